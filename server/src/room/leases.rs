//! The relay's part in locks: it stamps and orders intents, enforces rates, and ends leases that run out.

use std::collections::BTreeMap;
use std::sync::Arc;

use coroom_protocol::locks::{Claim, Intent, LockId, LockTable, Owner, Request, RequestRate, Stamped};
use coroom_protocol::message::{DocumentNews, ToClient};
use coroom_protocol::{Error, Millis, PeerId};

use super::edits::Deferred;
use super::{Room, SeatId};
use crate::model::Person;

/// A little under the client's second, so that the network bunching its requests does not get them refused.
const RATE_WINDOW_MS: Millis = 900;

#[derive(Default)]
pub struct Locks {
    table: LockTable,
    /// Everyone with a request in the table or on its way there. They outlast their seat if its link broke.
    holders: BTreeMap<PeerId, Holder>,
    /// With the number of requests that each seat has made again after a reconnect.
    rates: BTreeMap<SeatId, (RequestRate, u32)>,
}

struct Holder {
    person: Arc<Person>,
    instance: u64,
    leases: BTreeMap<LockId, Lease>,
    /// Intents that are deferred.
    unpublished: usize,
}

struct Lease {
    ttl: Millis,
    paths: usize,
    refreshed_at: Millis,
    nudged: bool,
}

impl Lease {
    fn ends_at(&self) -> Millis {
        self.refreshed_at + self.ttl
    }

    /// A client whose timers run refreshes before half the lease is gone.
    fn due_at(&self) -> Millis {
        if self.nudged { self.ends_at() } else { self.refreshed_at + self.ttl / 2 }
    }
}

impl Locks {
    pub fn reserve_until(&mut self, stamp: Millis) {
        self.table = LockTable::reserved_until(stamp);
    }

    /// Whether anyone may believe that they hold a lock here.
    pub fn may_be_held(&self, now: Millis) -> bool {
        !self.holders.is_empty() || self.table.is_reserved(now)
    }

    pub fn is_unused(&self) -> bool {
        self.holders.is_empty()
    }

    /// The peer id under which this client still has locks.
    pub fn peer_of(&self, person: &Person, instance: u64) -> Option<PeerId> {
        self.holders
            .iter()
            .find(|(_, holder)| holder.instance == instance && holder.person.user == person.user)
            .map(|(&peer, _)| peer)
    }

    pub fn forget_rate(&mut self, seat: SeatId) {
        self.rates.remove(&seat);
    }

    pub fn deadline(&self) -> Option<Millis> {
        let leases = self.holders.values().flat_map(|holder| holder.leases.values().map(Lease::due_at));
        leases.chain(self.table.next_deadline()).min()
    }
}

impl Room {
    pub(super) fn acquire(&mut self, id: SeatId, request: Request) -> Result<(), Error> {
        self.check_deferred_limit()?;
        let Some(seat) = self.seats.get(&id) else { return Ok(()) };
        let (peer, person, limits) = (seat.peer, seat.grant.person(), &self.rules.limits);
        // Asked again after a reconnect, while the first request is still deferred.
        if let Some(lease) = self.locks.holders.get_mut(&peer).and_then(|holder| holder.leases.get_mut(&request.id)) {
            lease.refreshed_at = self.now;
            return Ok(());
        }
        let leases = self.locks.holders.get(&peer).map(|holder| &holder.leases);
        request.check(leases.map_or(0, |leases| leases.values().map(|lease| lease.paths).sum()), limits)?;
        let (rate, reclaims) = self.locks.rates.entry(id).or_default();
        if request.claim != Claim::New && *reclaims < limits.locks_per_peer {
            *reclaims += 1;
        } else {
            rate.admit(self.now, limits.lock_requests_per_second, RATE_WINDOW_MS)?;
        }
        let new_holder =
            || Holder { person: person.clone(), instance: seat.instance, leases: BTreeMap::new(), unpublished: 0 };
        let lease =
            Lease { ttl: request.ttl_ms.into(), paths: request.paths.len(), refreshed_at: self.now, nudged: false };
        self.locks.holders.entry(peer).or_insert_with(new_holder).leases.insert(request.id, lease);
        let owner = Some(Owner { user: person.user.clone(), info: person.info.clone() });
        self.defer_intent(peer, Intent::Acquire { peer, owner, request });
        Ok(())
    }

