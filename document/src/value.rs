//! The kinds of value that a document holds, and how each lies in Yjs types.

use coroom_protocol::Limits;
use coroom_protocol::order::sorted;
use yrs::branch::BranchPtr;
use yrs::types::text::{DeltaPrelim, YChange};
use yrs::{
    Any, Array, ArrayPrelim, ArrayRef, GetString, In, Map, MapPrelim, MapRef, Number, Out, ReadTxn, Text, TextRef,
    TransactionMut,
};

use crate::ids::ValueId;

/// Stands for an embed when rich text is read as a string, so that positions still agree with Yjs's.
pub(crate) const EMBED: char = '\u{fffc}';

/// The most that a block's header, with two ids, and its content's kind and length can take.
const BLOCK_BYTES: usize = 32;

/// A value with all that is in it.
///
/// Texts, lists and maps are containers: edits inside them merge. Each has an identity once it is in a document. The
/// other kinds are atoms, which are replaced whole.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// JSON's `null`, and whatever cannot be read.
    Null,
    /// `true` or `false`.
    Bool(bool),
    /// A JavaScript number.
    Number(f64),
    /// A plain string.
    String(String),
    /// A `Uint8Array`.
    Bytes(Vec<u8>),
    /// A `Y.Text`.
    Text {
        /// Which text this is, or was taken from.
        id: Option<ValueId>,
        /// Its characters, without formatting.
        content: String,
    },
    /// A `Y.Array`.
    List {
        /// Which list this is, or was taken from.
        id: Option<ValueId>,
        /// Its items.
        items: Vec<Value>,
    },
    /// A `Y.Map`.
    Map {
        /// Which map this is, or was taken from.
        id: Option<ValueId>,
        /// Its keys with their values.
        entries: Vec<(String, Value)>,
    },
}

impl Value {
    /// A text that is in no document yet.
    pub fn text(content: impl Into<String>) -> Self {
        Self::Text { id: None, content: content.into() }
    }

    /// A list that is in no document yet.
    pub fn list(items: Vec<Self>) -> Self {
        Self::List { id: None, items }
    }

    /// A map that is in no document yet.
    pub fn map(entries: Vec<(String, Self)>) -> Self {
        Self::Map { id: None, entries }
    }

    /// Parses JSON with the parser that yrs brings, so that a page need not load a second one.
    pub fn parse_json(json: &str) -> Option<Self> {
        Any::from_json(json).ok().map(|any| Self::from_any(&any))
    }

