//! The promises, and the record of what each run has to answer for.

use std::collections::{BTreeMap, BTreeSet};

use coroom_client::core::{DocumentEvent, LockState, LockTransition, Saved};
use coroom_document::update::Coverage;
use coroom_document::{Action, Value};
use coroom_protocol::Millis;
use coroom_protocol::locks::{LockId, Mode};
use coroom_protocol::message::{DocumentNews, ToClient};

use super::peers::Peer;
use super::undo::Undone;
use super::world::{TENANTS, World};
use crate::model::DocumentState;
use crate::workers;

#[derive(Default)]
pub struct Ledger {
    /// For each tenant, every id that the database has had, before a restore too.
    pub ever_stored: [Coverage; 2],
    pub undone: Undone,
    /// Each key with the device that wrote it.
    writers: BTreeMap<String, usize>,
    /// Keys that a page has applied but not yet reported as saved.
    unsaved: BTreeMap<u64, Vec<String>>,
    /// Keys that another device has seen, or that were reported as saved.
    owed: BTreeSet<String>,
    /// Keys that wait for the outcome of a page's locks.
    pending: BTreeMap<String, (u64, Vec<LockId>)>,
    denied: BTreeSet<String>,
    /// Keys written under a held write lock, since the last fault: the peer, lock, zone, and whether it was released.
    under_lock: Vec<(usize, LockId, usize, String, bool)>,
    trusted_from: Millis,
}

impl Ledger {
    pub fn writing(&mut self, now: Millis, index: usize, peer: &Peer, zone: usize, key: &str) {
        self.writers.insert(key.into(), peer.device);
        self.undone.writing(key, peer.life);
        let covering = || peer.locks.iter().filter(|(_, lock)| lock.zones.contains(&zone));
        let pending: Vec<LockId> =
            covering().filter(|(_, lock)| lock.state == LockState::Pending).map(|(&id, _)| id).collect();
        if !pending.is_empty() {
            self.pending.insert(key.into(), (peer.life, pending));
        }
        let held = covering()
            .filter(|(_, lock)| lock.state == LockState::Held && lock.mode == Mode::Write && now >= self.trusted_from);
        self.under_lock.extend(held.map(|(&id, _)| (index, id, zone, key.into(), false)));
    }

    pub fn refused(&mut self, key: &str) {
        self.pending.remove(key);
        self.under_lock.retain(|written| written.3 != key);
        self.denied.insert(key.into());
    }

    pub fn releasing(&mut self, index: usize, lock: LockId) {
        self.under_lock
            .iter_mut()
            .filter(|written| (written.0, written.1) == (index, lock))
            .for_each(|written| written.4 = true);
    }

    /// After a fault, a holder's edits may rightly arrive later than its lock ends.
    pub fn disturb(&mut self, now: Millis) {
        // A lease that is still running then has been confirmed since.
        self.trusted_from = now + 5_000;
        self.under_lock.clear();
    }

    /// After a restore only what surviving writers hold is owed, and convergence checks that.
    pub fn forgive(&mut self) {
        self.owed.clear();
        self.unsaved.clear();
        self.undone.forgive();
    }
}

impl World {
    pub fn check_outgoing(&mut self, tenant: usize, message: &ToClient) {
        let at = match message {
            ToClient::Document(DocumentNews::Update { at, .. } | DocumentNews::Ack { at: Some(at), .. }) => *at,
            ToClient::Document(DocumentNews::Synced(synced)) => synced.at,
            _ => return,
        };
        assert!(self.database[tenant].has(at), "revision {} went out before its commit", at.revision);
        self.count("check: passed on after its commit");
    }

    pub fn check_event(&mut self, index: usize, event: DocumentEvent) {
        match event {
            DocumentEvent::Edits { edits, local } => {
                for edit in edits {
                    match edit.action {
                        Action::Set { value: Value::Map { entries, .. }, .. } => {
                            entries.into_iter().for_each(|(key, _)| self.check_key(index, key, local))
                        }
                        Action::Set { key, .. } if !edit.address.path.is_empty() => self.check_key(index, key, local),
                        Action::Delete { key } => {
                            self.ledger.under_lock.retain(|written| written.3 != key);
                            self.check_removal(index, key, local)
                        }
                        _ => {}
                    }
                }
            }
            DocumentEvent::State(state) if state.saved != Saved::Memory => {
                self.ledger.owed.extend(self.ledger.unsaved.remove(&self.peers[index].life).unwrap_or_default());
                self.ledger.undone.saved(self.peers[index].life);
            }
            DocumentEvent::Lock(transition) => self.check_transition(index, transition),
            _ => {}
        }
    }

    fn check_key(&mut self, index: usize, key: String, local: bool) {
        let (peer, ledger) = (&mut self.peers[index], &mut self.ledger);
        assert!(key.starts_with(TENANTS[peer.tenant]), "{key} crossed a tenant");
        assert!(!ledger.denied.contains(&key), "{key} was denied, and appeared");
        peer.keys.insert(key.clone());
        if local {
            ledger.undone.written(&key);
            ledger.unsaved.entry(peer.life).or_default().push(key);
        } else {
            assert!(!ledger.pending.contains_key(&key), "{key} was seen before its lock was held");
            if ledger.writers[&key] != peer.device && self.now >= self.relay_up_at {
                ledger.owed.insert(key);
            }
        }
        self.count("check: tenants apart");
    }

