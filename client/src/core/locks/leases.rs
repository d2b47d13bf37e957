//! Asking for locks, reading their outcome off the shared table, and keeping their leases alive.

use coroom_document::{Document, Touch, innermost_item_of};
use coroom_protocol::frame::Channel;
use coroom_protocol::locks::{
    Claim, Entry, Intent, LockId, LockPath, LockStatus, LockTable, Request, RequestRate, Stamped,
};
use coroom_protocol::message::{DocumentRequest, ToRelay};
use coroom_protocol::{Code, Error, Millis, PeerId};

use super::item_locks::hidden_rival;
use super::own_lock::OwnLock;
use crate::core::io::{Context, LockHolder, LockState, LockTransition, LockedPath, earliest};

/// The pause after the relay has refused a request for coming too fast, which the network can cause by bunching them.
const RETRY_MS: Millis = 250;

#[derive(Default)]
pub(crate) struct Leases {
    /// The room's channel and this client's peer id, while the table is live.
    membership: Option<(Channel, PeerId)>,
    table: LockTable,
    own: Vec<OwnLock>,
    last_id: LockId,
    rate: RequestRate,
    /// Releases that go once the edits made before them have. Each has the paths that its lock covered.
    releases: Vec<(LockId, Vec<LockPath>)>,
    transitions: Vec<LockTransition>,
    locked_paths_changed: bool,
    /// Kept until the next new request.
    pub(super) error: Option<Error>,
}

/// What the application does.
impl Leases {
    /// Asking again for a lock that this client has gives the same one, and counts as using it.
    pub fn acquire(
        &mut self,
        cx: &Context,
        mut request: Request,
        renew: bool,
        document: &Document,
    ) -> Result<LockId, Error> {
        for path in &mut request.paths {
            path.drain(..innermost_item_of(path).map_or(0, |(at, _)| at));
        }
        let is_same = |own: &&mut OwnLock| own.request.paths == request.paths && own.request.mode == request.mode;
        if let Some(own) = self.own.iter_mut().find(is_same) {
            own.used_at = cx.now;
            own.release_is_wanted = false;
            return Ok(own.request.id);
        }
        request.check(self.own.iter().map(|own| own.request.paths.len()).sum(), &cx.limits)?;
        self.rate.admit(cx.now, cx.limits.lock_requests_per_second, 1_000)?;
        self.last_id += 1;
        request.id = self.last_id;
        self.error = None;
        let rival = self.membership.and_then(|(_, peer)| hidden_rival(self.table.entries(), peer, &request, document));
        let blocked_by = rival.or_else(|| self.table.blocker(self.membership?.1, &request)).map(holder);
        let state = match &blocked_by {
            _ if self.membership.is_none() => LockState::Offline,
            Some(_) if request.wait => LockState::Waiting,
            Some(_) => LockState::Denied,
            None => LockState::Pending,
        };
        self.transitions.push(LockTransition { lock: request.id, state, blocked_by: blocked_by.clone() });
        if state != LockState::Denied {
            self.own.push(OwnLock {
                is_held_back: rival.is_some(),
                ..OwnLock::new(cx.now, request, renew, state, blocked_by)
            });
            self.locked_paths_changed = true;
        }
        Ok(self.last_id)
    }

    /// A pending lock is released only after its outcome, which the changes made under it wait for.
    pub fn release(&mut self, lock: LockId) {
        match self.find(lock) {
            Some(own) if own.state == LockState::Pending => own.release_is_wanted = true,
            _ => self.set_state(lock, LockState::Released, None),
        }
    }

    /// Counts an edit as a use of the locks that it falls under, and gives those whose outcome it has to wait for.
    pub(super) fn note_use(&mut self, now: Millis, touches: &[Touch], document: &Document) -> Vec<LockId> {
        let mut pending = Vec::new();
        for own in &mut self.own {
            let mut paths = own.request.paths.iter().map(|path| document.locate(path));
            if paths.any(|path| touches.iter().any(|touch| touch.reaches(&path))) {
                own.used_at = now;
                if own.state == LockState::Pending {
                    pending.push(own.request.id);
                }
            }
        }
        pending
    }
}

/// What the relay says.
impl Leases {
    /// The table is live again. This client's locks that it lacks are asked for again, and those that it has too many
    /// are released.
    pub fn synced(&mut self, now: Millis, channel: Channel, peer: PeerId, table: LockTable, document: &Document) {
        for own in &mut self.own {
            own.is_in_table = table.get(peer, own.request.id).is_some();
            own.send_at = if own.is_in_table { None } else { Some(now) };
            own.asked_at = 0;
            own.request.claim = if own.was_granted && now < own.lease_until { Claim::Leased } else { Claim::Former };
            own.request.wait = false;
            own.was_granted = false;
            own.is_held_back = false;
        }
        self.releases.clear();
        for entry in table.entries() {
            if entry.peer == peer && self.find(entry.request.id).is_none() {
                self.releases.push((entry.request.id, Vec::new()));
            }
        }
        self.membership = Some((channel, peer));
        self.table = table;
        self.locked_paths_changed = true;
        self.follow_table(now, document);
    }

