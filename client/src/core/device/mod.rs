//! What the device keeps of a room: the cached copy, a session's facts, and when unsaved work may be dropped.

mod cache;
mod record;
mod schema;
mod session;
#[cfg(test)]
mod tests;
mod unsaved;

use bytes::Bytes;
use cache::DeviceCache;
use coroom_document::Document;
use coroom_protocol::message::SessionInfo;
use coroom_protocol::{Access, Checkpoint, Error, Millis, RoomName};
use record::RoomFacts;
pub use record::{Record, SessionFacts};
use schema::SchemaGate;
use session::SessionState;
pub(crate) use unsaved::Departure;
use unsaved::SaveAttempts;
pub use unsaved::{Teardown, holds_unsaved_work, may_erase};

use super::io::{Context, RoomId, earliest};
use super::sync::RelaySync;

/// All that one replica knows of its copy on the device.
pub(crate) struct Device {
    pub cache: DeviceCache,
    pub session: SessionState,
    pub schema: SchemaGate,
    pub save_attempts: SaveAttempts,
    opens_offline: bool,
}

/// A copy that has been read, on its way into the document.
pub(crate) struct LoadedCopy {
    /// The updates that the copy holds, but for `unsent`. An open room gets these from the relay instead, since they may
    /// be of a log that it has lost.
    pub stored: Vec<Bytes>,
    /// The edits that the relay has not acknowledged, and that are not queued here yet.
    pub unsent: Vec<Bytes>,
    record: Record,
    /// The room is opening from this copy. A later read only looks for edits that other tabs have left.
    pub is_first: bool,
}

impl LoadedCopy {
    /// The updates that go into the document.
    pub fn applied(&self) -> [&[Bytes]; 2] {
        [if self.is_first { &self.stored } else { &[] }, &self.unsent]
    }
}

impl Device {
    pub fn new(room: RoomId, name: &RoomName, durable: bool, schema: u32) -> Self {
        Self {
            cache: DeviceCache::new(room, name, durable),
            session: SessionState::default(),
            schema: SchemaGate::new(schema),
            save_attempts: SaveAttempts::new(durable),
            opens_offline: false,
        }
    }

    /// Whether there was a document to show without the relay when the room opened.
    pub fn opens_offline(&self) -> bool {
        self.opens_offline
    }

    pub fn deadline(&self) -> Option<Millis> {
        earliest(self.cache.deadline(), self.save_attempts.deadline())
    }

    /// Decodes the answer to `Load`. Apply the copy's content, then [`adopt`](Self::adopt) it.
    pub fn read(
        &mut self,
        cx: &mut Context,
        stored: Result<Vec<Vec<u8>>, Error>,
        sync: &RelaySync,
    ) -> Option<LoadedCopy> {
        // A copy that comes late opens the room all the same, unless the relay has done so meanwhile.
        let is_first = !self.cache.is_loaded() || (sync.checkpoint().is_none() && !self.opens_offline);
        let epoch = sync.checkpoint().map(|checkpoint| checkpoint.epoch);
        let mut record = self.cache.loaded(cx, stored, epoch, &self.schema)?;
        if is_first {
            record = self.schema.open_with(record);
        }
        let unsent =
            record.pending_edits().filter(|edit| !sync.has_queued(edit)).map(|edit| edit.update.clone()).collect();
        Some(LoadedCopy { stored: record.updates.clone(), unsent, record, is_first })
    }

    /// Queues a copy's pending edits, and starts an opening room from its checkpoint and facts. `is_intact` is whether
    /// all of its content could be applied.
    pub fn adopt(&mut self, cx: &mut Context, copy: LoadedCopy, is_intact: bool, sync: &mut RelaySync) {
        copy.applied().into_iter().for_each(|updates| sync.note_growth(updates));
        let LoadedCopy { record, is_first, .. } = copy;
        for edit in record.pending_edits() {
            sync.adopt(&cx.limits, edit);
        }
        if !is_first {
            return;
        }
        // A damaged copy is not shown. The relay sends the whole room, which is merged with what could be read.
        let checkpoint = if is_intact { record.span.map(|span| span.to) } else { None };
        sync.log.restore(checkpoint, &record.ends);
        self.cache.take_over(record.ends);
        self.opens_offline |= checkpoint.is_some();
        if let Some(facts) = record.facts {
            self.adopt_facts(cx, facts, sync);
        }
    }

