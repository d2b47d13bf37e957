//! A room's content as bytes: a snapshot, the committed updates after it, and those waiting for their commit.

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_document::integrity::Source;
use coroom_document::update::{Scan, has_insertions, scan};
use coroom_protocol::{Checkpoint, Code, Error, Limits, varint};

use super::summary::Summary;
use super::withheld::Withheld;
use super::{CommitExtras, SeatId, StoredRoom};
use crate::model::{DocumentState, Entry, LogRow, OldWriters};

/// What applying one update costs a joiner, counted in bytes of snapshot.
const UPDATE_WEIGHT: usize = 16;
/// A room with this much waiting for the database refuses more, and its writers keep their edits meanwhile.
const STAGED_BYTES: usize = 8 << 20;
/// The memory of one staged item beside its update.
const STAGED_OVERHEAD: usize = 128;

#[derive(Default)]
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
    withheld: Withheld,
    old_writers: OldWriters,
    /// The highest schema of any edit's author, since the log was loaded.
    raised_schema: u32,
    /// What the next commit has to store beside its row, and then the running one.
    next_extras: CommitExtras,
    running_extras: Option<Box<CommitExtras>>,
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
    /// Gives also whether blocks were left out that cannot be applied. The log holds updates as readers are to get them,
    /// and the checksums of what is stored.
    pub fn load(StoredRoom { state, waiting, old_writers }: StoredRoom) -> Result<(Self, bool), Error> {
        let DocumentState { snapshot_at, snapshot, updates, at: tip } = state;
        let mut log = Self { snapshot_at, tip, old_writers, ..Self::default() };
        let admitted = log.summary.add_stored(&snapshot)?;
        let mut has_misfit = admitted.has_misfit();
        log.snapshot = admitted.rewritten.map_or(snapshot, Bytes::from);
        for update in &updates {
            let admitted = log.summary.add_stored(update)?;
            has_misfit |= admitted.has_misfit();
            log.extend_tail(log.head().after(update), &admitted.update(update));
        }
        // Release 0.1.0 kept blocks that wait in the log and the snapshots.
        if let Some(update) = log.summary.record().waiting() {
            log.withheld.add(update.into());
        }
        for update in waiting {
            log.summary.add_waiting(&update)?;
            log.withheld.note_saved(update);
        }
        log.summary.measure();
        Ok((log, has_misfit))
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
        &self.tail[offset(&self.marks, (revision - self.snapshot_at.revision) as usize)..]
    }

    /// The committed content.
    pub fn state(&self) -> DocumentState {
        let tail = Bytes::copy_from_slice(&self.tail);
        let updates = updates_in(&tail).map(|update| tail.slice_ref(update)).collect();
        DocumentState { snapshot_at: self.snapshot_at, snapshot: self.snapshot.clone(), updates, at: self.head() }
    }

    /// An upper bound on the state's size, exact after a snapshot.
    pub fn size(&self) -> usize {
        let staged = self.staged_bytes - self.staged.len() * STAGED_OVERHEAD;
        self.snapshot.len() + self.tail.len() + staged + self.summary.record().waiting_bytes()
    }

    /// About how many bytes it holds. A snapshot that is being made has a copy of the tail.
    pub fn memory(&self, is_snapshot_running: bool) -> usize {
        let tail =
            self.tail.capacity() + size_of_val(&self.marks[..]) + if is_snapshot_running { self.tail.len() } else { 0 };
        self.snapshot.len()
            + tail
            + self.staged_bytes
            + self.summary.memory()
            + self.old_writers.len() * size_of::<u64>()
    }

    pub fn raised_schema(&self) -> u32 {
        self.raised_schema
    }

    /// For an edit that has just been staged.
    pub fn raise_schema(&mut self, version: u32) {
        (self.raised_schema, self.next_extras.schema) = (version, Some(version));
    }

    /// Whether one of these clients wrote in a deleted room of this name, and not in this one.
    pub fn has_old_writer_among(&self, mut clients: impl Iterator<Item = u64>) -> bool {
        !self.old_writers.is_empty()
            && clients.any(|client| self.old_writers.contains(client) && !self.summary.has_writer(client))
    }

    /// Whether a page that checks nothing could be given these stored revisions.
    pub fn bears(&mut self, updates: &[Bytes]) -> bool {
        self.summary.bears(updates)
    }

    pub fn unsaved_waiting(&self) -> &[Bytes] {
        self.withheld.unsaved()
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

    /// Gives the update, of which `found` is the scan, the next revision, unless it adds nothing. What is stored is the
    /// update as readers are to get it.
    pub fn stage(
        &mut self,
        author: Author,
        mut entry: Entry,
        found: &Scan,
        source: Source,
        limits: &Limits,
    ) -> Result<(), Error> {
        if self.staged_bytes >= STAGED_BYTES {
            return Err(Code::Unavailable.because("the relay's database is behind: the edit will be sent again"));
        }
        let mut adds_something = !self.summary.covers(found);
        if adds_something {
            self.check_size(&entry.update, found, limits)?;
        }
        let staged = self.staged.iter().rev().filter_map(|staged| Some(&staged.entry.as_ref()?.update[..]));
        let tail =
            (0..self.marks.len()).rev().flat_map(|index| updates_in(&self.tail[offset(&self.marks, index)..]).next());
        let earlier = self.withheld.latest().chain(staged).chain(tail).chain([&self.snapshot[..]]);
        let admitted = self.summary.admit(&entry.update, found, source, earlier)?;
        if let Some(update) = admitted.withheld {
            self.withheld.add(update.into());
        }
        if let Some(update) = admitted.rewritten {
            adds_something |= has_insertions(&update);
            entry.update = update.into();
        }
        if adds_something {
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
    pub fn begin_commit(&mut self) -> Option<(LogRow, Option<Box<CommitExtras>>)> {
        if self.committing == 0 && !self.staged.is_empty() {
            self.committing = self.staged.len();
            let mut extras = std::mem::take(&mut self.next_extras);
            (extras.more_waiting, extras.only_waiting) = self.withheld.take_writes(self.summary.record());
            self.running_extras = (extras != CommitExtras::default()).then(|| Box::new(extras));
        }
        let entries: Vec<Entry> =
            self.staged.iter().take(self.committing).filter_map(|staged| staged.entry.clone()).collect();
        (!entries.is_empty()).then(|| (LogRow::loose(self.head(), &entries), self.running_extras.clone()))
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
        let offset = offset(&self.marks, covered);
        self.tail = self.tail[offset..].to_vec();
        self.marks = self.marks[covered..].iter().map(|&(end, checksum)| (end - offset, checksum)).collect();
        let has_shrunk = snapshot.len() < self.snapshot.len();
        (self.snapshot_at, self.snapshot) = (at, snapshot);
        let staged = self.staged.iter().filter_map(|staged| Some(&staged.entry.as_ref()?.update[..]));
        self.summary
            .follow_snapshot(has_shrunk, [&self.snapshot[..]].into_iter().chain(updates_in(&self.tail)).chain(staged));
    }

    fn extend_tail(&mut self, at: Checkpoint, update: &[u8]) {
        varint::write_bytes(&mut self.tail, update);
        self.marks.push((self.tail.len(), at.checksum));
    }

    fn checkpoint(&self, updates: usize) -> Checkpoint {
        let checksum = self.marks[..updates].last().map_or(self.snapshot_at.checksum, |mark| mark.1);
        Checkpoint { revision: self.snapshot_at.revision + updates as u64, checksum, ..self.snapshot_at }
    }
}

/// Where so many updates end in the tail.
fn offset(marks: &[(usize, u64)], updates: usize) -> usize {
    marks[..updates].last().map_or(0, |mark| mark.0)
}

fn updates_in(mut tail: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || varint::read_bytes(&mut tail))
}
