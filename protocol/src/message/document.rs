//! The messages of a peer that has the document.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::Schema;
use crate::locks::{LockId, LockTable, Request, Stamped};
use crate::{Checkpoint, Error};

/// Up to this many revisions behind, a joiner is sent the log. Further behind, it is sent a diff.
pub const REPLAY_REVISIONS: u64 = 1_000;

/// What a client sends about a room's document, locks and awareness.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum DocumentRequest {
    /// A Yjs v1 update. `seq` comes back in `Ack` or `Refused`. A `bulk` one may be as large as a room.
    Edit {
        /// The client's number for it.
        seq: u64,
        /// The update.
        update: Bytes,
        /// Whether it is a backlog, a sync or an import.
        bulk: bool,
    },
    /// Initial content. The relay keeps the parts whose key the room has never had, and sends them to everyone,
    /// the sender too.
    Seed {
        /// The client's number for it.
        seq: u64,
        /// One for each top-level key.
        parts: Vec<SeedPart>,
    },
    /// Asks for a lock.
    Acquire(Request),
    /// Gives a lock back, or stops waiting for it.
    Release {
        /// The sender's number for it.
        lock: LockId,
    },
    /// Extends the leases of these locks. `seq` comes back in `Refreshed`.
    Refresh {
        /// The client's number for this refresh.
        seq: u64,
        /// The sender's numbers for them.
        locks: Vec<LockId>,
    },
    /// Sets or removes the sender's entries.
    Awareness(Vec<Awareness>),
    /// Answered with every visible entry.
    QueryAwareness,
}

/// What the relay sends about a room's document, locks and awareness.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum DocumentNews {
    /// Follows `Joined`. Next come the bytes `offset..total` of the content, a run of length-prefixed updates.
    Begin {
        /// The length of the whole content.
        total: u64,
        /// How much of it the client has from a transfer that broke off.
        offset: u64,
    },
    /// The next bytes of the content.
    Piece(Bytes),
    /// The content is complete.
    Synced(Box<Synced>),
    /// A committed edit.
    Update {
        /// The place in the log after it.
        at: Checkpoint,
        /// The update.
        update: Bytes,
    },
    /// The edit is committed. `at` is absent when it added nothing, and so took no revision.
    Ack {
        /// The client's number for the edit.
        seq: u64,
        /// The place in the log after it.
        at: Option<Checkpoint>,
    },
    /// The edit was not stored.
    Refused {
        /// The client's number for the edit.
        seq: u64,
        /// Why.
        error: Error,
    },
    /// The next input of the lock table.
    Lock(Stamped),
    /// The request broke a limit, and never reached the table.
    LockRefused {
        /// The client's number for it.
        lock: LockId,
        /// Why.
        error: Error,
    },
    /// Those locks of a `Refresh` whose leases were extended.
    Refreshed {
        /// The client's number for the refresh.
        seq: u64,
        /// The client's numbers for the locks.
        locks: Vec<LockId>,
    },
    /// Wakes a lock holder in time to refresh: a hidden tab's own timers would not.
    Nudge,
    /// Other peers' entries that have changed.
    Awareness(Vec<Awareness>),
    /// The room's schema has risen. Only a client that has given one in its `Join` is left to be told.
    Schema(Schema),
}

/// Where a client stands once it has the content.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Synced {
    /// The place in the log that the content reaches.
    pub at: Checkpoint,
    /// The relay's state vector, when it could not find the client's checkpoint in its log. A writer answers with
    /// whatever it has beyond that.
    pub reconcile: Option<Bytes>,
    /// About how many bytes the room's state takes.
    pub size: u64,
    /// The lock table at that moment.
    pub locks: LockTable,
}

/// The initial content of one top-level key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SeedPart {
    /// The key.
    pub key: String,
    /// The update that writes it.
    pub update: Bytes,
}

/// One entry of the Yjs awareness protocol, which editor bindings use for carets.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Awareness {
    /// The Yjs client id that it is about.
    pub client: u64,
    /// Rises with each change of that client's state.
    pub clock: u64,
    /// JSON. Absent when the client has gone.
    pub state: Option<String>,
}
