//! The promises of `MemberStore`.

use super::create;
use crate::model::Member;
use crate::store::Store;
use crate::tests::test_relay::key;

pub async fn a_claim_after_a_crash_closes_the_members_visits(store: &dyn Store) {
    let (room, name) = (create(store, "visited").await, key("t", "visited"));
    let member = |joined_at, left_at| Member { user: "ada".into(), groups: vec!["staff".into()], joined_at, left_at };
    store.record_members(room.id, &[member(1, Some(2)), member(3, None)]).await.unwrap();
    let claimed = store.claim(&name, 9).await.unwrap().unwrap();
    assert_eq!((claimed.was_open, store.members(room.id).await.unwrap()), (true, vec![member(1, Some(9))]));
    store.release(room.fenced(), 0).await.unwrap();
    assert!(store.header(&name).await.unwrap().unwrap().was_open, "only the current owner can close a room");
    store.release(claimed.fenced(), 0).await.unwrap();
    assert!(!store.claim(&name, 10).await.unwrap().unwrap().was_open);
}
