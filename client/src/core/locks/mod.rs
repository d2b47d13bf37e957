//! This client's locks: asking, reading the outcome off the shared table, and keeping leases alive.

mod overlay;
mod rules;

pub use coroom_document::Touch;
use coroom_protocol::frame::Channel;
use coroom_protocol::locks::{
    Claim, Entry, Intent, LockId, LockPath, LockTable, Mode, Owner, Request, RequestRate, Stamped, Standing,
};
use coroom_protocol::message::{DocumentRequest, ToRelay};
use coroom_protocol::{Code, Error, Millis, PeerId};
pub use overlay::{Change, Overlay, Work};

use super::io::{Context, earliest};

/// After the relay has refused a request for coming too fast, which the network can cause by bunching them.
const RETRY_MS: Millis = 250;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockState {
    Pending,
    Waiting,
    Held,
    Offline,
    Denied,
    Lost,
    Released,
}

impl LockState {
    pub fn is_usable(self) -> bool {
        matches!(self, Self::Held | Self::Offline)
    }

    pub fn is_over(self) -> bool {
        matches!(self, Self::Denied | Self::Lost | Self::Released)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Holder {
    pub peer: PeerId,
    pub owner: Option<Owner>,
}

/// One of this client's locks has a new state, or someone new in its way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transition {
    pub lock: LockId,
    pub state: LockState,
    pub blocked_by: Option<Holder>,
}

/// One locked path, anyone's. `holder` is absent for this client's own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Locked {
    pub path: LockPath,
    pub mode: Mode,
    pub reason: Option<String>,
    pub holder: Option<Holder>,
}

struct Own {
    request: Request,
    renew: bool,
    state: LockState,
    blocked_by: Option<Holder>,
    /// `release` was called while the outcome was open.
    releasing: bool,
    /// When to send the request, if it is yet to go.
    send_at: Option<Millis>,
    /// The table has shown this request.
    listed: bool,
    /// When the last request or refresh was sent.
    asked_at: Millis,
    /// Counted from when the last acknowledged one was sent, so it ends here before it ends at the relay.
    lease_until: Millis,
    /// When the lock was last edited under or asked for.
    used_at: Millis,
    /// The table has shown it as held, on this connection or the last.
    granted: bool,
}

impl Own {
    fn ttl(&self) -> Millis {
        self.request.ttl_ms.into()
    }

    /// Without `renew`, a lock is kept alive only until it is granted, and then by use.
    fn refresh_at(&self) -> Option<Millis> {
        if self.renew || !self.state.is_usable() {
            return Some(self.asked_at + self.ttl() / 3);
        }
        (self.used_at > self.asked_at).then_some(self.asked_at + self.ttl() / 10)
    }

    fn lapses_at(&self) -> Option<Millis> {
        match self.state {
            LockState::Held => Some(self.lease_until),
            LockState::Offline if !self.renew => Some(self.used_at + self.ttl()),
            _ => None,
        }
    }
}

#[derive(Default)]
pub struct Locks {
    /// The channel and this client's peer id, while the table is live.
    link: Option<(Channel, PeerId)>,
    table: LockTable,
    own: Vec<Own>,
    last_id: LockId,
    rate: RequestRate,
    /// To be sent once the edits made before them have been. Each has the paths that it was used for.
    releases: Vec<(LockId, Vec<LockPath>)>,
    transitions: Vec<Transition>,
    changed: bool,
    pub trouble: Option<Error>,
}

impl Locks {
    /// Asking again for a lock that this client has gives the same one, and counts as using it.
    pub fn acquire(&mut self, cx: &Context, mut request: Request, renew: bool) -> Result<LockId, Error> {
        let now = cx.now;
        if let Some(own) =
            self.own.iter_mut().find(|own| own.request.paths == request.paths && own.request.mode == request.mode)
        {
            (own.used_at, own.releasing) = (now, false);
            return Ok(own.request.id);
        }
        request.check(self.own.iter().map(|own| own.request.paths.len()).sum(), &cx.limits)?;
        self.rate.admit(now, cx.limits.lock_requests_per_second, 1_000)?;
        self.last_id += 1;
        (request.id, self.trouble) = (self.last_id, None);
        let blocked_by = self.link.and_then(|(_, peer)| self.table.blocker(peer, &request)).map(holder);
        let state = match &blocked_by {
            _ if self.link.is_none() => LockState::Offline,
            Some(_) if request.wait => LockState::Waiting,
            Some(_) => LockState::Denied,
            None => LockState::Pending,
        };
        self.transitions.push(Transition { lock: request.id, state, blocked_by: blocked_by.clone() });
        if state != LockState::Denied {
            let send_at = Some(now);
            self.own.push(Own {
                request,
                renew,
                state,
                blocked_by,
                releasing: false,
                send_at,
                listed: false,
                asked_at: now,
                lease_until: 0,
                used_at: now,
                granted: false,
            });
            self.changed = true;
        }
        Ok(self.last_id)
    }

