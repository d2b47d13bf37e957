//! Tests are named for the rules of `docs/protocol.md`.

use coroom_document::{Document, Edit, Touch, Value};
use coroom_protocol::locks::{Claim, Intent, LockId, LockTable, Mode, Owner, Request, Stamped, TIE_MS};
use coroom_protocol::message::DocumentRequest;
use coroom_protocol::{Code, Error, Millis, PeerId};

use super::{Change, Locks, Work};
use crate::core::io::{Context, LockState};
use crate::core::testing::{CHANNEL, OWN_PEER, WRITER, context, sent};

/// A higher peer id, which wins a tie.
const RIVAL: PeerId = OWN_PEER + 1;
const TTL_MS: Millis = 3_000;

/// One client's locks, and a relay that stamps each request at once.
struct Scene {
    cx: Context,
    locks: Locks,
    last_serial: u64,
    /// The serials of the changes that have gone ahead.
    applied: Vec<u64>,
    states: Vec<LockState>,
}

fn request(key: &str) -> Request {
    Request {
        id: 0,
        paths: vec![vec![key.into()]],
        mode: Mode::Write,
        wait: false,
        priority: 0,
        ttl_ms: TTL_MS as u32,
        reason: None,
        claim: Claim::New,
    }
}

impl Scene {
    fn joined() -> Self {
        let mut scene =
            Self { cx: context(), locks: Locks::default(), last_serial: 0, applied: Vec::new(), states: Vec::new() };
        scene.locks.leases.synced(scene.cx.now, CHANNEL, OWN_PEER, LockTable::default(), &Document::new(1));
        scene
    }

    fn acquire(&mut self, key: &str) -> LockId {
        let lock = self.locks.leases.acquire(&self.cx, request(key), true, &Document::new(1)).unwrap();
        self.pass(0);
        lock
    }

