//! The kinds of value that a document holds, and how each lies in Yjs types.

mod captured;

use std::sync::Arc;

pub use captured::Captured;
use coroom_protocol::Limits;
use coroom_protocol::order::sorted;
use yrs::block::{EmbedPrelim, ItemContent, Prelim, Unused};
use yrs::branch::{Branch, BranchPtr};
use yrs::types::TypeRef;
use yrs::types::text::YChange;
use yrs::{Any, Array, ArrayRef, GetString, Map, MapRef, Number, Out, ReadTxn, Text, TextRef, TransactionMut};

use crate::counter;
use crate::ids::{ItemKey, ValueId};
use crate::layout::{COUNTER_ELEMENT, LIST_ELEMENT, is_element};

/// Stands for an embed when rich text is read as a string, so that positions still agree with Yjs's.
pub(crate) const EMBED: char = '\u{fffc}';

/// The most that a block's header, with two ids, and its content's kind and length can take.
const BLOCK_BYTES: usize = 32;
/// The most that an item of a list takes beside its value: its shell, its slot, and the keys in both.
const ITEM_BYTES: usize = 4 * BLOCK_BYTES;

/// A value with all that is in it.
///
/// Texts, arrays, maps, lists and counters are containers: edits inside them merge. Each has an identity once it is in
/// a document. The other kinds are atoms, which are replaced whole.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// JSON's `null`.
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
        /// For a copy: the whole text, if it is more than its characters.
        captured: Option<Captured>,
    },
    /// A `Y.Array`.
    Array {
        /// Which array this is, or was taken from.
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
    /// A `list()`. Its items lie apart from it, so reading or writing the value alone leaves them out.
    List {
        /// Which list this is, or was taken from.
        id: Option<ValueId>,
        /// Its items.
        items: Vec<Item>,
    },
    /// A `counter()`.
    Counter {
        /// Which counter this is, or was taken from.
        id: Option<ValueId>,
        /// The sum of all that has been added to it.
        total: f64,
    },
    /// A map or an array that a Yjs client stored as one atom. It holds only atoms, and nothing in it has an identity.
    Plain(Box<Value>),
    /// What JSON cannot show: XML, a subdocument, `undefined`, a `BigInt` that no number equals, or a container that
    /// is mangled or too deep.
    Opaque {
        /// Which shared type this is, if it is one.
        id: Option<ValueId>,
        /// What a `BigInt` reads as. All else reads as null.
        nearest: Option<f64>,
        /// What it holds. For a shared type that is read only when it is copied.
        captured: Option<Captured>,
    },
}

/// An item of a `list()`.
#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    /// Which item it is.
    pub key: ItemKey,
    /// Absent for an item that the document has already, and that moves here.
    pub value: Option<Value>,
}

impl Item {
    /// An item that gets its key when it is written.
    pub fn new(value: Value) -> Self {
        Self { key: ItemKey::default(), value: Some(value) }
    }

    pub(crate) fn depth(items: &[Self]) -> u32 {
        items.iter().filter_map(|item| item.value.as_ref()).map(Value::depth).max().unwrap_or(0)
    }

    pub(crate) fn encoded_bound(items: &[Self]) -> usize {
        items
            .iter()
            .map(|item| item.value.as_ref().map_or(2 * BLOCK_BYTES, |new| ITEM_BYTES + new.content_bound()))
            .sum()
    }
}

impl Value {
    /// A text that is in no document yet.
    pub fn text(content: impl Into<String>) -> Self {
        Self::Text { id: None, content: content.into(), captured: None }
    }

    /// An array that is in no document yet.
    pub fn array(items: Vec<Self>) -> Self {
        Self::Array { id: None, items }
    }

    /// A list that is in no document yet.
    pub fn list(values: Vec<Self>) -> Self {
        Self::List { id: None, items: values.into_iter().map(Item::new).collect() }
    }

    /// A counter that is in no document yet.
    pub fn counter(total: f64) -> Self {
        Self::Counter { id: None, total }
    }

    /// A map that is in no document yet.
    pub fn map(entries: Vec<(String, Self)>) -> Self {
        Self::Map { id: None, entries }
    }

