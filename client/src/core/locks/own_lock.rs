//! One lock that this client has asked for, and the times that govern its lease.

use coroom_protocol::Millis;
use coroom_protocol::locks::Request;

use crate::core::io::{LockHolder, LockState};

pub(super) struct OwnLock {
    pub request: Request,
    /// Without this, the lock is kept alive only until it is granted, and then by use.
    pub renew: bool,
    pub state: LockState,
    pub blocked_by: Option<LockHolder>,
    /// `release` was called while the outcome was open.
    pub release_is_wanted: bool,
    /// When to send the request, if it is yet to go.
    pub send_at: Option<Millis>,
    /// The request stays here while it waits for a lock that the table cannot see to be in its way.
    pub is_held_back: bool,
    /// The table has shown this request.
    pub is_in_table: bool,
    /// The table has shown this request as held, on this connection or the last.
    pub was_granted: bool,
    /// When the last request or refresh was sent.
    pub asked_at: Millis,
    /// Counted from when the last acknowledged request or refresh was sent, so the lease ends here before it ends at
    /// the relay.
    pub lease_until: Millis,
    /// When the lock was last edited under or asked for.
    pub used_at: Millis,
}

impl OwnLock {
    pub fn new(now: Millis, request: Request, renew: bool, state: LockState, blocked_by: Option<LockHolder>) -> Self {
        Self {
            request,
            renew,
            state,
            blocked_by,
            release_is_wanted: false,
            send_at: Some(now),
            is_held_back: false,
            is_in_table: false,
            was_granted: false,
            asked_at: now,
            lease_until: 0,
            used_at: now,
        }
    }

    pub fn ttl(&self) -> Millis {
        self.request.ttl_ms.into()
    }

    /// When the lease is to be refreshed, if it is. A request that has not been sent has no lease.
    pub fn refresh_at(&self) -> Option<Millis> {
        if self.send_at.is_some() {
            None
        } else if self.renew || !self.state.is_usable() {
            Some(self.asked_at + self.ttl() / 3)
        } else if self.used_at > self.asked_at {
            Some(self.asked_at + self.ttl() / 10)
        } else {
            None
        }
    }

    pub fn lapses_at(&self) -> Option<Millis> {
        match self.state {
            LockState::Held => Some(self.lease_until),
            LockState::Offline if !self.renew => Some(self.used_at + self.ttl()),
            _ => None,
        }
    }

    /// A lock that is still wanted, and whose refresh the relay has not confirmed, is as good as cut off.
    pub fn state_after_lapse(&self, now: Millis) -> LockState {
        let is_wanted = self.renew || now < self.used_at + self.ttl();
        let is_unconfirmed = self.renew || self.asked_at + self.ttl() > self.lease_until;
        if is_wanted && is_unconfirmed { LockState::Offline } else { LockState::Lost }
    }
}
