//! What each id of a document means, and the check of an update against that.
//!
//! yrs trusts an update to agree with the document. One that does not makes it fail half-way or use freed memory, and
//! peers may each read it differently. So every update passes an [`IdRecord`] first, in the relay, in its workers and in
//! a page. What comes out has each id once, with its first meaning, and after all that it rests on.

#[cfg(feature = "relay")]
mod content;
mod fit;
mod oddities;
mod places;
mod placing;
#[cfg(test)]
#[cfg(feature = "relay")]
mod random_blocks;
#[cfg(test)]
mod tests;
mod waiting;

use std::borrow::Cow;

#[cfg(feature = "relay")]
pub use content::check_content;
use coroom_protocol::{Cause, Code, Error};
use fit::{Fit, RightNeighbour};
use places::Places;
use placing::{LeftWaiting, Placed, Placing};
use waiting::Waiting;

use crate::update::block::{Block, Id, Parent, Span};
use crate::update::cutting::Cutter;
use crate::update::scan::Section;
use crate::update::writer::{NO_DELETIONS, Stretch, join_stretches, write_deletions};
use crate::update::{IdRanges, MAX_PIECES, Scan, scan_stored};

/// Where an update comes from, which decides how strictly it is held to the record.
#[derive(Clone, Copy)]
pub enum Source {
    /// From a client. It is refused if it does not fit, or would nest the document deeper than this.
    #[cfg(any(feature = "relay", test))]
    Door {
        /// The relay's limit.
        nesting: u32,
    },
    /// It has been stored, perhaps by a relay that checked none of this. Only blocks that yrs cannot bear are left out.
    Stored,
}

impl Source {
    /// The limit on nesting, if this is the door. A page has no door, and so loads none of its rules.
    fn nesting_at_door(self) -> Option<u32> {
        match self {
            #[cfg(any(feature = "relay", test))]
            Self::Door { nesting } => Some(nesting),
            Self::Stored => None,
        }
    }

    fn is_door(self) -> bool {
        self.nesting_at_door().is_some()
    }
}

/// Where each id of a document lies, and the blocks that have no place yet.
#[derive(Default)]
pub struct IdRecord {
    places: Places,
    placed: IdRanges,
    waiting: Waiting,
    /// The ids that wait, and some that did.
    reserved: IdRanges,
    /// Waiting blocks, as updates, that the next update has to try again whatever it brings.
    unsorted: Vec<Vec<u8>>,
}

/// What an update comes to.
#[derive(Default)]
pub struct Admitted {
    /// What readers are to get in its place, unless that is the update itself.
    pub rewritten: Option<Vec<u8>>,
    /// Those of its blocks that have to wait, as an update.
    pub withheld: Option<Vec<u8>>,
    /// The ids that were left empty, since their blocks did not fit. Those may be of earlier updates.
    pub misfits: IdRanges,
    /// Whether a stored update gave another meaning to an id that had one.
    pub contradicts: bool,
}

impl Admitted {
    /// What readers are to get of `update`.
    pub fn update<'a>(self, update: &'a [u8]) -> Cow<'a, [u8]> {
        self.rewritten.map_or(update.into(), Cow::Owned)
    }

    /// Whether some block was left out for not fitting.
    pub fn has_misfit(&self) -> bool {
        self.contradicts || !self.misfits.is_empty()
    }
}

impl IdRecord {
    /// Adds an update, of which `found` is the scan. Only the door refuses one, and the record is then as it was.
    pub fn admit(&mut self, update: &[u8], found: &Scan, source: Source) -> Result<Admitted, Error> {
        let savepoint = self.places.savepoint();
        let mut added = Vec::new();
        let admitted = self.try_admit(update, found, source, &mut added);
        if source.is_door() && admitted.is_err() {
            self.places.roll_back(savepoint, added.into_iter().rev());
        }
        admitted
    }

    /// Adds a [stored](Source::Stored) update. It fails only if that is malformed.
    pub fn admit_stored(&mut self, update: &[u8]) -> Result<Admitted, Error> {
        let found = scan_stored(update).map_err(|error| Code::Corrupt.because(error.message))?;
        self.admit(update, &found, Source::Stored)
    }

