//! What the shared queries leave to Postgres: the group commit, the guard, and a query over a list.

use std::time::{Duration, Instant};

use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Connection, PgConnection, PgPool};
use tokio_util::task::AbortOnDropHandle;

use crate::model::{FencedRoom, LogRow};
use crate::store::{Guard, StoreError, StoreResult};

pub type Db = sqlx::Postgres;

/// A connection that has been idle for longer is pinged before it is used.
pub const TRUSTED_FOR: Duration = Duration::from_secs(1);
/// After a larger commit, the connection gives up the buffer that it took.
const KEPT_BUFFER_BYTES: usize = 1 << 20;
/// The advisory lock of a running relay: "coroom" in ASCII.
const GUARD_KEY: i64 = 0x636f_726f_6f6d;

pub const OVERRIDES: &str = "SELECT user_id, status, ends_at FROM coroom_overrides
    WHERE tenant = $1 AND user_id IN (SELECT json_array_elements_text($2::json)) AND ends_at > $3";

/// Commits keep to one connection. A pool would pass them from one cold server process to the next, and ping each
/// on its return.
#[derive(Default)]
pub struct Appender(tokio::sync::Mutex<Option<(PgConnection, Instant)>>);

impl Appender {
    pub async fn append(&self, pool: &PgPool, rows: &[(FencedRoom, LogRow)]) -> StoreResult<Vec<bool>> {
        let Ok(mut kept) = self.0.try_lock() else { return append(&mut *pool.acquire().await?, rows).await };
        // It is out of its place while in use, so a statement that fails or is given up takes it along.
        let mut connection = kept.take();
        if let Some((idle, used_at)) = &mut connection
            && used_at.elapsed() > TRUSTED_FOR
            && idle.ping().await.is_err()
        {
            connection = None;
        }
        let mut connection = match connection {
            Some((connection, _)) => connection,
            None => pool.acquire().await?.detach(),
        };
        let taken = append(&mut connection, rows).await?;
        if rows.iter().map(|(_, row)| row.entries.len()).sum::<usize>() > KEPT_BUFFER_BYTES {
            connection.shrink_buffers();
        }
        *kept = Some((connection, Instant::now()));
        Ok(taken)
    }
}

/// One autocommit statement that takes no row lock. Should two owners pass the checks at once, the primary key
/// admits only one of them.
async fn append(connection: &mut PgConnection, rows: &[(FencedRoom, LogRow)]) -> StoreResult<Vec<bool>> {
    let column = |field: fn(&(FencedRoom, LogRow)) -> i64| rows.iter().map(field).collect::<Vec<_>>();
    let mut taken: Vec<i64> = sqlx::query_scalar(
        "INSERT INTO coroom_log (room, first_revision, last_revision, last_at, packed, entries)
         SELECT new.room, new.first_revision, new.last_revision, new.last_at, FALSE, new.entries
         FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[], $5::bigint[], $6::bytea[])
           AS new (room, fence, first_revision, last_revision, last_at, entries)
         WHERE new.fence = (SELECT fence FROM coroom_rooms WHERE id = new.room)
           AND new.first_revision - 1 = COALESCE(
             (SELECT last_revision FROM coroom_log WHERE room = new.room ORDER BY first_revision DESC LIMIT 1),
             (SELECT max(revision) FROM coroom_snapshots WHERE room = new.room), 0)
         ON CONFLICT DO NOTHING RETURNING room",
    )
    .bind(column(|(room, _)| room.id))
    .bind(column(|(room, _)| room.fence))
    .bind(column(|(_, row)| row.first as i64))
    .bind(column(|(_, row)| row.last as i64))
    .bind(column(|(_, row)| row.last_at as i64))
    .bind(rows.iter().map(|(_, row)| &row.entries[..]).collect::<Vec<_>>())
    .fetch_all(connection)
    .await?;
    taken.sort_unstable();
    Ok(rows.iter().map(|(room, _)| taken.binary_search(&room.id).is_ok()).collect())
}

/// An advisory lock, shared among the nodes of a cluster and exclusive otherwise. It ends with its connection, so a
/// crashed relay leaves nothing to wait for.
pub async fn guard(pool: &PgPool, clustered: bool) -> StoreResult<Guard> {
    let options = pool.connect_options();
    let mut connection = lock(&options, clustered).await?;
    Ok(Box::new(AbortOnDropHandle::new(tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(2)).await;
            if connection.ping().await.is_err() {
                match lock(&options, clustered).await {
                    Ok(again) => connection = again,
                    Err(StoreError::Other(rival)) => tracing::error!("{rival}"),
                    Err(_) => {}
                }
            }
        }
    }))))
}

async fn lock(options: &PgConnectOptions, clustered: bool) -> StoreResult<PgConnection> {
    const LOCK_NOT_AVAILABLE: &str = "55P03";
    let mut connection = options.connect().await?;
    // The wait covers Postgres noticing a killed relay's closed socket. The probes cover a vanished host.
    let settings = "SET lock_timeout = '1s'; SET tcp_keepalives_idle = 3; SET tcp_keepalives_interval = 1; SET tcp_keepalives_count = 3";
    sqlx::raw_sql(settings).execute(&mut connection).await?;
    let statement = if clustered { "SELECT pg_advisory_lock_shared($1)" } else { "SELECT pg_advisory_lock($1)" };
    match sqlx::query(statement).bind(GUARD_KEY).execute(&mut connection).await {
        Ok(_) => Ok(connection),
        Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some(LOCK_NOT_AVAILABLE) => {
            Err(StoreError::Other(
                "another relay is using this database: stop it, or give every relay the same --redis-url".into(),
            ))
        }
        Err(error) => Err(error.into()),
    }
}