    fn rival_acquires(&mut self, key: &str) {
        let owner = Owner { user: "bob".into(), info: r#"{"name":"Bob"}"#.into() };
        self.stamp(Intent::Acquire { peer: RIVAL, owner: Some(owner), request: request(key) });
    }

    fn stamp(&mut self, intent: Intent) {
        self.locks.leases.apply(self.cx.now, Stamped { at: self.cx.now, intent }, &Document::new(1));
    }

    fn change(&mut self, keys: &[&str]) -> Result<(), Error> {
        let edits: Vec<Edit> = keys.iter().map(|key| Edit::set(key, Value::Null)).collect();
        let touches = Touch::all(&edits);
        self.locks.check(&touches, &[vec!["guarded".into()]], &Document::new(1))?;
        self.last_serial += 1;
        let change = Change { work: Work::Edits { edits, group: None }, touches, serial: self.last_serial };
        self.applied.extend(self.locks.admit(self.cx.now, change, &Document::new(1)).map(|change| change.serial));
        Ok(())
    }

    /// Moves the clock, follows the locks as a replica does, and gives what is then sent.
    fn pass(&mut self, time: Millis) -> Vec<DocumentRequest> {
        self.cx.now += time;
        self.stamp(Intent::Tick);
        for transition in self.locks.leases.take_transitions(self.cx.now) {
            self.states.push(transition.state);
            for change in self.locks.stop_waiting(&transition) {
                if self.locks.is_still_free(&change, &Document::new(WRITER)) {
                    self.applied.push(change.serial);
                }
            }
        }
        self.locks.send(&mut self.cx);
        let requests = sent(&mut self.cx);
        for request in &requests {
            if let DocumentRequest::Acquire(request) = request {
                self.stamp(Intent::Acquire { peer: OWN_PEER, owner: None, request: request.clone() });
            }
        }
        requests
    }
}

#[test]
fn l2_a_request_against_a_known_holder_is_denied_without_being_sent() {
    let mut scene = Scene::joined();
    scene.rival_acquires("cube");
    scene.pass(TIE_MS);
    scene.locks.leases.acquire(&scene.cx, request("cube"), true, &Document::new(1)).unwrap();
    assert_eq!(scene.pass(0), []);
    assert_eq!(scene.states, [LockState::Denied]);
}

#[test]
fn l5_a_change_waits_for_its_lock_and_others_go_ahead() {
    let mut scene = Scene::joined();
    scene.acquire("cube");
    scene.change(&["cube"]).unwrap();
    scene.change(&["sphere"]).unwrap();
    assert_eq!((&scene.applied[..], scene.locks.oldest_serial()), (&[2][..], Some(1)));
    scene.pass(TIE_MS);
    assert_eq!(scene.states, [LockState::Pending, LockState::Held]);
    assert_eq!(scene.applied, [2, 1]);
}

#[test]
fn l5_a_denial_takes_back_the_change_and_those_that_build_on_it() {
    let mut scene = Scene::joined();
    scene.acquire("cube");
    scene.change(&["cube", "sphere"]).unwrap();
    scene.change(&["sphere"]).unwrap();
    scene.rival_acquires("cube");
    scene.pass(TIE_MS);
    assert_eq!(scene.states, [LockState::Pending, LockState::Denied]);
    assert!(scene.applied.is_empty() && !scene.locks.has_waiting_changes());
}

#[test]
fn l5_a_release_waits_for_a_change_that_another_lock_holds_back() {
    let mut scene = Scene::joined();
    let lock = scene.acquire("cube");
    scene.pass(TIE_MS);
    scene.acquire("sphere");
    scene.change(&["cube", "sphere"]).unwrap();
    scene.locks.leases.release(lock);
    assert_eq!(scene.pass(0), []);
    assert_eq!(scene.pass(TIE_MS), [DocumentRequest::Release { lock }]);
    assert_eq!(scene.applied, [1]);
}

#[test]
fn l6_a_change_under_another_peers_lock_is_refused_with_their_name() {
    let mut scene = Scene::joined();
    scene.rival_acquires("cube");
    scene.pass(TIE_MS);
    let error = scene.change(&["cube"]).unwrap_err();
    assert_eq!(error, Code::Locked.because("\"cube\" is locked by Bob (bob): wait until they release it"));
}

#[test]
fn l6_a_waiting_change_is_dropped_if_another_part_of_it_has_been_locked() {
    let mut scene = Scene::joined();
    scene.acquire("cube");
    scene.change(&["cube", "sphere"]).unwrap();
    scene.rival_acquires("sphere");
    scene.pass(TIE_MS);
    assert!(scene.applied.is_empty());
    assert_eq!(scene.locks.error().map(|error| error.code), Some(Code::Locked));
}

#[test]
fn l6_a_required_path_changes_only_under_a_lock() {
    let mut scene = Scene::joined();
    assert_eq!(scene.change(&["guarded"]).unwrap_err().code, Code::LockRequired);
    scene.acquire("guarded");
    scene.change(&["guarded"]).unwrap();
}

#[test]
fn l7_a_lease_counts_from_when_its_last_answered_refresh_was_sent() {
    let mut scene = Scene::joined();
    let lock = scene.acquire("cube");
    let requests = scene.pass(TTL_MS / 3);
    let sent_at = scene.cx.now;
    assert_eq!(requests, [DocumentRequest::Refresh { seq: sent_at, locks: vec![lock] }]);
    scene.pass(500);
    scene.locks.leases.refreshed(scene.cx.now, sent_at, &[lock], &Document::new(1));
    scene.pass(TTL_MS - 501);
    assert_eq!(scene.states.last(), Some(&LockState::Held));
    scene.pass(1);
    assert_eq!(scene.states.last(), Some(&LockState::Offline));
}

#[test]
fn l8_a_lock_that_was_cut_off_claims_its_lease_on_the_next_join() {
    let mut scene = Scene::joined();
    scene.acquire("cube");
    scene.pass(TIE_MS);
    scene.locks.leases.disconnected();
    scene.pass(100);
    assert_eq!(scene.states.last(), Some(&LockState::Offline));
    scene.locks.leases.synced(scene.cx.now, CHANNEL, OWN_PEER, LockTable::default(), &Document::new(1));
    let requests = scene.pass(0);
    assert!(matches!(requests[..], [DocumentRequest::Acquire(Request { claim: Claim::Leased, .. })]), "{requests:?}");
}
