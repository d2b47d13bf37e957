//! Snapshots of a room, and the versions that users name.

use bytes::Bytes;
use coroom_protocol::{Millis, digest};
use serde::{Deserialize, Serialize};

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
        Self { revision, checksum, digest: Self::digest_of(revision, checksum, &state), keep, state }
    }

    pub fn is_intact(&self) -> bool {
        self.digest == Self::digest_of(self.revision, self.checksum, &self.state)
    }

    fn digest_of(revision: u64, checksum: u64, state: &[u8]) -> u64 {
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
