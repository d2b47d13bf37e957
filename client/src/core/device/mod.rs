//! Keeping a room's copy on the device: what is written when, and what is true when writing fails.

mod record;

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_protocol::{Checkpoint, Code, Error, Millis, RoomName};
pub use record::{Facts, Record, SessionFacts, Span};

use super::io::{Context, Effect, Identity, RoomId, earliest};
use super::sync::Unsent;

/// Others' edits are safe at the relay, so they are written in batches. Own edits are written at once.
const LAZY_MS: Millis = 200;
/// Beyond this many writes under way, edits gather into the next one.
const WRITES_AT_ONCE: usize = 4;
/// A blocked database answers neither yes nor no. The room opens without it, and later writes report it.
const LOAD_TIMEOUT_MS: Millis = 2_000;
/// A copy that was read this recently is not read again on joining.
const FRESH_MS: Millis = 250;
const WRITE_TIMEOUT_MS: Millis = 10_000;
const LONGEST_RETRY_MS: Millis = 10_000;
const COMPACT_AT_RECORDS: u32 = 200;
const COMPACT_AT_BYTES: usize = 256 << 10;

/// Which copy. The driver adds the relay.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub tenant: String,
    pub user: String,
    pub room: String,
}

/// Requests are carried out in order, each in one transaction.
#[derive(Debug)]
pub struct Request {
    pub room: RoomId,
    pub key: Key,
    pub operation: Operation,
}

#[derive(Debug)]
pub enum Operation {
    /// Answer with every record, oldest first.
    Load,
    /// Answer with how many records there were before.
    Append(Vec<u8>),
    /// Replace the records by [`Record::compact`] of them.
    Compact,
    /// Remove the records; unless `force`, only if nothing in them is unsaved.
    Erase { force: bool },
}

pub struct Copy {
    room: RoomId,
    name: RoomName,
    key: Option<Key>,
    /// Without this only facts are written, to a store that ends with the client.
    durable: bool,
    /// Nothing more is written.
    detached: bool,
    load: Load,
    loaded_at: Millis,
    buffer: Record,
    write_at: Option<Millis>,
    writes: VecDeque<Write>,
    /// The store may lack something, so the next write is the whole room.
    broken: bool,
    /// The relay's log turned out to be another, and no write has said so yet. Only then may the stored checkpoint
    /// go down: otherwise a tab that is behind would hide what the copy holds beyond it.
    reset_unwritten: bool,
    /// The stored ends whose content this tab holds.
    ends: Vec<Checkpoint>,
    failures: u32,
    error: Option<Error>,
    /// Whether the store is known to have held this room.
    exists: bool,
    bytes_since_compaction: usize,
    compacting: bool,
}

#[derive(PartialEq, Eq)]
enum Load {
    /// Whose copy to open is not known yet.
    Anonymous,
    Until(Millis),
    Over,
}

struct Write {
    started_at: Millis,
    has_edits: bool,
    whole: bool,
    resets: bool,
}

impl Copy {
    pub fn new(room: RoomId, name: &RoomName, durable: bool) -> Self {
        Self {
            room,
            name: name.clone(),
            key: None,
            durable,
            detached: false,
            load: Load::Anonymous,
            loaded_at: 0,
            buffer: Record::default(),
            write_at: None,
            writes: VecDeque::new(),
            broken: false,
            reset_unwritten: false,
            ends: Vec::new(),
            failures: 0,
            error: None,
            exists: false,
            bytes_since_compaction: 0,
            compacting: false,
        }
    }

    pub fn is_loaded(&self) -> bool {
        self.load == Load::Over
    }

    pub fn is_durable(&self) -> bool {
        self.durable && !self.detached
    }

    /// Whether every edit so far would outlive the page.
    pub fn holds_edits(&self) -> bool {
        self.is_durable()
            && self.key.is_some()
            && !self.broken
            && self.buffer.edits.is_empty()
            && self.writes.iter().all(|write| !write.has_edits)
    }

