//! A room's content as bytes: a snapshot, the committed updates after it, and those waiting for their commit.

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_document::update::{Scan, scan, scan_stored};
use coroom_protocol::{Checkpoint, Code, Error, Limits, varint};

use super::SeatId;
use super::summary::Summary;
use crate::model::{DocumentState, Entry, LogRow};

/// What applying one update costs a joiner, counted in bytes of snapshot.
const UPDATE_WEIGHT: usize = 16;
/// A room with this much waiting for the database refuses more, and its writers keep their edits meanwhile.
const STAGED_BYTES: usize = 8 << 20;
/// The memory of one staged item beside its update.
const STAGED_OVERHEAD: usize = 128;

pub struct Log {
    snapshot_at: Checkpoint,
    snapshot: Bytes,
    /// Length-prefixed updates, as joiners are sent them.
    tail: Vec<u8>,
    /// For each revision in the tail, where it ends and the checksum there.
    marks: Vec<(usize, u64)>,
    staged: VecDeque<Staged>,
    staged_bytes: usize,
    /// How many staged items the running commit covers.
    committing: usize,
    /// Where the log will be once all that is staged is committed.
    tip: Checkpoint,
    /// Of everything up to `tip`.
    summary: Summary,
    /// An edit was turned away that might fit after a snapshot.
    pub may_be_full: bool,
}

/// Who is told of a commit.
#[derive(Clone, Copy)]
pub enum Author {
    Editor {
        seat: SeatId,
        seq: u64,
    },
    /// Unlike an editor, it has not applied the update itself.
    Seeder {
        seat: SeatId,
        seq: u64,
    },
    Caller(SeatId),
}

pub struct Staged {
    pub author: Author,
    pub at: Checkpoint,
    /// Absent for an update that added nothing. Its answer still waits, since what covers it may not be committed.
    pub entry: Option<Entry>,
}

impl Staged {
    fn bytes(&self) -> usize {
        STAGED_OVERHEAD + self.entry.as_ref().map_or(0, |entry| entry.update.len())
    }
}

impl Log {
    pub fn load(state: DocumentState) -> Result<Self, Error> {
        let mut summary = Summary::default();
        for part in state.parts() {
            let found = scan_stored(part)
                .map_err(|error| Code::Corrupt.because(format!("the stored room is damaged: {error}")))?;
            summary.add(found);
        }
        let DocumentState { snapshot_at, snapshot, updates, at: tip } = state;
        let (tail, marks, staged) = Default::default();
        let mut log = Self {
            snapshot_at,
            snapshot,
            tail,
            marks,
            staged,
            staged_bytes: 0,
            committing: 0,
            tip,
            summary,
            may_be_full: false,
        };
        for update in &updates {
            log.extend_tail(log.head().after(update), update);
        }
        Ok(log)
    }

    /// The newest committed revision.
    pub fn head(&self) -> Checkpoint {
        self.checkpoint(self.marks.len())
    }

    pub fn tip(&self) -> Checkpoint {
        self.tip
    }

    pub fn snapshot(&self) -> (Checkpoint, &Bytes) {
        (self.snapshot_at, &self.snapshot)
    }

    /// Whether all that follows this checkpoint is in memory.
    pub fn has(&self, since: Checkpoint) -> bool {
        let index =
            since.revision.checked_sub(self.snapshot_at.revision).filter(|&index| index <= self.marks.len() as u64);
        index.is_some_and(|index| self.checkpoint(index as usize) == since)
    }

    /// For a revision that the log [`has`](Self::has).
    pub fn tail_after(&self, revision: u64) -> &[u8] {
        &self.tail[self.offset((revision - self.snapshot_at.revision) as usize)..]
    }

    /// The committed content.
    pub fn state(&self) -> DocumentState {
        let tail = Bytes::copy_from_slice(&self.tail);
        let updates = updates_in(&tail).map(|update| tail.slice_ref(update)).collect();
        DocumentState { snapshot_at: self.snapshot_at, snapshot: self.snapshot.clone(), updates, at: self.head() }
    }

    /// An upper bound on the state's size, exact after a snapshot.
    pub fn size(&self) -> usize {
        self.snapshot.len() + self.tail.len() + self.staged_bytes - self.staged.len() * STAGED_OVERHEAD
    }

    /// What the tail costs a joiner, in bytes of snapshot.
    pub fn tail_weight(&self) -> usize {
        self.tail.len() + self.marks.len() * UPDATE_WEIGHT
    }