    /// A map or an array as one atom, or as it is if it holds a shared type.
    pub fn plain(value: Self) -> Self {
        if value.to_any().is_some() { Self::Plain(value.into()) } else { value }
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

    /// Reads a value that lies `depth` levels down. Keys come sorted.
    pub(crate) fn read<T: ReadTxn>(txn: &T, out: &Out, depth: u32) -> Self {
        let id = ValueId::of(out);
        let opaque = Self::Opaque { id, nearest: None, captured: None };
        match out {
            Out::Any(any @ (Any::Map(_) | Any::Array(_))) => Self::Plain(Self::from_any(any).into()),
            Out::Any(any) => Self::from_any(any),
            Out::YDoc(doc) => Self::opaque_atom(ItemContent::Doc(None, doc.clone()), None),
            Out::YText(text) => Self::Text { id, content: read_text(txn, text), captured: None },
            Out::YXmlElement(element) if is_element(out, COUNTER_ELEMENT) => {
                Self::Counter { id, total: counter::read(txn, element.as_ref()) }
            }
            _ if depth > Limits::MAX_NESTING => opaque,
            _ if is_element(out, LIST_ELEMENT) => Self::List { id, items: Vec::new() },
            Out::YArray(array) if is_readable_array(txn, array) => {
                Self::Array { id, items: array.iter(txn).map(|item| Self::read(txn, &item, depth + 1)).collect() }
            }
            Out::YMap(map) => {
                let entries = map.iter(txn).map(|(key, item)| (key.into(), Self::read(txn, &item, depth + 1)));
                Self::Map { id, entries: by_key(entries.collect()) }
            }
            _ => opaque,
        }
    }

    fn opaque_atom(content: ItemContent, nearest: Option<f64>) -> Self {
        Self::Opaque { id: None, nearest, captured: Some(Captured::of_atom(content)) }
    }

    /// Adds all that a copy needs to a value that has just been [read](Self::read).
    #[cfg(feature = "relay")]
    pub(crate) fn capture<T: ReadTxn>(&mut self, txn: &T) {
        if let Self::Text { id: Some(id), captured, .. } | Self::Opaque { id: Some(id), captured, .. } = self {
            *captured = id.find(txn).and_then(|branch| Captured::of_shared(txn, branch));
        }
        self.each_child(&mut |child| child.capture(txn));
    }

    /// Visits the values directly inside a map, an array or a list.
    pub(crate) fn each_child(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        match self {
            Self::Array { items, .. } => items.iter_mut().for_each(visit),
            Self::Map { entries, .. } => entries.iter_mut().for_each(|(_, item)| visit(item)),
            Self::List { items, .. } => items.iter_mut().filter_map(|item| item.value.as_mut()).for_each(visit),
            _ => {}
        }
    }

    /// Whether this is a list, or has one inside.
    pub(crate) fn has_list(&self) -> bool {
        match self {
            Self::Array { items, .. } => items.iter().any(Self::has_list),
            Self::Map { entries, .. } => entries.iter().any(|(_, item)| item.has_list()),
            other => matches!(other, Self::List { .. }),
        }
    }

    /// Reads what Yjs stores as one piece. Objects and arrays in it have no identity.
    pub(crate) fn from_any(any: &Any) -> Self {
        match any {
            Any::Null => Self::Null,
            Any::Undefined => Self::opaque_atom(ItemContent::Any(vec![Any::Undefined]), None),
            &Any::Number(Number::Int(value)) if value == i64::MAX || value as f64 as i64 != value => {
                Self::opaque_atom(ItemContent::Any(vec![any.clone()]), Some(value as f64))
            }
            Any::Bool(value) => Self::Bool(*value),
            Any::Number(Number::Int(value)) => Self::Number(*value as f64),
            Any::Number(Number::Float(value)) => Self::Number(*value),
            Any::String(value) => Self::String(value.as_ref().into()),
            Any::Buffer(value) => Self::Bytes(value.to_vec()),
            Any::Array(items) => Self::array(items.iter().map(Self::from_any).collect()),
            Any::Map(entries) => {
                Self::map(by_key(entries.iter().map(|(key, item)| (key.clone(), Self::from_any(item))).collect()))
            }
        }
    }

    /// Leaves only the content, here and in all that is inside.
    pub fn forget_ids(&mut self) {
        if let Self::Text { id, .. }
        | Self::Array { id, .. }
        | Self::Map { id, .. }
        | Self::List { id, .. }
        | Self::Counter { id, .. }
        | Self::Opaque { id, .. } = self
        {
            *id = None;
        }
        self.each_child(&mut Self::forget_ids);
    }

    /// How many levels of maps, arrays and XML this is.
    pub fn depth(&self) -> u32 {
        match self {
            Self::Array { items, .. } => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Self::Map { entries, .. } => 1 + entries.iter().map(|(_, item)| item.depth()).max().unwrap_or(0),
            Self::List { items, .. } => 1 + Item::depth(items),
            Self::Plain(value) => value.depth(),
            _ => self.captured().map_or(0, Captured::depth),
        }
    }

    /// No update that writes this value is larger. yrs cannot take an edit back, so size is judged beforehand.
    pub fn encoded_bound(&self) -> usize {
        BLOCK_BYTES + self.content_bound()
    }

    fn content_bound(&self) -> usize {
        match self {
            Self::Text { captured: Some(captured), .. } | Self::Opaque { captured: Some(captured), .. } => {
                captured.bound()
            }
            Self::Null | Self::Bool(_) | Self::Opaque { .. } => 1,
            Self::Plain(value) => value.encoded_bound(),
            Self::Number(_) => 9,
            Self::Counter { .. } => counter::ENTRY_BYTES,
            Self::List { items, .. } => ITEM_BYTES + Item::encoded_bound(items),
            Self::String(text) => 5 + text.len(),
            Self::Bytes(bytes) => 5 + bytes.len(),
            Self::Text { content, .. } => BLOCK_BYTES + content.len(),
            Self::Array { items, .. } => Self::array_bound(items),
            Self::Map { entries, .. } => entries.iter().map(|(key, item)| key.len() + item.encoded_bound()).sum(),
        }
    }

    /// Atoms in a row share one block.
    pub(crate) fn array_bound(items: &[Self]) -> usize {
        items.chunk_by(share_a_block).map(|run| BLOCK_BYTES + run.iter().map(Self::content_bound).sum::<usize>()).sum()
    }

    /// Writes this under `key`, and gives its containers their identities. They are filled entry by entry, so equal
    /// values give equal updates.
    pub(crate) fn put(&mut self, txn: &mut TransactionMut, map: &MapRef, key: &str) {
        let content = self.content();
        let branch = branch_of(&content);
        map.insert(txn, key, Raw(content));
        self.fill(txn, branch);
    }

    /// Inserts `items` at an index that the array has, and gives their containers their identities.
    pub(crate) fn insert_all(items: &mut [Self], txn: &mut TransactionMut, array: &ArrayRef, index: u32) {
        // Back to front at one index: finding a position walks the array, and this way the walk does not grow.
        for run in items.chunk_by_mut(share_a_block).rev() {
            let content = match &*run {
                [one] => one.content(),
                atoms => ItemContent::Any(atoms.iter().filter_map(Self::to_any).collect()),
            };
            let branch = branch_of(&content);
            array.insert(txn, index, Raw(content));
            run[0].fill(txn, branch);
        }
    }

    fn captured(&self) -> Option<&Captured> {
        let (Self::Text { captured, .. } | Self::Opaque { captured, .. }) = self else { return None };
        captured.as_ref()
    }

    fn needs_own_block(&self) -> bool {
        !matches!(
            self,
            Self::Null | Self::Bool(_) | Self::Number(_) | Self::String(_) | Self::Bytes(_) | Self::Plain(_)
        )
    }

    /// An empty shared type of this kind, or the atom itself.
    fn content(&self) -> ItemContent {
        match self {
            Self::Text { .. } => ItemContent::Type(Branch::new(TypeRef::Text)),
            Self::Array { .. } => ItemContent::Type(Branch::new(TypeRef::Array)),
            Self::Map { .. } => ItemContent::Type(Branch::new(TypeRef::Map)),
            Self::List { .. } => ItemContent::Type(Branch::new(TypeRef::XmlElement(LIST_ELEMENT.into()))),
            Self::Counter { .. } => ItemContent::Type(Branch::new(TypeRef::XmlElement(COUNTER_ELEMENT.into()))),
            Self::Opaque { captured: Some(captured), .. } => captured.content(),
            _ => ItemContent::Any(vec![self.to_any().unwrap_or(Any::Null)]),
        }
    }

    /// Fills the shared type that [`content`](Self::content) gave, if it gave one.
    fn fill(&mut self, txn: &mut TransactionMut, branch: Option<BranchPtr>) {
        let Some(branch) = branch else { return };
        let placed_id = ValueId::of(&branch.into());
        match self {
            Self::Text { id, captured: Some(captured), .. } | Self::Opaque { id, captured: Some(captured), .. } => {
                *id = placed_id;
                captured.fill(txn, branch);
            }
            Self::Text { id, content, .. } => {
                *id = placed_id;
                insert_letters(txn, &branch.into(), 0, content);
            }
            Self::Array { id, items } => {
                *id = placed_id;
                Self::insert_all(items, txn, &branch.into(), 0);
            }
            Self::Map { id, entries } => {
                *id = placed_id;
                for (key, item) in entries {
                    item.put(txn, &branch.into(), key);
                }
            }
            Self::List { id, .. } => *id = placed_id,
            Self::Counter { id, total } => {
                *id = placed_id;
                counter::start(txn, &branch, *total);
            }
            _ => {}
        }
    }

    /// This as one atom. `None` if it holds a text, a list, a counter, XML or a subdocument.
    fn to_any(&self) -> Option<Any> {
        Some(match self {
            Self::Null => Any::Null,
            Self::Bool(value) => Any::Bool(*value),
            // Comparing bits keeps -0 a float.
            Self::Number(value) if f64::from(*value as i32).to_bits() == value.to_bits() => {
                Any::Number(Number::Int(*value as i64))
            }
            Self::Number(value) => Any::Number(Number::Float(*value)),
            Self::String(value) => Any::String(value.as_str().into()),
            Self::Bytes(value) => Any::Buffer(value.as_slice().into()),
            Self::Text { .. } | Self::List { .. } | Self::Counter { .. } => return None,
            Self::Array { items, .. } => Any::Array(items.iter().map(Self::to_any).collect::<Option<Vec<_>>>()?.into()),
            Self::Map { entries, .. } => {
                let mut map = std::collections::HashMap::new();
                for (key, item) in entries {
                    map.insert(key.clone(), item.to_any()?);
                }
                Any::Map(Arc::new(map))
            }
            Self::Plain(value) => value.to_any()?,
            Self::Opaque { .. } => {
                let ItemContent::Any(mut atoms) = self.captured()?.content() else { return None };
                atoms.pop()?
            }
        })
    }
}

/// Whether two neighbours in an array are written as one block.
fn share_a_block(a: &Value, b: &Value) -> bool {
    !a.needs_own_block() && !b.needs_own_block()
}

/// The content of a block, for yrs to insert as it is.
struct Raw(ItemContent);

impl Prelim for Raw {
    type Return = Unused;

