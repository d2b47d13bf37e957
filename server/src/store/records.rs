//! What a [`Store`](super::Store) holds.

use std::collections::BTreeMap;

use bytes::Bytes;
use coroom_protocol::{Millis, RoomName, digest};
use serde::{Deserialize, Serialize};

use super::LogRow;

/// Stands for "the newest" wherever a revision is an upper bound.
pub const NEWEST: u64 = i64::MAX as u64 - 1;

/// A room's identity. It is never joined into a string that two rooms could share.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RoomKey {
    pub tenant: String,
    pub name: RoomName,
}

/// One life of one room: deleting a name and using it again gives another id.
pub type RoomId = i64;

/// A room, with the fence that its owner was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owned {
    pub id: RoomId,
    pub fence: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    pub id: RoomId,
    pub epoch: u32,
    pub fence: i64,
    /// The owner before this one did not close the room in good order.
    pub was_open: bool,
    pub deleted: bool,
    pub created_at: Millis,
    pub announced: u64,
    pub session: Option<Session>,
    /// Rises each time that a session's passes are voided.
    pub generation: u32,
    /// Users whose tokens and passes from before this time no longer count.
    pub removals: BTreeMap<String, Millis>,
}

impl Header {
    pub fn owned(&self) -> Owned {
        Owned { id: self.id, fence: self.fence }
    }
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Session {
    pub name: String,
    pub creator: String,
    pub secret_hash: Option<String>,
    /// Signs this session's passes, and nothing else.
    pub pass_key: Vec<u8>,
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").field("name", &self.name).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, Default)]
pub struct NewRoom {
    pub created_at: Millis,
    pub session: Option<Session>,
    /// Take the name of a deleted room, in the next epoch.
    pub revive: bool,
    /// The epoch, if the name has never been used here.
    pub epoch: u32,
    pub event: Option<Event>,
}

/// A room's history, as an import writes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contents {
    pub log: Vec<LogRow>,
    pub snapshots: Vec<Snapshot>,
    pub versions: Vec<Version>,
    pub members: Vec<Member>,
    pub removals: BTreeMap<String, Millis>,
}

#[derive(Clone, Debug, Default)]
pub struct RoomQuery {
    pub tenant: String,
    pub kind: Option<String>,
    /// Part of a room's id or of a session's name. Letters A to Z match in either case.
    pub search: Option<String>,
    /// List the deleted rooms instead.
    pub deleted: bool,
    pub after: Option<RoomName>,
    pub limit: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed {
    pub name: RoomName,
    pub title: Option<String>,
    pub revision: u64,
    pub created_at: Millis,
    /// Absent when the log has been pruned to nothing.
    pub updated_at: Option<Millis>,
}

/// Why a snapshot is kept. A stronger reason replaces a weaker one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Keep {
    /// It saves replaying the log, from which it could be made again.
    Shortcut = 0,
    /// The kept log starts here.
    Base = 1,
    Version = 2,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Snapshot {
    pub revision: u64,
    /// The log's checksum at `revision`.
    pub checksum: u64,
    pub digest: u64,
    pub keep: Keep,
    /// A Yjs v1 update.
    pub state: Bytes,
}

impl Snapshot {
    pub fn new(revision: u64, checksum: u64, keep: Keep, state: Bytes) -> Self {
        Self { revision, checksum, digest: Self::seal(revision, checksum, &state), keep, state }
    }

    pub fn is_intact(&self) -> bool {
        self.digest == Self::seal(self.revision, self.checksum, &self.state)
    }

    fn seal(revision: u64, checksum: u64, state: &[u8]) -> u64 {
        digest(state) ^ checksum ^ revision
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Version {
    pub revision: u64,
    pub label: String,
    pub user: String,
    pub saved_at: Millis,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub user: String,
    /// As of their last visit. History and the member list are filtered by them.
    pub groups: Vec<String>,
    pub joined_at: Millis,
    pub left_at: Option<Millis>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Override {
    pub user: String,
    pub status: String,
    pub ends_at: Millis,
}

/// A webhook waiting to be delivered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub id: String,
    pub body: String,
    pub attempts: u32,
}
