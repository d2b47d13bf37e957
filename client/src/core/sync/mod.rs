//! Keeping a document in step with the relay: edits on their way to it, and content on its way from it.

mod checkpoint;
mod numbering;
mod pending;
mod seeds;
#[cfg(test)]
mod tests;
mod transfer;

use bytes::Bytes;
use checkpoint::LogPosition;
use coroom_document::{Document, Edit, update};
use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Awareness, DocumentNews, DocumentRequest, SyncRequest, ToRelay};
use coroom_protocol::{Access, Checkpoint, Code, Error, Limits, Millis, PeerId};
use numbering::EditNumbering;
use pending::PendingEdits;
pub(crate) use pending::{PendingEdit, merge_into_pieces};
use seeds::Seeds;
use transfer::Transfer;

use super::io::Context;

/// All that one replica knows of where it stands with the relay.
pub(crate) struct RelaySync {
    pub log: LogPosition,
    pub transfer: Transfer,
    pub seeds: Seeds,
    pending: PendingEdits,
    numbering: EditNumbering,
    membership: Option<Membership>,
    /// The access that the relay last gave, here or on an earlier page.
    access: Option<Access>,
    /// Set while the latest join gave less than `write`. Edits that another tab left may be queued after that join.
    read_only_error: Option<Error>,
    /// At least the size of the room's state at the relay.
    size_bound: usize,
}

/// A join that the relay has accepted.
#[derive(Clone, Copy)]
struct Membership {
    channel: Channel,
    peer: PeerId,
    /// The content is still arriving.
    is_syncing: bool,
}

/// Whether a message shows a join or this client's edits getting on.
pub(crate) fn is_progress(news: &DocumentNews) -> bool {
    matches!(
        news,
        DocumentNews::Begin { .. } | DocumentNews::Piece(_) | DocumentNews::Synced(_) | DocumentNews::Ack { .. }
    )
}

/// This client's edits.
impl RelaySync {
    /// `writer` is the document's Yjs client id.
    pub fn new(writer: u64) -> Self {
        Self {
            log: LogPosition::default(),
            transfer: Transfer::default(),
            seeds: Seeds::default(),
            pending: PendingEdits::default(),
            numbering: EditNumbering::new(writer),
            membership: None,
            access: None,
            read_only_error: None,
            size_bound: 0,
        }
    }

    /// Fails if the relay would refuse these edits as too large.
    pub fn check_size(&mut self, limits: &Limits, edits: &[Edit], document: &Document) -> Result<(), Error> {
        let bytes = edits.iter().map(Edit::encoded_bound).sum();
        limits.check_update(bytes, false)?;
        // The bound only grows, so the document is measured before an edit is refused for it.
        if bytes > 0 && limits.check_room(self.size_bound + bytes).is_err() {
            self.size_bound = document.stored_size();
            limits.check_room(self.size_bound + bytes)?;
        }
        Ok(())
    }

    /// Counts updates that others made towards the room's size.
    pub fn note_growth(&mut self, updates: &[Bytes]) {
        self.size_bound += updates.iter().map(Bytes::len).sum::<usize>();
        self.pending.may_shed_content = true;
    }

    pub fn writer(&self) -> u64 {
        self.numbering.writer
    }

    pub fn edits_made(&self) -> u64 {
        self.numbering.edits_made
    }

    /// Counts one more edit, and gives its place among all that were made here.
    pub fn next_serial(&mut self) -> u64 {
        self.numbering.next_serial()
    }

    /// Gives an update of this replica's its id.
    pub fn new_edit(&mut self, update: Bytes, bulk: bool) -> PendingEdit {
        self.numbering.new_edit(update, bulk)
    }

    pub fn queue(&mut self, limits: &Limits, edit: PendingEdit, serial: u64) {
        self.size_bound += edit.update.len();
        self.pending.push(limits, edit, serial);
    }

    /// Whether an edit from the device's copy has been queued here before.
    pub fn has_queued(&self, edit: &PendingEdit) -> bool {
        self.numbering.has_seen(edit)
    }

    /// Queues an edit that another tab or an earlier page left in the device's copy, unless that has been done.
    pub fn adopt(&mut self, limits: &Limits, edit: &PendingEdit) {
        if let Some(serial) = self.numbering.adopt(edit) {
            self.pending.push(limits, edit.clone(), serial);
        }
    }

    pub fn pending_edits(&self) -> impl Iterator<Item = &PendingEdit> {
        self.pending.edits()
    }

    pub fn has_pending_edits(&self) -> bool {
        !self.pending.is_empty()
    }

    /// The serial of the oldest edit that the relay has not acknowledged.
    pub fn oldest_serial(&self) -> Option<u64> {
        self.pending.oldest_serial()
    }

    /// Why some edit cannot reach the relay.
    pub fn blocking_error(&self) -> Option<&Error> {
        self.pending.refusal().or(self.read_only_error.as_ref().filter(|_| self.has_pending_edits()))
    }

    /// Sends the missing seeds, and the edits that the window allows, or all of them if `all_edits`.
    pub fn send(&mut self, cx: &mut Context, document: &Document, all_edits: bool) {
        let Some(channel) = self.writing_channel() else { return };
        if let Some(request) = self.seeds.next_request(document, || self.pending.next_seq()) {
            cx.send(channel, &ToRelay::Document(request));
        }
        self.pending.shed_deleted_content(cx.now, document);
        self.pending.send(cx, channel, all_edits);
    }

