//! Joining with what this device has, and taking in what the relay sends.

use bytes::Bytes;
use coroom_document::update;
use coroom_protocol::frame::Channel;
use coroom_protocol::message::{DocumentNews, Holding, Join, NewSession, SessionInfo, Synced};
use coroom_protocol::{Access, Checkpoint, Code, Error, PeerId};

use super::{DocumentEvent, Link, Replica};
use crate::core::device::SessionFacts;
use crate::core::io::Context;
use crate::core::locks::LockState;

impl Replica {
    pub(in crate::core) fn complete_join(&mut self, join: &mut Join) {
        // A checkpoint that matches nothing makes the relay say what it has, so that the rest can be handed back.
        let hands_back = self.ahead && self.access == Some(Access::Write);
        let since = self.checkpoint.map(|at| Checkpoint { checksum: at.checksum ^ u64::from(hands_back), ..at });
        let state_vector = since.map(|_| self.document.state_vector()).unwrap_or_default();
        join.document = Some(Holding { since, state_vector, partial: self.transfer.partial() });
        let Some(session) = &self.session else { return };
        join.create = session.uncreated.then(|| NewSession { name: session.name.clone() });
        let pass = session.pass.clone().map(|(_, pass)| pass).filter(|pass| !join.credentials.passes.contains(pass));
        join.credentials.passes.extend(pass);
    }

    pub(in crate::core) fn joined(
        &mut self,
        cx: &mut Context,
        channel: Channel,
        peer: PeerId,
        access: Access,
        session: Option<SessionInfo>,
    ) {
        self.link = Some(Link { channel, peer, syncing: access >= Access::Read });
        if self.access.replace(access) != Some(access) && self.checkpoint.is_some() {
            self.copy.write_by(cx.now);
        }
        if let Some(SessionInfo { name, created_at, pass }) = session {
            self.session =
                Some(SessionFacts { name, created_at, pass: Some((cx.now, pass)), ..SessionFacts::default() });
            self.creating_with_secret = false;
            self.copy.write_by(cx.now);
        }
        let stranded = access < Access::Write && !self.pending.is_empty();
        self.refusal = stranded.then(|| {
            Code::ReadOnly.because("you may no longer edit this room, so your unsent edits stay on this device")
        });
        if access < Access::Write {
            self.locks.parted(LockState::Lost);
        }
    }

    pub(in crate::core) fn parted(&mut self, cx: &mut Context) {
        (self.link, self.seeding, self.arrived) = (None, None, Default::default());
        self.pending.restart();
        self.locks.parted(LockState::Offline);
        self.settle_locks(cx);
    }

    /// The relay will not have this client in the room again.
    pub(in crate::core) fn refused(&mut self, cx: &mut Context, error: &Error) {
        self.transfer = Default::default();
        self.locks.parted(LockState::Lost);
        if error.code == Code::Deleted {
            self.write_copy(cx, true);
            self.copy.erase(cx, false);
            if self.pending.is_empty() {
                self.copy.detach();
            }
        }
    }

    /// Gives whether the news shows the join or the edits getting on.
    pub(in crate::core) fn receive(&mut self, cx: &mut Context, news: DocumentNews) -> Result<bool, Error> {
        let progress = matches!(
            news,
            DocumentNews::Begin { .. } | DocumentNews::Piece(_) | DocumentNews::Synced(_) | DocumentNews::Ack { .. }
        );
        if !matches!(news, DocumentNews::Update { .. } | DocumentNews::Ack { .. }) {
            // A lock counts as held only once the last holder's edits are in.
            self.apply_remote(cx)?;
        }
        match news {
            DocumentNews::Begin { total, offset } => self.transfer.begin(total, offset),
            DocumentNews::Piece(piece) => self.transfer.add(&piece),
            DocumentNews::Synced(synced) => self.synced(cx, *synced)?,
            DocumentNews::Update { at, update } => {
                self.reach(cx, at)?;
                self.arrived.0.push(update);
            }
            DocumentNews::Ack { seq, at } => {
                at.map_or(Ok(()), |at| self.reach(cx, at))?;
                if let Some((_, count)) = self.seeding.take_if(|(seeding, _)| *seeding == seq) {
                    self.seeds.drain(..count);
                }
                self.pending.acknowledged(seq).into_iter().for_each(|edit| self.copy.note_acknowledged(cx.now, edit));
            }
            DocumentNews::Refused { seq, error } if self.seeding.is_some_and(|(seeding, _)| seeding == seq) => {
                self.seed_refused(error)?
            }
            DocumentNews::Refused { seq, error } => self.pending.refused(cx.now, seq, error),
            DocumentNews::Lock(stamped) => self.locks.apply(cx.now, stamped),
            DocumentNews::LockRefused { lock, error } => self.locks.refused(cx.now, lock, error),
            DocumentNews::Refreshed { seq, locks } => self.locks.refreshed(cx.now, seq, &locks),
            DocumentNews::Awareness(entries) if self.mirrored => self.emit(cx, DocumentEvent::Awareness(entries)),
            // Being woken was the point.
            DocumentNews::Nudge | DocumentNews::Awareness(_) => {}
        }
        self.settle_locks(cx);
        Ok(progress)
    }