    /// The value under `key`, if this is a map that has one.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Self::Map { entries, .. } = self else { return None };
        entries.iter().find(|(known, _)| known == key).map(|(_, value)| value)
    }

    /// Reads a value that lies `depth` levels down. Keys come sorted. XML, subdocuments and anything nested deeper
    /// than the SDK could have written read as null.
    pub(crate) fn read<T: ReadTxn>(txn: &T, out: &Out, depth: u32) -> Self {
        let id = ValueId::of(out);
        match out {
            Out::Any(any) => Self::from_any(any),
            Out::YText(text) => Self::Text { id, content: read_text(txn, text) },
            _ if depth > Limits::MAX_NESTING => Self::Null,
            Out::YArray(list) if is_readable_list(txn, list) => {
                Self::List { id, items: list.iter(txn).map(|item| Self::read(txn, &item, depth + 1)).collect() }
            }
            Out::YMap(map) => {
                let entries = map.iter(txn).map(|(key, item)| (key.into(), Self::read(txn, &item, depth + 1)));
                Self::Map { id, entries: by_key(entries.collect()) }
            }
            _ => Self::Null,
        }
    }

    /// Reads what Yjs stores as one piece. Objects and arrays in it have no identity.
    pub(crate) fn from_any(any: &Any) -> Self {
        match any {
            Any::Null | Any::Undefined => Self::Null,
            Any::Bool(value) => Self::Bool(*value),
            Any::Number(Number::Int(value)) => Self::Number(*value as f64),
            Any::Number(Number::Float(value)) => Self::Number(*value),
            Any::String(value) => Self::String(value.as_ref().into()),
            Any::Buffer(value) => Self::Bytes(value.to_vec()),
            Any::Array(items) => Self::list(items.iter().map(Self::from_any).collect()),
            Any::Map(entries) => {
                Self::map(by_key(entries.iter().map(|(key, item)| (key.clone(), Self::from_any(item))).collect()))
            }
        }
    }

    /// Leaves only the content, here and in all that is inside.
    pub fn forget_ids(&mut self) {
        match self {
            Self::Text { id, .. } => *id = None,
            Self::List { id, items } => {
                *id = None;
                items.iter_mut().for_each(Self::forget_ids);
            }
            Self::Map { id, entries } => {
                *id = None;
                entries.iter_mut().for_each(|(_, item)| item.forget_ids());
            }
            _ => {}
        }
    }

    /// How many levels of maps and lists this is.
    pub fn depth(&self) -> u32 {
        match self {
            Self::List { items, .. } => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Self::Map { entries, .. } => 1 + entries.iter().map(|(_, item)| item.depth()).max().unwrap_or(0),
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
            Self::Text { content, .. } => BLOCK_BYTES + content.len(),
            Self::List { items, .. } => Self::list_bound(items),
            Self::Map { entries, .. } => entries.iter().map(|(key, item)| key.len() + item.encoded_bound()).sum(),
        }
    }

    /// Atoms in a row share one block.
    pub(crate) fn list_bound(items: &[Self]) -> usize {
        items.chunk_by(share_a_block).map(|run| BLOCK_BYTES + run.iter().map(Self::content_bound).sum::<usize>()).sum()
    }

    /// Writes this under `key`, and gives its containers their identities. They are filled entry by entry, so equal
    /// values give equal updates.
    pub(crate) fn put(&mut self, txn: &mut TransactionMut, map: &MapRef, key: &str) {
        let placed = map.insert(txn, key, self.emptied());
        self.fill(txn, placed);
    }

    /// Inserts `items` at an index that the list has, and gives their containers their identities.
    pub(crate) fn insert_all(items: &mut [Self], txn: &mut TransactionMut, list: &ArrayRef, index: u32) {
        // Back to front at one index: finding a position walks the list, and this way the walk does not grow.
        for run in items.chunk_by_mut(share_a_block).rev() {
            match run {
                [container] if container.is_container() => {
                    let placed = list.insert(txn, index, container.emptied());
                    container.fill(txn, placed);
                }
                atoms => list.insert_range(txn, index, atoms.iter().map(Self::atom)),
            }
        }
    }

    fn is_container(&self) -> bool {
        matches!(self, Self::Text { .. } | Self::List { .. } | Self::Map { .. })
    }

    /// An empty container of this kind, or the atom itself.
    fn emptied(&self) -> In {
        match self {
            Self::Text { .. } => In::Text(DeltaPrelim::default()),
            Self::List { .. } => In::Array(ArrayPrelim::default()),
            Self::Map { .. } => In::Map(MapPrelim::default()),
            _ => In::Any(self.atom()),
        }
    }

    fn fill(&mut self, txn: &mut TransactionMut, placed: Out) {
        let placed_id = ValueId::of(&placed);
        match (self, placed) {
            (Self::Text { id, content }, Out::YText(text)) => {
                *id = placed_id;
                text.insert(txn, 0, content);
            }
            (Self::List { id, items }, Out::YArray(list)) => {
                *id = placed_id;
                Self::insert_all(items, txn, &list, 0);
            }
            (Self::Map { id, entries }, Out::YMap(map)) => {
                *id = placed_id;
                for (key, item) in entries {
                    item.put(txn, &map, key);
                }
            }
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
            Self::Null | Self::Text { .. } | Self::List { .. } | Self::Map { .. } => Any::Null,
        }
    }
}

/// Whether two neighbours in a list are written as one block.
fn share_a_block(a: &Value, b: &Value) -> bool {
    !a.is_container() && !b.is_container()
}

fn by_key(entries: Vec<(String, Value)>) -> Vec<(String, Value)> {
    sorted(entries).collect()
}

/// An update can put characters straight into a list, and yrs never returns from reading an emoji there.
pub(crate) fn is_readable_list<T: ReadTxn>(txn: &T, list: &ArrayRef) -> bool {
    TextRef::from(BranchPtr::from(list.as_ref())).get_string(txn).is_empty()
}

/// A text's characters, with [`EMBED`] for each embed.
pub(crate) fn read_text<T: ReadTxn>(txn: &T, text: &TextRef) -> String {
    let mut content = String::new();
    for chunk in text.diff(txn, YChange::identity) {
        match chunk.insert {
            Out::Any(Any::String(part)) => content.push_str(&part),
            _ => content.push(EMBED),
        }
    }
    content
}