    pub fn send_all_edits(&mut self, cx: &mut Context) {
        if let Some(channel) = self.writing_channel() {
            self.pending.send(cx, channel, true);
        }
    }

    /// An entry may point into this client's edits, so it follows them.
    pub fn send_awareness(&mut self, cx: &mut Context, entry: Option<Awareness>) -> Result<(), Error> {
        let state = entry.as_ref().and_then(|entry| entry.state.as_deref());
        cx.limits.check_presence(state.unwrap_or(""), None)?;
        if let Some(membership) = self.membership
            && self.access >= Some(Access::Read)
        {
            self.send_all_edits(cx);
            let request = match entry {
                Some(entry) => DocumentRequest::Awareness(vec![entry]),
                None => DocumentRequest::QueryAwareness,
            };
            cx.send(membership.channel, &ToRelay::Document(request));
        }
        Ok(())
    }

    /// Takes an `Ack`, and gives the edit that it answers. A request for seeds has none.
    pub fn acknowledged(&mut self, seq: u64, at: Option<Checkpoint>) -> Result<Option<PendingEdit>, Error> {
        if let Some(at) = at {
            self.log.arrive(at, None)?;
        }
        self.seeds.acknowledged(seq);
        Ok(self.pending.acknowledged(seq))
    }

    /// Takes a `Refused`. It fails the join only for the seeds of a room that cannot be shown without them.
    pub fn refused(&mut self, now: Millis, seq: u64, error: Error, opens_offline: bool) -> Result<(), Error> {
        if !self.seeds.awaits(seq) {
            self.pending.refused(now, seq, error);
        } else if opens_offline && error.code != Code::Unavailable {
            self.seeds.give_up(error);
        } else {
            return Err(error);
        }
        Ok(())
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.pending.deadline()
    }

    fn writing_channel(&self) -> Option<Channel> {
        let membership = self.membership?;
        (self.can_write() && !membership.is_syncing).then_some(membership.channel)
    }
}

/// Joining and catching up.
impl RelaySync {
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        self.log.checkpoint()
    }

    pub fn access(&self) -> Option<Access> {
        self.access
    }

    /// Takes the access that the device's copy remembers.
    pub fn restore_access(&mut self, access: Access) {
        self.access = Some(access);
    }

    /// A session that an earlier page made offline counts as the first edit, as it did there.
    pub fn count_session_creation(&mut self) {
        self.numbering.edits_made = self.numbering.edits_made.max(1);
    }

    /// The room's channel and this client's peer id, while it is joined.
    pub fn membership(&self) -> Option<(Channel, PeerId)> {
        self.membership.map(|membership| (membership.channel, membership.peer))
    }

    pub fn is_syncing(&self) -> bool {
        self.membership.is_some_and(|membership| membership.is_syncing)
    }

    pub fn is_seeding(&self) -> bool {
        self.can_write() && !self.seeds.is_empty()
    }

    /// What a `Join` says that this client already has.
    pub fn request(&self, document: &Document) -> SyncRequest {
        let since = self.log.checkpoint_to_join_with(self.can_write());
        let state_vector = if since.is_some() { document.state_vector() } else { Bytes::new() };
        SyncRequest { since, state_vector, partial: self.transfer.partial() }
    }

    pub fn joined(&mut self, channel: Channel, peer: PeerId, access: Access) {
        self.membership = Some(Membership { channel, peer, is_syncing: access >= Access::Read });
        self.access = Some(access);
        self.read_only_error = (access < Access::Write).then(|| {
            Code::ReadOnly.because("you may no longer edit this room, so your unsent edits stay on this device")
        });
    }

    /// Ends a join, once its content is in `document`. `relay_state` is the relay's state vector, which it sends when
    /// this client's checkpoint is not in its log. Gives the edit, now queued, that returns what the relay has lost.
    pub fn synced(
        &mut self,
        document: &Document,
        relay_state: Option<&[u8]>,
        size: u64,
    ) -> Result<Option<PendingEdit>, Error> {
        self.size_bound = size.try_into().unwrap_or(usize::MAX / 2);
        let mut returned = None;
        if let Some(relay_state) = relay_state {
            let lost = document.diff(relay_state)?;
            // A state vector does not show which deletions the relay has, so any of them may be lost.
            self.log.may_hold_lost_edits = !self.can_write() && lost != update::EMPTY;
            if self.can_write() && lost != update::EMPTY {
                let serial = self.next_serial();
                let edit = self.new_edit(lost, true);
                self.pending.push_front(edit.clone(), serial);
                returned = Some(edit);
            }
        } else if self.log.may_hold_lost_edits && self.can_write() {
            return Err(Code::Unavailable.because("joining again, to hand back edits that the relay lost"));
        }
        if let Some(membership) = &mut self.membership {
            membership.is_syncing = false;
        }
        Ok(returned)
    }

    /// Whatever was unanswered is sent again on the next join. A broken transfer is kept, so that it can resume.
    pub fn disconnected(&mut self) {
        self.membership = None;
        self.seeds.disconnected();
        self.log.take_arrived();
        self.pending.disconnected();
    }

    pub fn abandon_transfer(&mut self) {
        self.transfer = Transfer::default();
    }

    fn can_write(&self) -> bool {
        self.access == Some(Access::Write)
    }
}
