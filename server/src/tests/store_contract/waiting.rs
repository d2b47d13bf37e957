//! The promises of `WaitingStore`.

use super::{create, row, snapshot};
use crate::model::{FencedRoom, Keep};
use crate::store::Store;

pub async fn only_the_owner_changes_what_waits_and_it_counts_towards_the_rooms_size(store: &dyn Store) {
    let room = create(store, "waiting").await.fenced();
    let stale = FencedRoom { fence: room.fence - 1, ..room };
    store.add_waiting(room, &["one".into(), "one".into()]).await.unwrap();
    store.add_waiting(stale, &["two".into()]).await.unwrap();
    store.replace_waiting(stale, &[]).await.unwrap();
    assert_eq!(store.waiting(room.id).await.unwrap(), ["one"]);
    store.replace_waiting(room, &["three".into()]).await.unwrap();
    assert_eq!(store.waiting(room.id).await.unwrap(), ["three"]);

    for row in [row(1, 1), row(2, 2)] {
        store.append(&[(room, row)]).await.unwrap();
    }
    store.save_snapshot(room.id, &snapshot(1, Keep::Shortcut)).await.unwrap();
    let size = store.content_size(room.id).await.unwrap();
    assert_eq!((size.content, size.waiting), (snapshot(1, Keep::Shortcut).state.len() + row(2, 2).entries.len(), 5));
}
