//! Everything that goes into a [`Room`](super::Room) and comes out of it.

use bytes::Bytes;
use coroom_protocol::message::{SyncRequest, ToClient, ToRelay, is_default, or_default};
use coroom_protocol::{Access, Checkpoint, Error, Millis};
use serde::{Deserialize, Serialize};

use crate::model::{
    ClientKind, DocumentState, FencedRoom, Grant, Header, LogRow, Member, OldWriters, Participant, RoomId, Session,
};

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
    #[serde(skip_serializing_if = "is_default", deserialize_with = "or_default")]
    pub client: ClientKind,
}

impl JoinRequest {
    /// Absent for a join that is for presence only, by its own choice or by its access.
    pub(super) fn wanted_content(&self) -> Option<&SyncRequest> {
        self.document.as_ref().filter(|_| self.grant.access() >= Access::Read)
    }
}

/// What an operation asks of a room. Each gets one [`Reply`]. Nodes of two versions may pass these to each other, so add
/// at the end.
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
    SetSchema(u32),
    RaiseSchema(u32),
    /// Has the room read afresh.
    Reopen,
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
    /// Without a header there is nothing to read, but memory to wait for.
    Load(Option<Header>),
    /// Gives no header if the name was taken.
    Create {
        session: Option<Session>,
        revive: bool,
    },
    Amend(FencedRoom, Amendment),
    Append(FencedRoom, LogRow, Option<Box<CommitExtras>>),
    CatchUp {
        seat: SeatId,
        room: RoomId,
        state: DocumentState,
        request: SyncRequest,
        /// Whether the joiner may be sent revisions as they are stored.
        may_replay: bool,
    },
    /// With the waiting blocks that the store may have only in what the snapshot replaces.
    Compact(FencedRoom, DocumentState, Vec<Bytes>),
    RecordMembers(FencedRoom, Vec<Member>),
    Announce(FencedRoom, u64),
    /// Answered by `Ended`.
    Release(FencedRoom, u64),
    /// Answered by `Ended`.
    Delete(Header),
}

#[derive(Debug)]
pub enum Amendment {
    Remove { user: String, at: Millis },
    SetSecret { hash: Option<String>, pass_key: Vec<u8> },
    SetSchema(u32),
    RaiseSchema(u32),
}

/// What a commit stores beside its row. Few have any.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CommitExtras {
    /// Before the row: what the room's schema has to be at least.
    pub schema: Option<u32>,
    /// Before the row: blocks that wait.
    pub more_waiting: Vec<Bytes>,
    /// After the row: all the blocks that still wait.
    pub only_waiting: Option<Vec<Bytes>>,
}

/// All of a room that its owner keeps in memory.
#[derive(Debug)]
pub struct StoredRoom {
    pub state: DocumentState,
    pub waiting: Vec<Bytes>,
    pub old_writers: OldWriters,
}

impl StoredRoom {
    pub fn of(state: DocumentState) -> Self {
        Self { state, waiting: Vec::new(), old_writers: OldWriters::default() }
    }
}

#[derive(Debug)]
pub enum Outcome {
    Opened(Result<Option<Header>, Error>),
    Loaded(Result<StoredRoom, Error>),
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
    /// The updates are revisions as they are stored, which an earlier release may not have checked.
    pub is_replay: bool,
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
    /// The room was loaded without some blocks that cannot be applied.
    LeftOutMisfits,
    /// The room gave up its content, since memory is short.
    MadeWay,
}
