//! A document's blocks, deleted ones included, by id and by place. yrs keeps these private, so they are read from its
//! updates.

mod cache;
mod change;
mod order;

use std::collections::BTreeMap;

use bytes::Bytes;
pub use cache::IndexCache;
pub use change::Change;
use coroom_protocol::Error;
pub use order::ask_yrs;
use yrs::ReadTxn;

use crate::ids::{COPY_IDS, ItemKey};
use crate::layout::{ITEM_VALUE, ITEMS_ROOT, LIST_ELEMENT};
use crate::update::IdRanges;
use crate::update::block::{COLLECTED, CONTAINER, DELETED, Id, Neighbours, Parent, STRING, Span, VALUES, XML_ELEMENT};
use crate::update::scan::{after_values, read_blocks};

/// Finding a new block's neighbours takes a search of its sequence. Past this many, ordering afresh is cheaper.
const MOST_SEARCHES: usize = 64;

/// The number of a [`Sequence`] in its index.
pub type SequenceId = usize;

/// Where a sequence lies.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub parent: Parent<String>,
    pub key: Option<String>,
}

/// Blocks that lie in a row: the items of an array, the letters of a text, or every value that one key of a map has had.
/// Only the last of a key's values can be alive.
struct Sequence {
    slot: Slot,
    /// Each lies within one block.
    spans: Vec<Span>,
    is_ordered: bool,
}

/// A block as the index keeps it.
pub struct IndexedBlock {
    pub span: Span,
    pub neighbours: Neighbours,
    pub kind: u8,
    pub content: Bytes,
    sequence: Option<SequenceId>,
}

#[derive(Default)]
pub struct BlockIndex {
    pub deleted: IdRanges,
    /// By first id.
    blocks: BTreeMap<Id, IndexedBlock>,
    sequences: Vec<Sequence>,
    slots: BTreeMap<Slot, SequenceId>,
    /// The size of the updates that were read.
    bytes: usize,
}

impl BlockIndex {
    /// Reads a whole document, without the updates that it is still waiting to apply.
    pub fn of<T: ReadTxn>(txn: &T) -> Result<Self, Error> {
        let mut index = Self::default();
        index.add(&[txn.encode_diff_v1(&Default::default()).into()])?;
        Ok(index)
    }

    /// Takes in what the document has applied since. A block that is here already must be here whole.
    pub fn add(&mut self, updates: &[Bytes]) -> Result<(), Error> {
        let mut added = Vec::new();
        for update in updates {
            let scan = read_blocks(update, &mut |block| {
                if block.kind == COLLECTED || self.block(block.span.first()).is_some() {
                    return;
                }
                let sequence = block.parent.map(|parent| self.open_sequence(parent, block.key));
                let (span, neighbours, content) = (block.span, block.neighbours, update.slice_ref(block.content));
                self.blocks
                    .insert(span.first(), IndexedBlock { span, neighbours, kind: block.kind, content, sequence });
                added.push((span, neighbours));
            })?;
            self.deleted.extend(&scan.coverage.deleted);
            self.bytes += update.len();
        }
        let may_search = added.len() <= MOST_SEARCHES;
        for (span, neighbours) in added {
            let Some(sequence) = self.find_sequence(span.first()) else { continue };
            let Sequence { spans, is_ordered, .. } = &mut self.sequences[sequence];
            *is_ordered = *is_ordered && order::insert_between(spans, span, neighbours, may_search);
            if !*is_ordered {
                spans.push(span);
            }
        }
        Ok(())
    }

    fn open_sequence(&mut self, parent: Parent<&str>, key: Option<&str>) -> SequenceId {
        let parent = match parent {
            Parent::Root(name) => Parent::Root(name.into()),
            Parent::Container(id) => Parent::Container(id),
        };
        let slot = Slot { parent, key: key.map(String::from) };
        self.sequence_at(&slot).unwrap_or_else(|| {
            self.slots.insert(slot.clone(), self.sequences.len());
            self.sequences.push(Sequence { slot, spans: Vec::new(), is_ordered: true });
            self.sequences.len() - 1
        })
    }

