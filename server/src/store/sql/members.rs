//! The queries of [`MemberStore`].

use async_trait::async_trait;
use coroom_protocol::Millis;
use sqlx::{query, query_as};

use super::columns::json_list;
use super::{Connection, SqlStore};
use crate::model::{Member, RoomId};
use crate::store::{MemberStore, StoreResult};

#[async_trait]
impl MemberStore for SqlStore {
    async fn members(&self, room: RoomId) -> StoreResult<Vec<Member>> {
        let rows = query_as(
            "SELECT user_id, user_groups, joined_at, left_at FROM coroom_members WHERE room = $1 ORDER BY joined_at, user_id",
        );
        Ok(rows.bind(room).fetch_all(&self.pool).await?.into_iter().map(member).collect())
    }

    async fn record_members(&self, room: RoomId, members: &[Member]) -> StoreResult<()> {
        let mut transaction = self.pool.begin().await?;
        for member in members {
            upsert_member(&mut transaction, room, member).await?;
        }
        Ok(transaction.commit().await?)
    }

    async fn record_removal(&self, room: RoomId, user: &str, at: Millis) -> StoreResult<()> {
        upsert_removal(&mut *self.pool.acquire().await?, room, user, at).await
    }
}

pub async fn upsert_member(connection: &mut Connection, room: RoomId, member: &Member) -> StoreResult<()> {
    query(
        "INSERT INTO coroom_members (room, user_id, user_groups, joined_at, left_at) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (room, user_id) DO UPDATE SET user_groups = $3, left_at = $5",
    )
    .bind(room)
    .bind(&member.user)
    .bind(json_list(&member.groups))
    .bind(member.joined_at as i64)
    .bind(member.left_at.map(u64::cast_signed))
    .execute(connection)
    .await?;
    Ok(())
}

pub async fn upsert_removal(connection: &mut Connection, room: RoomId, user: &str, at: Millis) -> StoreResult<()> {
    query(
        "INSERT INTO coroom_removals (room, user_id, removed_at) VALUES ($1, $2, $3)
         ON CONFLICT (room, user_id) DO UPDATE SET removed_at = $3",
    )
    .bind(room)
    .bind(user)
    .bind(at as i64)
    .execute(connection)
    .await?;
    Ok(())
}

fn member((user, groups, joined_at, left_at): (String, String, i64, Option<i64>)) -> Member {
    let groups = serde_json::from_str(&groups).unwrap_or_default();
    Member { user, groups, joined_at: joined_at as Millis, left_at: left_at.map(i64::cast_unsigned) }
}