    fn adopt_facts(&mut self, cx: &mut Context, facts: RoomFacts, sync: &mut RelaySync) {
        if sync.access().is_none() {
            sync.restore_access(facts.access);
        }
        if !cx.limits_are_current {
            cx.limits = facts.limits;
        }
        if let Some(session) = facts.session
            && self.session.restore(session)
        {
            if self.session.is_uncreated() {
                self.opens_offline |= self.cache.is_durable();
                sync.count_session_creation();
            }
            self.cache.write_by(cx.now);
        }
    }

    /// Starts a session that the relay does not have yet.
    pub fn create_session(&mut self, now: Millis, name: String, has_secret: bool) -> Result<(), Error> {
        self.session.create(now, name, has_secret)?;
        if !has_secret {
            self.opens_offline = true;
            self.cache.write_by(now);
        }
        Ok(())
    }

    /// Stores what the relay's `Joined` has changed.
    pub fn joined(&mut self, now: Millis, access_changed: bool, session: Option<SessionInfo>) {
        if access_changed || session.is_some() {
            self.cache.write_by(now);
        }
        if let Some(session) = session {
            self.session.joined(now, session);
        }
    }

    pub fn set_pass(&mut self, now: Millis, pass: String) {
        if self.session.set_pass(now, pass) {
            self.cache.write_by(now);
        }
    }

    /// The copy of a deleted room goes, unless it holds unsaved work, which the application may still export.
    pub fn room_deleted(&mut self, cx: &mut Context, document: &Document, sync: &RelaySync) {
        self.write_now(cx, document, sync);
        self.cache.erase(cx, false);
        if !sync.has_pending_edits() {
            self.cache.detach();
        }
    }

    /// An edit that contradicts the room would be refused to every later page, and hold up all their edits. So it stays
    /// in this page alone, where `saved` and `error` show it, and the next one starts from the relay.
    pub fn give_up_copy(&mut self, cx: &mut Context) {
        if self.cache.is_durable() {
            self.cache.erase(cx, true);
            self.cache.detach();
        }
    }

    pub fn leave(&mut self, cx: &mut Context, departure: Departure, document: &Document, sync: &RelaySync) {
        if self.session.leave(departure.for_good) {
            self.cache.write_by(cx.now);
        }
        self.write_now(cx, document, sync);
        if departure.room_is_deleted {
            self.cache.erase(cx, departure.drops_unsaved_work());
        } else {
            self.cache.compact_on_leaving(cx);
        }
    }

    pub fn write_if_due(&mut self, cx: &mut Context, document: &Document, sync: &RelaySync) {
        if self.cache.is_write_due(cx.now) {
            self.write(cx, document, sync);
        }
    }

    /// Writes whatever is waiting, however many writes are under way.
    pub fn write_now(&mut self, cx: &mut Context, document: &Document, sync: &RelaySync) {
        if self.cache.has_write_waiting() {
            self.write(cx, document, sync);
        }
    }

    fn write(&mut self, cx: &mut Context, document: &Document, sync: &RelaySync) {
        let whole_room = self.cache.needs_whole_room().then(|| Record {
            updates: vec![document.encode().into()],
            merged_edits: sync.pending_edits().cloned().collect(),
            span: sync.checkpoint().map(|to| self.cache.whole_span(to)),
            ..Record::default()
        });
        let facts = RoomFacts {
            access: sync.access().unwrap_or(Access::Write),
            limits: cx.limits,
            session: self.session.facts_to_store(cx.now, document),
        };
        let mut ends: Vec<Checkpoint> = sync.checkpoint().into_iter().collect();
        if sync.log.may_hold_lost_edits {
            // No log has this end, so whoever opens the copy next also knows that it may hold lost edits.
            ends.push(Checkpoint { checksum: sync.writer(), ..Checkpoint::default() });
        }
        self.cache.write(cx, facts, ends, whole_room, &self.schema);
    }
}
