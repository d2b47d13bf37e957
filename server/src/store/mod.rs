//! Where rooms are kept: one trait, with Postgres and SQLite behind it.

mod pack;
mod postgres;
mod records;
pub mod revisions;
mod sqlite;

use std::sync::Arc;

use async_trait::async_trait;
use coroom_protocol::{Code, Error, Millis};
pub use pack::{Entry, LogRow};
pub use records::*;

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

pub type Stored<T> = Result<T, StoreError>;

/// Connects to `sqlite://…` or `postgres://…`, and brings the schema up to date.
pub async fn connect(url: &str) -> Stored<Arc<dyn Store>> {
    match url.split_once(':') {
        Some(("sqlite", _)) => Ok(Arc::new(sqlite::connect(url).await?)),
        Some(("postgres" | "postgresql", _)) => Ok(Arc::new(postgres::connect(url).await?)),
        _ => Err(StoreError::Other("the URL must start with sqlite:// or postgres://".into())),
    }
}

/// Every write is on disk when it returns.
#[async_trait]
pub trait Store: Send + Sync + 'static {
    async fn ping(&self) -> Stored<()>;
    /// Announces this relay for as long as the guard lives. Fails if a relay that it cannot work beside is running.
    async fn guard(&self, clustered: bool) -> Stored<Guard>;
    async fn close(&self);

    async fn header(&self, key: &RoomKey) -> Stored<Option<Header>>;
    /// Makes the caller the room's owner, with a new fence. Whoever was still recorded as present has left.
    async fn claim(&self, key: &RoomKey, now: Millis) -> Stored<Option<Header>>;
    /// Records that the owner closed the room in good order.
    async fn release(&self, room: Owned, revision: u64) -> Stored<()>;
    /// Makes a room, owned by the caller. `None` if the name is taken.
    async fn create(&self, key: &RoomKey, new: &NewRoom) -> Stored<Option<Header>>;
    /// Erases all but the room's name and epoch.
    async fn delete(&self, room: RoomId, event: Option<&Event>) -> Stored<()>;
    /// Replaces a session's secret and voids its passes.
    async fn set_secret(&self, room: RoomId, secret_hash: Option<&str>, pass_key: &[u8]) -> Stored<()>;
    async fn list(&self, query: &RoomQuery) -> Stored<Vec<Listed>>;
    /// Makes a room with all its history, or nothing. `false` if the name is taken.
    async fn import(&self, key: &RoomKey, new: &NewRoom, contents: &Contents) -> Stored<bool>;

    /// Commits the rows together. A row is refused, with `false`, when its fence is stale or it does not directly
    /// follow its room's log; the others go in all the same. At most one row for each room.
    async fn append(&self, rows: &[(Owned, LogRow)]) -> Stored<Vec<bool>>;
    /// The rows that hold revisions after `after` and up to `until`, oldest first.
    async fn log(&self, room: RoomId, after: u64, until: u64, limit: u32) -> Stored<Vec<LogRow>>;
    /// The rows that hold revisions before `before`, newest first.
    async fn log_before(&self, room: RoomId, before: u64, limit: u32) -> Stored<Vec<LogRow>>;
    /// The rows not yet packed, oldest first.
    async fn loose_log(&self, room: RoomId, until: u64, limit: u32) -> Stored<Vec<LogRow>>;
    /// Replaces `rows` loose rows with one that holds the same revisions. Does nothing if they have changed.
    async fn repack(&self, room: RoomId, rows: usize, packed: &LogRow) -> Stored<()>;

    /// The newest snapshot at or before a revision.
    async fn snapshot(&self, room: RoomId, at_most: u64) -> Stored<Option<Snapshot>>;
    /// Oldest first.
    async fn snapshot_revisions(&self, room: RoomId) -> Stored<Vec<u64>>;
    async fn save_snapshot(&self, room: RoomId, snapshot: &Snapshot) -> Stored<()>;
    /// Does nothing to a snapshot that is more than a shortcut.
    async fn drop_snapshot(&self, room: RoomId, revision: u64) -> Stored<()>;
    /// Rooms with log rows from before `cutoff`, each with the last revision in those rows.
    async fn prunable(&self, cutoff: Millis, after: RoomId, limit: u32) -> Stored<Vec<(RoomId, u64)>>;
    /// Replaces the log up to `base` with it. Named versions stay.
    async fn prune(&self, room: RoomId, base: &Snapshot) -> Stored<()>;

    /// Oldest first.
    async fn versions(&self, room: RoomId) -> Stored<Vec<Version>>;
    async fn save_version(&self, room: RoomId, version: &Version, snapshot: &Snapshot) -> Stored<()>;

    /// In order of first arrival.
    async fn members(&self, room: RoomId) -> Stored<Vec<Member>>;
    /// A known member keeps their first `joined_at`.
    async fn record_members(&self, room: RoomId, members: &[Member]) -> Stored<()>;
    async fn record_removal(&self, room: RoomId, user: &str, at: Millis) -> Stored<()>;

    /// The overrides of those users that have not ended.
    async fn overrides(&self, tenant: &str, users: &[String], now: Millis) -> Stored<Vec<Override>>;
    async fn set_override(&self, tenant: &str, value: &Override) -> Stored<()>;
    async fn clear_override(&self, tenant: &str, user: &str) -> Stored<()>;

    /// Queues an event that tells of a room's changes up to `revision`.
    async fn announce(&self, room: RoomId, revision: u64, event: &Event) -> Stored<()>;
    /// Open rooms with revisions that no event tells of.
    async fn unannounced(&self) -> Stored<Vec<RoomKey>>;
    /// Takes due events, counts the attempt, and hides them from other takers until `until`.
    async fn take_events(&self, now: Millis, until: Millis, limit: u32) -> Stored<Vec<Event>>;
    /// Makes an event due again at `retry_at`, or removes it.
    async fn settle_event(&self, id: &str, retry_at: Option<Millis>) -> Stored<()>;
}

/// Held while a relay uses a database.
pub type Guard = Box<dyn Send + Sync>;