    fn into_content(self, _: &mut TransactionMut) -> (ItemContent, Option<Self>) {
        (self.0, None)
    }

    fn integrate(self, _: &mut TransactionMut, _: BranchPtr) {}
}

impl From<Raw> for EmbedPrelim<Raw> {
    fn from(raw: Raw) -> Self {
        Self::Shared(raw)
    }
}

/// The shared type that this content is. It is boxed, so it stays where it is when the content is inserted.
fn branch_of(content: &ItemContent) -> Option<BranchPtr> {
    if let ItemContent::Type(branch) = content { Some(branch.into()) } else { None }
}

/// Puts characters directly after the visible one before `index`.
///
/// `Text::insert` puts them after any deleted ones there. They then tie with what someone else typed after the deleted
/// text, and the random client ids decide the order. `insert_embed` does not skip, and takes any content.
pub(crate) fn insert_letters(txn: &mut TransactionMut, text: &TextRef, index: u32, letters: &str) {
    if !letters.is_empty() {
        text.insert_embed(txn, index, Raw(ItemContent::String(letters.into())));
    }
}

fn by_key(entries: Vec<(String, Value)>) -> Vec<(String, Value)> {
    sorted(entries).collect()
}

/// An update can put characters straight into an array, and yrs never returns from reading an emoji there.
pub(crate) fn is_readable_array<T: ReadTxn>(txn: &T, array: &ArrayRef) -> bool {
    TextRef::from(BranchPtr::from(array.as_ref())).get_string(txn).is_empty()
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
