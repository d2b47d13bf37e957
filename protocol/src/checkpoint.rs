//! A place in a room's log that both ends can verify.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh64::xxh64;

/// A revision, with a checksum of the log up to it. After a database is restored from backup the same revision
/// number can stand for other edits; the checksum tells the two apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// How many times the room's name was deleted and used again.
    pub epoch: u32,
    /// How many edits the log holds up to here.
    pub revision: u64,
    /// Of every update up to here, in order.
    #[serde(with = "postcard::fixint::le")]
    pub checksum: u64,
}

impl Checkpoint {
    /// The place before the first edit.
    pub fn start(epoch: u32) -> Self {
        Self { epoch, revision: 0, checksum: 0 }
    }

    /// The place after `update` is appended here.
    pub fn after(self, update: &[u8]) -> Self {
        Self { epoch: self.epoch, revision: self.revision + 1, checksum: xxh64(update, self.checksum) }
    }
}

/// A checksum that notices accidents. It is no defence against forgery.
pub fn digest(bytes: &[u8]) -> u64 {
    xxh64(bytes, 0)
}
