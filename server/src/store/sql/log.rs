//! The queries of [`LogStore`].

use async_trait::async_trait;
use coroom_protocol::Millis;
use sqlx::{query, query_as};

use super::{Connection, SqlStore};
use crate::model::{FencedRoom, LogRow, RoomId};
use crate::store::{LogStore, StoreResult};

#[async_trait]
impl LogStore for SqlStore {
    async fn append(&self, rows: &[(FencedRoom, LogRow)]) -> StoreResult<Vec<bool>> {
        self.appender.append(&self.pool, rows).await
    }

    async fn log(&self, room: RoomId, after: u64, until: u64, limit: u32) -> StoreResult<Vec<LogRow>> {
        let rows = query_as(
            "SELECT first_revision, last_revision, last_at, entries FROM coroom_log
             WHERE room = $1 AND last_revision > $2 AND first_revision <= $3 AND first_revision >= COALESCE(
               (SELECT max(first_revision) FROM coroom_log WHERE room = $1 AND first_revision <= $2), 0)
             ORDER BY first_revision LIMIT $4",
        );
        let rows = rows.bind(room).bind(after as i64).bind(until as i64).bind(i64::from(limit));
        Ok(rows.fetch_all(&self.pool).await?.into_iter().map(log_row).collect())
    }

    async fn log_before(&self, room: RoomId, before: u64, limit: u32) -> StoreResult<Vec<LogRow>> {
        let rows = query_as(
            "SELECT first_revision, last_revision, last_at, entries FROM coroom_log
             WHERE room = $1 AND first_revision < $2 ORDER BY first_revision DESC LIMIT $3",
        );
        let rows = rows.bind(room).bind(before as i64).bind(i64::from(limit));
        Ok(rows.fetch_all(&self.pool).await?.into_iter().map(log_row).collect())
    }

    async fn loose_log(&self, room: RoomId, until: u64, limit: u32) -> StoreResult<Vec<LogRow>> {
        let rows = query_as(
            "SELECT first_revision, last_revision, last_at, entries FROM coroom_log
             WHERE room = $1 AND last_revision <= $2 AND NOT packed ORDER BY first_revision LIMIT $3",
        );
        let rows = rows.bind(room).bind(until as i64).bind(i64::from(limit));
        Ok(rows.fetch_all(&self.pool).await?.into_iter().map(log_row).collect())
    }

    async fn repack(&self, room: RoomId, rows: usize, packed: &LogRow) -> StoreResult<()> {
        let mut transaction = self.pool.begin().await?;
        let removed =
            query("DELETE FROM coroom_log WHERE room = $1 AND first_revision BETWEEN $2 AND $3 AND NOT packed")
                .bind(room)
                .bind(packed.first as i64)
                .bind(packed.last as i64)
                .execute(&mut *transaction)
                .await?;
        if removed.rows_affected() == rows as u64 {
            insert_log_row(&mut transaction, room, packed).await?;
            transaction.commit().await?;
        }
        Ok(())
    }
}

pub async fn insert_log_row(connection: &mut Connection, room: RoomId, row: &LogRow) -> StoreResult<()> {
    query("INSERT INTO coroom_log (room, first_revision, last_revision, last_at, packed, entries) VALUES ($1, $2, $3, $4, $5, $6)")
        .bind(room)
        .bind(row.first as i64)
        .bind(row.last as i64)
        .bind(row.last_at as i64)
        .bind(row.is_packed())
        .bind(&row.entries[..])
        .execute(connection)
        .await?;
    Ok(())
}

fn log_row((first, last, last_at, entries): (i64, i64, i64, Vec<u8>)) -> LogRow {
    LogRow { first: first as u64, last: last as u64, last_at: last_at as Millis, entries: entries.into() }
}
