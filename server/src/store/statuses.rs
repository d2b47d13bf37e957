//! The statuses that users have chosen.

use async_trait::async_trait;
use coroom_protocol::Millis;

use super::StoreResult;
use crate::model::StatusOverride;

#[async_trait]
pub trait StatusStore: Send + Sync {
    /// The overrides of those users that have not ended.
    async fn overrides(&self, tenant: &str, users: &[String], now: Millis) -> StoreResult<Vec<StatusOverride>>;

    async fn set_override(&self, tenant: &str, value: &StatusOverride) -> StoreResult<()>;

    async fn clear_override(&self, tenant: &str, user: &str) -> StoreResult<()>;
}
