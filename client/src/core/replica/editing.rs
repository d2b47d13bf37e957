//! This client's own edits: checked whole, then applied or held back, then queued.

use bytes::Bytes;
use coroom_document::update::{self, IdRanges};
use coroom_document::{Edit, seed_part};
use coroom_protocol::Error;
use coroom_protocol::frame::Channel;
use coroom_protocol::locks::{LockId, LockPath, Request};
use coroom_protocol::message::{DocumentRequest, ToRelay};

use super::{Direction, DocumentEvent, Replica};
use crate::core::io::Context;
use crate::core::locks::{Change, LockState, Touch, Work};
use crate::core::sync::Unsent;

impl Replica {
    /// Applies all the edits or none. They were made on the document as it is shown, so they fit it.
    pub fn change(
        &mut self,
        cx: &mut Context,
        edits: Vec<Edit>,
        group: Option<String>,
        required: &[LockPath],
    ) -> Result<(), Error> {
        edits.iter().try_for_each(|edit| edit.check_depth(cx.limits.nesting))?;
        let bytes = edits.iter().map(Edit::encoded_bound).sum();
        cx.limits.check_update(bytes, false)?;
        if bytes > 0 && cx.limits.check_room(self.size + bytes).is_err() {
            self.size = self.document.stored_size();
            cx.limits.check_room(self.size + bytes)?;
        }
        let touches = edits.iter().filter_map(Touch::of).collect();
        self.submit(cx, Work::Edits { edits, group }, touches, required)
    }

    /// Undoes or redoes the latest step that still has an effect.
    pub fn step(&mut self, cx: &mut Context, direction: Direction, required: &[LockPath]) -> Result<(), Error> {
        if !self.overlay.is_empty() {
            return self.submit(cx, Work::Step(direction), Vec::new(), required);
        }
        while let Some(touches) = self.document.next_step(direction).map(<[_]>::to_vec) {
            let queued = self.last_edit;
            self.submit(cx, Work::Step(direction), touches, required)?;
            if self.last_edit != queued || !self.overlay.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// Takes an update that the application's own Yjs document has made. That cannot be taken back, so locks are not
    /// consulted, and one that is too large is kept and reported when the relay refuses it.
    pub fn apply_own_update(&mut self, cx: &mut Context, update: Bytes) -> Result<(), Error> {
        update::scan(&update, cx.limits.nesting)?;
        let adds = self.document.merge_own(&update);
        self.report_changes(cx, true);
        if adds? {
            self.made += 1;
            let edit = self.number(update, true);
            self.queue(cx, edit, self.made);
        }
        Ok(())
    }

    pub fn acquire(&mut self, cx: &mut Context, request: Request, renew: bool) -> Result<LockId, Error> {
        self.settle_locks(cx);
        self.locks.acquire(cx, request, renew)
    }

    pub fn release(&mut self, lock: LockId) {
        self.locks.release(lock);
    }

    fn submit(
        &mut self,
        cx: &mut Context,
        work: Work,
        touches: Vec<Touch>,
        required: &[LockPath],
    ) -> Result<(), Error> {
        self.settle_locks(cx);
        self.locks.check_free(&touches)?;
        self.locks.check_required(&touches, required)?;
        self.made += 1;
        let awaited = self.locks.note_use(cx.now, &touches);
        if let Some(change) = self.overlay.hold(Change { work, touches, serial: self.made }, awaited) {
            self.carry_out(cx, change);
        }
        Ok(())
    }

    /// Reports what has happened to this client's locks, and lets out or takes back the changes that waited for them.
    pub(super) fn settle_locks(&mut self, cx: &mut Context) {
        self.locks.check_leases(cx.now);
        for transition in self.locks.take_transitions() {
            if transition.state != LockState::Pending {
                for change in self.overlay.settle(transition.lock, transition.state.is_usable()) {
                    // Another part of the change may have been locked by someone else while it waited.
                    let touches = if let Work::Step(direction) = change.work {
                        self.document.next_step(direction).unwrap_or(&[])
                    } else {
                        &change.touches
                    };
                    match self.locks.check_free(touches) {
                        Ok(()) => self.carry_out(cx, change),
                        Err(error) => self.locks.trouble = Some(error),
                    }
                }
            }
            self.emit(cx, DocumentEvent::Lock(transition));
        }
    }

    fn carry_out(&mut self, cx: &mut Context, Change { work, touches, serial }: Change) {
        let update = match work {
            Work::Edits { mut edits, group } => {
                let update = self.document.edit(&mut edits, &touches, group.as_deref());
                self.emit(cx, DocumentEvent::Edits { edits, local: true });
                update
            }
            Work::Step(direction) => {
                let update = self.document.step(direction);
                self.report_changes(cx, true);
                update
            }
        };
        if let Some(update) = update {
            self.mirror_updates(cx, std::slice::from_ref(&update));
            // The size was judged beforehand, and an undo or a deletion is never refused for it.
            let bulk = cx.limits.check_update(update.len(), false).is_err();
            let edit = self.number(update, bulk);
            self.queue(cx, edit, serial);
        }
    }

    pub(super) fn number(&mut self, update: Bytes, bulk: bool) -> Unsent {
        let mut ids = IdRanges::default();
        ids.insert(self.writer, self.last_edit..self.last_edit + 1);
        self.last_edit += 1;
        self.known.extend(&ids);
        Unsent { ids, update, bulk }
    }

    fn queue(&mut self, cx: &mut Context, edit: Unsent, serial: u64) {
        self.size += edit.update.len();
        self.copy.note_edit(cx.now, &edit);
        self.pending.push(&cx.limits, edit, serial);
    }

    /// Offers the keys of `initial` that are missing. They enter the document only as the relay's answer.
    pub(super) fn send_seeds(&mut self, cx: &mut Context, channel: Channel) {
        if self.seeding.is_some() {
            return;
        }
        self.seeds.retain(|(key, _)| !self.document.has_key(key));
        if !self.seeds.is_empty() {
            let (seq, parts) = (
                self.pending.new_seq(),
                self.seeds.iter().map(|(key, value)| seed_part(key, value)).collect::<Vec<_>>(),
            );
            self.seeding = Some((seq, parts.len()));
            cx.send(channel, &ToRelay::Document(DocumentRequest::Seed { seq, parts }));
        }
    }

    /// Nobody else can have a session that the relay has not heard of, so its `initial` is an edit like any other.
    pub(super) fn seed_alone(&mut self, cx: &mut Context) -> Result<(), Error> {
        let parts: Vec<Bytes> = self.seeds.drain(..).map(|(key, value)| seed_part(&key, &value).update).collect();
        if parts.is_empty() { Ok(()) } else { self.apply_own_update(cx, update::merge(&parts)?.into()) }
    }
}
