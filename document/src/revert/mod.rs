//! Taking a [`Change`] back, judged against the document as it is now. Undo, redo and restoring all do this.
//!
//! 1. What the change inserted goes, but for the containers that others' work lies in.
//! 2. What it deleted comes back where it was, with what others wrote into it meanwhile.
//! 3. A key that someone else has since written or deleted is left alone.

mod copy;
mod list_items;
mod others;
mod output;
mod piece;
mod renaming;

use std::collections::BTreeSet;

pub use others::OthersWork;
use output::Output;
pub use output::{OpenRun, Reversal};
use piece::{Piece, Position};

use crate::ids::ItemKey;
use crate::index::{BlockIndex, Change, SequenceId, Slot};
use crate::list::Lists;
use crate::update::IdRanges;
use crate::update::block::{CONTAINER, Id, Neighbours, Parent, Span};

/// What a reversal needs to know beside the document.
pub struct Circumstances<'a> {
    /// The id of the next thing that this client writes.
    pub next_id: Id,
    pub others: &'a OthersWork,
    /// Deleted content that other steps may bring back later. A container's copy takes it along, still deleted.
    pub wanted_later: &'a IdRanges,
    /// Whether a peer may be bringing the same content back, as with an undo and unlike a restore.
    pub may_race: bool,
    /// How many derived ids the document has.
    pub derived_ids: usize,
    /// Present if others may have moved or edited the change's items since, as with an undo.
    pub lists: Option<&'a Lists>,
    /// What the last reversal left open, if nothing has changed the document since.
    pub open_run: Option<OpenRun>,
}

/// Works out the update that takes `change` back.
pub fn revert(index: &mut BlockIndex, change: &Change, circumstances: &Circumstances) -> Reversal {
    let removed = match circumstances.lists.filter(|lists| !lists.is_empty()) {
        Some(lists) => list_items::removable_with_items(index, change, lists),
        None => removable(index, &change.inserted, &change.deleted),
    };
    let mut sequences = BTreeSet::new();
    for ids in [&change.deleted, &removed] {
        sequences.extend(index.blocks_with(ids).iter().filter_map(|block| index.sequence_of(block.span.first())));
    }
    let output = Output::new(circumstances.next_id);
    let shared = change.deleted.shared_with(&circumstances.others.deleted());
    let derived_clients = circumstances.derived_ids;
    let mut reverter = Reverter { index, change, circumstances, removed, shared, derived_clients, output };
    for sequence in sequences {
        let slot = reverter.index.slot(sequence);
        if matches!(slot.parent, Parent::Container(parent) if !reverter.stays(parent)) {
            continue;
        }
        if slot.key.is_some() {
            reverter.restore_entry(sequence);
        } else if reverter.index.members(sequence).iter().any(|&span| change.deleted.overlaps(span)) {
            reverter.restore_items(sequence);
        }
    }
    reverter.output.finish(reverter.removed)
}

/// Works out the update that gives an item back the value that went with `change`. Every peer who can does so.
pub fn refill(index: &mut BlockIndex, item: ItemKey, change: &Change, circumstances: &Circumstances) -> Reversal {
    let (output, derived_clients) = (Output::new(circumstances.next_id), circumstances.derived_ids);
    let (removed, shared, value) = (IdRanges::default(), change.deleted.clone(), index.values_of(item));
    let mut reverter = Reverter { index, change, circumstances, removed, shared, derived_clients, output };
    if let Some(value) = value {
        reverter.restore_entry(value);
    }
    reverter.output.finish(reverter.removed)
}

/// What a change inserted and is still there, less the containers that something else needs.
fn removable(index: &BlockIndex, inserted: &IdRanges, deleted: &IdRanges) -> IdRanges {
    let alive = inserted.without(&index.deleted);
    let is_needed = |&span: &Span| {
        let is_others = |(part, is_deleted): (Span, bool)| !is_deleted && alive.split(part).any(|(_, own)| !own);
        deleted.overlaps(span) || index.deleted.split(span).any(is_others)
    };
    let mut kept = IdRanges::default();
    for block in index.blocks_with(&alive) {
        let mut container = block.span.first();
        if block.kind != CONTAINER
            || !index.sequences_in(container).into_iter().any(|sequence| index.members(sequence).iter().any(is_needed))
        {
            continue;
        }
        while alive.contains(container) && !kept.contains(container) {
            kept.add(Span::new(container, 1));
            match index.sequence_of(container).map(|sequence| &index.slot(sequence).parent) {
                Some(&Parent::Container(parent)) => container = parent,
                _ => break,
            }
        }
    }
    alive.without(&kept)
}

struct Reverter<'a> {
    index: &'a mut BlockIndex,
    change: &'a Change,
    circumstances: &'a Circumstances<'a>,
    /// What goes.
    removed: IdRanges,
    /// What the change deleted, and someone else deleted too.
    shared: IdRanges,
    /// How many derived ids the document has, this reversal's included.
    derived_clients: usize,
    output: Output,
}