    /// Adds stored updates, each with its scan, and gives them as readers are to get them.
    pub(crate) fn admit_all<'a, B: AsRef<[u8]>>(
        &mut self,
        updates: &'a [B],
        scans: &[Scan],
    ) -> Result<Vec<Cow<'a, [u8]>>, Error> {
        let pairs = updates.iter().map(B::as_ref).zip(scans);
        pairs.map(|(update, found)| Ok(self.admit(update, found, Source::Stored)?.update(update))).collect()
    }

    /// Adds an update that the document itself has written. Gives what is to be applied if blocks were waiting for it.
    pub(crate) fn note_written(&mut self, update: &[u8]) -> Option<Vec<u8>> {
        let had_waiting = self.waiting_bytes() > 0;
        self.admit_stored(update).ok()?.rewritten.filter(|_| had_waiting)
    }

    /// Takes back blocks that were [withheld](Admitted::withheld) earlier. They are looked at with the next update.
    pub fn resume_waiting(&mut self, withheld: &[u8], found: &Scan) {
        if let Some(update) = without_ids(found.sections(withheld), &[&self.placed, &self.reserved]) {
            self.reserved.extend(&found.coverage.inserted);
            self.unsorted.push(update);
        }
    }

    /// Whether yrs could be given an update as it is. That has been added before, perhaps without some of its blocks.
    pub fn bears(&mut self, update: &[u8]) -> bool {
        let Ok(found) = scan_stored(update) else { return false };
        let is_borne = |(block, _)| match fit::fit(&mut self.places, &block) {
            Fit::At(position) => position.right_neighbour != RightNeighbour::Elsewhere,
            Fit::Nowhere | Fit::HalfGone => true,
            Fit::Waits(_) | Fit::Misfit(_) | Fit::TooDeep => false,
        };
        found.sections(update).flat_map(Section::blocks).all(is_borne)
            && self.check_repeats(update, &found, Source::Stored) == Ok(false)
    }

    /// Whether a root has been given what a text does not hold.
    pub(crate) fn root_has_items(&mut self, name: &str) -> bool {
        let root = self.places.key_of(Parent::Root(name));
        self.places.usage_of(root).is_some_and(|usage| usage.has_items)
    }

    /// All the blocks that wait, as one update.
    pub fn waiting(&self) -> Option<Vec<u8>> {
        let scans: Vec<Scan> = self.unsorted.iter().map(|update| scan_stored(update).unwrap_or_default()).collect();
        let unsorted = self.unsorted.iter().zip(&scans).flat_map(|(update, found)| found.sections(update));
        without_ids(self.waiting.sections().chain(unsorted), &[&self.placed])
    }

    /// About how many bytes the blocks that wait take in an update.
    pub fn waiting_bytes(&self) -> usize {
        self.waiting.bytes() + self.unsorted.iter().map(Vec::len).sum::<usize>()
    }

    /// About how many bytes of memory it takes.
    pub fn memory(&self) -> usize {
        const CLIENT_BYTES: usize = 96;
        const SECTION_BYTES: usize = 128;
        let clients = self.placed.clients() + self.reserved.clients();
        self.places.memory() + clients * CLIENT_BYTES + self.waiting_bytes() + self.waiting.count() * SECTION_BYTES
    }

    fn try_admit(
        &mut self,
        update: &[u8],
        found: &Scan,
        source: Source,
        added: &mut Vec<Span>,
    ) -> Result<Admitted, Error> {
        let (inserted, nothing) = (&found.coverage.inserted, IdRanges::default());
        let repeats_waiting = self.reserved.meets(inserted);
        let mut admitted = Admitted::default();
        let mut trimmed = None;
        if repeats_waiting || self.placed.meets(inserted) {
            admitted.contradicts = self.check_repeats(update, found, source)?;
            // What was stored has always read as yrs applies it: a block that waits gives way to one that does not.
            let reserved = if source.is_door() { &self.reserved } else { &nothing };
            trimmed = Some(without_ids(found.sections(update), &[&self.placed, reserved]).unwrap_or_default());
        }
        if repeats_waiting && !source.is_door() {
            self.stop_waiting_with(inserted);
        }

        let mut placing = Placing::new(&mut self.places, &self.waiting, source, &found.coverage.deleted);
        let mut result = self.unsorted.iter().try_for_each(|earlier| place_all(&mut placing, earlier, true));
        result = result.and_then(|()| match &trimmed {
            Some(trimmed) => place_all(&mut placing, trimmed, false),
            None => found.sections(update).try_for_each(|section| placing.place(section, false)),
        });
        let Placed { stretches, is_rewritten, implied_deletions, misfits, woken, left_waiting } = placing.finish();
        let entries = self.places.level_changes() + self.waiting.count() + left_waiting.len();
        let has_grown = !(stretches.is_empty() && left_waiting.is_empty());
        if source.is_door() && has_grown && entries > 2 * MAX_PIECES {
            result = result.and(Err(too_many_pieces()));
        }
        if let Err(error) = result {
            added.extend(stretches.iter().map(|stretch| stretch.span));
            return Err(error);
        }

        for stretch in &stretches {
            self.placed.add(stretch.span);
        }
        if is_rewritten || trimmed.is_some() {
            admitted.rewritten = Some(join_stretches(&stretches, &deletions_of(update, found, implied_deletions)));
        }
        admitted.misfits = misfits;
        if !(woken.is_empty() && left_waiting.is_empty() && self.unsorted.is_empty()) {
            admitted.withheld =
                without_ids(left_waiting.iter().filter(|left| left.is_new).map(|left| left.section), &[]);
            let left_waiting = left_waiting
                .into_iter()
                .map(|LeftWaiting { missing, section, .. }| (missing, section.next, section.bytes.to_vec()));
            self.keep_waiting(woken, left_waiting.collect(), inserted);
        }
        Ok(admitted)
    }

    /// Compares the first and the last id of each stretch that an update repeats with the record. Gives whether one has
    /// another meaning, or at the door fails.
    fn check_repeats(&mut self, update: &[u8], found: &Scan, source: Source) -> Result<bool, Error> {
        for (block, _) in found.sections(update).flat_map(Section::blocks) {
            let repeated = self.placed.split(block.span).filter(|&(_, is_placed)| is_placed);
            for id in repeated.flat_map(|(span, _)| [span.first(), span.last()]) {
                let fit = fit::fit(&mut self.places, &block);
                if self.places.run_of(id).is_some_and(|run| fit::contradicts(&fit, &block, id.1, run)) {
                    return if source.is_door() { Err(contradiction(id, IS_TAKEN)) } else { Ok(true) };
                }
            }
        }
        Ok(false)
    }

    /// Drops these ids from the blocks that wait.
    fn stop_waiting_with(&mut self, ids: &IdRanges) {
        let Some(all) = self.waiting() else { return };
        self.waiting = Waiting::default();
        self.unsorted = Vec::from_iter(without_ids(scan_stored(&all).unwrap_or_default().sections(&all), &[ids]));
    }

    fn keep_waiting(&mut self, woken: Vec<(Id, usize)>, sections: Vec<(Id, Id, Vec<u8>)>, inserted: &IdRanges) {
        self.unsorted = Vec::new();
        woken.into_iter().for_each(|waiter| self.waiting.remove(waiter));
        for (missing, first, bytes) in sections {
            self.waiting.add(missing, first, bytes);
        }
        match self.waiting.waiters().is_empty() {
            true => self.reserved = IdRanges::default(),
            false => self.reserved.extend(&inserted.without(&self.placed)),
        }
    }
}