    /// Every lock becomes `offline`, until the next join.
    pub fn disconnected(&mut self) {
        self.leave_table(LockState::Offline);
    }

    /// Every lock becomes `lost`, since this client may no longer lock anything.
    pub fn lose_all(&mut self) {
        self.leave_table(LockState::Lost);
    }

    fn leave_table(&mut self, state: LockState) {
        self.membership = None;
        self.table = LockTable::default();
        self.locked_paths_changed = true;
        for lock in self.own_ids() {
            self.set_state(lock, state, None);
        }
        self.releases.clear();
    }

    /// Folds anyone's intent into the table.
    pub fn apply(&mut self, now: Millis, stamped: Stamped, document: &Document) {
        let Some((_, me)) = self.membership else { return };
        if let Intent::Acquire { peer, request, .. } = &stamped.intent
            && *peer == me
        {
            match self.find(request.id) {
                Some(own) => own.is_in_table = true,
                None => self.releases.push((request.id, Vec::new())),
            }
        }
        for outcome in self.table.apply(stamped) {
            if outcome.denied.peer == me {
                self.end(outcome.denied.request.id, Some(holder(&outcome.by)));
            }
        }
        self.locked_paths_changed = true;
        self.follow_table(now, document);
    }

    pub fn refused(&mut self, now: Millis, lock: LockId, error: Error) {
        let Some(own) = self.find(lock) else { return };
        if matches!(error.code, Code::RateLimited | Code::Unavailable) {
            own.send_at = Some(now + RETRY_MS);
        } else {
            self.error = Some(error);
            self.end(lock, None);
        }
    }

    /// `sent_at` is when the refresh that is answered was sent.
    pub fn refreshed(&mut self, now: Millis, sent_at: Millis, locks: &[LockId], document: &Document) {
        for own in &mut self.own {
            if locks.contains(&own.request.id) {
                own.lease_until = own.lease_until.max(sent_at.min(now) + own.ttl());
            }
        }
        self.follow_table(now, document);
    }

    fn follow_table(&mut self, now: Millis, document: &Document) {
        let Some((_, me)) = self.membership else { return };
        for lock in self.own_ids() {
            self.give_way_to_hidden_rival(now, me, lock, document);
            let Some(own) = self.own.iter_mut().find(|own| own.request.id == lock && own.is_in_table) else { continue };
            match self.table.get(me, lock).map(|entry| entry.status) {
                Some(LockStatus::Held) if now < own.lease_until => {
                    if own.state == LockState::Waiting {
                        own.used_at = now;
                    }
                    own.was_granted = true;
                    self.set_state(lock, LockState::Held, None);
                }
                Some(LockStatus::Waiting) if !own.state.is_usable() => {
                    let blocked_by = self.table.blocker(me, &own.request).map(holder).or(own.blocked_by.clone());
                    self.set_state(lock, LockState::Waiting, blocked_by);
                }
                Some(LockStatus::Waiting) | None => self.end(lock, None),
                Some(LockStatus::Held | LockStatus::Contending { .. }) => {}
            }
        }
    }

    /// The table may grant two locks of which one is on a list's item and the other around it. Both holders see that,
    /// and the one that came later to the table gives its lock back before using it.
    fn give_way_to_hidden_rival(&mut self, now: Millis, me: PeerId, lock: LockId, document: &Document) {
        let Some(own) = self.own.iter_mut().find(|own| own.request.id == lock && !own.was_granted) else { return };
        let entries = self.table.entries();
        if own.is_held_back {
            own.is_held_back = hidden_rival(entries, me, &own.request, document).is_some();
            return;
        }
        let is_granted =
            |entry: &Entry| entry.peer == me && entry.request.id == lock && entry.status == LockStatus::Held;
        let Some(at) = entries.iter().position(is_granted).filter(|_| own.is_in_table) else { return };
        let ahead = if own.state == LockState::Waiting { entries } else { &entries[..at] };
        let Some(rival) = hidden_rival(ahead, me, &own.request, document).map(holder) else { return };
        self.releases.push((lock, Vec::new()));
        (own.is_in_table, own.is_held_back, own.send_at) = (false, true, Some(now));
        if own.request.wait {
            self.set_state(lock, LockState::Waiting, Some(rival))
        } else {
            self.end(lock, Some(rival))
        }
    }
}

