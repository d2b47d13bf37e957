//! The promises of `EventStore`.

use super::{create, row};
use crate::model::WebhookEvent;
use crate::store::Store;
use crate::tests::test_relay::key;

pub async fn events_are_taken_once_until_they_are_due_again(store: &dyn Store) {
    let (room, event) =
        (create(store, "announced").await, |attempts| WebhookEvent { id: "1".into(), body: "{}".into(), attempts });
    store.append(&[(room.fenced(), row(1, 1))]).await.unwrap();
    assert!(store.unannounced().await.unwrap().contains(&key("t", "announced")));
    store.announce(room.id, 1, &event(0)).await.unwrap();
    assert!(!store.unannounced().await.unwrap().contains(&key("t", "announced")));
    let take = async |now| store.take_events(now, now + 10, 9).await.unwrap();
    assert_eq!([take(1).await, take(2).await, take(11).await], [vec![event(1)], vec![], vec![event(2)]]);
    store.settle_event("1", Some(50)).await.unwrap();
    assert_eq!([take(49).await, take(50).await], [vec![], vec![event(3)]]);
    store.settle_event("1", None).await.unwrap();
    assert_eq!(take(99).await, []);
}