    /// A room that is in use goes on without the key. One that is only being opened fails its `join`.
    fn seed_refused(&mut self, error: Error) -> Result<(), Error> {
        if !self.has_copy || error.code == Code::Unavailable {
            return Err(error);
        }
        (self.seeding, self.seeds, self.refused_seed) = (None, Vec::new(), Some(error));
        Ok(())
    }

    fn reach(&mut self, cx: &mut Context, at: Checkpoint) -> Result<(), Error> {
        if self.arrived.1.or(self.checkpoint).is_none_or(|last| last.revision + 1 != at.revision) {
            self.apply_remote(cx)?;
            return Err(Code::Unavailable.because("a revision went missing on the way"));
        }
        self.arrived.1 = Some(at);
        Ok(())
    }

    pub(in crate::core) fn apply_remote(&mut self, cx: &mut Context) -> Result<(), Error> {
        let (updates, Some(at)) = std::mem::take(&mut self.arrived) else { return Ok(()) };
        self.take_in(cx, updates, at, false)
    }

    fn synced(&mut self, cx: &mut Context, Synced { at, reconcile, size, locks }: Synced) -> Result<(), Error> {
        let Some(Link { channel, peer, .. }) = self.link else { return Ok(()) };
        let (updates, is_return) = (self.transfer.finish()?, self.checkpoint.is_some());
        self.take_in(cx, updates, at, reconcile.is_some())?;
        self.size = size.try_into().unwrap_or(usize::MAX / 2);
        let writes = self.access == Some(Access::Write);
        match reconcile {
            Some(theirs) if writes => {
                self.hand_back(cx, &theirs)?;
                self.ahead = false;
            }
            Some(theirs) => self.ahead = update::has_insertions(&self.document.diff(&theirs)?),
            None if self.ahead && writes => {
                return Err(Code::Unavailable.because("joining again, to hand back edits that the relay lost"));
            }
            None => {}
        }
        self.link = Some(Link { channel, peer, syncing: false });
        self.locks.synced(cx.now, channel, peer, locks);
        if is_return {
            self.copy.reload(cx);
        }
        Ok(())
    }

    /// Queues all that is here beyond the relay's state vector. It is stored in one record with the new checkpoint.
    fn hand_back(&mut self, cx: &mut Context, state_vector: &[u8]) -> Result<(), Error> {
        let lost = self.document.diff(state_vector)?;
        if lost != update::EMPTY {
            self.made += 1;
            let edit = self.number(lost, true);
            self.copy.note_edit(cx.now, &edit);
            self.pending.push_front(edit, self.made);
        }
        Ok(())
    }

    /// Always a merge: nothing that is here is ever thrown away.
    fn take_in(&mut self, cx: &mut Context, updates: Vec<Bytes>, at: Checkpoint, reset: bool) -> Result<(), Error> {
        if !updates.is_empty() {
            let merged = self.document.merge(&updates);
            self.report_changes(cx, false);
            merged.map_err(|error| {
                Code::Corrupt.because(format!(
                    "{error}. Your unsent edits are kept; an admin can fork the room at an earlier revision"
                ))
            })?;
            self.mirror_updates(cx, &updates);
            self.size += updates.iter().map(Bytes::len).sum::<usize>();
            self.copy.note_updates(cx.now, updates);
        }
        let before = self.checkpoint.replace(at);
        if before != Some(at) || reset {
            self.copy.note_span(cx.now, before.map_or(0, |before| before.revision), at, reset);
        }
        Ok(())
    }

    pub(super) fn report_changes(&mut self, cx: &mut Context, local: bool) {
        let edits = self.document.take_changes();
        if !edits.is_empty() {
            self.overlay.rebase(&edits);
            self.emit(cx, DocumentEvent::Edits { edits, local });
        }
    }

    pub(super) fn mirror_updates(&self, cx: &mut Context, updates: &[Bytes]) {
        for update in updates.iter().filter(|_| self.mirrored) {
            self.emit(cx, DocumentEvent::Mirror(update.clone()));
        }
    }
}
