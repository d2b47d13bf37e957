//! The messages of `/v1/socket`, encoded with postcard.
//!
//! The order of variants and of fields is the wire format. Add variants at the end of an enum, and fields at the end
//! of a whole message.

mod appended;
#[cfg(feature = "document")]
mod document;

use std::sync::Arc;

pub use appended::{is_default, or_default};
use bytes::Bytes;
#[cfg(feature = "document")]
pub use document::*;
use serde::{Deserialize, Serialize};

use crate::{Access, Checkpoint, Error, Limits, PeerId};

/// The relay sends `Heartbeat` and a ping this often.
pub const HEARTBEAT_MS: u64 = 10_000;
/// Either end gives up on a socket after hearing nothing for this long: two missed heartbeats, and time to spare.
pub const SILENCE_MS: u64 = 25_000;

/// What a client sends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToRelay {
    /// The first message. Its tag and `version` keep their place in every version of the protocol.
    Hello {
        /// The protocol that the client speaks.
        version: u32,
        /// Absent in open mode.
        token: Option<String>,
        /// Who the client believes it is.
        user: Option<User>,
    },
    /// Replaces the socket's token before it runs out.
    Renew {
        /// The new token, for the same user.
        token: String,
    },
    /// One record of `BULK_BYTES` or more has arrived.
    Received,
    /// Enters a room, on a new channel.
    Join(Box<Join>),
    /// Leaves the channel's room.
    Leave,
    /// The whole presence state, as a JSON object.
    Presence {
        /// The JSON.
        state: String,
    },
    /// An event for everyone in the room, which is not stored.
    Broadcast {
        /// JSON.
        event: String,
    },
    /// Something about the document, locks or awareness.
    Document(DocumentRequest),
}

/// What the relay sends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToClient {
    /// Answers `Hello` and `Renew`.
    Welcome(Box<Welcome>),
    /// Shows that the socket is alive to a page, which cannot see pings.
    Heartbeat,
    /// This channel is over. On channel 0 the socket closes next.
    Closed(Error),
    /// One message was refused, and the channel goes on.
    Notice(Error),
    /// Answers `Join`.
    Joined(Box<Joined>),
    /// Someone has entered the room.
    PeerJoined(Peer),
    /// Someone's presence has changed.
    PeerState {
        /// Whose.
        peer: PeerId,
        /// The whole state, as a JSON object.
        state: String,
        /// As in [`Peer`].
        metadata_rank: u32,
    },
    /// Someone has left the room.
    PeerLeft {
        /// Who.
        peer: PeerId,
    },
    /// Someone has sent an event to the room.
    Broadcast {
        /// Who.
        peer: PeerId,
        /// JSON.
        event: String,
    },
    /// Something about the document, locks or awareness.
    Document(DocumentNews),
}

/// Who a client believes it is. In open mode that is who it is; otherwise the token must agree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct User {
    /// Absent for the default tenant.
    pub tenant: Option<String>,
    /// The user's id within the tenant.
    pub id: String,
    /// A JSON object. Used in open mode only.
    pub info: Option<String>,
}

/// Who the relay takes a client to be, and what it allows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    /// The user's tenant.
    pub tenant: String,
    /// The user's id.
    pub user: String,
    /// A JSON object.
    pub info: String,
    /// How long the token has left by the relay's clock, since the device's may be wrong.
    pub expires_in_ms: Option<u64>,
    /// The relay's limits, so that the client refuses the same things.
    pub limits: Limits,
    /// What the relay can do beyond release 0.1.0.
    #[serde(skip_serializing_if = "is_default", deserialize_with = "or_default")]
    pub features: Features,
}

/// A set of things that a relay can do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Features(u64);

impl Features {
    /// It keeps clients below a room's [`Schema`] out.
    pub const SCHEMA: Self = Self(1);
    /// All that a relay of this version can do.
    pub const ALL: Self = Self::SCHEMA;

    /// Whether it has all of `wanted`.
    pub fn has(self, wanted: Self) -> bool {
        self.0 & wanted.0 == wanted.0
    }
}

/// The version of the application's data that something holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schema {
    /// A client whose own is lower must not be given the content.
    pub version: u32,
    /// How often an admin has set the room's version. What a device noted before the last time counts no longer.
    pub resets: u32,
}

/// A request to enter a room.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Join {
    /// Its name, as `kind/id`.
    pub room: String,
    /// A random number that the client keeps across reconnects. A join with the same user and instance takes over the
    /// earlier one's peer id, face and locks.
    pub instance: u64,
    /// The presence state to appear with, as a JSON object.
    pub state: String,
    /// For a session.
    pub credentials: Credentials,
    /// Make this session, unless this user has already.
    pub create: Option<NewSession>,
    /// Absent for a client that wants presence only.
    pub document: Option<SyncRequest>,
    /// The version of the application's data that the client understands.
    #[serde(skip_serializing_if = "is_default", deserialize_with = "or_default")]
    pub schema: u32,
}

/// What gets a caller into a session.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Credentials {
    /// What the session's maker chose, if anything.
    pub secret: Option<String>,
    /// From an earlier join, from an invite link, or both. The best valid one counts.
    pub passes: Vec<String>,
}

impl std::fmt::Debug for Credentials {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Credentials(..)")
    }
}

/// A session that is to be made.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct NewSession {
    /// The name that its members see.
    pub name: String,
}

/// What a client already has of a document.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SyncRequest {
    /// The last place in the log that it has.
    pub since: Option<Checkpoint>,
    /// A Yjs state vector. It may leave clients out, which only makes a diff larger.
    pub state_vector: Bytes,
    /// The start of a transfer that broke off.
    pub partial: Option<Partial>,
}

/// The part of a transfer that a client has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partial {
    /// Its length.
    pub bytes: u64,
    /// Its [`digest`](crate::digest), by which the relay knows that it would send the same again.
    pub digest: u64,
}

/// A client's place in a room.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Joined {
    /// The joiner's own number.
    pub peer: PeerId,
    /// What it may do there.
    pub access: Access,
    /// Everyone visible in order of arrival, the joiner included unless it only watches. They are shared, because a
    /// crowd that joins at once would otherwise take memory in the square of its size.
    pub peers: Vec<Arc<Peer>>,
    /// Present if the room is a session.
    pub session: Option<SessionInfo>,
    /// The room's.
    #[serde(skip_serializing_if = "is_default", deserialize_with = "or_default")]
    pub schema: Schema,
}

/// What a member is told of a session.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionInfo {
    /// The name that its maker gave it.
    pub name: String,
    /// Milliseconds since 1970.
    pub created_at: u64,
    /// Stands in for the secret from now on.
    pub pass: String,
}

/// One connection in a room, as others see it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Peer {
    /// Its number in this room.
    pub id: PeerId,
    /// The user's id.
    pub user: String,
    /// A JSON object.
    pub info: String,
    /// A JSON object.
    pub state: String,
    /// Rises across the room each time that someone's `metadata` changes. Among a user's peers the highest wins.
    pub metadata_rank: u32,
}

/// The presence-only build never sends one, and holds its place on the wire with this.
#[cfg(not(feature = "document"))]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum DocumentRequest {}

/// The presence-only build is never sent one.
#[cfg(not(feature = "document"))]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum DocumentNews {}
