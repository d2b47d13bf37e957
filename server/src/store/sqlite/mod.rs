//! Connecting to SQLite.

mod backend;
#[expect(clippy::duplicate_mod, reason = "the same queries, compiled once for each database")]
#[path = "../sql/mod.rs"]
mod sql;

use std::time::Duration;

use backend::Appender;
use sqlx::ConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};

use super::{StoreError, StoreResult};

pub async fn connect(url: &str) -> StoreResult<sql::SqlStore> {
    if url.contains(":memory:") || url.contains("mode=memory") {
        return Err(StoreError::Other("a database in memory would lose acknowledged edits: name a file".into()));
    }
    let options = url
        .parse::<SqliteConnectOptions>()?
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        // Without this, macOS leaves a synced write in the drive's cache.
        .pragma("fullfsync", "on")
        .pragma("journal_size_limit", "4194304")
        .busy_timeout(Duration::from_secs(10))
        .disable_statement_logging();
    let pool = SqlitePoolOptions::new().max_connections(4).test_before_acquire(false).connect_with(options).await?;
    sql::migrator(sqlx::migrate!("migrations/sqlite")).run(&pool).await?;
    Ok(sql::SqlStore { pool, appender: Appender })
}