impl Reverter<'_> {
    /// Whether this is in the document now, and will still be afterwards.
    fn stays(&self, id: Id) -> bool {
        !self.index.deleted.contains(id) && !self.removed.contains(id)
    }

    /// Brings back the deleted items of an array or letters of a text, each run directly before its deleted self.
    fn restore_items(&mut self, sequence: SequenceId) {
        let missing = self.change.deleted.without(&self.adopt_peers_copies(sequence));
        let mut runs: Vec<(Option<Id>, Vec<Span>)> = Vec::new();
        let mut left = None;
        for span in self.index.in_order(sequence) {
            for (part, is_missing) in missing.split(span) {
                if !is_missing || !self.index.has_content(part.first()) {
                    left = Some(part.last());
                    continue;
                }
                for (part, _) in self.shared.split(part) {
                    match runs.last_mut() {
                        Some((_, run)) if self.continues(run, left, part) => run.push(part),
                        _ => runs.push((left, vec![part])),
                    }
                    left = Some(part.last());
                }
            }
        }
        for (left, run) in runs {
            let neighbours = Neighbours { left, right: Some(run[0].first()) };
            let slot = self.index.slot(sequence).clone();
            self.copy(run.into_iter().map(Piece::alive).collect(), Position { neighbours, slot });
        }
    }

    /// A run is one container, or else consecutive ids that lie side by side. So peers who have deleted the same
    /// content cut it into the same runs.
    fn continues(&self, run: &[Span], left: Option<Id>, next: Span) -> bool {
        let Some(&last) = run.last() else { return false };
        let is_container = |span: Span| self.index.container_kind(span.first()).is_some();
        left == Some(last.last())
            && last.leads_to(next)
            && !(is_container(last) || is_container(next))
            && self.shared.overlaps(last) == self.shared.overlaps(next)
    }

    /// Brings back the value that one key of a map had.
    fn restore_entry(&mut self, sequence: SequenceId) {
        let values = self.index.in_order(sequence);
        let Some(current) = values.last().map(|span| span.last()) else { return };
        let (own, earlier) = (last_among(&values, &self.change.inserted), last_among(&values, &self.change.deleted));
        if self.stays(current) {
            if let Some((_, earlier)) = earlier.filter(|_| self.change.inserted.contains(current)) {
                self.restore_into(earlier, current);
            }
            return;
        }
        let was_deleted_by_others = self.index.deleted.contains(current) && own > earlier;
        let value = self.overruled_by_change(&values).or(earlier.map(|(_, id)| id));
        if let Some(value) = value.filter(|&value| !was_deleted_by_others && self.index.has_content(value)) {
            let neighbours = Neighbours { left: Some(current), right: None };
            let slot = self.index.slot(sequence).clone();
            self.copy(vec![Piece::alive(Span::new(value, 1))], Position { neighbours, slot });
        }
    }

    /// The value that someone else wrote at a key at the same time as the change did, and that lost to it.
    fn overruled_by_change(&self, values: &[Span]) -> Option<Id> {
        let others = self.circumstances.others;
        let own = values.iter().position(|&span| self.change.inserted.overlaps(span))?;
        let loser = values[..own].last()?.last();
        let lost_to_change = others.overruled.contains(loser) && self.change.inserted.contains(values[own].first());
        (lost_to_change && !others.deleted().contains(loser)).then_some(loser)
    }

    /// The change replaced `earlier` by `kept`, which stays for others' work in it. If the two are of one kind, what
    /// `earlier` held comes back inside `kept`.
    fn restore_into(&mut self, earlier: Id, kept: Id) {
        let withdrawn = self.circumstances.others.deleted_apart_from(Some(earlier));
        let mut pairs = vec![(earlier, kept)];
        while let Some((earlier, kept)) = pairs.pop() {
            if self.index.container_kind(kept).is_none_or(|kind| self.index.container_kind(earlier) != Some(kind)) {
                continue;
            }
            self.output.rename(Span::new(earlier, 1), kept, true);
            for sequence in self.index.sequences_in(earlier) {
                let pieces = self.contents(sequence, true, &withdrawn);
                let slot = Slot { parent: Parent::Container(kept), key: self.index.slot(sequence).key.clone() };
                let present =
                    self.index.sequence_at(&slot).map_or_else(Vec::new, |present| self.index.in_order(present));
                let neighbours = match (&slot.key, present.last().map(|span| span.last())) {
                    (None, _) => Neighbours { left: None, right: present.first().map(|span| span.first()) },
                    (Some(_), Some(current)) if self.stays(current) => {
                        let value =
                            pieces.last().filter(|piece| piece.is_alive && self.change.inserted.contains(current));
                        pairs.extend(value.map(|piece| (piece.original.first(), current)));
                        continue;
                    }
                    // Someone else has deleted this key, or its value is about to go.
                    (Some(_), Some(current)) if !self.removed.contains(current) => continue,
                    (Some(_), left) => Neighbours { left, right: None },
                };
                self.copy_as_own(pieces, Position { neighbours, slot }, &withdrawn);
            }
        }
    }
}

/// The rightmost id of an ordered sequence that `ids` holds, with a rank that rises from left to right.
fn last_among(sequence: &[Span], ids: &IdRanges) -> Option<(usize, Id)> {
    sequence.iter().enumerate().rev().find_map(|(rank, &span)| {
        let (part, _) = ids.split(span).filter(|&(_, is_held)| is_held).last()?;
        Some((rank, part.last()))
    })
}
