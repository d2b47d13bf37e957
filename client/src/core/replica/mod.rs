//! A room's document, and the coordination of the four parts around it.
//!
//! `sync` keeps the document in step with the relay, `device` with the copy on the device, and `bindings` with the
//! application's own Yjs documents. `locks` decides whether a change may be applied yet. Each has its own state and
//! rules. This module only passes things between them.

mod yjs;

use bytes::Bytes;
use coroom_document::{
    Address, Captured, Direction, Document, Edit, ItemKey, Replay, Touch, Value, ValueId, update, writer_id,
};
use coroom_protocol::frame::Channel;
use coroom_protocol::locks::{LockId, LockPath, Request};
use coroom_protocol::message::{DocumentNews, Features, Join, NewSession, Schema, SessionInfo, Synced};
use coroom_protocol::{Access, Cause, Checkpoint, Code, Error, Millis, PeerId, RoomName};

use super::bindings::Bindings;
use super::content::ContentStatus;
use super::device::{Departure, Device, Teardown};
use super::io::{Context, DocumentEvent, DocumentState, Identity, RoomId, RoomStatus, Saved, Ticket, earliest};
use super::locks::{Change, Locks, Work};
use super::sync::{RelaySync, is_progress};

/// What one call of `join` asks of the document.
#[derive(Default)]
pub struct DocumentOptions {
    /// Top-level keys to write if the room has never had them.
    pub initial: Vec<(String, Value)>,
    /// Make this room, which is a session.
    pub create: Option<NewSession>,
    /// Whether the driver's storage outlives the page.
    pub durable: bool,
    /// The version of the application's data that it understands. Absent, it is 0 or what the open room has.
    pub schema: Option<u32>,
}

/// This client's copy of a room's document, with all that keeps it in step.
pub struct Replica {
    room: RoomId,
    document: Document,
    sync: RelaySync,
    device: Device,
    locks: Locks,
    bindings: Bindings,
    /// How often changes have been reported. A step that adds none has had no effect.
    reports: u64,
    published: Option<DocumentState>,
}

/// Editing: a change is checked whole, passes the locks or waits for them, and is then applied and queued.
impl Replica {
    /// Applies all the edits or none. They were made on the document as it is shown, so they fit it. Changes with one
    /// `group` are undone together, and paths in `required` may be changed only under a lock.
    pub fn change(
        &mut self,
        cx: &mut Context,
        mut edits: Vec<Edit>,
        group: Option<String>,
        required: &[LockPath],
    ) -> Result<(), Error> {
        self.document.check_depth(&mut edits, cx.limits.nesting)?;
        self.sync.check_size(&cx.limits, &edits, &self.document)?;
        let touches = Touch::all(&edits);
        self.submit(cx, Work::Edits { edits, group }, touches, required)
    }

    /// The items of lists that a change may not move.
    pub fn locked_items(&self) -> Vec<ItemKey> {
        self.locks.items_of_others()
    }

    /// Undoes or redoes the latest step that still has an effect.
    pub fn step(&mut self, cx: &mut Context, direction: Direction, required: &[LockPath]) -> Result<(), Error> {
        if self.locks.has_waiting_changes() {
            return self.submit(cx, Work::Step(direction), Vec::new(), required);
        }
        while let Some(touches) = self.document.next_step(direction) {
            let shown_before = self.reports;
            self.submit(cx, Work::Step(direction), touches, required)?;
            if self.reports != shown_before || self.locks.has_waiting_changes() {
                break;
            }
        }
        Ok(())
    }

    /// Asks for a lock, whose states follow as `Lock` events. Without `renew` it is kept alive only by use.
    pub fn acquire(&mut self, cx: &mut Context, request: Request, renew: bool) -> Result<LockId, Error> {
        self.follow_locks(cx);
        self.locks.leases.acquire(cx, request, renew, &self.document)
    }

    /// Gives up a lock, once its outcome is known.
    pub fn release(&mut self, lock: LockId) {
        self.locks.leases.release(lock);
    }

    fn submit(
        &mut self,
        cx: &mut Context,
        work: Work,
        touches: Vec<Touch>,
        required: &[LockPath],
    ) -> Result<(), Error> {
        self.follow_locks(cx);
        self.locks.check(&touches, required, &self.document)?;
        let serial = self.sync.next_serial();
        if let Some(change) = self.locks.admit(cx.now, Change { work, touches, serial }, &self.document) {
            self.apply(cx, change);
        }
        Ok(())
    }

