//! The queries that Postgres and SQLite have in common. Each of the two includes this module and names its `Db`.
//!
//! Every transaction starts with a write, so that SQLite waits for its lock instead of failing half-way.

mod rows;

use async_trait::async_trait;
use coroom_protocol::Millis;
use rows::*;
use sqlx::{Pool, migrate::Migrator, query, query_as, query_scalar};

use super::Db;
use crate::store::*;

pub struct SqlStore {
    pub pool: Pool<Db>,
    pub appender: super::Appender,
}

/// Keeps the record of migrations apart from that of an application which shares the database.
pub fn migrator(mut migrator: Migrator) -> Migrator {
    migrator.dangerous_set_table_name("coroom_migrations");
    migrator
}

#[async_trait]
impl Store for SqlStore {
    async fn ping(&self) -> Stored<()> {
        query("SELECT 1 FROM coroom_rooms LIMIT 1").execute(&self.pool).await?;
        Ok(())
    }

    async fn guard(&self, clustered: bool) -> Stored<Guard> {
        super::guard(&self.pool, clustered).await
    }

    async fn close(&self) {
        self.pool.close().await;
    }

    async fn header(&self, key: &RoomKey) -> Stored<Option<Header>> {
        read_header(&mut *self.pool.acquire().await?, key).await
    }

    async fn claim(&self, key: &RoomKey, now: Millis) -> Stored<Option<Header>> {
        let mut connection = self.pool.acquire().await?;
        loop {
            let Some(mut header) = read_header(&mut connection, key).await? else { return Ok(None) };
            if header.deleted {
                return Ok(Some(header));
            }
            // Matching all that was read makes the header and the new fence belong together.
            let claim = "UPDATE coroom_rooms SET fence = fence + 1, is_open = TRUE WHERE id = $1 AND fence = $2";
            if query(claim).bind(header.id).bind(header.fence).execute(&mut *connection).await?.rows_affected() == 0 {
                continue;
            }
            header.fence += 1;
            if header.was_open {
                let leave = "UPDATE coroom_members SET left_at = $2 WHERE room = $1 AND left_at IS NULL";
                query(leave).bind(header.id).bind(now as i64).execute(&mut *connection).await?;
            }
            return Ok(Some(header));
        }
    }

