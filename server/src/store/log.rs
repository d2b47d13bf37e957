//! Each room's log of updates.

use async_trait::async_trait;

use super::StoreResult;
use crate::model::{FencedRoom, LogRow, RoomId};

#[async_trait]
pub trait LogStore: Send + Sync {
    /// Commits the rows together. A row is refused, with `false`, when its fence is stale or it does not directly
    /// follow its room's log; the others go in all the same. At most one row for each room.
    async fn append(&self, rows: &[(FencedRoom, LogRow)]) -> StoreResult<Vec<bool>>;

    /// The rows that hold revisions after `after` and up to `until`, oldest first.
    async fn log(&self, room: RoomId, after: u64, until: u64, limit: u32) -> StoreResult<Vec<LogRow>>;

    /// The rows that hold revisions before `before`, newest first.
    async fn log_before(&self, room: RoomId, before: u64, limit: u32) -> StoreResult<Vec<LogRow>>;

    /// The rows not yet packed, oldest first.
    async fn loose_log(&self, room: RoomId, until: u64, limit: u32) -> StoreResult<Vec<LogRow>>;

    /// Replaces `rows` loose rows with one that holds the same revisions. Does nothing if they have changed.
    async fn repack(&self, room: RoomId, rows: usize, packed: &LogRow) -> StoreResult<()>;
}
