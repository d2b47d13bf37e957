//! Writing deleted content again, with all that was inside it.
//!
//! Two people may delete one thing at once, and both undo. So a copy is written under an id that is derived from its
//! original where it can be: both then write the same blocks.

use coroom_protocol::{digest, varint};

use super::output::OpenRun;
use super::piece::{Piece, Position, numbered};
use super::{Reverter, last_among};
use crate::ids::{COPY_IDS, DERIVED_BUDGET, id_among};
use crate::index::{SequenceId, Slot};
use crate::update::IdRanges;
use crate::update::block::{Id, MAP_CONTAINER, Neighbours, Parent, STRING, Span};

/// Starts what is hashed for a derived id. Any change to the hash or to the blocks of a copy needs a new one.
const DERIVATION: &[u8] = b"copy 1";

// A copy takes a derived id only while the document has fewer than these.
/// For what someone else is known to have deleted too.
const BUDGET_WHEN_SHARED: usize = DERIVED_BUDGET;
/// For the items of an array, in case someone has deleted them too, and that has not arrived yet.
const BUDGET_FOR_ITEMS: usize = 500;
/// The same for letters, whose deletions are undone far more often.
const BUDGET_FOR_LETTERS: usize = 100;

impl Reverter<'_> {
    /// Copies one container, or a run without any.
    pub(super) fn copy(&mut self, mut pieces: Vec<Piece>, position: Position) {
        let top = pieces[0].original.first();
        let budget = match self.index.block(top) {
            _ if !self.circumstances.may_race => 0,
            // An item is at one slot, however many copies of it there are.
            _ if self.index.container_of(top).is_some_and(|parent| self.index.is_list(parent)) => 0,
            _ if self.shared.contains(top) => BUDGET_WHEN_SHARED,
            // A key holds one value, however many copies are written there.
            _ if position.slot.key.is_some() => 0,
            Some(block) if block.kind == STRING => BUDGET_FOR_LETTERS,
            _ => BUDGET_FOR_ITEMS,
        };
        let withdrawn = self.circumstances.others.deleted_apart_from(Some(top));
        if self.derived_clients >= budget {
            let is_run = position.slot.key.is_none() && self.index.container_kind(top).is_none();
            return if is_run {
                self.copy_run(pieces, position)
            } else {
                self.copy_as_own(pieces, position, &withdrawn)
            };
        }
        self.add_insides(&mut pieces, &withdrawn);
        let neighbours = self.common_neighbours(top, &position);
        let ids = self.derived_ids(&pieces, neighbours);
        if ids.iter().any(|&id| self.index.block(id).is_some()) {
            // An id is never written twice. Only a collision of hashes leads here.
            let ids = self.output.take_own_ids(&pieces);
            return self.write(&pieces, &ids, &position);
        }
        self.derived_clients += ids.iter().filter(|id| id.1 == 0).count();
        self.write(&pieces, &ids, &Position { neighbours, ..position });
    }

    /// Neighbours that every peer agrees on. What lies directly before an original differs between peers, but what it
    /// was written after does not. From there Yjs takes a copy past all that lower clients have put between the two.
    fn common_neighbours(&self, original: Id, position: &Position) -> Neighbours {
        let members = self.index.sequence_at(&position.slot).map_or(&[][..], |sequence| self.index.members(sequence));
        if position.slot.key.is_some() || members.iter().any(|span| span.client >= COPY_IDS.end) {
            return position.neighbours;
        }
        Neighbours { left: self.index.neighbours_of(original).left, ..position.neighbours }
    }

    /// Copies letters or atoms with consecutive ids, under this client's own id.
    fn copy_run(&mut self, pieces: Vec<Piece>, mut position: Position) {
        let mut originals = Span { end: pieces[pieces.len() - 1].original.end, ..pieces[0].original };
        if let Some(open) = self.circumstances.open_run
            && open.originals.leads_to(originals)
            && position.neighbours.left == Some(open.originals.last())
        {
            position.neighbours = Neighbours { left: Some(open.last_copied), right: Some(open.originals.first()) };
            originals.start = open.originals.start;
        }
        let ids = self.output.take_own_ids(&pieces);
        self.write(&pieces, &ids, &position);
        let last_copied = Span::new(ids[ids.len() - 1], pieces[pieces.len() - 1].original.length()).last();
        self.output.open_run = Some(OpenRun { originals, last_copied });
    }

    /// Copies any run, under this client's own id.
    pub(super) fn copy_as_own(&mut self, mut pieces: Vec<Piece>, position: Position, withdrawn: &IdRanges) {
        self.add_insides(&mut pieces, withdrawn);
        let ids = self.output.take_own_ids(&pieces);
        self.write(&pieces, &ids, &position);
    }

    /// Gives the part of an array or text that a peer has brought back already. Their copies count as this client's from
    /// now on, so that its earlier steps find what they wrote there.
    pub(super) fn adopt_peers_copies(&mut self, sequence: SequenceId) -> IdRanges {
        let mut copies = Vec::new();
        for first in self.index.derived_copies() {
            let (copy, neighbours) = (first.span.first(), first.neighbours);
            if self.index.sequence_of(copy) == Some(sequence) {
                copies.extend(neighbours.right.map(|original| (original, copy, neighbours)));
            }
        }
        let mut adopted = IdRanges::default();
        for (original, copy, neighbours) in copies {
            let mut end = copy;
            while let Some(block) = self.index.block(end).filter(|_| self.index.sequence_of(end) == Some(sequence)) {
                end.1 = block.span.end;
            }
            let run = Span::new(original, end.1 - copy.1);
            // The peer's deletion may never have come: the relay drops an update that adds nothing to the room.
            if !(self.circumstances.may_race && self.change.deleted.overlaps(run)) {
                continue;
            }
            adopted.add(run);
            self.output.rename(run, copy, true);
            if self.index.container_kind(original).is_none() {
                continue;
            }
            // The insides correspond only if the peer saw the same in the container as this client does.
            let mut pieces = vec![Piece::alive(run)];
            self.add_insides(&mut pieces, &self.circumstances.others.deleted_apart_from(Some(original)));
            for (piece, id) in pieces.iter().zip(self.derived_ids(&pieces, neighbours)).skip(1) {
                if self.index.block(id).is_some() {
                    self.output.rename(piece.original, id, piece.is_alive);
                }
            }
        }
        adopted
    }

    /// Appends all that lies inside the pieces, and inside those in turn. `withdrawn` is what others have deleted there.
    fn add_insides(&mut self, pieces: &mut Vec<Piece>, withdrawn: &IdRanges) {
        let mut number = 0;
        while let Some(&Piece { original, is_alive, .. }) = pieces.get(number) {
            for sequence in self.index.sequences_in(original.first()) {
                let contents = self.contents(sequence, is_alive, withdrawn);
                pieces.extend(contents.into_iter().map(|piece| Piece { container: Some(number), ..piece }));
            }
            number += 1;
        }
    }

    /// What the copy of a container takes of one of its sequences, in order.
    pub(super) fn contents(&mut self, sequence: SequenceId, is_alive: bool, withdrawn: &IdRanges) -> Vec<Piece> {
        let spans = self.index.in_order(sequence);
        let (deleted, overruled) = (&self.change.deleted, &self.circumstances.others.overruled);
        let wanted_later = self.circumstances.wanted_later;
        let has_key = self.index.slot(sequence).key.is_some();

        let mut pieces = Vec::new();
        for &span in spans.iter().filter(|span| self.index.has_content(span.first())) {
            let mut parts = vec![span];
            for ids in [deleted, overruled, withdrawn, wanted_later] {
                parts = parts.into_iter().flat_map(|part| ids.split(part)).map(|(part, _)| part).collect();
            }
            for original in parts {
                let was_there = deleted.overlaps(original) || overruled.overlaps(original);
                if is_alive && !has_key && was_there && !withdrawn.overlaps(original) {
                    pieces.push(Piece::alive(original));
                } else if wanted_later.overlaps(original) || (!is_alive && overruled.overlaps(original)) {
                    pieces.push(Piece { is_alive: false, ..Piece::alive(original) });
                }
            }
        }
        if is_alive && has_key {
            let newest = spans.last().map(|span| span.last()).filter(|&id| overruled.contains(id));
            let value = newest.or(last_among(&spans, deleted).map(|(_, id)| id));
            let value = value.filter(|&id| !withdrawn.contains(id) && self.index.has_content(id));
            pieces.extend(value.map(|id| Piece::alive(Span::new(id, 1))));
        }
        pieces
    }

    /// A map takes one id for itself and one for what is in it. So it comes back once even for peers who saw different
    /// things in it, and each of its keys then holds one of their values. Anything else would hold both.
    fn derived_ids(&self, pieces: &[Piece], neighbours: Neighbours) -> Vec<Id> {
        let is_map = self.index.container_kind(pieces[0].original.first()) == Some(MAP_CONTAINER);
        let (outside, inside) = pieces.split_at(if is_map { 1 } else { pieces.len() });
        let mut ids = numbered((derive_client(outside, neighbours), 0), outside);
        ids.extend(numbered((derive_client(inside, Neighbours { left: Some(ids[0]), right: None }), 0), inside));
        ids
    }

    fn write(&mut self, pieces: &[Piece], ids: &[Id], position: &Position) {
        let mut previous = None;
        for (piece, &id) in pieces.iter().zip(ids) {
            let original = piece.original;
            let Some((block, sequence)) =
                self.index.block(original.first()).zip(self.index.sequence_of(original.first()))
            else {
                continue;
            };
            let (mut neighbours, slot) = match piece.container {
                None => (position.neighbours, position.slot.clone()),
                Some(number) => {
                    let key = self.index.slot(sequence).key.clone();
                    (Neighbours::default(), Slot { parent: Parent::Container(ids[number]), key })
                }
            };
            if let Some((_, last)) = previous.filter(|&(same, _)| same == sequence) {
                neighbours.left = Some(last);
            }
            let span = Span::new(id, original.length());
            self.output.write(
                span,
                Position { neighbours, slot },
                block.kind,
                block.content_of(original),
                piece.is_alive,
            );
            self.output.rename(original, id, piece.is_alive);
            previous = Some((sequence, span.last()));
        }
    }
}

