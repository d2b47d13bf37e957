//! Keeping a room's copy on the device: what is written when, and what is true when writing fails.

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_protocol::{Checkpoint, Code, Error, Millis, RoomName};

use super::record::{Record, RoomFacts, Span};
use super::schema::SchemaGate;
use crate::core::io::{Context, CopyKey, Effect, Identity, RoomId, StorageOperation, StorageRequest, earliest};
use crate::core::sync::PendingEdit;

/// Others' edits are safe at the relay, so they are written in batches this far apart. Own edits are written at once.
const BATCH_MS: Millis = 200;
/// Beyond this many writes under way, edits gather into the next one.
const WRITES_AT_ONCE: usize = 4;
/// A blocked database answers neither yes nor no. The room opens without it, and later writes report it.
const LOAD_TIMEOUT_MS: Millis = 2_000;
/// A copy that was read this recently is not read again on joining.
const FRESH_MS: Millis = 250;
/// A closing tab's last write may reach storage just after the news that the tab has gone.
const LAST_WRITE_MS: Millis = 250;
const WRITE_TIMEOUT_MS: Millis = 10_000;
const LONGEST_RETRY_MS: Millis = 10_000;
const COMPACT_AT_RECORDS: u32 = 200;
const COMPACT_AT_BYTES: usize = 256 << 10;

pub(crate) struct DeviceCache {
    room: RoomId,
    name: RoomName,
    /// Absent until it is known whose copy to open.
    key: Option<CopyKey>,
    /// Without durable storage only facts are written, to a store that ends with the client.
    durable: bool,
    /// Nothing more is written.
    detached: bool,
    load: LoadState,
    loaded_at: Millis,
    /// When the copy is to be read again.
    reload_at: Option<Millis>,
    load_failures: u32,
    /// What has been noted since the last write.
    buffer: Record,
    write_at: Option<Millis>,
    /// The writes that storage has not answered, oldest first.
    writes: VecDeque<Write>,
    /// Storage may lack something, so the next write is of the whole room.
    is_incomplete: bool,
    /// The relay's log turned out to be another, and no write has said so yet. Only then may the stored checkpoint
    /// go down: otherwise a tab that is behind would hide what the copy holds beyond it.
    reset_is_unwritten: bool,
    /// The stored log ends whose content this tab holds.
    ends: Vec<Checkpoint>,
    failures: u32,
    error: Option<Error>,
    /// Whether storage is known to have held this room.
    was_stored: bool,
    bytes_since_compaction: usize,
    is_compacting: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum LoadState {
    AwaitingIdentity,
    Loading {
        until: Millis,
    },
    /// The first read is late or has failed, and the room goes on without waiting for it.
    Overdue,
    Ended,
}

struct Write {
    started_at: Millis,
    has_edits: bool,
    is_whole_room: bool,
    carries_reset: bool,
}

/// Opening the copy.
impl DeviceCache {
    pub(super) fn new(room: RoomId, name: &RoomName, durable: bool) -> Self {
        Self {
            room,
            name: name.clone(),
            key: None,
            durable,
            detached: false,
            load: LoadState::AwaitingIdentity,
            loaded_at: 0,
            reload_at: None,
            load_failures: 0,
            buffer: Record::default(),
            write_at: None,
            writes: VecDeque::new(),
            is_incomplete: false,
            reset_is_unwritten: false,
            ends: Vec::new(),
            failures: 0,
            error: None,
            was_stored: false,
            bytes_since_compaction: 0,
            is_compacting: false,
        }
    }

    /// Whether the room has stopped waiting for the first read.
    pub fn is_loaded(&self) -> bool {
        matches!(self.load, LoadState::Overdue | LoadState::Ended)
    }

    pub fn is_overdue(&self) -> bool {
        self.load == LoadState::Overdue
    }

    pub(super) fn is_durable(&self) -> bool {
        self.durable && !self.detached
    }

    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// Stops writing, for as long as the room is open.
    pub fn detach(&mut self) {
        self.detached = true;
        self.buffer = Record::default();
        self.write_at = None;
        self.error = None;
    }

    /// Opens the copy once its owner is known, and gives up on storage that does not answer.
    pub fn advance(&mut self, cx: &mut Context, identity: Option<&Identity>) {
        match (self.load, identity) {
            (LoadState::AwaitingIdentity, Some(Identity { tenant, user, .. })) => {
                self.key = Some(CopyKey { tenant: tenant.clone(), user: user.clone(), room: self.name.to_string() });
                self.load = LoadState::Loading { until: cx.now + LOAD_TIMEOUT_MS };
                self.request(cx, StorageOperation::Load);
            }
            (LoadState::Loading { until }, _) if cx.now >= until => {
                self.load = LoadState::Overdue;
                self.error = Some(no_answer());
            }
            _ => {}
        }
        if self.reload_at.take_if(|at| cx.now >= *at).is_some() && self.is_durable() {
            self.request(cx, StorageOperation::Load);
        }
        if self.write_timeout().is_some_and(|at| cx.now >= at) {
            self.error = Some(no_answer());
        }
    }