/// What goes to the relay, and to the application.
impl Leases {
    pub fn has_releases(&self) -> bool {
        !self.releases.is_empty()
    }

    /// Sends the releases, requests and refresh that are due. A release waits while `is_in_use` holds of its paths.
    pub(super) fn send(&mut self, cx: &mut Context, is_in_use: impl Fn(&[LockPath]) -> bool) {
        let Some((channel, _)) = self.membership else { return self.releases.clear() };
        let now = cx.now;
        let mut send = |request| cx.send(channel, &ToRelay::Document(request));
        for (lock, _) in self.releases.extract_if(.., |(_, paths)| !is_in_use(paths)) {
            send(DocumentRequest::Release { lock });
        }
        for own in &mut self.own {
            if !own.is_held_back && own.send_at.take_if(|at| now >= *at).is_some() {
                own.asked_at = now;
                own.lease_until = now + own.ttl();
                send(DocumentRequest::Acquire(own.request.clone()));
            }
        }
        // One refresh covers every lock that will need one, and carries the time for `refreshed`.
        if self.own.iter().any(|own| own.refresh_at().is_some_and(|at| now >= at)) {
            let mut locks = Vec::new();
            for own in &mut self.own {
                if own.refresh_at().is_some() {
                    own.asked_at = now;
                    locks.push(own.request.id);
                }
            }
            send(DocumentRequest::Refresh { seq: now, locks });
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        let mut deadline = None;
        for own in &self.own {
            deadline = earliest(deadline, own.lapses_at());
            if self.membership.is_some() && !own.is_held_back {
                deadline = earliest(deadline, own.send_at.or(own.refresh_at()));
            }
        }
        deadline
    }

    /// Ends the leases that are over, and gives all that has happened to this client's locks since the last call.
    pub fn take_transitions(&mut self, now: Millis) -> Vec<LockTransition> {
        while let Some(own) = self.own.iter().find(|own| own.lapses_at().is_some_and(|at| now >= at)) {
            self.set_state(own.request.id, own.state_after_lapse(now), None);
        }
        std::mem::take(&mut self.transitions)
    }

    /// Everyone's locked paths, if they may have changed since the last call.
    pub(super) fn take_locked_paths(&mut self) -> Option<Vec<LockedPath>> {
        if !self.locked_paths_changed {
            return None;
        }
        self.locked_paths_changed = false;
        let mut locked = Vec::new();
        let mut add = |request: &Request, holder: Option<LockHolder>| {
            for path in &request.paths {
                let (path, reason) = (path.clone(), request.reason.clone());
                locked.push(LockedPath { path, mode: request.mode, reason, holder: holder.clone() });
            }
        };
        for entry in self.held_by_others() {
            add(&entry.request, Some(holder(entry)));
        }
        for own in &self.own {
            if own.state.is_usable() {
                add(&own.request, None);
            }
        }
        Some(locked)
    }

    pub(super) fn held_by_others(&self) -> impl Iterator<Item = &Entry> {
        let is_other = |entry: &Entry| self.membership.is_some_and(|(_, me)| entry.peer != me);
        self.table.entries().iter().filter(move |entry| entry.status == LockStatus::Held && is_other(entry))
    }

    pub(super) fn own(&self) -> &[OwnLock] {
        &self.own
    }

    fn find(&mut self, lock: LockId) -> Option<&mut OwnLock> {
        self.own.iter_mut().find(|own| own.request.id == lock)
    }

    fn own_ids(&self) -> Vec<LockId> {
        self.own.iter().map(|own| own.request.id).collect()
    }

    /// Ends a lock against this client's will.
    fn end(&mut self, lock: LockId, blocked_by: Option<LockHolder>) {
        let was_usable = self.find(lock).is_some_and(|own| own.state.is_usable());
        self.set_state(lock, if was_usable { LockState::Lost } else { LockState::Denied }, blocked_by);
    }

    fn set_state(&mut self, lock: LockId, state: LockState, blocked_by: Option<LockHolder>) {
        let Some(index) = self.own.iter().position(|own| own.request.id == lock) else { return };
        let own = &mut self.own[index];
        if own.state == state && own.blocked_by == blocked_by {
            return;
        }
        own.state = state;
        own.blocked_by = blocked_by.clone();
        self.locked_paths_changed = true;
        self.transitions.push(LockTransition { lock, state, blocked_by });
        if state.is_over() {
            let OwnLock { request, send_at, .. } = self.own.remove(index);
            if send_at.is_none() && state != LockState::Denied {
                self.releases.push((lock, request.paths));
            }
        } else if own.release_is_wanted {
            self.set_state(lock, LockState::Released, None);
        }
    }
}

fn holder(entry: &Entry) -> LockHolder {
    LockHolder { peer: entry.peer, owner: entry.owner.clone() }
}