    /// Reports what has happened to this client's locks, and applies the changes that no longer wait for them.
    fn follow_locks(&mut self, cx: &mut Context) {
        for transition in self.locks.leases.take_transitions(cx.now) {
            for change in self.locks.stop_waiting(&transition) {
                if self.locks.is_still_free(&change, &self.document) {
                    self.apply(cx, change);
                }
            }
            cx.emit_document(self.room, DocumentEvent::Lock(transition));
        }
    }

    fn apply(&mut self, cx: &mut Context, Change { work, touches, serial }: Change) {
        let update = match work {
            Work::Edits { mut edits, group } => {
                let update = self.document.edit(&mut edits, &touches, group.as_deref());
                cx.emit_document(self.room, DocumentEvent::Edits { edits, local: true });
                self.report_changes(cx, false);
                update
            }
            Work::Step(direction) => {
                let update = self.document.step(direction);
                self.report_changes(cx, true);
                update
            }
        };
        if let Some(update) = update {
            self.share(cx, update, serial);
        }
    }

    /// Passes on an update that the document has made.
    fn share(&mut self, cx: &mut Context, update: Bytes, serial: u64) {
        self.mirror_updates(cx, std::slice::from_ref(&update));
        // An edit's size was judged beforehand, and an undo or a deletion is never refused for its size.
        let bulk = cx.limits.check_update(update.len(), false).is_err();
        self.queue(cx, update, bulk, serial);
    }

    /// Applies and queues a scanned update that is no step of undo. It cannot be taken back, so locks are not
    /// consulted, and one that is too large is kept, and reported when the relay refuses it. Without a `serial` it
    /// counts as a new edit.
    fn merge_own(&mut self, cx: &mut Context, update: Bytes, serial: Option<u64>) -> Result<(), Error> {
        let adds_something = self.document.merge_own(&update);
        self.report_changes(cx, true);
        if adds_something? {
            // The binding that made the update has it already.
            if self.bindings.count() > 1 {
                self.mirror_updates(cx, std::slice::from_ref(&update));
            }
            let serial = serial.unwrap_or_else(|| self.sync.next_serial());
            self.queue(cx, update, true, serial);
        }
        Ok(())
    }

    fn queue(&mut self, cx: &Context, update: Bytes, bulk: bool, serial: u64) {
        let edit = self.sync.new_edit(update, bulk);
        self.device.cache.note_edit(cx.now, &edit);
        self.sync.queue(&cx.limits, edit, serial);
    }
}

/// Reading.
impl Replica {
    /// Starts reporting the changes of a root text, and gives its content now.
    pub fn open_text(&mut self, name: &str) -> Result<String, Error> {
        self.document.open_text(name)
    }

    /// The whole state, as a Yjs v1 update.
    pub fn encode(&self) -> Vec<u8> {
        self.document.encode()
    }

    /// What a copy of a text or of XML needs, if that is in the document.
    pub fn capture(&self, id: ValueId) -> Option<Option<Captured>> {
        self.document.capture(id)
    }

    /// A position in a text that follows the character now at `index`.
    pub fn anchor(&self, text: &Address, index: u32) -> Result<Vec<u8>, Error> {
        self.document.anchor(text, index).ok_or_else(|| Code::Invalid.because("there is no stored text() at that path"))
    }

    /// The index that an anchor has now, if it is one of this text's.
    pub fn resolve(&self, text: &Address, anchor: &[u8]) -> Option<u32> {
        self.document.resolve(text, anchor)
    }

    fn report_changes(&mut self, cx: &mut Context, local: bool) {
        let (places, edits) = (self.document.take_overruled(), self.document.take_changes());
        if !places.is_empty() {
            cx.emit_document(self.room, DocumentEvent::Overruled { places, before: None });
        }
        if !edits.is_empty() {
            self.reports += 1;
            self.locks.rebase(&edits);
            cx.emit_document(self.room, DocumentEvent::Edits { edits, local });
        }
    }
}

/// The relay: joining, and taking in what it sends.
impl Replica {
    /// Adds what this device already has to a `Join`.
    pub(super) fn complete_join(&self, mut join: Join) -> Join {
        join.document = Some(self.sync.request(&self.document));
        join.schema = self.device.schema.own();
        self.device.session.complete_join(&mut join);
        join
    }

    /// Takes the room's schema from the relay. It fails if that is one which would let older pages in.
    pub(super) fn note_schema(&mut self, cx: &Context, schema: Schema) -> Result<(), Error> {
        if self.device.schema.own() > 0 && !cx.features.has(Features::SCHEMA) {
            return Err(Code::UnsupportedProtocol.because("this relay does not know `schema`: upgrade the relay"));
        }
        if self.device.schema.note_room(schema) && self.sync.checkpoint().is_some() {
            self.device.cache.write_by(cx.now);
        }
        Ok(())
    }

