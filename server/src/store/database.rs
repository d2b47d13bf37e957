//! The database as a whole.

use async_trait::async_trait;

use super::StoreResult;

#[async_trait]
pub trait Database: Send + Sync {
    async fn ping(&self) -> StoreResult<()>;

    /// Announces this relay for as long as the guard lives. Fails if a relay that it cannot work beside is running.
    async fn guard(&self, clustered: bool) -> StoreResult<Guard>;

    async fn close(&self);
}

/// Held while a relay uses a database.
pub type Guard = Box<dyn Send + Sync>;