    /// Follows neighbours to a block whose sequence is known, and notes it for all on the way.
    fn find_sequence(&mut self, id: Id) -> Option<SequenceId> {
        let (mut block, mut passed) = (self.block(id)?, Vec::new());
        while block.sequence.is_none() && passed.len() < self.blocks.len() {
            passed.push(block.span.first());
            let Neighbours { left, right } = block.neighbours;
            block = [left, right].into_iter().flatten().find_map(|neighbour| self.block(neighbour))?;
        }
        let sequence = block.sequence;
        for id in passed {
            self.blocks.get_mut(&id)?.sequence = sequence;
        }
        sequence
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The block that holds this id.
    pub fn block(&self, id: Id) -> Option<&IndexedBlock> {
        self.blocks.range(..=id).next_back().map(|(_, block)| block).filter(|block| block.span.contains(id))
    }

    /// The blocks that hold any of these ids. One may come twice.
    pub fn blocks_with(&self, ids: &IdRanges) -> Vec<&IndexedBlock> {
        let mut found = Vec::new();
        for span in ids.spans() {
            let from = self.block(span.first()).map_or(span, |block| block.span).first();
            found.extend(self.blocks.range(from..=span.last()).map(|(_, block)| block));
        }
        found
    }

    /// The first block of each copy that has a derived id.
    pub fn derived_copies(&self) -> Vec<&IndexedBlock> {
        let (mut found, mut from) = (Vec::new(), COPY_IDS.start);
        while let Some((_, block)) = self.blocks.range((from, 0)..=(COPY_IDS.end, 0)).next() {
            if !COPY_IDS.contains(&block.span.client) {
                break;
            }
            found.push(block);
            from = block.span.client + 1;
        }
        found
    }

    /// Whether the document still has what was written under this id, deleted or not.
    pub fn has_content(&self, id: Id) -> bool {
        self.block(id).is_some_and(|block| block.kind != DELETED)
    }

    /// What kind of container has this id, if one does, as an update writes that.
    pub fn container_kind(&self, id: Id) -> Option<&[u8]> {
        self.block(id).filter(|block| block.kind == CONTAINER).map(|block| &block.content[..])
    }

    pub fn is_list(&self, id: Id) -> bool {
        matches!(self.container_kind(id), Some([XML_ELEMENT, _, name @ ..]) if name == LIST_ELEMENT.as_bytes())
    }

    /// The item whose shell has this id, if one has.
    pub fn item_of_shell(&self, id: Id) -> Option<ItemKey> {
        let Slot { parent: Parent::Root(root), key: Some(name) } = self.slot(self.sequence_of(id)?) else {
            return None;
        };
        ItemKey::from_name(name).filter(|_| root == ITEMS_ROOT)
    }

    /// All the values that an item of a list has had in its present shell.
    pub fn values_of(&self, item: ItemKey) -> Option<SequenceId> {
        let shells = self.sequence_at(&Slot { parent: Parent::Root(ITEMS_ROOT.into()), key: Some(item.name()) })?;
        self.sequence_at(&Slot { parent: Parent::Container(self.alive_in(shells)?), key: Some(ITEM_VALUE.into()) })
    }

    /// The value that a key has now.
    pub fn alive_in(&self, values: SequenceId) -> Option<Id> {
        self.members(values).iter().map(|span| span.last()).find(|&id| !self.deleted.contains(id))
    }

    /// The container that a block lies in, unless that is a root.
    pub fn container_of(&self, id: Id) -> Option<Id> {
        if let Parent::Container(container) = self.slot(self.sequence_of(id)?).parent { Some(container) } else { None }
    }

    pub fn sequence_at(&self, slot: &Slot) -> Option<SequenceId> {
        self.slots.get(slot).copied()
    }

    pub fn sequence_of(&self, id: Id) -> Option<SequenceId> {
        self.block(id)?.sequence
    }

    /// All that a container holds: its items or letters first, and then its keys in order.
    pub fn sequences_in(&self, container: Id) -> Vec<SequenceId> {
        let parent = Parent::Container(container);
        let from_first = self.slots.range(Slot { parent: parent.clone(), key: None }..);
        from_first.take_while(|(slot, _)| slot.parent == parent).map(|(_, &sequence)| sequence).collect()
    }

    pub fn slot(&self, sequence: SequenceId) -> &Slot {
        &self.sequences[sequence].slot
    }

    /// A sequence's blocks, in any order.
    pub fn members(&self, sequence: SequenceId) -> &[Span] {
        &self.sequences[sequence].spans
    }

    /// A sequence from left to right. Each span lies within one block.
    pub fn in_order(&mut self, sequence: SequenceId) -> Vec<Span> {
        if !self.sequences[sequence].is_ordered {
            let spans = order::ask_yrs(self.members(sequence), &|id| self.neighbours_of(id));
            self.sequences[sequence].spans = spans;
            self.sequences[sequence].is_ordered = true;
        }
        self.members(sequence).to_vec()
    }

    /// What an id was written between. Within a block, each clock was written after the one before it.
    pub fn neighbours_of(&self, id: Id) -> Neighbours {
        match self.block(id) {
            Some(block) if block.span.first() == id => block.neighbours,
            Some(block) => Neighbours { left: Some((id.0, id.1 - 1)), ..block.neighbours },
            None => Neighbours::default(),
        }
    }
}

impl IndexedBlock {
    /// The content of a part of this block. Half of a surrogate pair becomes U+FFFD, as it does in Yjs.
    pub fn content_of(&self, part: Span) -> Bytes {
        let skipped = part.start - self.span.start;
        let range = skipped as usize..(skipped + part.length()) as usize;
        match self.kind {
            _ if part == self.span => self.content.clone(),
            STRING if self.content.len() == self.span.length() as usize => self.content.slice(range),
            STRING => {
                let text = String::from_utf8_lossy(&self.content);
                let units = text.encode_utf16().take(range.end).skip(range.start);
                let letters = char::decode_utf16(units).map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER));
                letters.collect::<String>().into()
            }
            VALUES => {
                let from_part = after_values(&self.content, skipped);
                let length = from_part.len() - after_values(from_part, part.length()).len();
                self.content.slice_ref(&from_part[..length])
            }
            _ => Bytes::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use yrs::{GetString, Transact};

