//! Randomly damaged updates, taken as far as a writer could get them. `COROOM_DAMAGE=1000000` runs more of them.

use bytes::Bytes;
use coroom_protocol::document::{Action, DATA_ROOT, Edit, Step, Value, new_doc};
use coroom_protocol::{Limits, update};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use yrs::{Any, Text, Transact};

use crate::crdt;
use crate::store::revisions::State;

/// A room's log by two writers, with maps, lists, texts, formats and deletions.
fn log() -> Vec<Bytes> {
    let (writers, mut log) = ([new_doc(1), new_doc(2)], Vec::new());
    let key = |key: &str| vec![Step::Key(key.into())];
    let items = vec![Value::Number(1.0), Value::Text("a😀".into()), Value::Map(vec![("k".into(), Value::Null)])];
    let actions = [
        (Vec::new(), Action::Set { key: "list".into(), value: Value::List(items.clone()) }),
        (Vec::new(), Action::Set { key: "text".into(), value: Value::Text("one 😀 two".into()) }),
        (key("list"), Action::Splice { index: 1, delete: 1, insert: items }),
        (key("text"), Action::Type { index: 2, delete: 1, insert: "é".into() }),
        (key("text"), Action::Type { index: 0, delete: 4, insert: "xy".into() }),
        (Vec::new(), Action::Set { key: "list".into(), value: Value::Bytes(vec![1]) }),
    ];
    for ((path, action), writer) in actions.into_iter().zip(writers.iter().cycle()) {
        update::apply_all(writer, &log).unwrap();
        let (rich, mut txn) = (writer.get_or_insert_text("rich"), writer.transact_mut());
        assert!(Edit { root: None, path, action }.apply(&mut txn));
        rich.insert_with_attributes(&mut txn, 0, DATA_ROOT, [("b".into(), Any::Bool(log.len() % 2 == 0))].into());
        log.push(txn.encode_update_v1().into());
    }
    log
}

#[test]
fn no_damaged_update_takes_the_relay_down_or_the_good_revisions_with_it() {
    let (log, cases) = (log(), std::env::var("COROOM_DAMAGE").map_or(20_000, |cases| cases.parse().unwrap()));
    let [mut refused, mut harmless, mut corrupt, mut panicked] = [0; 4];
    for seed in 0..cases {
        let mut random = StdRng::seed_from_u64(seed);
        let index = random.random_range(0..log.len());
        let mut damaged = log[index].to_vec();
        for _ in 0..random.random_range(1..4) {
            // Small numbers are the clocks, lengths and kinds that get past the scan.
            let (place, most) = (random.random_range(0..damaged.len()), [3, 12, 255][random.random_range(0..3)]);
            damaged[place] = random.random_range(0..=most);
        }
        if update::scan(&damaged, Limits::default().nesting).is_err() {
            refused += 1;
            continue;
        }
        let good = State { updates: log[..index].to_vec(), ..State::empty(0) };
        let state = State { updates: [&log[..index], &[damaged.into()], &log[index..]].concat(), ..State::empty(0) };
        let work = || {
            let snapshot = crdt::compact(&state)?;
            crdt::json::read(&State { snapshot, ..State::empty(0) })?;
            crdt::diff(&state, &[1, 1, 3])?;
            crdt::restore::edit(&state, &good)
        };
        // The relay runs each such job on a thread of its own, where a panic is an error and an abort is not.
        match std::panic::catch_unwind(work) {
            Ok(Ok(_)) => harmless += 1,
            Ok(Err(_)) => corrupt += 1,
            Err(_) => panicked += 1,
        }
    }
    println!("{refused} refused, {harmless} harmless, {corrupt} corrupt, {panicked} panicked in yrs");
    assert!(refused > 0 && harmless > 0 && corrupt > 0);
    assert_eq!(panicked, 0, "a panic would ruin a client's wasm instance");
}
