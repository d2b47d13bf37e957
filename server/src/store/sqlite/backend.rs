//! What the shared queries leave to SQLite: the group commit, the guard, and a query over a list.

use std::fs::{File, TryLockError};

use sqlx::SqlitePool;

use crate::model::{FencedRoom, LogRow};
use crate::store::{Guard, StoreError, StoreResult};

pub type Db = sqlx::Sqlite;

pub const OVERRIDES: &str = "SELECT user_id, status, ends_at FROM coroom_overrides
    WHERE tenant = $1 AND user_id IN (SELECT value FROM json_each($2)) AND ends_at > $3";

pub struct Appender;

impl Appender {
    pub async fn append(&self, pool: &SqlitePool, rows: &[(FencedRoom, LogRow)]) -> StoreResult<Vec<bool>> {
        let mut transaction = pool.begin().await?;
        let mut taken = Vec::with_capacity(rows.len());
        for (room, row) in rows {
            let inserted = sqlx::query(
                "INSERT INTO coroom_log (room, first_revision, last_revision, last_at, packed, entries)
             SELECT $1, $3, $4, $5, FALSE, $6
             WHERE $2 = (SELECT fence FROM coroom_rooms WHERE id = $1)
               AND $3 - 1 = COALESCE(
                 (SELECT last_revision FROM coroom_log WHERE room = $1 ORDER BY first_revision DESC LIMIT 1),
                 (SELECT max(revision) FROM coroom_snapshots WHERE room = $1), 0)",
            )
            .bind(room.id)
            .bind(room.fence)
            .bind(row.first as i64)
            .bind(row.last as i64)
            .bind(row.last_at as i64)
            .bind(&row.entries[..])
            .execute(&mut *transaction)
            .await?;
            taken.push(inserted.rows_affected() == 1);
        }
        transaction.commit().await?;
        Ok(taken)
    }
}

/// A lock on a file beside the database. The system drops it with the process, so a crash leaves nothing to wait for.
pub async fn guard(pool: &SqlitePool, clustered: bool) -> StoreResult<Guard> {
    if clustered {
        return Err(StoreError::Other(
            "several relays cannot share SQLite: use Postgres, or leave out --redis-url".into(),
        ));
    }
    let mut path = pool.connect_options().get_filename().as_os_str().to_owned();
    path.push("-lock");
    let failed = |cause| StoreError::Other(format!("cannot lock {}: {cause}", path.display()));
    let file = File::create(&path).map_err(failed)?;
    match file.try_lock() {
        Ok(()) => Ok(Box::new(file)),
        Err(TryLockError::WouldBlock) => Err(StoreError::Other(
            "another relay is using this database: stop it, or use Postgres and --redis-url to run several".into(),
        )),
        Err(TryLockError::Error(cause)) => Err(failed(cause)),
    }
}
