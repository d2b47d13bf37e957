//! A document's values, outside any CRDT.

use yrs::GetString;
use yrs::branch::BranchPtr;
use yrs::types::text::YChange;
use yrs::{
    Any, Array, ArrayPrelim, ArrayRef, In, Map, MapPrelim, MapRef, Number, Out, ReadTxn, Text, TextRef, TransactionMut,
    types::text::DeltaPrelim,
};

use crate::Limits;

/// Stands for an embed when rich text is read as a string, so that positions still agree with Yjs's.
pub const EMBED: char = '\u{fffc}';

/// The most that a block's header, with two ids, and its content's kind and length can take.
const BLOCK_BYTES: usize = 32;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Bool(bool),
    Number(f64),
    String(String),
    Bytes(Vec<u8>),
    /// A `Y.Text`.
    Text(String),
    /// A `Y.Array`.
    List(Vec<Value>),
    /// A `Y.Map`.
    Map(Vec<(String, Value)>),
}

impl Value {
    /// Reads a value that lies `depth` levels down. Keys come sorted. XML, subdocuments and anything nested deeper
    /// than the SDK could have written read as null.
    pub fn read<T: ReadTxn>(txn: &T, out: &Out, depth: u32) -> Self {
        match out {
            Out::Any(any) => Self::from_any(any),
            Out::YText(text) => Self::Text(read_text(txn, text)),
            _ if depth > Limits::MAX_NESTING => Self::Null,
            Out::YArray(list) if is_readable_list(txn, list) => {
                Self::List(list.iter(txn).map(|item| Self::read(txn, &item, depth + 1)).collect())
            }
            Out::YMap(map) => {
                Self::sorted(map.iter(txn).map(|(key, item)| (key.into(), Self::read(txn, &item, depth + 1))).collect())
            }
            _ => Self::Null,
        }
    }

    pub(super) fn from_any(any: &Any) -> Self {
        match any {
            Any::Null | Any::Undefined => Self::Null,
            Any::Bool(value) => Self::Bool(*value),
            Any::Number(Number::Int(value)) => Self::Number(*value as f64),
            Any::Number(Number::Float(value)) => Self::Number(*value),
            Any::String(value) => Self::String(value.as_ref().into()),
            Any::Buffer(value) => Self::Bytes(value.to_vec()),
            Any::Array(items) => Self::List(items.iter().map(Self::from_any).collect()),
            Any::Map(entries) => {
                Self::sorted(entries.iter().map(|(key, item)| (key.clone(), Self::from_any(item))).collect())
            }
        }
    }

    fn sorted(entries: Vec<(String, Self)>) -> Self {
        Self::Map(crate::order::sorted(entries).collect())
    }

    /// How many levels of maps and lists this is.
    pub fn depth(&self) -> u32 {
        match self {
            Self::List(items) => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Self::Map(entries) => 1 + entries.iter().map(|(_, item)| item.depth()).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// No update that writes this value is larger. yrs cannot take an edit back, so size is judged beforehand.
    pub fn encoded_bound(&self) -> usize {
        BLOCK_BYTES + self.content_bound()
    }

    fn content_bound(&self) -> usize {
        match self {
            Self::Null | Self::Bool(_) => 1,
            Self::Number(_) => 9,
            Self::String(text) => 5 + text.len(),
            Self::Bytes(bytes) => 5 + bytes.len(),
            Self::Text(text) => BLOCK_BYTES + text.len(),
            Self::List(items) => Self::list_bound(items),
            Self::Map(entries) => entries.iter().map(|(key, item)| key.len() + item.encoded_bound()).sum(),
        }
    }

    /// Atomic values in a row share one block.
    pub(super) fn list_bound(items: &[Self]) -> usize {
        runs(items).map(|run| BLOCK_BYTES + run.iter().map(Self::content_bound).sum::<usize>()).sum()
    }

    /// Writes this under `key`. Containers are filled entry by entry, so equal values give equal updates.
    pub fn put(&self, txn: &mut TransactionMut, map: &MapRef, key: &str) {
        let placed = map.insert(txn, key, self.shell());
        self.fill(txn, placed);
    }

    /// Inserts `items` at an index that the list has.
    pub fn insert_all(items: &[Self], txn: &mut TransactionMut, list: &ArrayRef, index: u32) {
        // Back to front at one index: finding a position walks the list, and this way the walk does not grow.
        for run in runs(items).rev() {
            match run {
                [container] if container.is_container() => {
                    let placed = list.insert(txn, index, container.shell());
                    container.fill(txn, placed);
                }
                atoms => list.insert_range(txn, index, atoms.iter().map(Self::atom)),
            }
        }
    }

    fn is_container(&self) -> bool {
        matches!(self, Self::Text(_) | Self::List(_) | Self::Map(_))
    }

    fn shell(&self) -> In {
        match self {
            Self::Text(_) => In::Text(DeltaPrelim::default()),
            Self::List(_) => In::Array(ArrayPrelim::default()),
            Self::Map(_) => In::Map(MapPrelim::default()),
            _ => In::Any(self.atom()),
        }
    }

    fn fill(&self, txn: &mut TransactionMut, placed: Out) {
        match (self, placed) {
            (Self::Text(content), Out::YText(text)) => text.insert(txn, 0, content),
            (Self::List(items), Out::YArray(list)) => Self::insert_all(items, txn, &list, 0),
            (Self::Map(entries), Out::YMap(map)) => entries.iter().for_each(|(key, item)| item.put(txn, &map, key)),
            _ => {}
        }
    }

    fn atom(&self) -> Any {
        match self {
            Self::Bool(value) => Any::Bool(*value),
            // Comparing bits keeps -0 a float.
            Self::Number(value) if f64::from(*value as i32).to_bits() == value.to_bits() => {
                Any::Number(Number::Int(*value as i64))
            }
            Self::Number(value) => Any::Number(Number::Float(*value)),
            Self::String(value) => Any::String(value.as_str().into()),
            Self::Bytes(value) => Any::Buffer(value.as_slice().into()),
            Self::Null | Self::Text(_) | Self::List(_) | Self::Map(_) => Any::Null,
        }
    }
}

/// Each container alone, and atomic values in a row together.
fn runs(items: &[Value]) -> impl DoubleEndedIterator<Item = &[Value]> {
    items.chunk_by(|a, b| !a.is_container() && !b.is_container())
}

/// An update can put characters straight into a list, and yrs never returns from reading an emoji there.
pub fn is_readable_list<T: ReadTxn>(txn: &T, list: &ArrayRef) -> bool {
    TextRef::from(BranchPtr::from(list.as_ref())).get_string(txn).is_empty()
}

pub fn read_text<T: ReadTxn>(txn: &T, text: &TextRef) -> String {
    let mut content = String::new();
    for chunk in text.diff(txn, YChange::identity) {
        match chunk.insert {
            Out::Any(Any::String(part)) => content.push_str(&part),
            _ => content.push(EMBED),
        }
    }
    content
}