    /// The span of a write of the whole room.
    pub fn whole_span(&self, to: Checkpoint) -> Span {
        Span { from: 0, to, reset: self.reset_unwritten }
    }

    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    pub fn detach(&mut self) {
        (self.detached, self.buffer, self.write_at, self.error) = (true, Record::default(), None, None);
    }

    /// Opens the copy once its owner is known, and gives up on a store that does not answer.
    pub fn advance(&mut self, cx: &mut Context, identity: Option<&Identity>) {
        match (&self.load, identity) {
            (Load::Anonymous, Some(identity)) => {
                self.key = Some(Key {
                    tenant: identity.tenant.clone(),
                    user: identity.user.clone(),
                    room: self.name.to_string(),
                });
                self.load = Load::Until(cx.now + LOAD_TIMEOUT_MS);
                self.request(cx, Operation::Load);
            }
            (&Load::Until(at), _) if cx.now >= at => (self.load, self.error) = (Load::Over, Some(silent())),
            _ => {}
        }
        if self.write_deadline().is_some_and(|at| cx.now >= at) {
            self.error = Some(silent());
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        let load = if let Load::Until(at) = self.load { Some(at) } else { None };
        earliest(earliest(load, self.write_deadline()), self.write_at.filter(|_| self.can_write()))
    }

    /// Reads the copy again, for the edits that other tabs have left in it.
    pub fn reload(&mut self, cx: &mut Context) {
        if self.is_durable() && cx.now >= self.loaded_at + FRESH_MS {
            self.request(cx, Operation::Load);
        }
    }

    pub fn loaded(&mut self, cx: &mut Context, stored: Result<Vec<Vec<u8>>, Error>) -> Option<Record> {
        (self.load, self.loaded_at) = (Load::Over, cx.now);
        let stored = stored.inspect_err(|error| self.error = Some(error.clone())).ok()?;
        let record = Record::fold(&stored).inspect_err(|error| {
            self.detach();
            self.error = Some(error.clone());
        });
        let record = record.ok()?;
        self.exists |= !stored.is_empty();
        if stored.len() > COMPACT_AT_RECORDS as usize / 4 || record.is_heavy() {
            self.compact(cx);
        }
        Some(record)
    }

    /// For a tab that has applied all that it loaded.
    pub fn take_over(&mut self, ends: Vec<Checkpoint>) {
        self.ends = ends;
    }

    pub fn note_edit(&mut self, now: Millis, edit: &Unsent) {
        if self.takes_content() {
            self.buffer.edits.push(edit.clone());
            self.write_by(now);
        }
    }

    /// The edit has reached the relay. Its content must stay when its record is crossed off.
    pub fn note_acknowledged(&mut self, now: Millis, edit: Unsent) {
        if self.is_durable() {
            self.buffer.acknowledged.extend(&edit.ids);
            self.buffer.edits.retain(|waiting| !edit.ids.covers(&waiting.ids));
            self.note_updates(now, vec![edit.update]);
        }
    }

    pub fn note_updates(&mut self, now: Millis, updates: Vec<Bytes>) {
        if self.takes_content() {
            self.buffer.updates.extend(updates);
            self.write_by(now + LAZY_MS);
        }
    }

    /// What has been noted completes the log from `from` to `to`.
    pub fn note_span(&mut self, now: Millis, from: u64, to: Checkpoint, reset: bool) {
        self.reset_unwritten |= reset;
        if self.takes_content() {
            let (from, reset) =
                self.buffer.span.map_or((from, reset), |span| (span.from.min(from), span.reset || reset));
            self.buffer.span = Some(Span { from, to, reset });
            // The first copy of a room is what lets it open offline, so it does not wait.
            self.write_by(if from == 0 { now } else { now + LAZY_MS });
        }
    }

    /// Has something written by then, if only the facts.
    pub fn write_by(&mut self, at: Millis) {
        if !self.detached && !self.broken {
            self.write_at = earliest(self.write_at, Some(at));
        }
    }

    /// When a write is due: whether it has to be of the whole room.
    pub fn due(&self, now: Millis, leaving: bool) -> Option<bool> {
        let at = self.write_at.filter(|_| self.key.is_some())?;
        (leaving || (now >= at && self.can_write())).then_some(self.broken)
    }

    pub fn write(&mut self, cx: &mut Context, facts: Facts, ends: Vec<Checkpoint>, whole: Option<Record>) {
        let buffer = std::mem::take(&mut self.buffer);
        self.writes.push_back(Write {
            started_at: cx.now,
            has_edits: !buffer.edits.is_empty(),
            whole: whole.is_some(),
            resets: self.reset_unwritten,
        });
        let (taken_over, acknowledged) = (std::mem::replace(&mut self.ends, ends.clone()), buffer.acknowledged.clone());
        let record = Record { facts: Some(facts), acknowledged, ends, taken_over, ..whole.unwrap_or(buffer) }.encode();
        if std::mem::take(&mut self.broken) {
            self.writes.iter_mut().for_each(|write| write.has_edits = true);
        }
        (self.write_at, self.bytes_since_compaction) = (None, self.bytes_since_compaction + record.len());
        self.request(cx, Operation::Append(record));
    }

    pub fn written(&mut self, cx: &mut Context, records_before: Result<u32, Error>) {
        let Some(write) = self.writes.pop_front().filter(|_| !self.detached) else { return };
        match records_before {
            // Someone cleared the store under this tab, and the record just written rests on nothing.
            Ok(0) if self.exists && !write.whole && self.durable => self.break_until(cx.now),
            Ok(records) => {
                self.exists = true;
                self.reset_unwritten &= !write.resets || self.broken;
                if !self.broken && (write.whole || self.failures == 0) {
                    (self.failures, self.error) = (0, None);
                }
                if records >= COMPACT_AT_RECORDS
                    || (records > 0 && (write.whole || self.bytes_since_compaction >= COMPACT_AT_BYTES))
                {
                    self.compact(cx);
                }
            }
            Err(error) => {
                let retry_at = cx.now + cx.backoff(self.failures + 2, LONGEST_RETRY_MS);
                (self.failures, self.error) = (self.failures.saturating_add(1).min(16), Some(error));
                self.break_until(retry_at);
            }
        }
    }

    /// For a room that is being left, so that its next opening has one state to apply.
    pub fn tidy(&mut self, cx: &mut Context) {
        if self.is_durable() && self.bytes_since_compaction >= COMPACT_AT_BYTES / 16 {
            self.request(cx, Operation::Compact);
        }
    }

    pub fn compacted(&mut self) {
        self.compacting = false;
    }

    pub fn erase(&mut self, cx: &mut Context, force: bool) {
        self.request(cx, Operation::Erase { force });
    }

    fn break_until(&mut self, retry_at: Millis) {
        let acknowledged = std::mem::take(&mut self.buffer).acknowledged;
        (self.broken, self.write_at, self.buffer.acknowledged) = (true, Some(retry_at), acknowledged);
    }

    fn compact(&mut self, cx: &mut Context) {
        if !std::mem::replace(&mut self.compacting, true) {
            self.bytes_since_compaction = 0;
            self.request(cx, Operation::Compact);
        }
    }

    fn takes_content(&self) -> bool {
        self.is_durable() && !self.broken
    }

    fn can_write(&self) -> bool {
        self.key.is_some() && self.writes.len() < WRITES_AT_ONCE
    }

    fn write_deadline(&self) -> Option<Millis> {
        self.writes
            .front()
            .filter(|_| self.error.is_none() && !self.detached)
            .map(|write| write.started_at + WRITE_TIMEOUT_MS)
    }

    fn request(&self, cx: &mut Context, operation: Operation) {
        if let Some(key) = self.key.clone() {
            cx.effects.push(Effect::Store(Request { room: self.room, key, operation }));
        }
    }
}

fn silent() -> Error {
    Code::Storage.because("the browser's storage is not answering, so edits are safe only once they reach the relay")
}