    pub(super) fn release(&mut self, seat: SeatId, lock: LockId) {
        if let Some(seat) = self.seats.get(&seat) {
            self.end_lease(seat.peer, lock);
        }
    }

    pub(super) fn release_all(&mut self, peer: PeerId) {
        while let Some(&lock) = self.locks.holders.get(&peer).and_then(|holder| holder.leases.keys().next()) {
            self.end_lease(peer, lock);
        }
    }

    pub(super) fn refresh(&mut self, id: SeatId, seq: u64, mut locks: Vec<LockId>) {
        let mut holder = self.seats.get(&id).and_then(|seat| self.locks.holders.get_mut(&seat.peer));
        locks.retain(|lock| {
            let lease = holder.as_mut().and_then(|holder| holder.leases.get_mut(lock));
            lease.map(|lease| (lease.refreshed_at, lease.nudged) = (self.now, false)).is_some()
        });
        self.send(id, ToClient::Document(DocumentNews::Refreshed { seq, locks }));
    }

    pub(super) fn run_lock_timers(&mut self) {
        let (now, mut lapsed, mut overdue) = (self.now, Vec::new(), Vec::new());
        for (&peer, holder) in &mut self.locks.holders {
            for (&lock, lease) in holder.leases.iter_mut().filter(|(_, lease)| lease.due_at() <= now) {
                if lease.ends_at() <= now {
                    lapsed.push((peer, lock))
                } else {
                    overdue.push(peer)
                }
                lease.nudged = true;
            }
        }
        if !overdue.is_empty() {
            self.send_where(
                |_, seat| seat.document && overdue.contains(&seat.peer),
                ToClient::Document(DocumentNews::Nudge),
            );
        }
        for (peer, lock) in lapsed {
            self.end_lease(peer, lock);
        }
        if self.locks.table.next_deadline().is_some_and(|at| at <= now) {
            self.publish_intent(Intent::Tick);
        }
    }

    pub(super) fn locks_seen_by(&self, viewer: &Person) -> LockTable {
        let mut table = self.locks.table.clone();
        table.hide_owners(|peer| {
            !self.locks.holders.get(&peer).is_some_and(|holder| self.rules.visibility.shows(viewer, &holder.person))
        });
        table
    }

    fn end_lease(&mut self, peer: PeerId, lock: LockId) {
        if self.locks.holders.get_mut(&peer).and_then(|holder| holder.leases.remove(&lock)).is_some() {
            self.defer_intent(peer, Intent::Release { peer, lock });
        }
    }

    fn defer_intent(&mut self, peer: PeerId, intent: Intent) {
        self.locks.holders.entry(peer).and_modify(|holder| holder.unpublished += 1);
        self.defer(peer, Deferred::Lock(intent));
    }

    /// Stamps an intent, sends it to everyone with the document, and folds it in as they will.
    pub(super) fn publish_intent(&mut self, intent: Intent) {
        let (at, rules) = (self.now, self.rules.clone());
        let news = |intent| ToClient::Document(DocumentNews::Lock(Stamped { at, intent }));
        let mut sender = None;
        if let Intent::Acquire { peer, .. } | Intent::Release { peer, .. } = &intent
            && let Some(holder) = self.locks.holders.get_mut(peer)
        {
            holder.unpublished -= 1;
            sender = Some(holder.person.clone());
        }
        if let (Intent::Acquire { peer, request, .. }, Some(person)) = (&intent, sender) {
            self.send_about(&person, |seat| seat.document, news(intent.clone()));
            let nameless = Intent::Acquire { peer: *peer, owner: None, request: request.clone() };
            self.send_where(
                |_, seat| seat.document && !rules.visibility.shows(seat.grant.person(), &person),
                news(nameless),
            );
        } else {
            self.send_where(|_, seat| seat.document, news(intent.clone()));
        }
        for outcome in self.locks.table.apply(Stamped { at, intent }) {
            self.locks
                .holders
                .get_mut(&outcome.denied.peer)
                .and_then(|holder| holder.leases.remove(&outcome.denied.request.id));
        }
        self.locks.holders.retain(|_, holder| !holder.leases.is_empty() || holder.unpublished > 0);
    }
}
