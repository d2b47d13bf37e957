//! A room as it is stored, created and listed.

use std::collections::BTreeMap;

use bytes::Bytes;
use coroom_protocol::message::Schema;
use coroom_protocol::{Millis, RoomName};
use serde::{Deserialize, Serialize};

use super::{FencedRoom, LogRow, Member, OldWriters, RoomId, Snapshot, Version, WebhookEvent};

/// A room's own row: everything about it but its content.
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
    pub schema: Schema,
    /// The revision up to which a repair has reported what it left out.
    pub repaired: u64,
}

impl Header {
    pub fn fenced(&self) -> FencedRoom {
        FencedRoom { id: self.id, fence: self.fence }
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
    pub event: Option<WebhookEvent>,
}

/// A room's history, as an import writes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RoomContents {
    pub log: Vec<LogRow>,
    pub snapshots: Vec<Snapshot>,
    pub versions: Vec<Version>,
    pub members: Vec<Member>,
    pub removals: BTreeMap<String, Millis>,
    pub schema: Schema,
    /// Updates whose blocks wait for something that they rest on.
    pub waiting: Vec<Bytes>,
    pub old_writers: OldWriters,
}

/// About how many bytes loading a room reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ContentSize {
    /// The newest snapshot, and the log after it.
    pub content: usize,
    pub waiting: usize,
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
pub struct RoomListing {
    pub name: RoomName,
    pub title: Option<String>,
    pub revision: u64,
    pub created_at: Millis,
    /// Absent when the log has been pruned to nothing.
    pub updated_at: Option<Millis>,
}
