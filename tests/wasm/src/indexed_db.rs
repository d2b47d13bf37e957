use coroom_client::browser::indexed_db::IndexedDb;
use wasm_bindgen_test::wasm_bindgen_test;

use crate::global;

#[wasm_bindgen_test]
async fn records_keep_their_order_across_connections_and_stay_apart_by_key() {
    let (tab, other_tab) = (IndexedDb::new(global("indexedDB")), IndexedDb::new(global("indexedDB")));
    let (key, lookalike) = (["order", "a:b", "c", "doc/1"], ["order", "a", "b:c", "doc/1"]);
    let before = [
        tab.append(&key, &[1], true).await,
        other_tab.append(&key, &[2], false).await,
        tab.append(&lookalike, &[3], false).await,
    ];
    assert_eq!(before, [Ok(0), Ok(1), Ok(0)]);
    assert_eq!(tab.load(&key).await, Ok(vec![vec![1], vec![2]]));
    assert_eq!(tab.load_all(&lookalike[..3], "doc/").await, Ok(vec![("doc/1".into(), vec![3])]));
    assert_eq!(tab.load_all(&lookalike[..3], "session/").await, Ok(vec![]));
}

#[wasm_bindgen_test]
async fn a_rewrite_replaces_all_records_or_none() {
    let (database, key) = (IndexedDb::new(global("indexedDB")), ["rewrite", "t", "u", "doc/1"]);
    for byte in 1..=3 {
        database.append(&key, &[byte], false).await.unwrap();
    }
    assert_eq!(database.rewrite(&key, |_| None).await, Ok(false));
    assert_eq!(database.rewrite(&key, |records| Some(vec![records.concat()])).await, Ok(true));
    database.close().await;
    assert_eq!(database.load(&key).await, Ok(vec![vec![1, 2, 3]]), "it opens again when it is next needed");
}
