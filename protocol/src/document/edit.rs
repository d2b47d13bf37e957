//! One change at one place in a document. The same shape says what to do and reports what was done.

use yrs::block::{EmbedPrelim, ItemContent, Prelim, Unused};
use yrs::branch::BranchPtr;
use yrs::{Any, Array, Map, Out, ReadTxn, Text, TransactionMut, WriteTxn};

use super::{DATA_ROOT, Value, is_readable_list};
use crate::{Code, Error};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    Key(String),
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

#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    /// The root text that is edited, or `None` for `doc`.
    pub root: Option<String>,
    /// The way to the map, list or text that is edited.
    pub path: Vec<Step>,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Set {
        key: String,
        value: Value,
    },
    Delete {
        key: String,
    },
    Splice {
        index: u32,
        delete: u32,
        insert: Vec<Value>,
    },
    /// Positions are UTF-16 code units.
    Type {
        index: u32,
        delete: u32,
        insert: String,
    },
}

impl Edit {
    /// Carries the edit out. When its place is gone or too short it changes nothing and gives `false`: yrs would
    /// panic, or append without a word.
    pub fn apply(&self, txn: &mut TransactionMut) -> bool {
        let fits = |index: u32, delete: u32, length: u32| index.checked_add(delete).is_some_and(|end| end <= length);
        match (&self.action, self.target(txn)) {
            (Action::Set { key, value }, Some(Out::YMap(map))) => value.put(txn, &map, key),
            (Action::Delete { key }, Some(Out::YMap(map))) => drop(map.remove(txn, key)),
            (&Action::Splice { index, delete, ref insert }, Some(Out::YArray(list)))
                if fits(index, delete, list.len(txn)) =>
            {
                if delete > 0 {
                    list.remove_range(txn, index, delete);
                }
                Value::insert_all(insert, txn, &list, index);
            }
            (&Action::Type { index, delete, ref insert }, Some(Out::YText(text)))
                if fits(index, delete, text.len(txn)) =>
            {
                if delete > 0 {
                    text.remove_range(txn, index, delete);
                }
                if !insert.is_empty() {
                    text.insert_embed(txn, index, Letters(insert));
                }
            }
            _ => return false,
        }
        true
    }

    /// A Yjs client may store a plain object or array as one value. To edit inside one, it is first replaced by
    /// shared types of the same content.
    fn target(&self, txn: &mut TransactionMut) -> Option<Out> {
        let mut here = match &self.root {
            Some(name) => Out::YText(txn.get_or_insert_text(name.as_str())),
            None => Out::YMap(txn.get_or_insert_map(DATA_ROOT)),
        };
        for step in &self.path {
            let mut next = child(txn, &here, step)?;
            if let Out::Any(plain @ (Any::Map(_) | Any::Array(_))) = &next {
                match (&here, step, Value::from_any(plain)) {
                    (Out::YMap(map), Step::Key(key), value) => value.put(txn, map, key),
                    (Out::YArray(list), &Step::Index(index), value) => {
                        list.remove(txn, index);
                        Value::insert_all(&[value], txn, list, index);
                    }
                    _ => return None,
                }
                next = child(txn, &here, step)?;
            }
            here = next;
        }
        Some(here)
    }

    /// Checks how many levels of maps and lists the document would have here, `doc` itself not counted.
    pub fn check_depth(&self, limit: u32) -> Result<(), Error> {
        let added = match &self.action {
            Action::Set { value, .. } => value.depth(),
            Action::Splice { insert, .. } => insert.iter().map(Value::depth).max().unwrap_or(0),
            Action::Delete { .. } | Action::Type { .. } => return Ok(()),
        };
        if self.path.len() as u32 + added > limit {
            return Err(Code::TooLarge
                .because(format!("the value is nested deeper than the limit of {limit} levels: flatten it")));
        }
        Ok(())
    }

    /// The most that this edit's new content can take in an update. Zero for a deletion.
    pub fn encoded_bound(&self) -> usize {
        match &self.action {
            Action::Set { key, value } => key.len() + value.encoded_bound(),
            Action::Splice { insert, .. } => Value::list_bound(insert),
            Action::Type { insert, .. } if !insert.is_empty() => {
                Value::Text(String::new()).encoded_bound() + insert.len()
            }
            Action::Delete { .. } | Action::Type { .. } => 0,
        }
    }
}

/// Characters that go directly after the visible one before them.
///
/// `Text::insert` puts them after any deleted ones there. They then tie with what someone else typed after the deleted
/// text, and the random client ids decide the order. `insert_embed` does not skip, and takes any content.
struct Letters<'a>(&'a str);

impl Prelim for Letters<'_> {
    type Return = Unused;

    fn into_content(self, _: &mut TransactionMut) -> (ItemContent, Option<Self>) {
        (ItemContent::String(self.0.into()), None)
    }

    fn integrate(self, _: &mut TransactionMut, _: BranchPtr) {}
}

impl<'a> From<Letters<'a>> for EmbedPrelim<Letters<'a>> {
    fn from(letters: Letters<'a>) -> Self {
        Self::Shared(letters)
    }
}

/// Finds what lies at `path` under a root text, or under `doc` when `root` is `None`.
pub fn locate<T: ReadTxn>(txn: &T, root: Option<&str>, path: &[Step]) -> Option<Out> {
    let start = match root {
        Some(name) => Out::YText(txn.get_text(name)?),
        None => Out::YMap(txn.get_map(DATA_ROOT)?),
    };
    path.iter().try_fold(start, |here, step| child(txn, &here, step))
}

fn child<T: ReadTxn>(txn: &T, parent: &Out, step: &Step) -> Option<Out> {
    match (parent, step) {
        (Out::YMap(map), Step::Key(key)) => map.get(txn, key),
        (Out::YArray(list), &Step::Index(index)) if index < list.len(txn) && is_readable_list(txn, list) => {
            list.get(txn, index)
        }
        _ => None,
    }
}
