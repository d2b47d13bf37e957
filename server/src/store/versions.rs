//! The revisions that users have named.

use async_trait::async_trait;

use super::StoreResult;
use crate::model::{RoomId, Snapshot, Version};

#[async_trait]
pub trait VersionStore: Send + Sync {
    /// Oldest first.
    async fn versions(&self, room: RoomId) -> StoreResult<Vec<Version>>;

    async fn save_version(&self, room: RoomId, version: &Version, snapshot: &Snapshot) -> StoreResult<()>;
}
