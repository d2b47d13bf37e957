//! What a copy needs of the content that JSON cannot show: formatting, embeds, XML and subdocuments.
//!
//! It is taken from the source before the change that copies it begins, and rests on no document. So the copy is
//! whole even if the source is deleted first, or the change has to wait for a lock.

use coroom_protocol::Limits;
use yrs::block::ItemContent;
use yrs::branch::{Branch, BranchPtr};
use yrs::encoding::read::Read;
use yrs::encoding::write::Write;
use yrs::types::text::YChange;
use yrs::types::{Attrs, TypeRef};
use yrs::updates::decoder::DecoderV1;
use yrs::updates::encoder::{Encoder, EncoderV1};
use yrs::{Any, Array, ArrayRef, Map, MapRef, Out, ReadTxn, Text, TextRef, TransactionMut};

use super::{BLOCK_BYTES, EMBED, Raw, branch_of, is_readable_array};
use crate::diff;

/// All that one value holds in Yjs. The bytes are only ever kept in memory, so their layout may change.
#[derive(Clone, Debug, PartialEq)]
pub struct Captured(Box<Encoded>);

/// Boxed, because every value has room for one.
#[derive(Clone, Debug, PartialEq)]
struct Encoded {
    bytes: Box<[u8]>,
    depth: u32,
    bound: usize,
}

impl Captured {
    /// The form in which it crosses to JavaScript.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// Takes back what [`as_bytes`](Self::as_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Piece::decode(&mut DecoderV1::from(bytes)).map(Self::from)
    }

    /// `None` for a text that is nothing but its characters.
    pub(crate) fn of_shared<T: ReadTxn>(txn: &T, branch: BranchPtr) -> Option<Self> {
        let piece = Piece::read_shared(txn, branch, 0);
        let is_plain_text = *branch.type_ref() == TypeRef::Text
            && piece.entries.is_empty()
            && piece.items.iter().all(|item| matches!(item.content, ItemContent::String(_)));
        (!is_plain_text).then(|| piece.into())
    }

    /// For content that has nothing inside it.
    pub(super) fn of_atom(content: ItemContent) -> Self {
        Piece::from(content).into()
    }

    /// This text with other characters. Those that it still has keep their formatting, and its embeds stay embeds.
    pub fn with_characters(self, wanted: &str) -> Self {
        let mut text = self.piece();
        text.items = retyped(text.items, wanted);
        text.into()
    }

    /// As [`Value::depth`](super::Value::depth) counts.
    pub(super) fn depth(&self) -> u32 {
        self.0.depth
    }

    /// The most that it takes in an update.
    pub(super) fn bound(&self) -> usize {
        self.0.bound
    }

    /// The content of a copy's own block. For a shared type that is an empty one.
    pub(super) fn content(&self) -> ItemContent {
        decode_content(&mut DecoderV1::from(&self.0.bytes[..])).unwrap_or_else(null)
    }

    /// Fills the empty shared type that [`content`](Self::content) gave.
    pub(super) fn fill(&self, txn: &mut TransactionMut, branch: BranchPtr) {
        let Piece { entries, items, .. } = self.piece();
        fill(txn, branch, entries, items);
    }

    fn piece(&self) -> Piece {
        Piece::decode(&mut DecoderV1::from(&self.0.bytes[..])).unwrap_or_else(|| null().into())
    }
}

impl From<Piece> for Captured {
    fn from(piece: Piece) -> Self {
        let mut encoder = EncoderV1::new();
        let blocks = piece.encode(&mut encoder);
        let bytes: Box<[u8]> = encoder.to_vec().into();
        Self(Box::new(Encoded { depth: piece.depth(), bound: bytes.len() + blocks * BLOCK_BYTES, bytes }))
    }
}

/// The content of one block. Any shared type can have both entries and items: an XML element's are its attributes and
/// its children, and a text's items are its letters, its embeds and the marks where its formatting changes.
struct Piece {
    content: ItemContent,
    entries: Vec<(String, Piece)>,
    items: Vec<Piece>,
}

impl From<ItemContent> for Piece {
    fn from(content: ItemContent) -> Self {
        Self { content, entries: Vec::new(), items: Vec::new() }
    }
}

impl Piece {
    fn letters(letters: &str) -> Self {
        ItemContent::String(letters.into()).into()
    }

