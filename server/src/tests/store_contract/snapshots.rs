//! The promises of `SnapshotStore` and `VersionStore`, whose versions outlive pruning.

use coroom_protocol::Code;

use super::{at, create, entry, row, snapshot};
use crate::model::{Keep, LogRow, NEWEST, Version};
use crate::store::{Store, revisions};

pub async fn packing_and_pruning_keep_what_can_be_read(store: &dyn Store) {
    let header = create(store, "history").await;
    let (id, read) = (header.id, async |revision| {
        revisions::state(store, &header, revision).await.map(|state| state.at).map_err(|error| error.code)
    });
    for revision in 1..=6 {
        store.append(&[(header.fenced(), row(revision, revision))]).await.unwrap();
    }
    let packed = LogRow::packed(at(0), &[1, 2, 3].map(entry));
    store.repack(id, 2, &packed).await.unwrap();
    assert_eq!(store.loose_log(id, 6, 9).await.unwrap().len(), 6, "a pack of rows that have changed is dropped");
    store.repack(id, 3, &packed).await.unwrap();
    assert_eq!((store.loose_log(id, 6, 9).await.unwrap().len(), read(2).await), (3, Ok(at(2))));

    let version = Version { revision: 2, label: "v'1".into(), user: "ada".into(), saved_at: 5 };
    store.save_version(id, &version, &snapshot(2, Keep::Version)).await.unwrap();
    for revision in [2, 3, 5, 7] {
        store.save_snapshot(id, &snapshot(revision, Keep::Shortcut)).await.unwrap();
    }
    store.drop_snapshot(id, 2).await.unwrap();
    store.drop_snapshot(id, 5).await.unwrap();
    assert_eq!(store.snapshot_revisions(id).await.unwrap(), [2, 3], "a version stays, and none is ahead of the log");
    assert!(store.prunable(45, 0, 99).await.unwrap().contains(&(id, 4)));
    store.prune(id, &snapshot(4, Keep::Base)).await.unwrap();
    let expected = [Err(Code::Expired), Ok(at(2)), Err(Code::Expired), Ok(at(4)), Ok(at(6)), Err(Code::NotFound)];
    assert_eq!(
        [read(1).await, read(2).await, read(3).await, read(4).await, read(NEWEST).await, read(7).await],
        expected
    );
    store.prune(id, &snapshot(6, Keep::Base)).await.unwrap();
    assert_eq!(
        store.append(&[(header.fenced(), row(7, 7))]).await.unwrap(),
        [true],
        "the log goes on from a snapshot alone"
    );
    assert_eq!(store.versions(id).await.unwrap(), [version]);
}