    pub fn release(&mut self, lock: LockId) {
        match self.own.iter_mut().find(|own| own.request.id == lock) {
            Some(own) if own.state == LockState::Pending => own.releasing = true,
            _ => self.set(lock, LockState::Released, None),
        }
    }

    /// The table is live again. What it lacks of this client's is asked for again, and what it has too much is freed.
    pub fn synced(&mut self, now: Millis, channel: Channel, peer: PeerId, table: LockTable) {
        for own in &mut self.own {
            own.listed = table.get(peer, own.request.id).is_some();
            (own.send_at, own.asked_at) = ((!own.listed).then_some(now), 0);
            own.request.claim = if own.granted && now < own.lease_until { Claim::Leased } else { Claim::Former };
            (own.request.wait, own.granted) = (false, false);
        }
        let stale = table
            .entries()
            .iter()
            .filter(|entry| entry.peer == peer && self.own.iter().all(|own| own.request.id != entry.request.id));
        self.releases = stale.map(|entry| (entry.request.id, Vec::new())).collect();
        (self.link, self.table, self.changed) = (Some((channel, peer)), table, true);
        self.follow_table(now);
    }

    /// Cut off, every lock becomes `offline`. Or `lost`, if there is no way back.
    pub fn parted(&mut self, state: LockState) {
        (self.link, self.table, self.changed) = (None, LockTable::default(), true);
        for lock in self.ids() {
            self.set(lock, state, None);
        }
        self.releases.clear();
    }

    pub fn apply(&mut self, now: Millis, stamped: Stamped) {
        let Some((_, me)) = self.link else { return };
        if let Intent::Acquire { peer, request, .. } = &stamped.intent
            && *peer == me
        {
            match self.own.iter_mut().find(|own| own.request.id == request.id) {
                Some(own) => own.listed = true,
                None => self.releases.push((request.id, Vec::new())),
            }
        }
        for outcome in self.table.apply(stamped).into_iter().filter(|outcome| outcome.denied.peer == me) {
            self.end(outcome.denied.request.id, Some(holder(&outcome.by)));
        }
        self.changed = true;
        self.follow_table(now);
    }

    pub fn refused(&mut self, now: Millis, lock: LockId, error: Error) {
        match self.own.iter_mut().find(|own| own.request.id == lock) {
            Some(own) if matches!(error.code, Code::RateLimited | Code::Unavailable) => {
                own.send_at = Some(now + RETRY_MS)
            }
            Some(_) => {
                self.trouble = Some(error);
                self.end(lock, None);
            }
            None => {}
        }
    }

    /// `sent_at` is when the refresh that is answered was sent.
    pub fn refreshed(&mut self, now: Millis, sent_at: Millis, locks: &[LockId]) {
        for own in self.own.iter_mut().filter(|own| locks.contains(&own.request.id)) {
            own.lease_until = own.lease_until.max(sent_at.min(now) + own.ttl());
        }
        self.follow_table(now);
    }

    /// Ends the leases that are over. Call it before trusting a state.
    pub fn check_leases(&mut self, now: Millis) {
        while let Some(own) = self.own.iter().find(|own| own.lapses_at().is_some_and(|at| now >= at)) {
            // A lock that is still wanted and unconfirmed is as good as cut off.
            let wanted = own.renew || now < own.used_at + own.ttl();
            let unconfirmed = own.renew || own.asked_at + own.ttl() > own.lease_until;
            self.set(own.request.id, if wanted && unconfirmed { LockState::Offline } else { LockState::Lost }, None);
        }
    }

    pub fn has_releases(&self) -> bool {
        !self.releases.is_empty()
    }