    pub fn covers(&self, update: &[u8]) -> bool {
        scan(update, Limits::MAX_NESTING).is_ok_and(|found| self.summary.covers(&found))
    }

    pub fn has_had_key(&self, key: &str) -> bool {
        self.summary.has_had_key(key)
    }

    /// Gives the update the next revision, unless it adds nothing.
    pub fn stage(&mut self, author: Author, entry: Entry, limits: &Limits) -> Result<(), Error> {
        if self.staged_bytes >= STAGED_BYTES {
            return Err(Code::Unavailable.because("the relay's database is behind: the edit will be sent again"));
        }
        let found = scan(&entry.update, limits.nesting)?;
        let adds_something = !self.summary.covers(&found);
        if adds_something {
            self.check_size(&entry.update, &found, limits)?;
            let staged = self.staged.iter().filter_map(|staged| Some(&staged.entry.as_ref()?.update[..]));
            let earlier = std::iter::once(&self.snapshot[..]).chain(updates_in(&self.tail)).chain(staged);
            self.summary.admit(&entry.update, found, limits.nesting, earlier)?;
            self.tip = self.tip.after(&entry.update);
        }
        let staged = Staged { author, at: self.tip, entry: adds_something.then_some(entry) };
        self.staged_bytes += staged.bytes();
        self.staged.push_back(staged);
        Ok(())
    }

    /// A full room still takes deletions, up to a point: ranges that delete nothing never shrink it.
    fn check_size(&mut self, update: &[u8], found: &Scan, limits: &Limits) -> Result<(), Error> {
        let size = self.size() + update.len();
        let verdict = limits.check_room(if self.summary.covers_insertions(found) { size / 2 } else { size });
        // Deleted content counts until the next snapshot, which may show that there is room after all.
        if verdict.is_err() && self.size() > self.snapshot.len() && limits.check_room(update.len()).is_ok() {
            self.may_be_full = true;
            return Err(Code::Unavailable.because("the room may be full, and is being measured: try again"));
        }
        verdict
    }

    pub fn is_settled(&self) -> bool {
        self.staged.is_empty()
    }

    /// The row for all that is staged. After a failure it is the same row again, so the store can tell a repeat.
    pub fn begin_commit(&mut self) -> Option<LogRow> {
        if self.committing == 0 {
            self.committing = self.staged.len();
        }
        let entries: Vec<Entry> =
            self.staged.iter().take(self.committing).filter_map(|staged| staged.entry.clone()).collect();
        (!entries.is_empty()).then(|| LogRow::loose(self.head(), &entries))
    }

    /// Takes the next item that needs no more waiting: one of the commit that has just ended, or a bare answer.
    pub fn pop_finished(&mut self, commit_ended: bool) -> Option<Staged> {
        let in_commit = self.committing > 0;
        let staged =
            self.staged.pop_front_if(|staged| if in_commit { commit_ended } else { staged.entry.is_none() })?;
        self.committing -= usize::from(in_commit);
        self.staged_bytes -= staged.bytes();
        if let Some(entry) = &staged.entry {
            self.extend_tail(staged.at, &entry.update);
        }
        Some(staged)
    }

    /// Replaces the tail up to `at`.
    pub fn adopt_snapshot(&mut self, at: Checkpoint, snapshot: Bytes) {
        if !self.has(at) {
            return;
        }
        let covered = (at.revision - self.snapshot_at.revision) as usize;
        let offset = self.offset(covered);
        self.tail = self.tail[offset..].to_vec();
        self.marks = self.marks[covered..].iter().map(|&(end, checksum)| (end - offset, checksum)).collect();
        (self.snapshot_at, self.snapshot) = (at, snapshot);
        self.summary.forget_nesting();
    }

    fn extend_tail(&mut self, at: Checkpoint, update: &[u8]) {
        varint::write_bytes(&mut self.tail, update);
        self.marks.push((self.tail.len(), at.checksum));
    }

    fn checkpoint(&self, updates: usize) -> Checkpoint {
        let checksum = self.marks[..updates].last().map_or(self.snapshot_at.checksum, |mark| mark.1);
        Checkpoint { revision: self.snapshot_at.revision + updates as u64, checksum, ..self.snapshot_at }
    }

    fn offset(&self, updates: usize) -> usize {
        self.marks[..updates].last().map_or(0, |mark| mark.0)
    }
}

fn updates_in(mut tail: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || varint::read_bytes(&mut tail))
}