fn place_all<'a>(placing: &mut Placing<'a, '_>, update: &'a [u8], has_waited: bool) -> Result<(), Error> {
    scan_stored(update).unwrap_or_default().sections(update).try_for_each(|section| placing.place(section, has_waited))
}

/// The blocks of some sections as one update, but for the ids that any of the sets holds. `None` if nothing is left.
fn without_ids<'a>(sections: impl Iterator<Item = Section<'a>>, sets: &[&IdRanges]) -> Option<Vec<u8>> {
    let mut stretches = Vec::new();
    for (block, bytes) in sections.flat_map(Section::blocks) {
        keep_parts(block, bytes, sets, &mut stretches);
    }
    (!stretches.is_empty()).then(|| join_stretches(&stretches, NO_DELETIONS))
}

fn keep_parts<'a>(block: Block<'a>, bytes: &'a [u8], sets: &[&IdRanges], stretches: &mut Vec<Stretch<'a>>) {
    let mut kept = vec![block.span];
    for set in sets {
        kept = kept
            .iter()
            .flat_map(|&span| set.split(span))
            .filter(|&(_, is_held)| !is_held)
            .map(|(span, _)| span)
            .collect();
    }
    if kept == [block.span] {
        return stretches.push(Stretch { span: block.span, blocks: 1, bytes: bytes.into() });
    }
    let (mut cutter, mut reached) = (Cutter::new(block), block.span.start);
    for span in kept {
        if reached < span.start {
            cutter.cut_before(span.start);
        }
        stretches.push(Stretch::of(&cutter.cut_before(span.end).block()));
        reached = span.end;
    }
}

fn deletions_of<'a>(update: &'a [u8], found: &Scan, mut implied: IdRanges) -> Cow<'a, [u8]> {
    if implied.is_empty() {
        return found.deletions(update).into();
    }
    implied.extend(&found.coverage.deleted);
    let mut bytes = Vec::new();
    write_deletions(&mut bytes, &implied.spans().collect::<Vec<_>>());
    bytes.into()
}

const IS_TAKEN: &str = "is something else there";

fn contradiction((client, clock): Id, fault: &str) -> Error {
    Cause::Contradiction.because(format!(
        "what Yjs client {client} wrote at clock {clock} {fault}. Two writers may have one client id: let each Y.Doc choose its own"
    ))
}

fn too_deep(nesting: u32) -> Error {
    Code::TooLarge.because(format!("the edit nests the document deeper than the limit of {nesting} levels"))
}

/// For a room whose record would take too much memory.
pub fn too_many_pieces() -> Error {
    Code::TooLarge.because("the room has over a million objects, arrays, texts and writers: use several rooms")
}
