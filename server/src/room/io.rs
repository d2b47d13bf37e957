//! Everything that goes into a [`Room`](super::Room) and comes out of it.

use bytes::Bytes;
use coroom_protocol::message::{SyncRequest, ToClient, ToRelay};
use coroom_protocol::{Access, Checkpoint, Error, Millis};
use serde::{Deserialize, Serialize};

use crate::model::{DocumentState, FencedRoom, Grant, Header, LogRow, Member, Participant, RoomId, Session};

/// One join or one call, across the whole cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SeatId {
    pub node: u64,
    pub number: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    Join(Box<JoinRequest>),
    Call(Box<(Grant, Call)>),
    Message(ToRelay),
    /// The peer said that it is going. Its locks are freed at once.
    Leave,
    /// The link broke. The peer may still believe that it holds its locks, so they are left to lapse.
    Drop,
}

impl Command {
    /// Whether the room has to load its log before it can serve this.
    pub(super) fn needs_document(&self) -> bool {
        match self {
            Self::Join(join) => join.wanted_content().is_some(),
            Self::Call(call) => matches!(call.1, Call::Submit { .. }),
            _ => false,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JoinRequest {
    pub grant: Grant,
    pub instance: u64,
    pub state: String,
    pub document: Option<SyncRequest>,
}

impl JoinRequest {
    /// Absent for a join that is for presence only, by its own choice or by its access.
    pub(super) fn wanted_content(&self) -> Option<&SyncRequest> {
        self.document.as_ref().filter(|_| self.grant.access() >= Access::Read)
    }
}

/// What an operation asks of a room. Each gets one [`Reply`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Call {
    /// `metadata` is absent to keep what is there.
    Heartbeat {
        metadata: Option<Option<String>>,
    },
    ListParticipants,
    EndHeartbeat,
    /// With `expect`, only if that is the newest revision.
    Submit {
        update: Bytes,
        expect: Option<u64>,
    },
    Create {
        session: Option<Session>,
        revive: bool,
    },
    /// Answers once the record of members is up to date.
    FlushMembers,
    /// `at` is by the clock that tokens are stamped with.
    Remove {
        user: String,
        at: Millis,
    },
    SetSecret {
        hash: Option<String>,
        pass_key: Vec<u8>,
    },
    Delete,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Reply {
    Done,
    Participants(Vec<Participant>),
    Revision(u64),
    /// The room exists already, or has moved on from the expected revision.
    Conflict,
}

#[derive(Debug)]
pub enum Effect {
    /// Nothing is sent to a seat after `Closed`.
    Send {
        to: Vec<SeatId>,
        message: ToClient,
    },
    Reply {
        to: SeatId,
        reply: Result<Reply, Error>,
    },
    /// Do this, and give the room the [`Outcome`] of the same name.
    Run(Job),
    Event(RoomEvent),
}

#[derive(Debug)]
pub enum Job {
    /// Claim the room's row, if it has one.
    Open,
    Load(Header),
    /// Gives no header if the name was taken.
    Create {
        session: Option<Session>,
        revive: bool,
    },
    Amend(FencedRoom, Amendment),
    Append(FencedRoom, LogRow),
    CatchUp {
        seat: SeatId,
        room: RoomId,
        state: DocumentState,
        request: SyncRequest,
    },
    Compact(FencedRoom, DocumentState),
    RecordMembers(FencedRoom, Vec<Member>),
    Announce(FencedRoom, u64),
    /// Answered by `Ended`.
    Release(FencedRoom, u64),
    /// Answered by `Ended`.
    Delete(FencedRoom),
}

#[derive(Debug)]
pub enum Amendment {
    Remove { user: String, at: Millis },
    SetSecret { hash: Option<String>, pass_key: Vec<u8> },
}

#[derive(Debug)]
pub enum Outcome {
    Opened(Result<Option<Header>, Error>),
    Loaded(Result<DocumentState, Error>),
    Created(Result<Option<Header>, Error>),
    Amended(Result<Option<Header>, Error>),
    /// `false`: the store refused the row, so this room's memory no longer matches it.
    Appended(Result<bool, Error>),
    CaughtUp(SeatId, Result<CatchUp, Error>),
    Compacted(Result<(Checkpoint, Bytes), Error>),
    RecordedMembers(Result<(), Error>),
    Announced(Result<u64, Error>),
    Ended(Result<(), Error>),
}

/// What brings one joiner up to `at`.
#[derive(Debug)]
pub struct CatchUp {
    pub updates: Vec<Bytes>,
    pub at: Checkpoint,
    /// The state vector at `at`, when the joiner's checkpoint is not in the log.
    pub reconcile: Option<Bytes>,
}

/// For metrics and webhooks.
#[derive(Debug, PartialEq, Eq)]
pub enum RoomEvent {
    PeerJoined {
        size: usize,
    },
    PeerLeft {
        stale: bool,
        size: usize,
    },
    Metadata {
        bytes: usize,
    },
    /// A user's first peer came.
    Entered(String),
    /// A user's last peer went.
    Left(String),
}