    fn read<T: ReadTxn>(txn: &T, out: Out, depth: u32) -> Self {
        match out {
            Out::Any(any) => ItemContent::Any(vec![any]).into(),
            Out::YDoc(doc) => ItemContent::Doc(None, doc).into(),
            shared => match shared.try_branch() {
                Some(branch) => Self::read_shared(txn, branch.into(), depth),
                None => null().into(),
            },
        }
    }

    fn read_shared<T: ReadTxn>(txn: &T, branch: BranchPtr, depth: u32) -> Self {
        let mut piece = Self::from(ItemContent::Type(Branch::new(branch.type_ref().clone())));
        // What has been read is then too deep for any room, so the rest will not be missed.
        if depth > Limits::MAX_NESTING {
            return piece;
        }
        let (map, list) = (MapRef::from(branch), ArrayRef::from(branch));
        for (key, entry) in map.iter(txn) {
            piece.entries.push((key.into(), Self::read(txn, entry, depth + 1)));
        }
        if is_text(branch.type_ref()) || !is_readable_array(txn, &list) {
            piece.read_runs(txn, &TextRef::from(branch), depth);
        } else {
            piece.items.extend(list.iter(txn).map(|item| Self::read(txn, item, depth + 1)));
        }
        piece
    }

    fn read_runs<T: ReadTxn>(&mut self, txn: &T, text: &TextRef, depth: u32) {
        let mut format = Attrs::new();
        for run in text.diff(txn, YChange::identity) {
            let next = run.attributes.map(|attributes| *attributes).unwrap_or_default();
            self.mark(&format, &next);
            format = next;
            self.items.push(match run.insert {
                Out::Any(Any::String(letters)) => Self::letters(&letters),
                Out::Any(embed) => ItemContent::Embed(embed).into(),
                nested => Self::read(txn, nested, depth + 1),
            });
        }
        self.mark(&format, &Attrs::new());
    }

    /// Adds the marks that turn one formatting into another. Null ends an attribute.
    fn mark(&mut self, from: &Attrs, to: &Attrs) {
        for key in to.keys().chain(from.keys().filter(|&key| !to.contains_key(key))) {
            if from.get(key) != to.get(key) {
                let value = to.get(key).cloned().unwrap_or(Any::Null);
                self.items.push(ItemContent::Format(key.clone(), value.into()).into());
            }
        }
    }

    /// Gives the number of blocks.
    fn encode(&self, encoder: &mut EncoderV1) -> usize {
        encoder.write_u8(self.content.get_ref_number());
        self.content.encode(encoder);
        let mut blocks = 1;
        encoder.write_var(self.entries.len());
        for (key, entry) in &self.entries {
            encoder.write_string(key);
            blocks += entry.encode(encoder);
        }
        encoder.write_var(self.items.len());
        for item in &self.items {
            blocks += item.encode(encoder);
        }
        blocks
    }

    fn decode(decoder: &mut DecoderV1) -> Option<Self> {
        let mut piece = Self::from(decode_content(decoder)?);
        for _ in 0..decoder.read_var::<usize>().ok()? {
            piece.entries.push((decoder.read_string().ok()?.into(), Self::decode(decoder)?));
        }
        for _ in 0..decoder.read_var::<usize>().ok()? {
            piece.items.push(Self::decode(decoder)?);
        }
        Some(piece)
    }

    /// A text is a level only if it has shared types inside it.
    fn depth(&self) -> u32 {
        let ItemContent::Type(branch) = &self.content else { return 0 };
        let mut depth = u32::from(!is_text(branch.type_ref()));
        for inner in self.entries.iter().map(|(_, entry)| entry).chain(&self.items) {
            if matches!(inner.content, ItemContent::Type(_)) {
                depth = depth.max(1 + inner.depth());
            }
        }
        depth
    }

    /// How an item of a text reads in its string.
    fn characters(&self) -> String {
        match &self.content {
            ItemContent::String(letters) => letters.as_str().into(),
            ItemContent::Format(..) => String::new(),
            _ => EMBED.into(),
        }
    }
}

fn is_text(kind: &TypeRef) -> bool {
    matches!(kind, TypeRef::Text | TypeRef::XmlText)
}

fn null() -> ItemContent {
    ItemContent::Any(vec![Any::Null])
}

fn decode_content(decoder: &mut DecoderV1) -> Option<ItemContent> {
    let kind = decoder.read_u8().ok()?;
    ItemContent::decode(decoder, kind).ok()
}