    pub(super) fn joined(
        &mut self,
        cx: &Context,
        channel: Channel,
        peer: PeerId,
        access: Access,
        session: Option<SessionInfo>,
    ) {
        let stored_access_is_stale = self.sync.access() != Some(access) && self.sync.checkpoint().is_some();
        self.sync.joined(channel, peer, access);
        self.device.joined(cx.now, stored_access_is_stale, session);
        if access < Access::Write {
            self.locks.leases.lose_all();
        } else {
            self.bindings.may_write(cx.now);
        }
    }

    pub(super) fn disconnected(&mut self, cx: &mut Context) {
        self.sync.disconnected();
        self.locks.leases.disconnected();
        self.follow_locks(cx);
    }

    /// The relay will not have this client in the room again.
    pub(super) fn refused(&mut self, cx: &mut Context, error: &Error) {
        self.sync.abandon_transfer();
        self.locks.leases.lose_all();
        if error.code == Code::Deleted {
            self.device.room_deleted(cx, &self.document, &self.sync);
        }
    }

    /// Gives whether the news shows the join or the edits getting on.
    pub(super) fn receive(&mut self, cx: &mut Context, news: DocumentNews) -> Result<bool, Error> {
        let is_progress = is_progress(&news);
        if !matches!(news, DocumentNews::Update { .. } | DocumentNews::Ack { .. }) {
            // A lock counts as held only once the last holder's edits are in.
            self.apply_arrived(cx)?;
        }
        if let Err(error) = self.dispatch(cx, news) {
            // The updates that came before a gap in the revisions are good.
            self.apply_arrived(cx)?;
            return Err(error);
        }
        self.follow_locks(cx);
        Ok(is_progress)
    }

    fn dispatch(&mut self, cx: &mut Context, news: DocumentNews) -> Result<(), Error> {
        match news {
            DocumentNews::Begin { total, offset } => self.sync.transfer.begin(total, offset),
            DocumentNews::Piece(piece) => self.sync.transfer.add(&piece),
            DocumentNews::Synced(synced) => self.synced(cx, *synced)?,
            DocumentNews::Update { at, update } => self.sync.log.arrive(at, Some(update))?,
            DocumentNews::Ack { seq, at } => {
                if let Some(edit) = self.sync.acknowledged(seq, at)? {
                    self.device.cache.note_acknowledged(cx.now, edit);
                }
                if !self.sync.has_pending_edits() {
                    self.document.note_all_stored();
                }
            }
            DocumentNews::Schema(schema) => self.note_schema(cx, schema)?,
            DocumentNews::Refused { seq, error } => {
                if Cause::Contradiction.is_of(&error) && !self.sync.seeds.awaits(seq) {
                    self.device.give_up_copy(cx);
                }
                self.sync.refused(cx.now, seq, error, self.device.opens_offline())?
            }
            DocumentNews::Lock(stamped) => self.locks.leases.apply(cx.now, stamped, &self.document),
            DocumentNews::LockRefused { lock, error } => self.locks.leases.refused(cx.now, lock, error),
            DocumentNews::Refreshed { seq, locks } => self.locks.leases.refreshed(cx.now, seq, &locks, &self.document),
            DocumentNews::Awareness(entries) if self.bindings.count() > 0 => {
                cx.emit_document(self.room, DocumentEvent::Awareness(entries))
            }
            DocumentNews::Awareness(_) => {}
            // A nudge only wakes a hidden tab, whose next `advance` refreshes its leases.
            DocumentNews::Nudge => {}
        }
        Ok(())
    }

    /// Applies the committed updates that have arrived since the last call, in one transaction.
    pub(super) fn apply_arrived(&mut self, cx: &mut Context) -> Result<(), Error> {
        match self.sync.log.take_arrived() {
            Some((updates, at)) => self.merge_committed(cx, updates, at, false),
            None => Ok(()),
        }
    }

    fn synced(&mut self, cx: &mut Context, Synced { at, reconcile, size, locks }: Synced) -> Result<(), Error> {
        let Some((channel, peer)) = self.sync.membership() else { return Ok(()) };
        let is_rejoin = self.sync.checkpoint().is_some();
        let updates = self.sync.transfer.finish()?;
        self.merge_committed(cx, updates, at, reconcile.is_some())?;
        // Edits that the relay lost are stored in one record with the new checkpoint.
        if let Some(lost) = self.sync.synced(&self.document, reconcile.as_deref(), size)? {
            self.device.cache.note_edit(cx.now, &lost);
        }
        self.locks.leases.synced(cx.now, channel, peer, locks, &self.document);
        if self.device.schema.take_closed_copy() {
            self.device.cache.reload_now(cx);
        } else if is_rejoin {
            self.device.cache.reload(cx);
        }
        Ok(())
    }

