//! The queries of [`SnapshotStore`].

use async_trait::async_trait;
use coroom_protocol::Millis;
use sqlx::{query, query_as, query_scalar};

use super::{Connection, SqlStore};
use crate::model::{ContentSize, Keep, RoomId, Snapshot};
use crate::store::{SnapshotStore, StoreResult};

#[async_trait]
impl SnapshotStore for SqlStore {
    async fn snapshot(&self, room: RoomId, at_most: u64) -> StoreResult<Option<Snapshot>> {
        let row = query_as(
            "SELECT revision, checksum, digest, keep, state FROM coroom_snapshots
             WHERE room = $1 AND revision <= $2 ORDER BY revision DESC LIMIT 1",
        );
        Ok(row.bind(room).bind(at_most as i64).fetch_optional(&self.pool).await?.map(snapshot))
    }

    async fn content_size(&self, room: RoomId) -> StoreResult<ContentSize> {
        // A packed row inflates to about four times its size.
        let sizes = query_as(
            "SELECT
               CAST(COALESCE((SELECT length(state) FROM coroom_snapshots WHERE room = $1 ORDER BY revision DESC LIMIT 1), 0)
                 + (SELECT COALESCE(sum(length(entries) * CASE WHEN packed THEN 4 ELSE 1 END), 0) FROM coroom_log WHERE room = $1
                   AND first_revision > COALESCE((SELECT max(revision) FROM coroom_snapshots WHERE room = $1), 0)) AS BIGINT),
               CAST((SELECT COALESCE(sum(length(blocks)), 0) FROM coroom_waiting WHERE room = $1) AS BIGINT)",
        );
        let (content, waiting): (i64, i64) = sizes.bind(room).fetch_one(&self.pool).await?;
        Ok(ContentSize { content: content as usize, waiting: waiting as usize })
    }

    async fn snapshot_revisions(&self, room: RoomId) -> StoreResult<Vec<u64>> {
        let revisions =
            query_scalar("SELECT revision FROM coroom_snapshots WHERE room = $1 ORDER BY revision").bind(room);
        Ok(revisions.fetch_all(&self.pool).await?.into_iter().map(i64::cast_unsigned).collect())
    }

    async fn save_snapshot(&self, room: RoomId, snapshot: &Snapshot) -> StoreResult<()> {
        upsert_snapshot(&mut *self.pool.acquire().await?, room, snapshot).await
    }

    async fn drop_snapshot(&self, room: RoomId, revision: u64) -> StoreResult<()> {
        let statement = "DELETE FROM coroom_snapshots WHERE room = $1 AND revision = $2 AND keep = 0";
        query(statement).bind(room).bind(revision as i64).execute(&self.pool).await?;
        Ok(())
    }

    async fn prunable(&self, cutoff: Millis, after: RoomId, limit: u32) -> StoreResult<Vec<(RoomId, u64)>> {
        let rooms = query_as::<_, (i64, i64)>(
            "SELECT id, (SELECT max(last_revision) FROM coroom_log WHERE room = id AND last_at < $1) FROM coroom_rooms
             WHERE id > $2 AND (SELECT last_at FROM coroom_log WHERE room = id ORDER BY first_revision LIMIT 1) < $1
             ORDER BY id LIMIT $3",
        );
        let rooms = rooms.bind(cutoff as i64).bind(after).bind(i64::from(limit)).fetch_all(&self.pool).await?;
        Ok(rooms.into_iter().map(|(room, revision)| (room, revision as u64)).collect())
    }

    async fn prune(&self, room: RoomId, base: &Snapshot) -> StoreResult<()> {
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
}

/// A snapshot is dropped when its room has been deleted, or when the log does not reach its revision, as after a
/// restore from backup under a running relay.
pub async fn upsert_snapshot(connection: &mut Connection, room: RoomId, snapshot: &Snapshot) -> StoreResult<()> {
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

fn snapshot((revision, checksum, digest, keep, state): (i64, i64, i64, i64, Vec<u8>)) -> Snapshot {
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
