//! What the core tells the application's side about a room's document and locks.

use bytes::Bytes;
use coroom_document::{Edit, Overruled, Value};
use coroom_protocol::PeerId;
use coroom_protocol::locks::{LockId, LockPath, Mode, Owner};
use coroom_protocol::message::Awareness;

use super::Ticket;

/// Names one binding of an application's own Yjs document. The caller chooses it.
pub type BindingId = u32;

/// Something that has happened to a document or its locks.
#[derive(Clone, Debug, PartialEq)]
pub enum DocumentEvent {
    /// The document has changed.
    Edits {
        /// What changed, in order.
        edits: Vec<Edit>,
        /// Whether this client made the change.
        local: bool,
    },
    /// Replaces the edits that are shown on top of the document while they wait for a lock.
    Preview(Vec<Edit>),
    /// Someone else's edits have overruled this client's work. It comes before those `Edits`.
    Overruled {
        /// Where the work was.
        places: Vec<Overruled>,
        /// `doc` with that work in it, if the application has never been shown that.
        before: Option<Value>,
    },
    /// The document's state has changed.
    State(DocumentState),
    /// One of this client's locks has changed.
    Lock(LockTransition),
    /// Replaces the list of everyone's locked paths.
    Locked(Vec<LockedPath>),
    /// An update that was applied here, for the application's own Yjs document.
    Mirror(Bytes),
    /// Asks a binding for an `Offer::Difference`.
    Compare(BindingId),
    /// Others' entries of the Yjs awareness protocol.
    Awareness(Vec<Awareness>),
    /// Answers `Replica::try_to_save`. The latest `State` tells how far the edits got.
    SaveEnded(Ticket),
}

/// All that is reported of a document, beside its content.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DocumentState {
    /// The newest revision that has been applied.
    pub revision: u64,
    /// How far the least safe local edit has got.
    pub saved: Saved,
    /// How many edits this client has made.
    pub edits_made: u64,
    /// How many of those, from the first on, the relay has stored or a denied lock has taken back.
    pub edits_resolved: u64,
    /// Bytes loaded and in all, while the relay is sending content.
    pub progress: Option<(u64, u64)>,
    /// Whether there is a step to undo.
    pub can_undo: bool,
    /// Whether there is a step to redo.
    pub can_redo: bool,
    /// Closing the room would lose no edit.
    pub can_close: bool,
    /// Removing the device's copy would lose none of this client's edits.
    pub can_remove_copy: bool,
}

/// Where an edit would survive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Saved {
    /// Only in this page.
    Memory,
    /// In the device's copy.
    Device,
    /// In the relay's database.
    Relay,
}

/// The state of one of this client's locks. `docs/protocol.md` has the rules, L1 to L10.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockState {
    /// Asked for, with no conflict known.
    Pending,
    /// Queued behind another peer's lock.
    Waiting,
    /// Granted, with a running lease.
    Held,
    /// Usable with no guarantee, since the relay cannot confirm it.
    Offline,
    /// Never granted.
    Denied,
    /// It was usable, and ended without being released.
    Lost,
    /// Given up by this client.
    Released,
}

impl LockState {
    /// Whether changes under the lock go ahead.
    pub fn is_usable(self) -> bool {
        matches!(self, Self::Held | Self::Offline)
    }

    /// Whether the state is final.
    pub fn is_over(self) -> bool {
        matches!(self, Self::Denied | Self::Lost | Self::Released)
    }
}

/// Another peer that has a lock, or is ahead in its queue.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockHolder {
    /// The peer's id.
    pub peer: PeerId,
    /// The peer's user, unless this client may not see them.
    pub owner: Option<Owner>,
}

/// One of this client's locks has a new state, or someone new in its way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockTransition {
    /// Which lock.
    pub lock: LockId,
    /// Its state now.
    pub state: LockState,
    /// Who is in its way, if that is known.
    pub blocked_by: Option<LockHolder>,
}

/// One locked path, anyone's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockedPath {
    /// The path, which covers all beneath it.
    pub path: LockPath,
    /// Whether readers may share it.
    pub mode: Mode,
    /// The reason that its holder gave.
    pub reason: Option<String>,
    /// Absent for this client's own lock.
    pub holder: Option<LockHolder>,
}