    /// The relay's content is always merged: nothing that is here is thrown away. `reset` says that the relay's log is
    /// not the one that this client followed.
    fn merge_committed(
        &mut self,
        cx: &mut Context,
        updates: Vec<Bytes>,
        at: Checkpoint,
        reset: bool,
    ) -> Result<(), Error> {
        if !updates.is_empty() {
            let merged = self.document.merge(&updates);
            self.report_changes(cx, false);
            merged.map_err(|error| Code::Corrupt.because(format!("{error}. Your unsent edits are kept")))?;
            self.mirror_updates(cx, &updates);
            self.sync.note_growth(&updates);
            self.device.cache.note_updates(cx.now, updates);
            self.refill_items(cx);
        }
        let before = self.sync.log.advance_to(at);
        self.device.cache.note_checkpoint(cx.now, before, at, reset);
        Ok(())
    }

    /// Brings back the items that were moved out of a list while someone deleted it.
    fn refill_items(&mut self, cx: &mut Context) {
        while self.sync.access() == Some(Access::Write)
            && let Some(update) = self.document.refill_item()
        {
            self.report_changes(cx, false);
            let serial = self.sync.next_serial();
            self.share(cx, update, serial);
        }
    }

    /// For when a message that must not overtake the edits is about to be sent.
    pub(super) fn send_all_edits(&mut self, cx: &mut Context) {
        self.sync.send_all_edits(cx);
    }
}

/// The device: the driver's answers to `Store` effects, and what the application asks of the copy.
impl Replica {
    /// The answer to `Load`.
    pub fn loaded(&mut self, cx: &mut Context, stored: Result<Vec<Vec<u8>>, Error>) {
        let Some(copy) = self.device.read(cx, stored, &self.sync) else { return };
        let merged = if copy.is_first { self.document.merge(&copy.stored) } else { Ok(()) };
        let replay = merged.and_then(|()| self.document.merge_unsent(&copy.unsent, &copy.stored));
        let is_intact = replay.is_ok();
        if let Ok(Some(Replay { before, overruled })) = replay {
            cx.emit_document(self.room, DocumentEvent::Overruled { places: overruled, before: Some(before) });
        }
        self.report_changes(cx, false);
        for updates in copy.applied() {
            self.mirror_updates(cx, updates);
        }
        self.device.adopt(cx, copy, is_intact, &mut self.sync);
        self.refill_items(cx);
    }

    /// The answer to `Append`.
    pub fn written(&mut self, cx: &mut Context, records_before: Result<u32, Error>) {
        self.device.cache.written(cx, records_before);
    }

    /// The answer to `Compact`.
    pub fn compacted(&mut self) {
        self.device.cache.compacted();
    }

    /// Looks in the copy for the edits that another tab has left unsent.
    pub fn other_tab_left(&mut self, cx: &Context) {
        self.device.cache.reload_soon(cx.now);
    }

    /// Sends and writes all that is waiting, since the page may be about to go.
    pub fn write_now(&mut self, cx: &mut Context) {
        self.sync.send_all_edits(cx);
        self.device.write_now(cx, &self.document, &self.sync);
    }

    /// Waits, for as long as the edits are getting somewhere, until `teardown` would lose none. `SaveEnded` follows.
    pub fn try_to_save(&mut self, cx: &Context, ticket: Ticket, teardown: Teardown) {
        let edits_resolved = self.state().edits_resolved;
        self.device.save_attempts.start(cx.now, ticket, teardown, edits_resolved);
    }

    /// The user's copies are being cleared, so this room goes on in memory.
    pub fn stop_storing(&mut self) {
        self.device.cache.detach();
    }

    /// The pass that stands in for a session's secret.
    pub fn pass(&self) -> Option<&str> {
        self.device.session.pass()
    }

    /// Keeps a new pass, after a change of the secret has voided the last one.
    pub fn set_pass(&mut self, cx: &Context, pass: String) {
        self.device.set_pass(cx.now, pass);
    }
}

/// The steps of the room's life.
impl Replica {
    /// The Yjs client id is new each time and never stored, so two tabs cannot share one.
    pub(super) fn new(room: RoomId, name: &RoomName, random: u64, options: &DocumentOptions) -> Self {
        let writer = writer_id(random);
        Self {
            room,
            document: Document::new(writer),
            sync: RelaySync::new(writer),
            device: Device::new(room, name, options.durable, options.schema.unwrap_or(0)),
            locks: Locks::default(),
            bindings: Bindings::default(),
            reports: 0,
            published: None,
        }
    }

