//! Where a value is, and the one walk that finds it.

use coroom_protocol::Limits;
use yrs::types::{Path, PathSegment};
use yrs::{Any, Array, Map, Out, ReadTxn, TransactionMut, WriteTxn};

use crate::ids::ValueId;
use crate::layout::DATA_ROOT;
use crate::value::{Value, is_readable_array};

/// One level of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// An entry of a map.
    Key(String),
    /// An item of an array.
    Index(u32),
}

impl std::fmt::Display for Step {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Key(key) => f.write_str(key),
            Self::Index(index) => index.fmt(f),
        }
    }
}

/// A map, array or text, named by its path and, where that is known, by its identity. The default is `doc` itself.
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
        let root = match &self.root {
            Some(name) => Out::YText(txn.get_text(name.as_str())?),
            None => Out::YMap(txn.get_map(DATA_ROOT)?),
        };
        self.path.iter().try_fold(root, |parent, step| child(txn, &parent, step))
    }

    /// The shared type to edit. If the value with this identity has moved, the path is corrected to lead to it.
    pub(crate) fn open(&mut self, txn: &mut TransactionMut) -> Option<Out> {
        let root = match &self.root {
            Some(name) => Out::YText(txn.get_or_insert_text(name.as_str())),
            None => Out::YMap(txn.get_or_insert_map(DATA_ROOT)),
        };
        let mut found = self.find(txn);
        if let Some(id) = self.id
            && found.as_ref().and_then(ValueId::of) != Some(id)
            && id.find(txn).is_some()
        {
            self.path = path_to(txn, &root, id, 0)?;
            found = self.find(txn);
        }
        if let Some(Out::Any(Any::Map(_) | Any::Array(_))) = found {
            self.share_plain_value(txn, root)?;
            found = self.find(txn);
        }
        found
    }

    /// A Yjs client may store a plain object or array as one value. To edit inside one, it is first replaced by
    /// shared types of the same content. This does that to the outermost one on the path.
    fn share_plain_value(&self, txn: &mut TransactionMut, mut parent: Out) -> Option<()> {
        for step in &self.path {
            let next = child(txn, &parent, step)?;
            let Out::Any(plain) = &next else {
                parent = next;
                continue;
            };
            let mut value = Value::from_any(plain);
            match (&parent, step) {
                (Out::YMap(map), Step::Key(key)) => value.put(txn, map, key),
                (Out::YArray(list), &Step::Index(index)) => {
                    list.remove(txn, index);
                    Value::insert_all(&mut [value], txn, list, index);
                }
                _ => return None,
            }
            break;
        }
        Some(())
    }
}

/// One step of the walk, into a shared type or a plain value.
pub(crate) fn child<T: ReadTxn>(txn: &T, parent: &Out, step: &Step) -> Option<Out> {
    match (parent, step) {
        (Out::YMap(map), Step::Key(key)) => map.get(txn, key),
        (Out::YArray(list), &Step::Index(index)) if index < list.len(txn) && is_readable_array(txn, list) => {
            list.get(txn, index)
        }
        (Out::Any(Any::Map(entries)), Step::Key(key)) => entries.get(key).cloned().map(Out::Any),
        (Out::Any(Any::Array(items)), &Step::Index(index)) => items.get(index as usize).cloned().map(Out::Any),
        _ => None,
    }
}

/// Searches for a value under `parent`, which lies `depth` levels down. yrs keeps a value's parent private.
fn path_to<T: ReadTxn>(txn: &T, parent: &Out, id: ValueId, depth: u32) -> Option<Vec<Step>> {
    if ValueId::of(parent) == Some(id) {
        return Some(Vec::new());
    }
    let children: Vec<(Step, Out)> = match parent {
        _ if depth > Limits::MAX_NESTING => return None,
        Out::YMap(map) => map.iter(txn).map(|(key, item)| (Step::Key(key.into()), item)).collect(),
        Out::YArray(list) if is_readable_array(txn, list) => (0..).map(Step::Index).zip(list.iter(txn)).collect(),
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
