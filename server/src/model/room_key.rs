//! The ways to name a room.

use coroom_protocol::RoomName;
use serde::{Deserialize, Serialize};

/// A room's identity. It is never joined into a string that two rooms could share.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RoomKey {
    pub tenant: String,
    pub name: RoomName,
}

/// A room's number in the database. Deleting a name and using it again gives another id.
pub type RoomId = i64;

/// A room, with the fence that its owner was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FencedRoom {
    pub id: RoomId,
    pub fence: i64,
}
