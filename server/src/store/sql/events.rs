//! The queries of [`EventStore`].

use async_trait::async_trait;
use coroom_protocol::Millis;
use sqlx::{query, query_as};

use super::columns::room_name;
use super::{Connection, SqlStore};
use crate::model::{RoomId, RoomKey, WebhookEvent};
use crate::store::{EventStore, StoreResult};

#[async_trait]
impl EventStore for SqlStore {
    async fn announce(&self, room: RoomId, revision: u64, event: &WebhookEvent) -> StoreResult<()> {
        let mut transaction = self.pool.begin().await?;
        query("UPDATE coroom_rooms SET announced = $2 WHERE id = $1")
            .bind(room)
            .bind(revision as i64)
            .execute(&mut *transaction)
            .await?;
        insert_event(&mut transaction, Some(event)).await?;
        Ok(transaction.commit().await?)
    }

    async fn unannounced(&self) -> StoreResult<Vec<RoomKey>> {
        let rooms = query_as::<_, (String, String, String)>(
            "SELECT tenant, kind, name FROM coroom_rooms WHERE is_open AND announced < COALESCE(
               (SELECT last_revision FROM coroom_log WHERE room = id ORDER BY first_revision DESC LIMIT 1),
               (SELECT max(revision) FROM coroom_snapshots WHERE room = id))",
        );
        let rooms = rooms.fetch_all(&self.pool).await?;
        rooms.into_iter().map(|(tenant, kind, id)| Ok(RoomKey { tenant, name: room_name(&kind, &id)? })).collect()
    }

    async fn take_events(&self, now: Millis, until: Millis, limit: u32) -> StoreResult<Vec<WebhookEvent>> {
        let events = query_as::<_, (String, String, i64)>(
            "UPDATE coroom_events SET due_at = $2, attempts = attempts + 1
             WHERE due_at <= $1 AND id IN (SELECT id FROM coroom_events WHERE due_at <= $1 ORDER BY due_at, id LIMIT $3)
             RETURNING id, body, attempts",
        );
        let events = events.bind(now as i64).bind(until as i64).bind(i64::from(limit)).fetch_all(&self.pool).await?;
        Ok(events
            .into_iter()
            .map(|(id, body, attempts)| WebhookEvent { id, body, attempts: attempts as u32 })
            .collect())
    }

    async fn settle_event(&self, id: &str, retry_at: Option<Millis>) -> StoreResult<()> {
        let statement = match retry_at {
            Some(at) => query("UPDATE coroom_events SET due_at = $2 WHERE id = $1").bind(id).bind(at as i64),
            None => query("DELETE FROM coroom_events WHERE id = $1").bind(id),
        };
        statement.execute(&self.pool).await?;
        Ok(())
    }
}

pub async fn insert_event(connection: &mut Connection, event: Option<&WebhookEvent>) -> StoreResult<()> {
    if let Some(event) = event {
        let statement = "INSERT INTO coroom_events (id, body, attempts, due_at) VALUES ($1, $2, 0, 0)";
        query(statement).bind(&event.id).bind(&event.body).execute(connection).await?;
    }
    Ok(())
}
