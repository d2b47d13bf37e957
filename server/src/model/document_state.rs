//! A room's content, as bytes that no one has parsed.

use bytes::Bytes;
use coroom_document::update;
use coroom_protocol::Checkpoint;
use serde::{Deserialize, Serialize};

/// A room's content at one revision: a snapshot and the updates after it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DocumentState {
    pub snapshot_at: Checkpoint,
    pub snapshot: Bytes,
    pub updates: Vec<Bytes>,
    pub at: Checkpoint,
}

impl DocumentState {
    pub fn empty(epoch: u32) -> Self {
        let at = Checkpoint::start(epoch);
        Self { snapshot_at: at, snapshot: Bytes::from_static(update::EMPTY), updates: Vec::new(), at }
    }

    /// The snapshot, then each update.
    pub fn parts(&self) -> impl Iterator<Item = &Bytes> {
        std::iter::once(&self.snapshot).chain(&self.updates)
    }
}
