//! The lock rules that live in the fold. Each test is named for its rule in docs/protocol.md.
#![cfg(feature = "document")]

use coroom_protocol::locks::{Claim, Intent, LockStatus, LockTable, Mode, Request, Stamped};
use coroom_protocol::{Millis, PeerId};

#[derive(Default)]
struct Room {
    table: LockTable,
    denied: Vec<(PeerId, PeerId)>,
}

fn write(paths: &[&str]) -> Request {
    let paths = paths.iter().map(|path| path.split('.').map(String::from).collect()).collect();
    Request {
        id: 1,
        paths,
        mode: Mode::Write,
        wait: false,
        priority: 0,
        ttl_ms: 5_000,
        reason: None,
        claim: Claim::New,
    }
}

fn read(paths: &[&str]) -> Request {
    Request { mode: Mode::Read, ..write(paths) }
}

fn waiting(request: Request) -> Request {
    Request { wait: true, ..request }
}

impl Room {
    fn at(&mut self, at: Millis, intent: Intent) -> &mut Self {
        self.denied.extend(
            self.table.apply(Stamped { at, intent }).iter().map(|outcome| (outcome.denied.peer, outcome.by.peer)),
        );
        self
    }

    fn acquire(&mut self, at: Millis, peer: PeerId, request: Request) -> &mut Self {
        self.at(at, Intent::Acquire { peer, owner: None, request })
    }

    fn release(&mut self, at: Millis, peer: PeerId) -> &mut Self {
        self.at(at, Intent::Release { peer, lock: 1 })
    }

    fn holders(&mut self, at: Millis) -> Vec<PeerId> {
        self.at(at, Intent::Tick)
            .table
            .entries()
            .iter()
            .filter(|entry| entry.status == LockStatus::Held)
            .map(|entry| entry.peer)
            .collect()
    }
}

#[test]
fn l1_locks_conflict_when_one_path_contains_the_other_and_either_writes() {
    assert!(write(&["a"]).conflicts_with(&read(&["a.b"])) && read(&["a.b"]).conflicts_with(&write(&["x", "a"])));
    assert!(!read(&["a"]).conflicts_with(&read(&["a"])));
    assert!(!write(&["a.b"]).conflicts_with(&write(&["a.c", "a.bb"])));
}

#[test]
fn l3_a_tie_goes_to_the_higher_priority_and_then_the_higher_peer() {
    let mut room = Room::default();
    room.acquire(0, 1, write(&["a"])).acquire(49, 2, write(&["a"]));
    assert_eq!((room.holders(49), room.holders(50), room.denied), (vec![], vec![2], vec![(1, 2)]));
    let mut room = Room::default();
    assert_eq!(
        room.acquire(0, 2, write(&["a"])).acquire(9, 1, Request { priority: 1, ..write(&["a"]) }).holders(50),
        [1]
    );
}

#[test]
fn l3_a_request_that_joins_two_ties_makes_them_one() {
    let mut room = Room::default();
    room.acquire(0, 1, write(&["a"])).acquire(10, 3, write(&["b"])).acquire(40, 2, write(&["a", "b"]));
    assert_eq!(room.holders(50), [1, 3]);
}

#[test]
fn l4_an_established_holder_is_not_preempted() {
    let mut room = Room::default();
    room.acquire(0, 1, write(&["a"])).acquire(50, 9, Request { priority: 9, ..write(&["a.b"]) });
    assert_eq!((room.holders(200), room.denied), (vec![1], vec![(9, 1)]));
}

#[test]
fn l7_a_restarted_room_grants_only_running_leases_until_they_are_over() {
    let mut room = Room { table: LockTable::reserved_until(10_000), ..Room::default() };
    let claiming = |claim, path| Request { claim, ..write(&[path]) };
    room.acquire(0, 5, write(&["a"])).acquire(0, 6, write(&["b"]));
    room.acquire(900, 1, claiming(Claim::Leased, "a")).acquire(900, 2, claiming(Claim::Former, "b"));
    assert_eq!((room.holders(9_999), room.holders(10_000)), (vec![1], vec![1, 2]));
    assert_eq!(
        room.acquire(10_001, 3, claiming(Claim::Leased, "c")).holders(10_002),
        [1, 2],
        "a claim counts for nothing afterwards"
    );
}

#[test]
fn l9_waiters_are_served_by_priority_and_then_by_arrival() {
    let mut room = Room::default();
    room.acquire(0, 1, write(&["a"])).acquire(60, 2, waiting(write(&["a"]))).acquire(61, 3, waiting(write(&["a"])));
    room.acquire(62, 4, Request { priority: 1, ..waiting(write(&["a"])) });
    assert_eq!(
        [room.release(70, 1).holders(70), room.release(71, 4).holders(71), room.release(72, 2).holders(72)],
        [[4], [2], [3]]
    );
}

#[test]
fn l9_readers_share_and_do_not_starve_a_waiting_writer() {
    let mut room = Room::default();
    room.acquire(0, 1, read(&["a"])).acquire(0, 2, read(&["a"])).acquire(60, 3, waiting(write(&["a"])));
    assert_eq!(room.acquire(61, 4, waiting(read(&["a"]))).holders(200), [1, 2]);
    assert_eq!(room.release(201, 1).release(202, 2).holders(202), [3]);
    assert_eq!(room.release(203, 3).holders(203), [4]);
}

#[test]
fn l9_several_paths_are_granted_together_or_not_at_all() {
    let mut room = Room::default();
    room.acquire(0, 1, write(&["a"])).acquire(60, 2, write(&["b", "a"])).acquire(61, 3, write(&["b"]));
    assert_eq!((room.holders(200), room.denied), (vec![1, 3], vec![(2, 1)]));
}

#[test]
fn l9_a_holder_is_not_made_to_wait_for_someone_who_waits_for_it() {
    let mut room = Room::default();
    room.acquire(0, 1, write(&["a"])).acquire(60, 2, waiting(write(&["a", "b"])));
    assert_eq!(room.acquire(61, 1, Request { id: 2, ..waiting(write(&["b"])) }).holders(200), [1, 1]);
}
