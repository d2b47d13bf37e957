//! Connecting to Postgres.

mod backend;
#[path = "../sql/mod.rs"]
mod sql;

use std::time::Duration;

use backend::{Appender, TRUSTED_FOR};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection};

use super::{StoreError, StoreResult};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// An acknowledgement promises that the edit is on disk, whatever the server's default. A relay that freezes in a
/// transaction must not hold its rows against the next owner.
const SESSION_SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET idle_in_transaction_session_timeout = '5s';
    SET client_min_messages = warning";

pub async fn connect(url: &str) -> StoreResult<sql::SqlStore> {
    let options = url.parse::<PgConnectOptions>()?.disable_statement_logging();
    // A pool retries until its timeout and then hides the cause, so the first connection is made by hand.
    let first = tokio::time::timeout(CONNECT_TIMEOUT, options.connect()).await;
    let mut first = first.map_err(|_| StoreError::Other("no answer in 5 seconds".into()))??;
    sqlx::raw_sql(SESSION_SETTINGS).execute(&mut first).await?;
    sql::migrator(sqlx::migrate!("migrations/postgres")).run(&mut first).await?;
    first.close().await?;
    let pool = PgPoolOptions::new()
        .max_connections(9)
        .acquire_timeout(Duration::from_secs(3))
        .after_connect(|connection, _| {
            Box::pin(async { sqlx::raw_sql(SESSION_SETTINGS).execute(connection).await.map(drop) })
        })
        // A ping before every use would double the round trips of a busy relay.
        .test_before_acquire(false)
        .before_acquire(|connection, state| {
            Box::pin(async move {
                if state.idle_for > TRUSTED_FOR { connection.ping().await.map(|()| true) } else { Ok(true) }
            })
        })
        // A connection keeps buffers as large as the largest room that it has carried.
        .after_release(|connection, _| {
            connection.shrink_buffers();
            Box::pin(async { Ok(true) })
        })
        .connect_lazy_with(options);
    Ok(sql::SqlStore { pool, appender: Appender::default() })
}
