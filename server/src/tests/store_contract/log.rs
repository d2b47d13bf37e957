//! The promises of `LogStore`.

use super::{create, row};
use crate::model::NEWEST;
use crate::store::Store;
use crate::tests::test_relay::key;

pub async fn an_append_needs_the_fence_and_the_next_revision(store: &dyn Store) {
    let (room, other) = (create(store, "appended").await.fenced(), create(store, "beside").await.fenced());
    assert_eq!(store.append(&[(room, row(1, 2)), (other, row(2, 2))]).await.unwrap(), [true, false], "a gap");
    assert_eq!(store.append(&[(room, row(1, 2)), (other, row(1, 1))]).await.unwrap(), [false, true], "a repeat");
    let next = store.claim(&key("t", "appended"), 0).await.unwrap().unwrap();
    assert_eq!(store.append(&[(room, row(3, 3)), (other, row(2, 2))]).await.unwrap(), [false, true], "a stale fence");
    assert_eq!(store.append(&[(next.fenced(), row(3, 3))]).await.unwrap(), [true]);
    assert_eq!(store.log(room.id, 1, NEWEST, 9).await.unwrap(), [row(1, 2), row(3, 3)]);
    assert_eq!(store.log_before(room.id, 3, 9).await.unwrap(), [row(1, 2)]);
    assert_eq!(store.claim(&key("u", "appended"), 0).await.unwrap(), None);
}
