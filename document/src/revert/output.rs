//! Gathers the blocks that a reversal writes, and makes its update.

use bytes::Bytes;
use coroom_protocol::order::sorted;

use super::piece::{Piece, Position, numbered};
use super::renaming::Renaming;
use crate::index::Change;
use crate::update::IdRanges;
use crate::update::block::{Block, Id, Parent, Span};
use crate::update::writer::write_update;

/// How a change is taken back.
pub struct Reversal {
    /// `None` when there is nothing left to take back.
    pub update: Option<Vec<u8>>,
    /// What that update does, which is what takes it back in turn.
    pub change: Change,
    /// For content that is back in the document.
    pub revived: Renaming,
    /// For content that a container's copy took along, still deleted.
    pub carried: Renaming,
    pub open_run: Option<OpenRun>,
}

/// A copy of letters or items that lies directly before its originals, and is the last thing that this client wrote.
///
/// Redoing a word letter by letter would put each copy between two originals, and so cut the text into a block for each
/// letter for good. Instead the next original's copy goes on where this one ends.
#[derive(Clone, Copy)]
pub struct OpenRun {
    pub originals: Span,
    pub last_copied: Id,
}

struct NewBlock {
    span: Span,
    position: Position,
    kind: u8,
    content: Bytes,
}

#[derive(Default)]
pub struct Output {
    pub open_run: Option<OpenRun>,
    next_id: Id,
    blocks: Vec<NewBlock>,
    alive: IdRanges,
    dead: IdRanges,
    revived: Renaming,
    carried: Renaming,
}

impl Output {
    pub fn new(next_id: Id) -> Self {
        Self { next_id, ..Self::default() }
    }

    /// An id of this client's for each piece. All of them must then be written.
    pub fn take_own_ids(&mut self, pieces: &[Piece]) -> Vec<Id> {
        let ids = numbered(self.next_id, pieces);
        self.next_id.1 += pieces.iter().map(|piece| piece.original.length()).sum::<u32>();
        ids
    }

    pub fn write(&mut self, span: Span, position: Position, kind: u8, content: Bytes, is_alive: bool) {
        let ids = if is_alive { &mut self.alive } else { &mut self.dead };
        ids.add(span);
        self.open_run = None;
        self.blocks.push(NewBlock { span, position, kind, content });
    }

    pub fn rename(&mut self, original: Span, copy: Id, is_alive: bool) {
        let renaming = if is_alive { &mut self.revived } else { &mut self.carried };
        renaming.add(original, copy);
    }

    /// `removed` is what the update deletes of the document as it is.
    pub fn finish(mut self, removed: IdRanges) -> Reversal {
        let mut update = None;
        if !self.blocks.is_empty() || !removed.is_empty() {
            let blocks = sorted(self.blocks.iter().map(|block| (block.span.first(), block)));
            let blocks: Vec<Block> = blocks.map(|(_, block)| block.borrowed()).collect();
            self.dead.extend(&removed);
            update = Some(write_update(&blocks, &self.dead.spans().collect::<Vec<_>>()));
        }
        let change = Change { inserted: self.alive, deleted: removed };
        Reversal { update, change, revived: self.revived, carried: self.carried, open_run: self.open_run }
    }
}

impl NewBlock {
    fn borrowed(&self) -> Block<'_> {
        let Position { neighbours, slot } = &self.position;
        let parent = match &slot.parent {
            Parent::Root(name) => Parent::Root(name.as_str()),
            &Parent::Container(id) => Parent::Container(id),
        };
        Block {
            span: self.span,
            neighbours: *neighbours,
            parent: Some(parent),
            key: slot.key.as_deref(),
            kind: self.kind,
            content: &self.content,
        }
    }
}
