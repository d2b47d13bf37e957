//! The real client core against the real room logic, on a virtual clock, with every fault drawn from one seed.
//!
//! `COROOM_SEEDS=0..100000` runs other seeds than the first thousand.

mod checks;
mod database;
mod editor;
mod network;
mod peers;
mod relay;
mod saving;
mod undo;
mod world;

use std::collections::BTreeMap;

use world::{Script, World};

/// Seeds beyond the first thousand that have failed. In the first three, two tabs shared a copy across a restore of the
/// database. In the others, a release overtook a change that was waiting for another lock.
const PINNED_BASIC: [u64; 5] = [1238, 2105, 3924, 9425, 14979];

/// A simulation in which one of these never happened has shown nothing about it.
const MUST_OCCUR: [&str; 38] = [
    "fault: cut link",
    "fault: silent link",
    "fault: client crash",
    "fault: relay crash",
    "fault: owner change",
    "fault: failed commit",
    "fault: commit reported as failed",
    "fault: full device",
    "fault: restored database",
    "fault: access lowered",
    "fault: access raised",
    "fault: edit without an update",
    "fault: edit that the scan refuses",
    "job: compaction",
    "job: catch-up by diff",
    "check: passed on after its commit",
    "check: no gap in revisions",
    "check: tenants apart",
    "check: replicas converge",
    "check: a seen or saved edit is stored",
    "check: a copy that may be removed is at the relay",
    "check: a room that may be closed is on the device",
    "check: S1 what is saved at the relay is stored",
    "check: S1 what is saved on the device is there",
    "check: S2 work that is held back is reported",
    "check: S2 a reader's unsent edits are reported",
    "check: S3 held work was sent with no further edit",
    "check: S3 all is saved in calm weather",
    "check: an undo removes only its own key",
    "check: an undone key is gone",
    "check: a redone key is back",
    "check: a step is refused for a lock",
    "check: no ghost",
    "check: L3 peers agree on the holders",
    "check: L4 one holder",
    "check: L4 the last holder's edits came first",
    "check: L5 a denied change is nowhere",
    "check: L5 a pending change is unseen",
];

#[test]
fn no_seed_breaks_a_promise() {
    let seeds = std::env::var("COROOM_SEEDS").unwrap_or("0..1000".into());
    let (first, past) = seeds.split_once("..").expect("COROOM_SEEDS is written as 0..1000");
    let mut counts: BTreeMap<&str, u64> = BTreeMap::new();
    let mut failed = Vec::new();
    let drawn: std::ops::Range<u64> = first.parse().unwrap()..past.parse().unwrap();
    // A few seeds cannot be expected to meet every event.
    let is_broad = drawn.end >= drawn.start + 1000;
    let basic = PINNED_BASIC.into_iter().map(|seed| (seed, Script::Basic));
    for (seed, script) in basic.chain(drawn.map(|seed| (seed, Script::Full))) {
        match std::panic::catch_unwind(|| World::run(seed, script)) {
            Ok(run) => run.into_iter().for_each(|(what, count)| *counts.entry(what).or_default() += count),
            Err(_) => failed.push(seed),
        }
    }
    assert_eq!(failed, [0; 0], "these seeds failed: run one alone with COROOM_SEEDS=7..8");
    println!("{counts:#?}");
    if is_broad {
        let missing: Vec<_> = MUST_OCCUR.into_iter().filter(|what| !counts.contains_key(what)).collect();
        assert_eq!(missing, [""; 0], "these never occurred");
    }
}