    pub(super) fn deadline(&self) -> Option<Millis> {
        let load_timeout = if let LoadState::Loading { until } = self.load { Some(until) } else { None };
        let next_write = if self.can_write() { self.write_at } else { None };
        earliest(earliest(load_timeout, self.write_timeout()), earliest(next_write, self.reload_at))
    }

    /// Reads the copy again, for the edits that other tabs have left in it.
    pub fn reload(&mut self, cx: &mut Context) {
        if self.is_durable() && cx.now >= self.loaded_at + FRESH_MS {
            self.request(cx, StorageOperation::Load);
        }
    }

    /// Reads the copy again, since more of it may be open now.
    pub fn reload_now(&mut self, cx: &Context) {
        self.reload_at = Some(cx.now);
    }

    /// Reads the copy again, once a tab that has just gone can write no more.
    pub fn reload_soon(&mut self, now: Millis) {
        self.reload_at = Some(now + LAST_WRITE_MS);
    }

    /// Takes the answer to `Load`, and gives its records of one epoch folded into one.
    pub(super) fn loaded(
        &mut self,
        cx: &mut Context,
        stored: Result<Vec<Vec<u8>>, Error>,
        epoch: Option<u32>,
        schema: &SchemaGate,
    ) -> Option<Record> {
        let stored = match stored {
            Ok(stored) => stored,
            Err(error) => {
                self.load_failed(cx, error);
                return None;
            }
        };
        self.load = LoadState::Ended;
        self.loaded_at = cx.now;
        self.load_failures = 0;
        if self.failures == 0 {
            self.error = None;
        }
        let record = match Record::fold_epoch(&stored, epoch, |record, resets| schema.opens(record, resets)) {
            Ok(record) => record,
            Err(from_newer_version) => {
                self.detach();
                self.error = Some(from_newer_version);
                return None;
            }
        };
        self.was_stored |= !stored.is_empty();
        if stored.len() > COMPACT_AT_RECORDS as usize / 4 || record.is_worth_merging() {
            self.compact(cx);
        }
        Some(record)
    }

    fn load_failed(&mut self, cx: &mut Context, error: Error) {
        if self.load != LoadState::Ended {
            self.load = LoadState::Overdue;
        }
        self.reload_at = Some(cx.now + cx.backoff(self.load_failures + 2, LONGEST_RETRY_MS));
        self.load_failures = (self.load_failures + 1).min(16);
        self.error = Some(error);
    }

    /// This tab has applied all that it loaded, so its next write answers for these ends.
    pub(super) fn take_over(&mut self, ends: Vec<Checkpoint>) {
        self.ends = ends;
    }
}

/// Gathering what the next write will hold.
impl DeviceCache {
    /// Whether every edit so far would outlive the page.
    pub fn holds_all_edits(&self) -> bool {
        self.takes_content()
            && self.key.is_some()
            && self.buffer.edits.is_empty()
            && self.writes.iter().all(|write| !write.has_edits)
    }

    /// An edit has been made here.
    pub fn note_edit(&mut self, now: Millis, edit: &PendingEdit) {
        if self.takes_content() {
            self.buffer.edits.push(edit.clone());
            self.write_by(now);
        }
    }

    /// An edit has reached the relay. Its content must stay in the copy when it stops being pending there.
    pub fn note_acknowledged(&mut self, now: Millis, edit: PendingEdit) {
        if self.is_durable() {
            self.buffer.acknowledged.extend(&edit.ids);
            self.buffer.edits.retain(|unwritten| !edit.ids.covers(&unwritten.ids));
            self.note_updates(now, vec![edit.update]);
        }
    }

    /// Committed updates have been applied.
    pub fn note_updates(&mut self, now: Millis, updates: Vec<Bytes>) {
        if self.takes_content() {
            self.buffer.updates.extend(updates);
            self.write_by(now + BATCH_MS);
        }
    }

    /// What has been noted completes the log from `before` to `to`. With `reset` it is another log than before.
    pub fn note_checkpoint(&mut self, now: Millis, before: Option<Checkpoint>, to: Checkpoint, reset: bool) {
        self.reset_is_unwritten |= reset;
        if !self.takes_content() || (before == Some(to) && !reset) {
            return;
        }
        let mut span = Span { from: before.map_or(0, |before| before.revision), to, reset };
        if let Some(unwritten) = self.buffer.span {
            span.from = span.from.min(unwritten.from);
            span.reset |= unwritten.reset;
        }
        self.buffer.span = Some(span);
        // The first copy of a room is what lets it open offline, so it does not wait.
        self.write_by(if span.from == 0 { now } else { now + BATCH_MS });
    }

    /// Has a record written by then, if only for its facts.
    pub fn write_by(&mut self, at: Millis) {
        if !self.detached && !self.is_incomplete {
            self.write_at = earliest(self.write_at, Some(at));
        }
    }

    fn takes_content(&self) -> bool {
        self.is_durable() && !self.is_incomplete
    }
}

/// Writing, compacting and erasing.
impl DeviceCache {
    pub(super) fn has_write_waiting(&self) -> bool {
        self.key.is_some() && self.write_at.is_some()
    }