    fn check_transition(&mut self, index: usize, LockTransition { lock, state, .. }: LockTransition) {
        let (peer, ledger) = (&mut self.peers[index], &mut self.ledger);
        let Some(own) = peer.locks.get_mut(&lock).filter(|_| state != LockState::Pending) else { return };
        own.state = state;
        let zones = own.zones.clone();
        let waited = ledger.pending.extract_if(.., |_, (life, locks)| {
            let concerned = *life == peer.life && locks.extract_if(.., |other| *other == lock).count() > 0;
            concerned && (locks.is_empty() || !state.is_usable())
        });
        let waited: Vec<String> = waited.map(|(key, _)| key).collect();
        if !state.is_usable() {
            waited.iter().for_each(|key| ledger.refused(key));
        }
        if state.is_over() {
            peer.locks.remove(&lock);
        }
        ledger.under_lock.retain(|written| {
            (written.0, written.1) != (index, lock) || matches!(state, LockState::Held | LockState::Released)
        });
        waited.iter().for_each(|_| self.count("check: L5 a pending change is unseen"));
        let (peer, tenant) = (&self.peers[index], TENANTS[self.peers[index].tenant]);
        let earlier = self.ledger.under_lock.iter().filter(|(writer, _, zone, key, released)| {
            let applied = self.peers[*writer].keys.contains(key);
            state == LockState::Held && *released && applied && zones.contains(zone) && key.starts_with(tenant)
        });
        let checked = earlier
            .inspect(|written| assert!(peer.keys.contains(&written.3), "held before {} had arrived", written.3))
            .count();
        (0..checked).for_each(|_| self.count("check: L4 the last holder's edits came first"));
    }

    pub fn check_holders(&mut self, index: usize) {
        let held = |peer: usize| self.peers[peer].locks.values().filter(|lock| lock.state == LockState::Held);
        let rivals = (0..self.peers.len())
            .filter(|&other| other != index && self.peers[other].tenant == self.peers[index].tenant);
        let mut pairs = 0;
        for (own, theirs) in rivals.flat_map(held).flat_map(|theirs| held(index).map(move |own| (own, theirs))) {
            let conflict = [own.mode, theirs.mode].contains(&Mode::Write)
                && own.zones.iter().any(|zone| theirs.zones.contains(zone));
            assert!(!conflict, "conflicting locks are both held at {}", self.now);
            pairs += 1;
        }
        (0..pairs).for_each(|_| self.count("check: L4 one holder"));
    }

    pub fn check_the_end(&mut self) {
        let stored = [0, 1].map(|tenant| workers::json::read(&self.database[tenant].state()).unwrap().doc);
        let is_stored = |key: &String| {
            stored.iter().any(|doc| doc.as_object().unwrap().values().any(|zone| zone.get(key).is_some()))
        };
        for key in std::mem::take(&mut self.ledger.owed) {
            if self.ledger.undone.has(&key) {
                continue;
            }
            assert!(is_stored(&key), "{key} was seen or saved, and is lost");
            self.count("check: a seen or saved edit is stored");
        }
        self.check_undone_keys(&is_stored);
        for key in std::mem::take(&mut self.ledger.denied) {
            assert!(!is_stored(&key), "{key} was denied, and is stored");
            self.count("check: L5 a denied change is nowhere");
        }
        let states: Vec<(usize, Vec<u8>)> =
            self.peers.iter_mut().enumerate().filter_map(|(index, peer)| Some((index, peer.encode()?))).collect();
        assert!(states.len() >= self.peers.len() - 1, "a peer could not open the room once the faults had stopped");
        for (index, state) in &states {
            let (peer, replica) =
                (&self.peers[*index], DocumentState { snapshot: state.clone().into(), ..DocumentState::empty(0) });
            assert_eq!(
                workers::json::read(&replica).unwrap().doc,
                stored[peer.tenant],
                "peer {index} differs from the database"
            );
            let neighbours = || {
                states
                    .iter()
                    .map(|(other, _)| &self.peers[*other])
                    .filter(|other| other.tenant == peer.tenant && other.id != peer.id)
            };
            assert_eq!(
                peer.others,
                neighbours().map(|other| (other.id, other.user())).collect(),
                "peer {index} sees a ghost, or misses someone"
            );
            let holders = |peer: &Peer| -> BTreeSet<_> {
                peer.locked
                    .iter()
                    .map(|locked| (locked.path.clone(), locked.holder.as_ref().map_or(peer.id, |holder| holder.peer)))
                    .collect()
            };
            neighbours()
                .for_each(|other| assert_eq!(holders(peer), holders(other), "peers disagree on who holds what"));
            if !peer.locked.is_empty() {
                self.count("check: L3 peers agree on the holders");
            }
            self.count("check: replicas converge");
            self.count("check: no ghost");
        }
    }
}
