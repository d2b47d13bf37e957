//! Where a value is, and the one walk that finds it.

use coroom_protocol::Limits;
use yrs::types::{Path, PathSegment};
use yrs::{Any, Array, Map, MapRef, Out, ReadTxn};

use crate::ids::{ItemKey, ValueId};
use crate::layout::{DATA_ROOT, ITEM_VALUE, ITEMS_ROOT};
use crate::value::is_readable_array;

/// One level of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// An entry of a map.
    Key(String),
    /// An item of an array.
    Index(u32),
    /// An item of a list. It is the same item wherever it has moved, so the steps before this one only describe.
    Item(ItemKey),
}

impl std::fmt::Display for Step {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Key(key) => f.write_str(key),
            Self::Index(index) => index.fmt(f),
            Self::Item(item) => f.write_str(&item.to_step()),
        }
    }
}

/// A container, named by its path and, where that is known, by its identity. The default is `doc` itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Address {
    /// The name of a root text, or `None` for `doc` and what is in it.
    pub root: Option<String>,
    /// The way down from `doc`.
    pub path: Vec<Step>,
    /// While this value is in the document it is the one meant, even if the path now leads to another.
    pub id: Option<ValueId>,
}

impl Address {
    /// Whatever lies at `path` in `doc`.
    pub fn at(path: impl Into<Vec<Step>>) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    /// A text that lies beside `doc`.
    pub fn root_text(name: &str) -> Self {
        Self { root: Some(name.into()), ..Self::default() }
    }

    /// What the path leads to.
    pub(crate) fn find<T: ReadTxn>(&self, txn: &T) -> Option<Out> {
        match &self.root {
            Some(name) => txn.get_text(name.as_str()).map(Out::YText),
            None => find(txn, &self.path),
        }
    }

    /// The value to edit. If the value with this identity has moved, the path is corrected to lead to it.
    pub(crate) fn follow<T: ReadTxn>(&mut self, txn: &T) -> Option<Out> {
        let found = self.find(txn);
        let Some(id) = self.id.filter(|&id| found.as_ref().and_then(ValueId::of) != Some(id)) else { return found };
        if id.find(txn).is_none() {
            return found;
        }
        // A value never leaves the item that it was written in.
        self.path.truncate(innermost_item(&self.path).map_or(0, |(at, _)| at + 1));
        self.path.extend(path_to(txn, &self.find(txn)?, id, 0)?);
        self.find(txn)
    }
}

/// The last item on a path, with its place there.
pub(crate) fn innermost_item(path: &[Step]) -> Option<(usize, ItemKey)> {
    path.iter()
        .enumerate()
        .rev()
        .find_map(|(at, step)| if let Step::Item(key) = step { Some((at, *key)) } else { None })
}

/// The part of a path that decides where it leads: from its innermost item on.
pub(crate) fn deciding_steps(path: &[Step]) -> &[Step] {
    &path[innermost_item(path).map_or(0, |(at, _)| at)..]
}

/// What a path in `doc` leads to.
pub(crate) fn find<T: ReadTxn>(txn: &T, path: &[Step]) -> Option<Out> {
    let data = Out::YMap(txn.get_map(DATA_ROOT)?);
    deciding_steps(path).iter().try_fold(data, |parent, step| child(txn, &parent, step))
}

/// One step of the walk, into a shared type or a plain value.
pub(crate) fn child<T: ReadTxn>(txn: &T, parent: &Out, step: &Step) -> Option<Out> {
    match (parent, step) {
        (_, &Step::Item(key)) => item_value(txn, key),
        (Out::YMap(map), Step::Key(key)) => map.get(txn, key),
        (Out::YArray(array), &Step::Index(index)) if index < array.len(txn) && is_readable_array(txn, array) => {
            array.get(txn, index)
        }
        (Out::Any(Any::Map(entries)), Step::Key(key)) => entries.get(key).cloned().map(Out::Any),
        (Out::Any(Any::Array(items)), &Step::Index(index)) => items.get(index as usize).cloned().map(Out::Any),
        _ => None,
    }
}

/// The map that holds an item's value.
pub(crate) fn item_shell<T: ReadTxn>(txn: &T, key: ItemKey) -> Option<MapRef> {
    if let Out::YMap(shell) = txn.get_map(ITEMS_ROOT)?.get(txn, &key.name())? { Some(shell) } else { None }
}

pub(crate) fn item_value<T: ReadTxn>(txn: &T, key: ItemKey) -> Option<Out> {
    item_shell(txn, key)?.get(txn, ITEM_VALUE)
}

/// Searches for a value under `parent`, which lies `depth` levels down. yrs keeps a value's parent private.
fn path_to<T: ReadTxn>(txn: &T, parent: &Out, id: ValueId, depth: u32) -> Option<Vec<Step>> {
    if ValueId::of(parent) == Some(id) {
        return Some(Vec::new());
    }
    let children: Vec<(Step, Out)> = match parent {
        _ if depth > Limits::MAX_NESTING => return None,
        Out::YMap(map) => map.iter(txn).map(|(key, item)| (Step::Key(key.into()), item)).collect(),
        Out::YArray(array) if is_readable_array(txn, array) => (0..).map(Step::Index).zip(array.iter(txn)).collect(),
        _ => return None,
    };
    for (step, item) in children {
        if let Some(mut path) = path_to(txn, &item, id, depth + 1) {
            path.insert(0, step);
            return Some(path);
        }
    }
    None
}

/// A path as yrs reports it.
pub(crate) fn steps(path: Path) -> Vec<Step> {
    let step = |segment| match segment {
        PathSegment::Key(key) => Step::Key(key.as_ref().into()),
        PathSegment::Index(index) => Step::Index(index),
    };
    path.into_iter().map(step).collect()
}
