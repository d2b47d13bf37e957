//! Snapshots, and pruning the log that they replace.

use async_trait::async_trait;
use coroom_protocol::Millis;

use super::StoreResult;
use crate::model::{ContentSize, RoomId, Snapshot};

#[async_trait]
pub trait SnapshotStore: Send + Sync {
    /// The newest snapshot at or before a revision.
    async fn snapshot(&self, room: RoomId, at_most: u64) -> StoreResult<Option<Snapshot>>;

    async fn content_size(&self, room: RoomId) -> StoreResult<ContentSize>;

    /// Oldest first.
    async fn snapshot_revisions(&self, room: RoomId) -> StoreResult<Vec<u64>>;

    async fn save_snapshot(&self, room: RoomId, snapshot: &Snapshot) -> StoreResult<()>;

    /// Does nothing to a snapshot that is more than a shortcut.
    async fn drop_snapshot(&self, room: RoomId, revision: u64) -> StoreResult<()>;

    /// Rooms with log rows from before `cutoff`, each with the last revision in those rows.
    async fn prunable(&self, cutoff: Millis, after: RoomId, limit: u32) -> StoreResult<Vec<(RoomId, u64)>>;

    /// Replaces the log up to `base` with it. Named versions stay.
    async fn prune(&self, room: RoomId, base: &Snapshot) -> StoreResult<()>;
}
