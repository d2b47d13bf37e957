//! Single rows to and from records, for the queries to share.

use coroom_protocol::{Millis, RoomName};
use sqlx::{Database, query, query_as};

use super::Db;
use crate::store::*;

type Connection = <Db as Database>::Connection;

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
    removed_user: Option<String>,
    removed_at: Option<i64>,
}

pub async fn read_header(connection: &mut Connection, key: &RoomKey) -> Stored<Option<Header>> {
    let rows: Vec<RoomRow> = query_as(
        "SELECT id, epoch, fence, is_open, deleted, created_at, announced, title, creator, secret_hash, pass_key,
           generation, user_id AS removed_user, removed_at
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
    }))
}

pub async fn insert_room(connection: &mut Connection, key: &RoomKey, new: &NewRoom) -> Stored<Option<Header>> {
    let id = rand::random_range(1..i64::MAX);
    let session = new.session.as_ref();
    let made: Option<(i64, i64)> = query_as(
        "INSERT INTO coroom_rooms (id, tenant, kind, name, epoch, fence, is_open, deleted, created_at, announced, title,
           creator, secret_hash, pass_key, generation)
         VALUES ($1, $2, $3, $4, $5, 1, TRUE, FALSE, $6, 0, $7, $8, $9, $10, 0)
         ON CONFLICT (tenant, kind, name) DO UPDATE SET id = $1, epoch = coroom_rooms.epoch + 1, is_open = TRUE,
           deleted = FALSE, created_at = $6, announced = 0, title = $7, creator = $8, secret_hash = $9, pass_key = $10,
           generation = 0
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

pub async fn insert_event(connection: &mut Connection, event: Option<&Event>) -> Stored<()> {
    if let Some(event) = event {
        let statement = "INSERT INTO coroom_events (id, body, attempts, due_at) VALUES ($1, $2, 0, 0)";
        query(statement).bind(&event.id).bind(&event.body).execute(connection).await?;
    }
    Ok(())
}

pub async fn insert_log_row(connection: &mut Connection, room: RoomId, row: &LogRow) -> Stored<()> {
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

/// A snapshot is dropped when its room has been deleted, or when the log does not reach its revision, as after a
/// restore from backup under a running relay.
pub async fn upsert_snapshot(connection: &mut Connection, room: RoomId, snapshot: &Snapshot) -> Stored<()> {
    query(
        "INSERT INTO coroom_snapshots (room, revision, checksum, digest, keep, state)
         SELECT $1, $2, $3, $4, $5, $6 FROM coroom_rooms WHERE id = $1 AND NOT deleted AND ($5 > 0 OR $2 <=
           (SELECT last_revision FROM coroom_log WHERE room = $1 ORDER BY first_revision DESC LIMIT 1))
         ON CONFLICT (room, revision) DO UPDATE SET checksum = $3, digest = $4, state = $6,
           keep = CASE WHEN coroom_snapshots.keep > $5 THEN coroom_snapshots.keep ELSE $5 END",
    )
    .bind(room)
    .bind(snapshot.revision as i64)
    .bind(snapshot.checksum.cast_signed())
    .bind(snapshot.digest.cast_signed())
    .bind(snapshot.keep as i64)
    .bind(&snapshot.state[..])
    .execute(connection)
    .await?;
    Ok(())
}

pub async fn upsert_version(connection: &mut Connection, room: RoomId, version: &Version) -> Stored<()> {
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

pub async fn upsert_member(connection: &mut Connection, room: RoomId, member: &Member) -> Stored<()> {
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

pub async fn upsert_removal(connection: &mut Connection, room: RoomId, user: &str, at: Millis) -> Stored<()> {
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

pub fn json_list(items: &[String]) -> String {
    serde_json::Value::from(items).to_string()
}

pub fn room_name(kind: &str, id: &str) -> Stored<RoomName> {
    RoomName::new(kind, id).map_err(|error| StoreError::Other(format!("a stored room has a bad name: {error}")))
}

pub type ListedRow = (String, String, Option<String>, i64, i64, Option<i64>);

pub fn listed((kind, id, title, created_at, revision, updated_at): ListedRow) -> Stored<Listed> {
    let (created_at, updated_at) = (created_at as Millis, updated_at.map(i64::cast_unsigned));
    Ok(Listed { name: room_name(&kind, &id)?, title, revision: revision as u64, created_at, updated_at })
}

pub fn log_row((first, last, last_at, entries): (i64, i64, i64, Vec<u8>)) -> LogRow {
    LogRow { first: first as u64, last: last as u64, last_at: last_at as Millis, entries: entries.into() }
}

pub fn snapshot((revision, checksum, digest, keep, state): (i64, i64, i64, i64, Vec<u8>)) -> Snapshot {
    let keep = match keep {
        0 => Keep::Shortcut,
        1 => Keep::Base,
        _ => Keep::Version,
    };
    Snapshot {
        revision: revision as u64,
        checksum: checksum.cast_unsigned(),
        digest: digest.cast_unsigned(),
        keep,
        state: state.into(),
    }
}

pub fn version((revision, label, user, saved_at): (i64, String, String, i64)) -> Version {
    Version { revision: revision as u64, label, user, saved_at: saved_at as Millis }
}

pub fn member((user, groups, joined_at, left_at): (String, String, i64, Option<i64>)) -> Member {
    let groups = serde_json::from_str(&groups).unwrap_or_default();
    Member { user, groups, joined_at: joined_at as Millis, left_at: left_at.map(i64::cast_unsigned) }
}
