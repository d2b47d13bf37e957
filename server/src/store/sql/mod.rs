//! The queries that Postgres and SQLite have in common, a file for each subject. Each of the two includes this module
//! as its own child, and supplies what differs.
//!
//! Every transaction starts with a write, so that SQLite waits for its lock instead of failing half-way.

mod columns;
mod database;
mod events;
mod log;
mod members;
mod rooms;
mod snapshots;
mod statuses;
mod versions;
mod waiting;

use sqlx::{Pool, migrate::Migrator};

use super::backend;

type Connection = <backend::Db as sqlx::Database>::Connection;

pub struct SqlStore {
    pub pool: Pool<backend::Db>,
    pub appender: backend::Appender,
}

/// Keeps the record of migrations apart from that of an application which shares the database.
pub fn migrator(mut migrator: Migrator) -> Migrator {
    migrator.dangerous_set_table_name("coroom_migrations");
    migrator
}
