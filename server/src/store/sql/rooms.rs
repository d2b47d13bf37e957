//! The queries of [`RoomStore`].

use async_trait::async_trait;
use coroom_protocol::Millis;
use coroom_protocol::message::Schema;
use sqlx::{query, query_as, query_scalar};

use super::columns::room_name;
use super::events::insert_event;
use super::log::insert_log_row;
use super::members::{upsert_member, upsert_removal};
use super::snapshots::upsert_snapshot;
use super::versions::upsert_version;
use super::waiting::insert_waiting;
use super::{Connection, SqlStore};
use crate::model::{
    FencedRoom, Header, NewRoom, OldWriters, RoomContents, RoomId, RoomKey, RoomListing, RoomQuery, Session,
    WebhookEvent,
};
use crate::store::{RoomStore, StoreResult};

#[async_trait]
impl RoomStore for SqlStore {
    async fn header(&self, key: &RoomKey) -> StoreResult<Option<Header>> {
        read_header(&mut *self.pool.acquire().await?, key).await
    }

    async fn claim(&self, key: &RoomKey, now: Millis) -> StoreResult<Option<Header>> {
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

    async fn release(&self, room: FencedRoom, revision: u64) -> StoreResult<()> {
        query("UPDATE coroom_rooms SET is_open = FALSE, announced = $3 WHERE id = $1 AND fence = $2")
            .bind(room.id)
            .bind(room.fence)
            .bind(revision as i64)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    async fn create(&self, key: &RoomKey, new: &NewRoom) -> StoreResult<Option<Header>> {
        let mut transaction = self.pool.begin().await?;
        let header = insert_room(&mut transaction, key, new).await?;
        transaction.commit().await?;
        Ok(header)
    }

    async fn delete(&self, room: RoomId, old_writers: &OldWriters, event: Option<&WebhookEvent>) -> StoreResult<()> {
        let mut transaction = self.pool.begin().await?;
        set_old_writers(&mut transaction, room, old_writers).await?;
        for statement in [
            "UPDATE coroom_rooms SET deleted = TRUE, is_open = FALSE, fence = fence + 1, title = NULL, creator = NULL,
               secret_hash = NULL, pass_key = NULL, schema_version = 0, schema_resets = 0, repaired = 0 WHERE id = $1",
            "DELETE FROM coroom_log WHERE room = $1",
            "DELETE FROM coroom_snapshots WHERE room = $1",
            "DELETE FROM coroom_waiting WHERE room = $1",
            "DELETE FROM coroom_versions WHERE room = $1",
            "DELETE FROM coroom_members WHERE room = $1",
            "DELETE FROM coroom_removals WHERE room = $1",
        ] {
            query(statement).bind(room).execute(&mut *transaction).await?;
        }
        insert_event(&mut transaction, event).await?;
        Ok(transaction.commit().await?)
    }

    async fn old_writers(&self, room: RoomId) -> StoreResult<OldWriters> {
        read_old_writers(&mut *self.pool.acquire().await?, room).await
    }

    async fn raise_schema(&self, room: FencedRoom, version: u32) -> StoreResult<()> {
        let raise = "UPDATE coroom_rooms SET schema_version = $3 WHERE id = $1 AND fence = $2 AND schema_version < $3";
        query(raise).bind(room.id).bind(room.fence).bind(i64::from(version)).execute(&self.pool).await?;
        Ok(())
    }

    async fn set_schema(&self, room: RoomId, version: u32) -> StoreResult<()> {
        let set = "UPDATE coroom_rooms SET schema_version = $2, schema_resets = schema_resets + 1 WHERE id = $1 AND NOT deleted";
        query(set).bind(room).bind(i64::from(version)).execute(&self.pool).await?;
        Ok(())
    }

    async fn note_repaired(&self, room: RoomId, revision: u64) -> StoreResult<()> {
        let note = "UPDATE coroom_rooms SET repaired = $2 WHERE id = $1 AND NOT deleted";
        query(note).bind(room).bind(revision as i64).execute(&self.pool).await?;
        Ok(())
    }

    async fn set_secret(&self, room: RoomId, secret_hash: Option<&str>, pass_key: &[u8]) -> StoreResult<()> {
        query("UPDATE coroom_rooms SET secret_hash = $2, pass_key = $3, generation = generation + 1 WHERE id = $1 AND NOT deleted")
            .bind(room)
            .bind(secret_hash)
            .bind(pass_key)
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    async fn list(&self, wanted: &RoomQuery) -> StoreResult<Vec<RoomListing>> {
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

    async fn import(&self, key: &RoomKey, new: &NewRoom, contents: &RoomContents) -> StoreResult<bool> {
        let mut transaction = self.pool.begin().await?;
        let Some(Header { id, fence, .. }) = insert_room(&mut transaction, key, new).await? else { return Ok(false) };
        insert_waiting(&mut transaction, FencedRoom { id, fence }, &contents.waiting).await?;
        let old_writers =
            read_old_writers(&mut transaction, id).await?.iter().chain(contents.old_writers.iter()).collect();
        set_old_writers(&mut transaction, id, &old_writers).await?;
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
        let close = "UPDATE coroom_rooms SET is_open = FALSE, announced = $2, schema_version = $3, schema_resets = $4 WHERE id = $1";
        let Schema { version, resets } = contents.schema;
        query(close)
            .bind(id)
            .bind(head.unwrap_or(0) as i64)
            .bind(i64::from(version))
            .bind(i64::from(resets))
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(true)
    }
}

#[derive(sqlx::FromRow)]
struct RoomRow {
    id: i64,
    epoch: i64,
    fence: i64,
    is_open: bool,
    deleted: bool,
    created_at: i64,
    announced: i64,
    title: Option<String>,
    creator: Option<String>,
    secret_hash: Option<String>,
    pass_key: Option<Vec<u8>>,
    generation: i64,
    schema_version: i64,
    schema_resets: i64,
    repaired: i64,
    removed_user: Option<String>,
    removed_at: Option<i64>,
}

async fn read_header(connection: &mut Connection, key: &RoomKey) -> StoreResult<Option<Header>> {
    let rows: Vec<RoomRow> = query_as(
        "SELECT id, epoch, fence, is_open, deleted, created_at, announced, title, creator, secret_hash, pass_key,
           generation, schema_version, schema_resets, repaired, user_id AS removed_user, removed_at
         FROM coroom_rooms LEFT JOIN coroom_removals ON room = id WHERE tenant = $1 AND kind = $2 AND name = $3",
    )
    .bind(&key.tenant)
    .bind(key.name.kind())
    .bind(key.name.id())
    .fetch_all(connection)
    .await?;
    let removals = rows.iter().filter_map(|row| Some((row.removed_user.clone()?, row.removed_at? as Millis))).collect();
    Ok(rows.into_iter().next().map(|row| Header {
        id: row.id,
        epoch: row.epoch as u32,
        fence: row.fence,
        was_open: row.is_open,
        deleted: row.deleted,
        created_at: row.created_at as Millis,
        announced: row.announced as u64,
        session: row.pass_key.map(|pass_key| Session {
            name: row.title.unwrap_or_default(),
            creator: row.creator.unwrap_or_default(),
            secret_hash: row.secret_hash,
            pass_key,
        }),
        generation: row.generation as u32,
        removals,
        schema: Schema { version: row.schema_version as u32, resets: row.schema_resets as u32 },
        repaired: row.repaired as u64,
    }))
}

async fn read_old_writers(connection: &mut Connection, room: RoomId) -> StoreResult<OldWriters> {
    let read = query_scalar::<_, Option<Vec<u8>>>("SELECT old_writers FROM coroom_rooms WHERE id = $1").bind(room);
    Ok(OldWriters::from_bytes(&read.fetch_optional(connection).await?.flatten().unwrap_or_default()))
}

async fn set_old_writers(connection: &mut Connection, room: RoomId, old_writers: &OldWriters) -> StoreResult<()> {
    let bytes = (!old_writers.is_empty()).then(|| old_writers.to_bytes());
    query("UPDATE coroom_rooms SET old_writers = $2 WHERE id = $1").bind(room).bind(bytes).execute(connection).await?;
    Ok(())
}

async fn insert_room(connection: &mut Connection, key: &RoomKey, new: &NewRoom) -> StoreResult<Option<Header>> {
    let id = rand::random_range(1..i64::MAX);
    let session = new.session.as_ref();
    let made: Option<(i64, i64)> = query_as(
        "INSERT INTO coroom_rooms (id, tenant, kind, name, epoch, fence, is_open, deleted, created_at, announced, title,
           creator, secret_hash, pass_key, generation)
         VALUES ($1, $2, $3, $4, $5, 1, TRUE, FALSE, $6, 0, $7, $8, $9, $10, 0)
         ON CONFLICT (tenant, kind, name) DO UPDATE SET id = $1, epoch = coroom_rooms.epoch + 1, is_open = TRUE,
           deleted = FALSE, created_at = $6, announced = 0, title = $7, creator = $8, secret_hash = $9, pass_key = $10,
           generation = 0, schema_version = 0, schema_resets = 0, repaired = 0
         WHERE coroom_rooms.deleted AND $11
         RETURNING epoch, fence",
    )
    .bind(id)
    .bind(&key.tenant)
    .bind(key.name.kind())
    .bind(key.name.id())
    .bind(i64::from(new.epoch))
    .bind(new.created_at as i64)
    .bind(session.map(|session| &session.name))
    .bind(session.map(|session| &session.creator))
    .bind(session.and_then(|session| session.secret_hash.as_ref()))
    .bind(session.map(|session| &session.pass_key))
    .bind(new.revive)
    .fetch_optional(&mut *connection)
    .await?;
    let Some((epoch, fence)) = made else { return Ok(None) };
    insert_event(connection, new.event.as_ref()).await?;
    Ok(Some(Header {
        id,
        epoch: epoch as u32,
        fence,
        created_at: new.created_at,
        session: new.session.clone(),
        ..Header::default()
    }))
}

type ListedRow = (String, String, Option<String>, i64, i64, Option<i64>);

fn listed((kind, id, title, created_at, revision, updated_at): ListedRow) -> StoreResult<RoomListing> {
    let (created_at, updated_at) = (created_at as Millis, updated_at.map(i64::cast_unsigned));
    Ok(RoomListing { name: room_name(&kind, &id)?, title, revision: revision as u64, created_at, updated_at })
}
