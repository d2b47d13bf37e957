//! The promises of `RoomStore`.

use coroom_protocol::message::Schema;

use super::{create, row};
use crate::model::{FencedRoom, NewRoom, OldWriters, RoomContents, RoomQuery, Session};
use crate::store::{Store, revisions};
use crate::tests::test_relay::key;

pub async fn a_deleted_name_returns_only_on_request_in_a_new_epoch(store: &dyn Store) {
    let (name, session) = (
        key("t", "session/1"),
        Session { name: "n".into(), creator: "ada".into(), secret_hash: None, pass_key: vec![1] },
    );
    let room =
        store.create(&name, &NewRoom { session: Some(session.clone()), ..NewRoom::default() }).await.unwrap().unwrap();
    store.append(&[(room.fenced(), row(1, 1))]).await.unwrap();
    store.set_secret(room.id, Some("hash"), &[2]).await.unwrap();
    store.record_removal(room.id, "bob", 7).await.unwrap();
    let changed = store.header(&name).await.unwrap().unwrap();
    assert_eq!(changed.session, Some(Session { secret_hash: Some("hash".into()), pass_key: vec![2], ..session }));
    assert_eq!((changed.generation, changed.removals), (1, [("bob".into(), 7)].into()));

    let revive = NewRoom { revive: true, ..NewRoom::default() };
    assert_eq!(store.create(&name, &revive).await.unwrap(), None, "a live room is never replaced");
    store.set_schema(room.id, 3).await.unwrap();
    store.add_waiting(room.fenced(), &["blocks".into()]).await.unwrap();
    let old_writers = OldWriters::from_iter([7, 1 << 48]);
    store.delete(room.id, &old_writers, None).await.unwrap();
    assert!(store.waiting(room.id).await.unwrap().is_empty());
    assert_eq!(
        (store.log(room.id, 0, 9, 9).await.unwrap(), store.append(&[(room.fenced(), row(1, 1))]).await.unwrap()),
        (vec![], vec![false])
    );
    assert_eq!(store.create(&name, &NewRoom::default()).await.unwrap(), None);
    assert!(
        store.import(&name, &revive, &RoomContents { log: vec![row(1, 2)], ..RoomContents::default() }).await.unwrap()
    );
    let again = store.header(&name).await.unwrap().unwrap();
    assert_eq!(
        (again.epoch, again.deleted, again.removals.len(), revisions::head(store, again.id).await),
        (1, false, 0, Ok(2))
    );
    assert_eq!((again.schema, store.old_writers(again.id).await.unwrap()), (Schema::default(), old_writers));
}

pub async fn only_the_owner_raises_a_schema_and_only_setting_it_lowers_it(store: &dyn Store) {
    let room = create(store, "schema").await.fenced();
    let schema = async || store.header(&key("t", "schema")).await.unwrap().unwrap().schema;
    for (fence, version) in [(room.fence, 3), (room.fence, 2), (room.fence - 1, 4)] {
        store.raise_schema(FencedRoom { fence, ..room }, version).await.unwrap();
    }
    assert_eq!(schema().await, Schema { version: 3, resets: 0 });
    store.set_schema(room.id, 1).await.unwrap();
    assert_eq!(schema().await, Schema { version: 1, resets: 1 });
}

pub async fn rooms_are_listed_by_tenant_in_pages(store: &dyn Store) {
    for name in ["b/a", "a/Z", "a/100%", "a/1000", "a/é"] {
        store.create(&key("listed", name), &NewRoom::default()).await.unwrap();
    }
    let list = async |kind: Option<&str>, search: Option<&str>, after: Option<&str>| {
        let (kind, search, after) =
            (kind.map(String::from), search.map(String::from), after.map(|name| key("", name).name));
        let rooms = store
            .list(&RoomQuery { tenant: "listed".into(), kind, search, after, limit: 3, deleted: false })
            .await
            .unwrap();
        rooms.iter().map(|room| room.name.to_string()).collect::<Vec<_>>()
    };
    assert_eq!(list(None, None, None).await, ["a/100%", "a/1000", "a/Z"]);
    assert_eq!(list(None, None, Some("a/Z")).await, ["a/é", "b/a"]);
    assert_eq!(
        [list(Some("b"), None, None).await, list(None, Some("0%"), None).await, list(None, Some("z"), None).await],
        [["b/a"], ["a/100%"], ["a/Z"]]
    );
}
