//! Where rooms are kept: a trait for each subject, with Postgres and SQLite behind them. Every write is on disk when it
//! returns.
//!
//! CONTRIBUTING.md has the steps for a new table.

mod database;
mod events;
mod log;
mod members;
mod postgres;
pub mod revisions;
mod rooms;
mod snapshots;
mod sqlite;
mod statuses;
mod versions;
mod waiting;

use std::sync::Arc;

pub use self::log::LogStore;
use coroom_protocol::{Code, Error};
pub use database::{Database, Guard};
pub use events::EventStore;
pub use members::MemberStore;
pub use rooms::RoomStore;
pub use snapshots::SnapshotStore;
pub use statuses::StatusStore;
pub use versions::VersionStore;
pub use waiting::WaitingStore;

/// Every subject together. A user of one subject takes only that trait.
pub trait Store:
    Database
    + RoomStore
    + LogStore
    + SnapshotStore
    + WaitingStore
    + VersionStore
    + MemberStore
    + StatusStore
    + EventStore
    + 'static
{
}

impl<T> Store for T where
    T: Database
        + RoomStore
        + LogStore
        + SnapshotStore
        + WaitingStore
        + VersionStore
        + MemberStore
        + StatusStore
        + EventStore
        + 'static
{
}

/// Why the database did not do something. Callers are told only that it is unavailable; the cause goes to the log.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(transparent)]
    Sql(#[from] sqlx::Error),
    #[error(transparent)]
    Migration(#[from] sqlx::migrate::MigrateError),
    #[error("{0}")]
    Other(String),
}

impl From<StoreError> for Error {
    fn from(cause: StoreError) -> Self {
        tracing::warn!(%cause, "the database failed");
        Code::Unavailable.because("the relay's database is not answering: try again shortly")
    }
}

pub type StoreResult<T> = Result<T, StoreError>;

/// Connects to `sqlite://…` or `postgres://…`, and brings the schema up to date.
pub async fn connect(url: &str) -> StoreResult<Arc<dyn Store>> {
    match url.split_once(':') {
        Some(("sqlite", _)) => Ok(Arc::new(sqlite::connect(url).await?)),
        Some(("postgres" | "postgresql", _)) => Ok(Arc::new(postgres::connect(url).await?)),
        _ => Err(StoreError::Other("the URL must start with sqlite:// or postgres://".into())),
    }
}
