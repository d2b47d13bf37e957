//! The queries of [`StatusStore`].

use async_trait::async_trait;
use coroom_protocol::Millis;
use sqlx::{query, query_as};

use super::columns::json_list;
use super::{SqlStore, backend};
use crate::model::StatusOverride;
use crate::store::{StatusStore, StoreResult};

#[async_trait]
impl StatusStore for SqlStore {
    async fn overrides(&self, tenant: &str, users: &[String], now: Millis) -> StoreResult<Vec<StatusOverride>> {
        let rows = query_as::<_, (String, String, i64)>(backend::OVERRIDES)
            .bind(tenant)
            .bind(json_list(users))
            .bind(now as i64);
        let rows = rows.fetch_all(&self.pool).await?;
        Ok(rows
            .into_iter()
            .map(|(user, status, ends_at)| StatusOverride { user, status, ends_at: ends_at as Millis })
            .collect())
    }

    async fn set_override(&self, tenant: &str, value: &StatusOverride) -> StoreResult<()> {
        query(
            "INSERT INTO coroom_overrides (tenant, user_id, status, ends_at) VALUES ($1, $2, $3, $4)
             ON CONFLICT (tenant, user_id) DO UPDATE SET status = excluded.status, ends_at = excluded.ends_at",
        )
        .bind(tenant)
        .bind(&value.user)
        .bind(&value.status)
        .bind(value.ends_at as i64)
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    async fn clear_override(&self, tenant: &str, user: &str) -> StoreResult<()> {
        query("DELETE FROM coroom_overrides WHERE tenant = $1 AND user_id = $2")
            .bind(tenant)
            .bind(user)
            .execute(&self.pool)
            .await?;
        Ok(())
    }
}
