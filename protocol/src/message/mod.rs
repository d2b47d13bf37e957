//! The messages of `/v1/socket`, encoded with postcard.
//!
//! The order of variants and of fields is the wire format. Add variants at the end of an enum, and fields at the end
//! of a whole message.

#[cfg(feature = "document")]
mod document;

use std::sync::Arc;

use bytes::Bytes;
#[cfg(feature = "document")]
pub use document::*;
use serde::{Deserialize, Serialize};

use crate::{Access, Checkpoint, Error, Limits, PeerId};

/// The relay sends `Heartbeat` and a ping this often.
pub const HEARTBEAT_MS: u64 = 10_000;
/// Either end gives up on a socket after hearing nothing for this long: two missed heartbeats, and time to spare.
pub const SILENCE_MS: u64 = 25_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToRelay {
    /// The first message. Its tag and `version` keep their place in every version of the protocol.
    Hello {
        version: u32,
        token: Option<String>,
        user: Option<User>,
    },
    Renew {
        token: String,
    },
    /// One record of `BULK_BYTES` or more has arrived.
    Received,
    Join(Box<Join>),
    Leave,
    /// The whole presence state, as a JSON object.
    Presence {
        state: String,
    },
    Broadcast {
        event: String,
    },
    Document(DocumentRequest),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToClient {
    /// Answers `Hello` and `Renew`.
    Welcome(Box<Welcome>),
    Heartbeat,
    /// This channel is over. On channel 0 the socket closes next.
    Closed(Error),
    /// One message was refused, and the channel goes on.
    Notice(Error),
    Joined(Box<Joined>),
    PeerJoined(Peer),
    PeerState {
        peer: PeerId,
        state: String,
        metadata_rank: u32,
    },
    PeerLeft {
        peer: PeerId,
    },
    Broadcast {
        peer: PeerId,
        event: String,
    },
    Document(DocumentNews),
}

/// Who a client believes it is. In open mode that is who it is; otherwise the token must agree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct User {
    pub tenant: Option<String>,
    pub id: String,
    /// A JSON object. Used in open mode only.
    pub info: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    pub tenant: String,
    pub user: String,
    /// A JSON object.
    pub info: String,
    /// How long the token has left by the relay's clock, since the device's may be wrong.
    pub expires_in_ms: Option<u64>,
    pub limits: Limits,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Join {
    pub room: String,
    /// A random number that the client keeps across reconnects. A join with the same user and instance takes over the
    /// earlier one's peer id, face and locks.
    pub instance: u64,
    /// The presence state to appear with, as a JSON object.
    pub state: String,
    pub credentials: Credentials,
    /// Make this session, unless this user has already.
    pub create: Option<NewSession>,
    /// Absent for a client that wants presence only.
    pub document: Option<Holding>,
}

/// What gets a caller into a session.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Credentials {
    pub secret: Option<String>,
    /// From an earlier join, from an invite link, or both. The best valid one counts.
    pub passes: Vec<String>,
}

impl std::fmt::Debug for Credentials {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Credentials(..)")
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct NewSession {
    pub name: String,
}

/// What a client already has of a document.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    pub since: Option<Checkpoint>,
    /// A Yjs state vector. It may leave clients out, which only makes a diff larger.
    pub state_vector: Bytes,
    /// The start of a transfer that broke off.
    pub partial: Option<Partial>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partial {
    pub bytes: u64,
    pub digest: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Joined {
    pub peer: PeerId,
    pub access: Access,
    /// Everyone visible in order of arrival, the joiner included unless it only watches. They are shared, because a
    /// crowd that joins at once would otherwise take memory in the square of its size.
    pub peers: Vec<Arc<Peer>>,
    pub session: Option<SessionInfo>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionInfo {
    pub name: String,
    /// Milliseconds since 1970.
    pub created_at: u64,
    /// Stands in for the secret from now on.
    pub pass: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Peer {
    pub id: PeerId,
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