fn fill(txn: &mut TransactionMut, branch: BranchPtr, entries: Vec<(String, Piece)>, items: Vec<Piece>) {
    // Items go in back to front, because finding any place but the start walks all before it.
    let keyed = entries.into_iter().map(|(key, entry)| (Some(key), entry));
    for (key, Piece { content, entries, items }) in keyed.chain(items.into_iter().rev().map(|item| (None, item))) {
        let inner = branch_of(&content);
        match key {
            Some(key) => MapRef::from(branch).insert(txn, key.as_str(), Raw(content)),
            None => TextRef::from(branch).insert_embed(txn, 0, Raw(content)),
        };
        if let Some(inner) = inner {
            fill(txn, inner, entries, items);
        }
    }
}

/// The items of a text, changed to read as `wanted`. The start and the end that the two share stay, and so does each
/// run in between that is still found there. New letters take the formatting of what is before them.
fn retyped(items: Vec<Piece>, wanted: &str) -> Vec<Piece> {
    let before: String = items.iter().map(Piece::characters).collect();
    let (start, end) = diff::common_ends(&before, wanted);
    let changed = start..before.len() - end;
    // The new letters that have no place yet, and the index after the last item that stayed.
    let (mut unplaced, mut place) = (&wanted[start..wanted.len() - end], 0);
    let (mut kept, mut offset) = (Vec::new(), 0);
    for item in items {
        let run = item.characters();
        if run.is_empty() {
            kept.push(item);
            continue;
        }
        let inside = |position: usize| position.saturating_sub(offset).min(run.len());
        let (from, to) = (inside(changed.start), inside(changed.end));
        offset += run.len();
        // An embed is one character, so at most one of its three parts is not empty.
        let mut embed = Some(item).filter(|item| !matches!(item.content, ItemContent::String(_)));
        let mut piece = |part: &str| embed.take().unwrap_or_else(|| Piece::letters(part));
        let (head, middle, tail) = (&run[..from], &run[from..to], &run[to..]);
        if !head.is_empty() {
            kept.push(piece(head));
            place = kept.len();
        }
        if !middle.is_empty()
            && let Some(found) =
                (0..unplaced.len()).find(|&at| unplaced.as_bytes()[at..].starts_with(middle.as_bytes()))
        {
            kept.insert(place, Piece::letters(&unplaced[..found]));
            kept.push(piece(middle));
            (unplaced, place) = (&unplaced[found + middle.len()..], kept.len());
        }
        if offset >= changed.end {
            kept.push(Piece::letters(std::mem::take(&mut unplaced)));
        }
        if !tail.is_empty() {
            kept.push(piece(tail));
        }
    }
    kept.push(Piece::letters(unplaced));
    kept.retain(|item| !matches!(&item.content, ItemContent::String(letters) if letters.is_empty()));
    kept
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Marks are written `<` and `>`, and an embed `@`.
    fn items_of(written: &str) -> Vec<Piece> {
        let item = |part: &str| match part {
            "<" => ItemContent::Format("bold".into(), Any::Bool(true).into()).into(),
            ">" => ItemContent::Format("bold".into(), Any::Null.into()).into(),
            "@" => ItemContent::Embed(Any::Null).into(),
            letters => Piece::letters(letters),
        };
        written.split('|').filter(|part| !part.is_empty()).map(item).collect()
    }

    fn written(items: &[Piece]) -> String {
        let part = |item: &Piece| match &item.content {
            ItemContent::Format(_, value) => String::from(if **value == Any::Null { ">" } else { "<" }),
            ItemContent::Embed(_) => "@".into(),
            _ => item.characters(),
        };
        items.iter().map(part).collect()
    }

    #[test]
    fn a_text_with_other_characters_keeps_the_formatting_of_those_that_stay() {
        for (before, wanted, after) in [
            ("a |<|bold|>| word", "a bold word", "a <bold> word"),
            ("a |<|bold|>| word", "a bolder word", "a <bolder> word"),
            ("a |<|bold|>| word", "a big word", "a <big> word"),
            ("a |<|bold|>| word", "One bold thing", "One <bold> thing"),
            ("see |@| here", "(see \u{fffc} here)", "(see @ here)"),
            ("see |@| here", "see here", "see here"),
            ("", "new", "new"),
        ] {
            assert_eq!(written(&retyped(items_of(before), wanted)), after);
        }
    }

    proptest! {
        #[test]
        fn a_text_with_other_characters_reads_as_those(before in r"(([aé😀]{1,3}|[<>@])\|){0,6}", wanted in "[aé😀😁\u{fffc}]{0,8}") {
            let after: String = retyped(items_of(&before), &wanted).iter().map(Piece::characters).collect();
            prop_assert_eq!(after, wanted);
        }
    }
}
