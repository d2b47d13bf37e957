//! The fold from stamped intents to who holds what. It is a pure function, so every peer reaches the same table.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::{Claim, Intent, LockId, Owner, Request, Stamped, TIE_MS};
use crate::order::sorted;
use crate::{Millis, PeerId};

/// How far a request has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LockStatus {
    /// In a tie window that closes at this stamp.
    Contending {
        /// When the tie is decided.
        until: Millis,
    },
    /// In the queue.
    Waiting,
    /// Granted.
    Held,
}

/// A request that is neither denied nor released.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// Who made it.
    pub peer: PeerId,
    /// Absent for a viewer who may not see that user.
    pub owner: Option<Owner>,
    /// What they asked for.
    pub request: Request,
    /// How far it has come.
    pub status: LockStatus,
}

impl Entry {
    /// A peer's own locks never stand in each other's way.
    fn opposes(&self, peer: PeerId, request: &Request) -> bool {
        self.peer != peer && self.request.conflicts_with(request)
    }
}

/// A request that left the table without having been released.
#[derive(Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The request that lost.
    pub denied: Entry,
    /// The one that stood in its way.
    pub by: Entry,
}

/// Who holds, contends for and waits for what, in one room.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LockTable {
    /// In order of arrival.
    entries: Vec<Entry>,
    /// Until this stamp only leases from before a restart are granted.
    reserved_until: Millis,
}

impl LockTable {
    /// An empty table that grants only leases from before a restart until `stamp`.
    pub fn reserved_until(stamp: Millis) -> Self {
        Self { entries: Vec::new(), reserved_until: stamp }
    }

    /// Whether it still waits for the holders from before a restart.
    pub fn is_reserved(&self, now: Millis) -> bool {
        now < self.reserved_until
    }

    /// In order of arrival.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// One peer's request, if it is in the table.
    pub fn get(&self, peer: PeerId, lock: LockId) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.peer == peer && entry.request.id == lock)
    }

    /// Removes the names of those whom a viewer may not see.
    pub fn hide_owners(&mut self, hidden: impl Fn(PeerId) -> bool) {
        self.entries.iter_mut().filter(|entry| hidden(entry.peer)).for_each(|entry| entry.owner = None);
    }

    /// When the next tie window closes.
    pub fn next_deadline(&self) -> Option<Millis> {
        self.entries.iter().filter_map(deadline).min()
    }

    /// Who stands in the way of a request: a holder, or else a waiter who would be served first.
    pub fn blocker(&self, peer: PeerId, request: &Request) -> Option<&Entry> {
        let ahead = |entry: &&Entry| {
            entry.status == LockStatus::Waiting
                && entry.opposes(peer, request)
                && (!request.wait || entry.request.priority >= request.priority)
                && !self.waits_for(entry, peer)
        };
        self.holder_against(peer, request).or_else(|| self.entries.iter().find(ahead))
    }

    /// Folds in one intent, and gives the requests that it got denied.
    pub fn apply(&mut self, stamped: Stamped) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        self.close_windows(stamped.at, &mut outcomes);
        match stamped.intent {
            Intent::Acquire { peer, owner, request } if self.get(peer, request.id).is_none() => {
                self.admit(stamped.at, Entry { peer, owner, request, status: LockStatus::Waiting }, &mut outcomes);
            }
            Intent::Release { peer, lock } => {
                self.entries.retain(|entry| entry.peer != peer || entry.request.id != lock)
            }
            Intent::Acquire { .. } | Intent::Tick => {}
        }
        if !self.is_reserved(stamped.at) {
            self.serve_waiters();
        }
        outcomes
    }

    fn admit(&mut self, now: Millis, mut entry: Entry, outcomes: &mut Vec<Outcome>) {
        if !self.is_reserved(now) {
            entry.request.claim = Claim::New;
        }
        let leased = entry.request.claim == Claim::Leased;
        let blocker = if leased {
            self.holder_against(entry.peer, &entry.request)
        } else {
            self.blocker(entry.peer, &entry.request)
        };
        match blocker {
            Some(by) if !entry.request.wait => return outcomes.push(Outcome { by: by.clone(), denied: entry }),
            Some(_) => entry.status = LockStatus::Waiting,
            None if leased => entry.status = LockStatus::Held,
            None => entry.status = LockStatus::Contending { until: self.join_tie(now, &entry) },
        }
        self.entries.push(entry);
    }

    /// Rivals are decided together, when the window of the first of them closes. A request that opposes two separate
    /// ties makes them one.
    fn join_tie(&mut self, now: Millis, entry: &Entry) -> Millis {
        let rivals = self.entries.iter().filter(|other| other.opposes(entry.peer, &entry.request));
        let windows: Vec<Millis> = rivals.filter_map(deadline).collect();
        let until = windows.iter().copied().min().unwrap_or((now + TIE_MS).max(self.reserved_until));
        for other in &mut self.entries {
            if deadline(other).is_some_and(|window| windows.contains(&window)) {
                other.status = LockStatus::Contending { until };
            }
        }
        until
    }

    fn close_windows(&mut self, now: Millis, outcomes: &mut Vec<Outcome>) {
        let rank = |entry: &Entry| {
            let until = deadline(entry).filter(|&until| until <= now)?;
            Some((until, Reverse((entry.request.claim, entry.request.priority, entry.peer))))
        };
        while let Some((_, index)) =
            self.entries.iter().zip(0..).filter_map(|(entry, index)| Some((rank(entry)?, index))).min()
        {
            let entry = &self.entries[index];
            match self.holder_against(entry.peer, &entry.request).cloned() {
                None => self.entries[index].status = LockStatus::Held,
                Some(_) if entry.request.wait => self.entries[index].status = LockStatus::Waiting,
                Some(by) => outcomes.push(Outcome { denied: self.entries.remove(index), by }),
            }
        }
    }

    /// By priority, then by arrival. Nobody passes a waiter that they oppose, so readers cannot starve a writer.
    fn serve_waiters(&mut self) {
        let waiting = self.entries.iter().zip(0..).filter(|(entry, _)| entry.status == LockStatus::Waiting);
        let queue: Vec<usize> = sorted(waiting.map(|(entry, index)| (Reverse(entry.request.priority), index)))
            .map(|(_, index)| index)
            .collect();
        for (place, &index) in queue.iter().enumerate() {
            let Entry { peer, request, .. } = &self.entries[index];
            let taken =
                self.entries.iter().any(|other| other.status != LockStatus::Waiting && other.opposes(*peer, request));
            let mut ahead = queue[..place].iter().map(|&earlier| &self.entries[earlier]);
            if !taken && !ahead.any(|other| other.opposes(*peer, request) && !self.waits_for(other, *peer)) {
                self.entries[index].status = LockStatus::Held;
            }
        }
    }

    fn holder_against(&self, peer: PeerId, request: &Request) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.status == LockStatus::Held && entry.opposes(peer, request))
    }

    /// Making a peer queue behind someone who waits for that peer would be a deadlock.
    fn waits_for(&self, waiter: &Entry, peer: PeerId) -> bool {
        let mut held = self.entries.iter().filter(|entry| entry.peer == peer && entry.status == LockStatus::Held);
        held.any(|entry| entry.opposes(waiter.peer, &waiter.request))
    }
}

fn deadline(entry: &Entry) -> Option<Millis> {
    match entry.status {
        LockStatus::Contending { until } => Some(until),
        LockStatus::Waiting | LockStatus::Held => None,
    }
}
