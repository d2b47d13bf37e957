//! What the core tells the application's side about the connection, rooms and presence.

use coroom_protocol::message::Peer;
use coroom_protocol::{Access, Error, PeerId};

use super::{Attempt, RoomId, Ticket};

/// Something that has happened, or that the core needs from the application.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// The connection needs a token. Answer with `Client::token`.
    NeedToken(Attempt),
    /// Whose client this is. `None` when that was asked and cannot be learnt now.
    Identity(Option<Identity>),
    /// Answers `Client::join`: there is a document to show, or there will be none.
    Opened(Ticket, Result<(), Error>),
    /// Something has happened in one room.
    Room(RoomId, RoomEvent),
}

/// The user whom a client belongs to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    /// The user's tenant.
    pub tenant: String,
    /// The user's id.
    pub user: String,
    /// What others are shown of the user, as a JSON object.
    pub info: String,
}

/// Something that has happened in a room.
#[derive(Clone, Debug, PartialEq)]
pub enum RoomEvent {
    /// The room's status has changed.
    Status(RoomStatus),
    /// Replaces the list of peers.
    Peers {
        /// This client's own peer id.
        own: PeerId,
        /// Everyone else who is visible.
        others: Vec<Peer>,
    },
    /// A peer has appeared.
    PeerJoined(Peer),
    /// A peer has a new presence state, as JSON.
    PeerState(PeerId, String),
    /// A peer has gone.
    PeerLeft(PeerId),
    /// For each person in order of arrival, the peer whose `metadata` counts.
    Users(Vec<PeerId>),
    /// A peer has broadcast this JSON.
    Broadcast(PeerId, String),
    /// Something has happened to the document or its locks.
    #[cfg(feature = "document")]
    Document(super::document_events::DocumentEvent),
}

/// How a room stands with the relay.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoomStatus {
    /// Whether the room is connected.
    pub status: Status,
    /// What this user may do in the room.
    pub access: Access,
    /// The gravest thing that is wrong now.
    pub error: Option<Error>,
    /// Waiting will not get this room's edits to the relay.
    pub edits_blocked: bool,
}

/// Whether a room is connected. `docs/offline.md` has the meanings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// A session that was made here, and that the relay does not have yet.
    Created,
    /// The first connection is under way, or the relay is sending what this device lacks.
    Joining,
    /// Connected and caught up.
    Active,
    /// Cut off, or refused.
    Disconnected,
}

impl Status {
    /// The name that applications see.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Created => "created",
            Self::Joining => "joining",
            Self::Active => "active",
            Self::Disconnected => "disconnected",
        }
    }
}