    async fn release(&self, room: Owned, revision: u64) -> Stored<()> {
        query("UPDATE coroom_rooms SET is_open = FALSE, announced = $3 WHERE id = $1 AND fence = $2")
            .bind(room.id)
            .bind(room.fence)
            .bind(revision as i64)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    async fn create(&self, key: &RoomKey, new: &NewRoom) -> Stored<Option<Header>> {
        let mut transaction = self.pool.begin().await?;
        let header = insert_room(&mut transaction, key, new).await?;
        transaction.commit().await?;
        Ok(header)
    }

    async fn delete(&self, room: RoomId, event: Option<&Event>) -> Stored<()> {
        let mut transaction = self.pool.begin().await?;
        for statement in [
            "UPDATE coroom_rooms SET deleted = TRUE, is_open = FALSE, fence = fence + 1, title = NULL, creator = NULL,
               secret_hash = NULL, pass_key = NULL WHERE id = $1",
            "DELETE FROM coroom_log WHERE room = $1",
            "DELETE FROM coroom_snapshots WHERE room = $1",
            "DELETE FROM coroom_versions WHERE room = $1",
            "DELETE FROM coroom_members WHERE room = $1",
            "DELETE FROM coroom_removals WHERE room = $1",
        ] {
            query(statement).bind(room).execute(&mut *transaction).await?;
        }
        insert_event(&mut transaction, event).await?;
        Ok(transaction.commit().await?)
    }

    async fn set_secret(&self, room: RoomId, secret_hash: Option<&str>, pass_key: &[u8]) -> Stored<()> {
        query("UPDATE coroom_rooms SET secret_hash = $2, pass_key = $3, generation = generation + 1 WHERE id = $1 AND NOT deleted")
            .bind(room)
            .bind(secret_hash)
            .bind(pass_key)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    async fn list(&self, wanted: &RoomQuery) -> Stored<Vec<Listed>> {
        let search = wanted.search.as_deref().unwrap_or("").replace('!', "!!").replace('%', "!%").replace('_', "!_");
        let rows: Vec<ListedRow> = query_as(
            "SELECT kind, name, title, created_at,
               COALESCE((SELECT last_revision FROM coroom_log WHERE room = id ORDER BY first_revision DESC LIMIT 1),
                 (SELECT max(revision) FROM coroom_snapshots WHERE room = id), 0),
               (SELECT last_at FROM coroom_log WHERE room = id ORDER BY first_revision DESC LIMIT 1)
             FROM coroom_rooms
             WHERE tenant = $1 AND deleted = $7 AND ($2 = '' OR kind = $2) AND (kind, name) > ($3, $4)
               AND (lower(name) LIKE lower($5) ESCAPE '!' OR lower(title) LIKE lower($5) ESCAPE '!')
             ORDER BY kind, name LIMIT $6",
        )
        .bind(&wanted.tenant)
        .bind(wanted.kind.as_deref().unwrap_or(""))
        .bind(wanted.after.as_ref().map_or(wanted.kind.as_deref().unwrap_or(""), |name| name.kind()))
        .bind(wanted.after.as_ref().map_or("", |name| name.id()))
        .bind(format!("%{search}%"))
        .bind(i64::from(wanted.limit))
        .bind(wanted.deleted)
        .fetch_all(&self.pool)
        .await?;
        rows.into_iter().map(listed).collect()
    }

    async fn import(&self, key: &RoomKey, new: &NewRoom, contents: &Contents) -> Stored<bool> {
        let mut transaction = self.pool.begin().await?;
        let Some(Header { id, .. }) = insert_room(&mut transaction, key, new).await? else { return Ok(false) };
        for row in &contents.log {
            insert_log_row(&mut transaction, id, row).await?;
        }
        for snapshot in &contents.snapshots {
            upsert_snapshot(&mut transaction, id, snapshot).await?;
        }
        for version in &contents.versions {
            upsert_version(&mut transaction, id, version).await?;
        }
        for member in &contents.members {
            upsert_member(&mut transaction, id, member).await?;
        }
        for (user, &at) in &contents.removals {
            upsert_removal(&mut transaction, id, user, at).await?;
        }
        let head = contents
            .log
            .iter()
            .map(|row| row.last)
            .chain(contents.snapshots.iter().map(|snapshot| snapshot.revision))
            .max();
        let close = "UPDATE coroom_rooms SET is_open = FALSE, announced = $2 WHERE id = $1";
        query(close).bind(id).bind(head.unwrap_or(0) as i64).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(true)
    }

    async fn append(&self, rows: &[(Owned, LogRow)]) -> Stored<Vec<bool>> {
        self.appender.append(&self.pool, rows).await
    }

    async fn log(&self, room: RoomId, after: u64, until: u64, limit: u32) -> Stored<Vec<LogRow>> {
        let rows = query_as(
            "SELECT first_revision, last_revision, last_at, entries FROM coroom_log
             WHERE room = $1 AND last_revision > $2 AND first_revision <= $3 AND first_revision >= COALESCE(
               (SELECT max(first_revision) FROM coroom_log WHERE room = $1 AND first_revision <= $2), 0)
             ORDER BY first_revision LIMIT $4",
        );
        let rows = rows.bind(room).bind(after as i64).bind(until as i64).bind(i64::from(limit));
        Ok(rows.fetch_all(&self.pool).await?.into_iter().map(log_row).collect())
    }

    async fn log_before(&self, room: RoomId, before: u64, limit: u32) -> Stored<Vec<LogRow>> {
        let rows = query_as(
            "SELECT first_revision, last_revision, last_at, entries FROM coroom_log
             WHERE room = $1 AND first_revision < $2 ORDER BY first_revision DESC LIMIT $3",
        );
        let rows = rows.bind(room).bind(before as i64).bind(i64::from(limit));
        Ok(rows.fetch_all(&self.pool).await?.into_iter().map(log_row).collect())
    }

    async fn loose_log(&self, room: RoomId, until: u64, limit: u32) -> Stored<Vec<LogRow>> {
        let rows = query_as(
            "SELECT first_revision, last_revision, last_at, entries FROM coroom_log
             WHERE room = $1 AND last_revision <= $2 AND NOT packed ORDER BY first_revision LIMIT $3",
        );
        let rows = rows.bind(room).bind(until as i64).bind(i64::from(limit));
        Ok(rows.fetch_all(&self.pool).await?.into_iter().map(log_row).collect())
    }

    async fn repack(&self, room: RoomId, rows: usize, packed: &LogRow) -> Stored<()> {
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

    async fn snapshot(&self, room: RoomId, at_most: u64) -> Stored<Option<Snapshot>> {
        let row = query_as(
            "SELECT revision, checksum, digest, keep, state FROM coroom_snapshots
             WHERE room = $1 AND revision <= $2 ORDER BY revision DESC LIMIT 1",
        );
        Ok(row.bind(room).bind(at_most as i64).fetch_optional(&self.pool).await?.map(snapshot))
    }

    async fn snapshot_revisions(&self, room: RoomId) -> Stored<Vec<u64>> {
        let revisions =
            query_scalar("SELECT revision FROM coroom_snapshots WHERE room = $1 ORDER BY revision").bind(room);
        Ok(revisions.fetch_all(&self.pool).await?.into_iter().map(i64::cast_unsigned).collect())
    }

    async fn save_snapshot(&self, room: RoomId, snapshot: &Snapshot) -> Stored<()> {
        upsert_snapshot(&mut *self.pool.acquire().await?, room, snapshot).await
    }

    async fn drop_snapshot(&self, room: RoomId, revision: u64) -> Stored<()> {
        let statement = "DELETE FROM coroom_snapshots WHERE room = $1 AND revision = $2 AND keep = 0";
        query(statement).bind(room).bind(revision as i64).execute(&self.pool).await?;
        Ok(())
    }

    async fn prunable(&self, cutoff: Millis, after: RoomId, limit: u32) -> Stored<Vec<(RoomId, u64)>> {
        let rooms = query_as::<_, (i64, i64)>(
            "SELECT id, (SELECT max(last_revision) FROM coroom_log WHERE room = id AND last_at < $1) FROM coroom_rooms
             WHERE id > $2 AND (SELECT last_at FROM coroom_log WHERE room = id ORDER BY first_revision LIMIT 1) < $1
             ORDER BY id LIMIT $3",
        );
        let rooms = rooms.bind(cutoff as i64).bind(after).bind(i64::from(limit)).fetch_all(&self.pool).await?;
        Ok(rooms.into_iter().map(|(room, revision)| (room, revision as u64)).collect())
    }

    async fn prune(&self, room: RoomId, base: &Snapshot) -> Stored<()> {
        let mut transaction = self.pool.begin().await?;
        upsert_snapshot(&mut transaction, room, base).await?;
        for statement in [
            "DELETE FROM coroom_log WHERE room = $1 AND last_revision <= $2",
            "DELETE FROM coroom_snapshots WHERE room = $1 AND revision < $2 AND keep < 2",
        ] {
            query(statement).bind(room).bind(base.revision as i64).execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    async fn versions(&self, room: RoomId) -> Stored<Vec<Version>> {
        let rows = query_as(
            "SELECT revision, label, user_id, saved_at FROM coroom_versions WHERE room = $1 ORDER BY revision",
        );
        Ok(rows.bind(room).fetch_all(&self.pool).await?.into_iter().map(version).collect())
    }

    async fn save_version(&self, room: RoomId, version: &Version, snapshot: &Snapshot) -> Stored<()> {
        let mut transaction = self.pool.begin().await?;
        upsert_snapshot(&mut transaction, room, snapshot).await?;
        upsert_version(&mut transaction, room, version).await?;
        Ok(transaction.commit().await?)
    }

    async fn members(&self, room: RoomId) -> Stored<Vec<Member>> {
        let rows = query_as(
            "SELECT user_id, user_groups, joined_at, left_at FROM coroom_members WHERE room = $1 ORDER BY joined_at, user_id",
        );
        Ok(rows.bind(room).fetch_all(&self.pool).await?.into_iter().map(member).collect())
    }

    async fn record_members(&self, room: RoomId, members: &[Member]) -> Stored<()> {
        let mut transaction = self.pool.begin().await?;
        for member in members {
            upsert_member(&mut transaction, room, member).await?;
        }
        Ok(transaction.commit().await?)
    }

    async fn record_removal(&self, room: RoomId, user: &str, at: Millis) -> Stored<()> {
        upsert_removal(&mut *self.pool.acquire().await?, room, user, at).await
    }

    async fn overrides(&self, tenant: &str, users: &[String], now: Millis) -> Stored<Vec<Override>> {
        let rows =
            query_as::<_, (String, String, i64)>(super::OVERRIDES).bind(tenant).bind(json_list(users)).bind(now as i64);
        let rows = rows.fetch_all(&self.pool).await?;
        Ok(rows
            .into_iter()
            .map(|(user, status, ends_at)| Override { user, status, ends_at: ends_at as Millis })
            .collect())
    }

    async fn set_override(&self, tenant: &str, value: &Override) -> Stored<()> {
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

    async fn clear_override(&self, tenant: &str, user: &str) -> Stored<()> {
        query("DELETE FROM coroom_overrides WHERE tenant = $1 AND user_id = $2")
            .bind(tenant)
            .bind(user)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    async fn announce(&self, room: RoomId, revision: u64, event: &Event) -> Stored<()> {
        let mut transaction = self.pool.begin().await?;
        query("UPDATE coroom_rooms SET announced = $2 WHERE id = $1")
            .bind(room)
            .bind(revision as i64)
            .execute(&mut *transaction)
            .await?;
        insert_event(&mut transaction, Some(event)).await?;
        Ok(transaction.commit().await?)
    }

    async fn unannounced(&self) -> Stored<Vec<RoomKey>> {
        let rooms = query_as::<_, (String, String, String)>(
            "SELECT tenant, kind, name FROM coroom_rooms WHERE is_open AND announced < COALESCE(
               (SELECT last_revision FROM coroom_log WHERE room = id ORDER BY first_revision DESC LIMIT 1),
               (SELECT max(revision) FROM coroom_snapshots WHERE room = id))",
        );
        let rooms = rooms.fetch_all(&self.pool).await?;
        rooms.into_iter().map(|(tenant, kind, id)| Ok(RoomKey { tenant, name: room_name(&kind, &id)? })).collect()
    }

    async fn take_events(&self, now: Millis, until: Millis, limit: u32) -> Stored<Vec<Event>> {
        let events = query_as::<_, (String, String, i64)>(
            "UPDATE coroom_events SET due_at = $2, attempts = attempts + 1
             WHERE due_at <= $1 AND id IN (SELECT id FROM coroom_events WHERE due_at <= $1 ORDER BY due_at, id LIMIT $3)
             RETURNING id, body, attempts",
        );
        let events = events.bind(now as i64).bind(until as i64).bind(i64::from(limit)).fetch_all(&self.pool).await?;
        Ok(events.into_iter().map(|(id, body, attempts)| Event { id, body, attempts: attempts as u32 }).collect())
    }

    async fn settle_event(&self, id: &str, retry_at: Option<Millis>) -> Stored<()> {
        let statement = match retry_at {
            Some(at) => query("UPDATE coroom_events SET due_at = $2 WHERE id = $1").bind(id).bind(at as i64),
            None => query("DELETE FROM coroom_events WHERE id = $1").bind(id),
        };
        statement.execute(&self.pool).await?;
        Ok(())
    }
}