    /// Takes the options of one `join`.
    pub(super) fn open(&mut self, cx: &mut Context, options: DocumentOptions, has_secret: bool) -> Result<(), Error> {
        let own = self.device.schema.own();
        if options.schema.is_some_and(|schema| schema != own) {
            return Err(
                Code::Invalid.because(format!("this client has the room open with schema {own}: leave it first"))
            );
        }
        self.sync.seeds.add(&cx.limits, options.initial)?;
        let Some(NewSession { name }) = options.create else { return Ok(()) };
        self.device.create_session(cx.now, name, has_secret)?;
        // Making the session counts as the first edit, so that `flush` waits for the relay to have it.
        self.sync.next_serial();
        // Nobody else can have a session that the relay has not heard of, so its `initial` is an edit like any other.
        if !has_secret && let Some(update) = self.sync.seeds.take_as_update()? {
            update::scan(&update, cx.limits.nesting)?;
            self.merge_own(cx, update, None)?;
        }
        Ok(())
    }

    pub(super) fn leave(&mut self, cx: &mut Context, departure: Departure) {
        self.sync.send_all_edits(cx);
        self.device.leave(cx, departure, &self.document, &self.sync);
    }

    pub(super) fn advance(&mut self, cx: &mut Context, identity: Option<&Identity>) {
        self.device.cache.advance(cx, identity);
        self.follow_locks(cx);
        self.bindings.advance(cx, self.room);
        // A release must not overtake the edits that were made under its lock.
        self.sync.send(cx, &self.document, self.locks.leases.has_releases());
        self.locks.send(cx);
        self.device.write_if_due(cx, &self.document, &self.sync);
    }

    pub(super) fn deadline(&self) -> Option<Millis> {
        let sending = earliest(self.sync.deadline(), self.bindings.deadline());
        earliest(earliest(self.device.deadline(), self.locks.leases.deadline()), sending)
    }

    pub(super) fn status(&self) -> ContentStatus<'_> {
        ContentStatus {
            is_loading: !self.device.cache.is_loaded(),
            copy_is_overdue: self.device.cache.is_overdue(),
            copy_refusal: self.device.schema.refusal(),
            opens_offline: self.device.opens_offline(),
            is_syncing: self.sync.is_syncing(),
            is_seeding: self.sync.is_seeding(),
            is_uncreated: self.device.session.is_uncreated(),
            access: self.sync.access(),
            blocking_error: self.sync.blocking_error().or(self.bindings.refusal()),
            transient_error: self.device.cache.error().or(self.locks.error()).or(self.sync.seeds.refusal()),
        }
    }

    /// `paused` is whether the application has asked to work offline.
    pub(super) fn publish(&mut self, cx: &mut Context, room_status: &RoomStatus, paused: bool) {
        self.follow_locks(cx);
        self.locks.publish(cx, self.room);
        let state = self.state();
        if self.published.as_ref() != Some(&state) {
            self.published = Some(state.clone());
            cx.emit_document(self.room, DocumentEvent::State(state.clone()));
        }
        for ticket in self.device.save_attempts.take_ended(cx.now, &state, room_status, paused) {
            cx.emit_document(self.room, DocumentEvent::SaveEnded(ticket));
        }
    }

    fn state(&self) -> DocumentState {
        let creation = self.device.session.is_uncreated().then_some(1);
        // These edits are not in the document yet, so the device's copy cannot have them.
        let oldest_unapplied = earliest(self.locks.oldest_serial(), self.bindings.oldest_serial());
        let oldest_unresolved = earliest(earliest(self.sync.oldest_serial(), oldest_unapplied), creation);
        let saved = match oldest_unresolved {
            None => Saved::Relay,
            Some(_) if oldest_unapplied.is_none() && self.device.cache.holds_all_edits() => Saved::Device,
            Some(_) => Saved::Memory,
        };
        let edits_made = self.sync.edits_made();
        DocumentState {
            revision: self.sync.checkpoint().map_or(0, |checkpoint| checkpoint.revision),
            saved,
            edits_made,
            edits_resolved: oldest_unresolved.map_or(edits_made, |serial| serial - 1),
            progress: self.sync.transfer.progress(),
            can_undo: self.document.has_step(Direction::Undo) || self.locks.has_waiting_changes(),
            can_redo: self.document.has_step(Direction::Redo),
            can_close: Teardown::CloseRoom.loses_nothing(saved),
            can_remove_copy: Teardown::RemoveCopy.loses_nothing(saved),
        }
    }
}