/// The client id for a copy of these pieces between these neighbours.
///
/// An id stands for its content and its container for good, so the originals' ids settle all that the copy holds. Its
/// bytes would not do: peers cut one run into different blocks, and write an object's keys in different orders.
fn derive_client(pieces: &[Piece], neighbours: Neighbours) -> u64 {
    let mut numbers = Vec::new();
    for neighbour in [neighbours.left, neighbours.right] {
        numbers.extend(neighbour.map_or([0, 0], |(client, clock)| [client + 1, clock.into()]));
    }
    for run in pieces.chunk_by(|a, b| a.original.leads_to(b.original) && a.is_alive == b.is_alive) {
        let (first, last) = (&run[0], &run[run.len() - 1]);
        let (start, end) = (first.original.start.into(), last.original.end.into());
        numbers.extend([first.original.client, start, end, first.is_alive.into()]);
    }
    let mut bytes = DERIVATION.to_vec();
    numbers.into_iter().for_each(|number| varint::write(&mut bytes, number));
    id_among(COPY_IDS, digest(&bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    const BETWEEN: Neighbours = Neighbours { left: Some((7, 1)), right: Some((7, 2)) };

    fn pieces(clocks: &[(u32, u32)]) -> Vec<Piece> {
        clocks.iter().map(|&(start, end)| Piece::alive(Span { client: 7, start, end })).collect()
    }

    #[test]
    fn every_version_derives_this_id() {
        assert_eq!(derive_client(&pieces(&[(2, 5)]), BETWEEN), 444_126_281_369_484);
    }

    #[test]
    fn a_derived_id_depends_on_the_content_and_its_place_but_not_on_how_it_is_cut() {
        let whole = derive_client(&pieces(&[(2, 5)]), BETWEEN);
        assert_eq!(derive_client(&pieces(&[(2, 3), (3, 5)]), BETWEEN), whole);
        assert_ne!(derive_client(&pieces(&[(2, 4)]), BETWEEN), whole);
        assert_ne!(derive_client(&pieces(&[(2, 5)]), Neighbours { left: None, ..BETWEEN }), whole);
    }
}
