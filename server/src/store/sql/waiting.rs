//! The queries of [`WaitingStore`].

use async_trait::async_trait;
use bytes::Bytes;
use coroom_protocol::digest;
use sqlx::{query, query_scalar};

use super::{Connection, SqlStore};
use crate::model::{FencedRoom, RoomId};
use crate::store::{StoreResult, WaitingStore};

#[async_trait]
impl WaitingStore for SqlStore {
    async fn waiting(&self, room: RoomId) -> StoreResult<Vec<Bytes>> {
        let rows = query_scalar::<_, Vec<u8>>("SELECT blocks FROM coroom_waiting WHERE room = $1 ORDER BY digest");
        Ok(rows.bind(room).fetch_all(&self.pool).await?.into_iter().map(Bytes::from).collect())
    }

    async fn add_waiting(&self, room: FencedRoom, updates: &[Bytes]) -> StoreResult<()> {
        let mut transaction = self.pool.begin().await?;
        insert_waiting(&mut transaction, room, updates).await?;
        Ok(transaction.commit().await?)
    }

    async fn replace_waiting(&self, room: FencedRoom, updates: &[Bytes]) -> StoreResult<()> {
        let mut transaction = self.pool.begin().await?;
        // Writing the room's row keeps a new owner from claiming it before this is over.
        let hold =
            query("UPDATE coroom_rooms SET fence = fence WHERE id = $1 AND fence = $2").bind(room.id).bind(room.fence);
        if hold.execute(&mut *transaction).await?.rows_affected() == 1 {
            query("DELETE FROM coroom_waiting WHERE room = $1").bind(room.id).execute(&mut *transaction).await?;
            insert_waiting(&mut transaction, room, updates).await?;
        }
        Ok(transaction.commit().await?)
    }
}

pub async fn insert_waiting(connection: &mut Connection, room: FencedRoom, updates: &[Bytes]) -> StoreResult<()> {
    for update in updates {
        query(
            "INSERT INTO coroom_waiting (room, digest, blocks) SELECT $1, $3, $4 FROM coroom_rooms
             WHERE id = $1 AND fence = $2 ON CONFLICT DO NOTHING",
        )
        .bind(room.id)
        .bind(room.fence)
        .bind(digest(update).cast_signed())
        .bind(&update[..])
        .execute(&mut *connection)
        .await?;
    }
    Ok(())
}
