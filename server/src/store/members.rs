//! Who has come to each room, and who was removed from it.

use async_trait::async_trait;
use coroom_protocol::Millis;

use super::StoreResult;
use crate::model::{Member, RoomId};

#[async_trait]
pub trait MemberStore: Send + Sync {
    /// In order of first arrival.
    async fn members(&self, room: RoomId) -> StoreResult<Vec<Member>>;

    /// A known member keeps their first `joined_at`.
    async fn record_members(&self, room: RoomId, members: &[Member]) -> StoreResult<()>;

    async fn record_removal(&self, room: RoomId, user: &str, at: Millis) -> StoreResult<()>;
}