    pub(super) fn is_write_due(&self, now: Millis) -> bool {
        self.can_write() && self.write_at.is_some_and(|at| now >= at)
    }

    pub(super) fn needs_whole_room(&self) -> bool {
        self.is_incomplete && self.is_durable()
    }

    /// The span of a write of the whole room.
    pub(super) fn whole_span(&self, to: Checkpoint) -> Span {
        Span { from: 0, to, reset: self.reset_is_unwritten }
    }

    /// Appends one record, of what has been noted or else of `whole_room`.
    pub(super) fn write(
        &mut self,
        cx: &mut Context,
        facts: RoomFacts,
        ends: Vec<Checkpoint>,
        whole_room: Option<Record>,
        schema: &SchemaGate,
    ) {
        let buffer = std::mem::take(&mut self.buffer);
        self.writes.push_back(Write {
            started_at: cx.now,
            has_edits: !buffer.edits.is_empty(),
            is_whole_room: whole_room.is_some(),
            carries_reset: self.reset_is_unwritten,
        });
        if self.is_incomplete {
            // The edits are on the device again only when this write has been answered.
            self.is_incomplete = false;
            for write in &mut self.writes {
                write.has_edits = true;
            }
        }
        let acknowledged = buffer.acknowledged.clone();
        let taken_over = std::mem::replace(&mut self.ends, ends.clone());
        let content = whole_room.unwrap_or(buffer);
        let has_unsent_edits = content.pending_edits().next().is_some();
        let schema = schema.of_record(has_unsent_edits);
        let record = Record { facts: Some(facts), acknowledged, ends, taken_over, schema, ..content }.encode();
        self.write_at = None;
        self.bytes_since_compaction += record.len();
        self.request(cx, StorageOperation::Append { record, has_unsent_edits });
    }

    /// Takes the answer to the oldest `Append`.
    pub fn written(&mut self, cx: &mut Context, records_before: Result<u32, Error>) {
        let Some(write) = self.writes.pop_front() else { return };
        if self.detached {
            return;
        }
        match records_before {
            // Someone cleared storage under this tab, and the record just written builds on records that are gone.
            Ok(0) if self.was_stored && !write.is_whole_room && self.durable => self.rewrite_at(cx.now),
            Ok(records) => self.write_succeeded(cx, &write, records),
            Err(error) => {
                let retry_at = cx.now + cx.backoff(self.failures + 2, LONGEST_RETRY_MS);
                self.failures = (self.failures + 1).min(16);
                self.error = Some(error);
                self.rewrite_at(retry_at);
            }
        }
    }

    fn write_succeeded(&mut self, cx: &mut Context, write: &Write, records_before: u32) {
        self.was_stored = true;
        if !self.is_incomplete {
            if write.carries_reset {
                self.reset_is_unwritten = false;
            }
            if write.is_whole_room || self.failures == 0 {
                self.failures = 0;
                self.error = None;
            }
        }
        let has_grown = write.is_whole_room || self.bytes_since_compaction >= COMPACT_AT_BYTES;
        if records_before >= COMPACT_AT_RECORDS || (records_before > 0 && has_grown) {
            self.compact(cx);
        }
    }

    /// Drops the content that has been noted, since a write of the whole room will hold it.
    fn rewrite_at(&mut self, at: Millis) {
        let acknowledged = std::mem::take(&mut self.buffer.acknowledged);
        self.buffer = Record { acknowledged, ..Record::default() };
        self.is_incomplete = true;
        self.write_at = Some(at);
    }

    /// A room that is being left compacts sooner, so that its next opening has one state to apply.
    pub(super) fn compact_on_leaving(&mut self, cx: &mut Context) {
        if self.is_durable() && self.bytes_since_compaction >= COMPACT_AT_BYTES / 16 {
            self.request(cx, StorageOperation::Compact);
        }
    }

    fn compact(&mut self, cx: &mut Context) {
        if !self.is_compacting {
            self.is_compacting = true;
            self.bytes_since_compaction = 0;
            self.request(cx, StorageOperation::Compact);
        }
    }

    /// Takes the answer to `Compact`.
    pub fn compacted(&mut self) {
        self.is_compacting = false;
    }

    pub(super) fn erase(&mut self, cx: &mut Context, force: bool) {
        self.request(cx, StorageOperation::Erase { force });
    }

    fn can_write(&self) -> bool {
        self.key.is_some() && self.writes.len() < WRITES_AT_ONCE
    }

    fn write_timeout(&self) -> Option<Millis> {
        if self.error.is_some() || self.detached {
            return None;
        }
        self.writes.front().map(|write| write.started_at + WRITE_TIMEOUT_MS)
    }

    fn request(&self, cx: &mut Context, operation: StorageOperation) {
        if let Some(key) = self.key.clone() {
            cx.effects.push(Effect::Store(StorageRequest { room: self.room, key, operation }));
        }
    }
}

fn no_answer() -> Error {
    Code::Storage.because("the browser's storage is not answering, so edits are safe only once they reach the relay")
}
