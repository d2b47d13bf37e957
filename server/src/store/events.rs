//! The webhooks that wait to be delivered.

use async_trait::async_trait;
use coroom_protocol::Millis;

use super::StoreResult;
use crate::model::{RoomId, RoomKey, WebhookEvent};

#[async_trait]
pub trait EventStore: Send + Sync {
    /// Queues an event that tells of a room's changes up to `revision`.
    async fn announce(&self, room: RoomId, revision: u64, event: &WebhookEvent) -> StoreResult<()>;

    /// Open rooms with revisions that no event tells of.
    async fn unannounced(&self) -> StoreResult<Vec<RoomKey>>;

    /// Takes due events, counts the attempt, and hides them from other takers until `until`.
    async fn take_events(&self, now: Millis, until: Millis, limit: u32) -> StoreResult<Vec<WebhookEvent>>;

    /// Makes an event due again at `retry_at`, or removes it.
    async fn settle_event(&self, id: &str, retry_at: Option<Millis>) -> StoreResult<()>;
}
