//! The messages of a peer that has the document.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::locks::{LockId, LockTable, Request, Stamped};
use crate::{Checkpoint, Error};

/// Up to this many revisions behind, a joiner is sent the log. Further behind, it is sent a diff.
pub const REPLAY_REVISIONS: u64 = 1_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum DocumentRequest {
    /// A Yjs v1 update. `seq` comes back in `Ack` or `Refused`. A `bulk` one may be as large as a room.
    Edit {
        seq: u64,
        update: Bytes,
        bulk: bool,
    },
    /// Initial content. The relay keeps the parts whose key the room has never had, and sends them to everyone,
    /// the sender too.
    Seed {
        seq: u64,
        parts: Vec<SeedPart>,
    },
    Acquire(Request),
    Release {
        lock: LockId,
    },
    /// Extends the leases of these locks. `seq` comes back in `Refreshed`.
    Refresh {
        seq: u64,
        locks: Vec<LockId>,
    },
    Awareness(Vec<Awareness>),
    /// Answered with every visible entry.
    QueryAwareness,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum DocumentNews {
    /// Follows `Joined`. Next come the bytes `offset..total` of the content, a run of length-prefixed updates.
    Begin {
        total: u64,
        offset: u64,
    },
    Piece(Bytes),
    /// The content is complete.
    Synced(Box<Synced>),
    /// A committed edit.
    Update {
        at: Checkpoint,
        update: Bytes,
    },
    /// The edit is committed. `at` is absent when it added nothing, and so took no revision.
    Ack {
        seq: u64,
        at: Option<Checkpoint>,
    },
    Refused {
        seq: u64,
        error: Error,
    },
    Lock(Stamped),
    LockRefused {
        lock: LockId,
        error: Error,
    },
    /// Those locks of a `Refresh` whose leases were extended.
    Refreshed {
        seq: u64,
        locks: Vec<LockId>,
    },
    /// Wakes a lock holder in time to refresh: a hidden tab's own timers would not.
    Nudge,
    Awareness(Vec<Awareness>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Synced {
    pub at: Checkpoint,
    /// The relay's state vector, when it could not find the client's checkpoint in its log. A writer answers with
    /// whatever it has beyond that.
    pub reconcile: Option<Bytes>,
    /// About how many bytes the room's state takes.
    pub size: u64,
    pub locks: LockTable,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SeedPart {
    pub key: String,
    pub update: Bytes,
}

/// One entry of the Yjs awareness protocol, which editor bindings use for carets.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Awareness {
    pub client: u64,
    pub clock: u64,
    /// JSON. Absent when the client has gone.
    pub state: Option<String>,
}
