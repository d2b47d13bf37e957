//! The sizes and rates that a relay tells its clients, so that both refuse the same things.

use serde::{Deserialize, Serialize};

use crate::{Code, Error};

/// What a relay lets its clients do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    /// The largest single edit.
    pub update_bytes: u32,
    /// The largest document.
    pub room_bytes: u32,
    /// How many levels of maps and lists a document may have.
    pub nesting: u32,
    /// The largest presence state.
    pub presence_bytes: u32,
    /// The largest `metadata` within a presence state.
    pub metadata_bytes: u32,
    /// The largest broadcast event.
    pub broadcast_bytes: u32,
    /// How many locks one peer may ask for in a second.
    pub lock_requests_per_second: u32,
    /// How many paths one peer may hold or wait for.
    pub locks_per_peer: u32,
    /// How many peers a room takes.
    pub peers_per_room: u32,
    /// How many rooms one socket may join.
    pub rooms_per_socket: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            update_bytes: 16 << 20,
            room_bytes: 64 << 20,
            nesting: 100,
            presence_bytes: 8 << 10,
            metadata_bytes: 512,
            broadcast_bytes: 64 << 10,
            lock_requests_per_second: 10,
            locks_per_peer: 100,
            peers_per_room: 5_000,
            rooms_per_socket: 1_000,
        }
    }
}

impl Limits {
    /// The most that `nesting` may be set to: readers recurse once per level.
    pub const MAX_NESTING: u32 = 250;

    /// A `bulk` update (a backlog, a sync, an import) may be as large as a room.
    pub fn check_update(&self, bytes: usize, bulk: bool) -> Result<(), Error> {
        let limit = if bulk { self.room_bytes.max(self.update_bytes) } else { self.update_bytes };
        at_most("the edit", bytes, limit, "make it in smaller steps")
    }

    /// Checks the size that a document would have.
    pub fn check_room(&self, bytes: usize) -> Result<(), Error> {
        at_most("the room with this edit", bytes, self.room_bytes, "delete something first")
    }

    /// Checks the size of a presence state, and of the `metadata` in it.
    pub fn check_presence(&self, state: &str, metadata: Option<&str>) -> Result<(), Error> {
        at_most("the presence state", state.len(), self.presence_bytes, "keep large values in the document")?;
        at_most("metadata", metadata.map_or(0, str::len), self.metadata_bytes, "shorten it")
    }

    /// Checks the size of a broadcast event.
    pub fn check_broadcast(&self, event: &str) -> Result<(), Error> {
        at_most("the broadcast", event.len(), self.broadcast_bytes, "keep large values in the document")
    }

    /// The largest message that either end has to put together from fragments.
    pub fn message_bytes(&self) -> usize {
        let largest = self.room_bytes.max(self.update_bytes).max(self.broadcast_bytes).max(self.presence_bytes);
        (largest as usize).saturating_add(crate::frame::FRAME_BYTES)
    }
}

fn at_most(what: &str, bytes: usize, limit: u32, advice: &str) -> Result<(), Error> {
    if bytes <= limit as usize {
        return Ok(());
    }
    Err(Code::TooLarge.because(format!("{what} is {bytes} bytes, over the limit of {limit}: {advice}")))
}
