//! The real client core against the real room logic, on a virtual clock, with every fault drawn from one seed.
//!
//! `COROOM_SEEDS=0..100000` runs other seeds than the first thousand.

mod checks;
mod database;
mod network;
mod peers;
mod relay;
mod saving;
mod world;

use std::collections::BTreeMap;

use world::World;

/// Seeds beyond the first thousand that have failed. In the first three, two tabs shared a copy across a restore of the
/// database. In the others, a release overtook a change that was waiting for another lock.
const PINNED: [u64; 5] = [1238, 2105, 3924, 9425, 14979];

/// A simulation in which one of these never happened has shown nothing about it.
const MUST_OCCUR: [&str; 24] = [
    "fault: cut link",
    "fault: silent link",
    "fault: client crash",
    "fault: relay crash",
    "fault: owner change",
    "fault: failed commit",
    "fault: commit reported as failed",
    "fault: full device",
    "fault: restored database",
    "job: compaction",
    "job: catch-up by diff",
    "check: passed on after its commit",
    "check: no gap in revisions",
    "check: tenants apart",
    "check: replicas converge",
    "check: a seen or saved edit is stored",
    "check: a copy that may be removed is at the relay",
    "check: a room that may be closed is on the device",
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
    for seed in PINNED.into_iter().chain(first.parse().unwrap()..past.parse().unwrap()) {
        match std::panic::catch_unwind(|| World::run(seed)) {
            Ok(run) => run.into_iter().for_each(|(what, count)| *counts.entry(what).or_default() += count),
            Err(_) => failed.push(seed),
        }
    }
    assert_eq!(failed, [0; 0], "these seeds failed: run one alone with COROOM_SEEDS=7..8");
    println!("{counts:#?}");
    assert_eq!(
        MUST_OCCUR.into_iter().filter(|what| !counts.contains_key(what)).collect::<Vec<_>>(),
        [""; 0],
        "these never occurred"
    );
}
