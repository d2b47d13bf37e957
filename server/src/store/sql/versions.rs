//! The queries of [`VersionStore`].

use async_trait::async_trait;
use coroom_protocol::Millis;
use sqlx::{query, query_as};

use super::snapshots::upsert_snapshot;
use super::{Connection, SqlStore};
use crate::model::{RoomId, Snapshot, Version};
use crate::store::{StoreResult, VersionStore};

#[async_trait]
impl VersionStore for SqlStore {
    async fn versions(&self, room: RoomId) -> StoreResult<Vec<Version>> {
        let rows = query_as(
            "SELECT revision, label, user_id, saved_at FROM coroom_versions WHERE room = $1 ORDER BY revision",
        );
        Ok(rows.bind(room).fetch_all(&self.pool).await?.into_iter().map(version).collect())
    }

    async fn save_version(&self, room: RoomId, version: &Version, snapshot: &Snapshot) -> StoreResult<()> {
        let mut transaction = self.pool.begin().await?;
        upsert_snapshot(&mut transaction, room, snapshot).await?;
        upsert_version(&mut transaction, room, version).await?;
        Ok(transaction.commit().await?)
    }
}

pub async fn upsert_version(connection: &mut Connection, room: RoomId, version: &Version) -> StoreResult<()> {
    query(
        "INSERT INTO coroom_versions (room, revision, label, user_id, saved_at) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (room, revision) DO UPDATE SET label = $3, user_id = $4, saved_at = $5",
    )
    .bind(room)
    .bind(version.revision as i64)
    .bind(&version.label)
    .bind(&version.user)
    .bind(version.saved_at as i64)
    .execute(connection)
    .await?;
    Ok(())
}

fn version((revision, label, user, saved_at): (i64, String, String, i64)) -> Version {
    Version { revision: revision as u64, label, user, saved_at: saved_at as Millis }
}