    pub fn send(&mut self, cx: &mut Context, overlay: &Overlay) {
        let Some((channel, _)) = self.link else { return self.releases.clear() };
        let now = cx.now;
        let mut send = |request| cx.send(channel, &ToRelay::Document(request));
        // A change that was made under one lock may still be waiting for the outcome of another.
        for (lock, _) in self.releases.extract_if(.., |(_, paths)| !overlay.reaches(paths)) {
            send(DocumentRequest::Release { lock });
        }
        for own in self.own.iter_mut().filter(|own| own.send_at.is_some_and(|at| now >= at)) {
            (own.send_at, own.asked_at, own.lease_until) = (None, now, now + own.ttl());
            send(DocumentRequest::Acquire(own.request.clone()));
        }
        if self.refresh_at().is_some_and(|at| now >= at) {
            let wanting = self.own.iter_mut().filter(|own| own.send_at.is_none() && own.refresh_at().is_some());
            let locks = wanting.map(|own| {
                own.asked_at = now;
                own.request.id
            });
            send(DocumentRequest::Refresh { seq: now, locks: locks.collect() });
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        let sends = self
            .own
            .iter()
            .filter_map(|own| own.send_at)
            .chain(self.refresh_at())
            .min()
            .filter(|_| self.link.is_some());
        earliest(sends, self.own.iter().filter_map(Own::lapses_at).min())
    }

    pub fn take_transitions(&mut self) -> Vec<Transition> {
        std::mem::take(&mut self.transitions)
    }

    /// Every locked path, if that may have changed.
    pub fn take_locked(&mut self) -> Option<Vec<Locked>> {
        std::mem::take(&mut self.changed).then(|| {
            let theirs = self.others_held().map(|entry| (&entry.request, Some(holder(entry))));
            let mine = self.own.iter().filter(|own| own.state.is_usable()).map(|own| (&own.request, None));
            let each_path = |(request, holder): (&Request, Option<Holder>)| -> Vec<Locked> {
                request
                    .paths
                    .iter()
                    .map(|path| Locked {
                        path: path.clone(),
                        mode: request.mode,
                        reason: request.reason.clone(),
                        holder: holder.clone(),
                    })
                    .collect()
            };
            theirs.chain(mine).flat_map(each_path).collect()
        })
    }

    fn others_held(&self) -> impl Iterator<Item = &Entry> {
        self.table
            .entries()
            .iter()
            .filter(|entry| entry.standing == Standing::Held && self.link.is_some_and(|(_, me)| entry.peer != me))
    }

    fn refresh_at(&self) -> Option<Millis> {
        self.own.iter().filter(|own| own.send_at.is_none()).filter_map(Own::refresh_at).min()
    }

    fn ids(&self) -> Vec<LockId> {
        self.own.iter().map(|own| own.request.id).collect()
    }

    fn follow_table(&mut self, now: Millis) {
        let Some((_, me)) = self.link else { return };
        for lock in self.ids() {
            let Some(own) = self.own.iter_mut().find(|own| own.request.id == lock && own.listed) else { continue };
            match self.table.get(me, lock).map(|entry| entry.standing) {
                Some(Standing::Held) if now < own.lease_until => {
                    if own.state == LockState::Waiting {
                        own.used_at = now;
                    }
                    own.granted = true;
                    self.set(lock, LockState::Held, None);
                }
                Some(Standing::Waiting) if !own.state.is_usable() => {
                    let blocked_by = self.table.blocker(me, &own.request).map(holder).or(own.blocked_by.clone());
                    self.set(lock, LockState::Waiting, blocked_by);
                }
                Some(Standing::Waiting) | None => self.end(lock, None),
                Some(Standing::Held | Standing::Contending { .. }) => {}
            }
        }
    }

    fn end(&mut self, lock: LockId, blocked_by: Option<Holder>) {
        let had = self.own.iter().any(|own| own.request.id == lock && own.state.is_usable());
        self.set(lock, if had { LockState::Lost } else { LockState::Denied }, blocked_by);
    }

    fn set(&mut self, lock: LockId, state: LockState, blocked_by: Option<Holder>) {
        let Some(index) = self.own.iter().position(|own| own.request.id == lock) else { return };
        let own = &mut self.own[index];
        if (own.state, &own.blocked_by) == (state, &blocked_by) {
            return;
        }
        (own.state, own.blocked_by, self.changed) = (state, blocked_by.clone(), true);
        self.transitions.push(Transition { lock, state, blocked_by });
        if state.is_over() {
            let Own { request, send_at, .. } = self.own.remove(index);
            if send_at.is_none() && state != LockState::Denied {
                self.releases.push((lock, request.paths));
            }
        } else if own.releasing {
            self.set(lock, LockState::Released, None);
        }
    }
}

fn holder(entry: &Entry) -> Holder {
    Holder { peer: entry.peer, owner: entry.owner.clone() }
}
