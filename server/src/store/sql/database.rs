//! The queries of [`Database`].

use async_trait::async_trait;
use sqlx::query;

use super::{SqlStore, backend};
use crate::store::{Database, Guard, StoreResult};

#[async_trait]
impl Database for SqlStore {
    async fn ping(&self) -> StoreResult<()> {
        query("SELECT 1 FROM coroom_rooms LIMIT 1").execute(&self.pool).await?;
        Ok(())
    }

    async fn guard(&self, clustered: bool) -> StoreResult<Guard> {
        backend::guard(&self.pool, clustered).await
    }

    async fn close(&self) {
        self.pool.close().await;
    }
}