    use super::*;
    use crate::test_peers::{self, TEXT, any_step};

    fn visible_text(index: &mut BlockIndex) -> String {
        let Some(text) = index.sequence_at(&Slot { parent: Parent::Root(TEXT.into()), key: None }) else {
            return String::new();
        };
        let mut bytes = Vec::new();
        for span in index.in_order(text) {
            let block = index.block(span.first()).unwrap();
            for (part, _) in index.deleted.split(span).filter(|&(_, is_deleted)| !is_deleted && block.kind == STRING) {
                bytes.extend_from_slice(&block.content_of(part));
            }
        }
        String::from_utf8(bytes).unwrap()
    }

    proptest! {
        #[test]
        fn a_text_has_the_order_that_yrs_gives_it_whether_read_whole_or_update_by_update(
            steps in prop::collection::vec(any_step(), 1..60),
        ) {
            let (doc, log) = test_peers::play(&steps);
            let expected = doc.get_or_insert_text(TEXT).get_string(&doc.transact());
            prop_assert_eq!(&visible_text(&mut BlockIndex::of(&doc.transact())?), &expected);
            let mut index = BlockIndex::default();
            for update in log {
                index.add(&[update.into()])?;
                visible_text(&mut index);
            }
            prop_assert_eq!(visible_text(&mut index), expected);
        }
    }
}
