//! What comes out of the core: effects for the driver, and events for the application's side.

use coroom_protocol::frame::{self, Channel, Packer};
use coroom_protocol::message::{Peer, ToRelay};
use coroom_protocol::{Error, Limits, Millis, PeerId};

/// A room, for as long as it is open in this client.
pub type RoomId = u32;
/// One try at connecting. Nothing from an earlier one touches a later one.
pub type Attempt = u32;
/// One call of `join`.
pub type Ticket = u32;

#[derive(Debug)]
pub enum Effect {
    Connect(Attempt),
    Send(Vec<u8>),
    /// `broken` tells the relay that this client may still be counting on its locks.
    Close {
        broken: bool,
    },
    #[cfg(feature = "document")]
    Store(super::device::Request),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// Answer with [`Client::token`](super::Client::token).
    NeedToken(Attempt),
    /// Whose client this is. `None` when that was asked and cannot be learnt now.
    Identity(Option<Identity>),
    /// There is a document to show, or there will be none.
    Opened(Ticket, Result<(), Error>),
    Room(RoomId, RoomEvent),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    pub tenant: String,
    pub user: String,
    /// A JSON object.
    pub info: String,
}

#[derive(Clone, Debug, PartialEq)]
pub enum RoomEvent {
    Standing(Standing),
    /// Replaces all the other peers.
    Peers {
        own: PeerId,
        others: Vec<Peer>,
    },
    PeerJoined(Peer),
    PeerState(PeerId, String),
    PeerLeft(PeerId),
    /// For each person in order of arrival, the peer whose `metadata` counts.
    Users(Vec<PeerId>),
    Broadcast(PeerId, String),
    #[cfg(feature = "document")]
    Document(super::replica::DocumentEvent),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Standing {
    pub status: Status,
    pub access: coroom_protocol::Access,
    pub error: Option<Error>,
    /// Waiting will not get this room's edits to the relay.
    pub stuck: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Created,
    Joining,
    Active,
    Disconnected,
}

impl Status {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Created => "created",
            Self::Joining => "joining",
            Self::Active => "active",
            Self::Disconnected => "disconnected",
        }
    }
}

/// What every part of the core reads and writes to.
pub struct Context {
    /// Milliseconds since 1970, on a clock that never goes back.
    pub now: Millis,
    pub limits: Limits,
    /// The limits are the relay's own, not the defaults or a remembered set.
    pub limits_are_current: bool,
    pub effects: Vec<Effect>,
    pub events: Vec<Event>,
    outgoing: Packer,
    random: u64,
    last_channel: Channel,
}

impl Context {
    pub fn new(seed: u64) -> Self {
        let (effects, events, outgoing) = Default::default();
        Self {
            now: 0,
            limits: Limits::default(),
            limits_are_current: false,
            effects,
            events,
            outgoing,
            random: seed,
            last_channel: 0,
        }
    }

    pub fn send(&mut self, channel: Channel, message: &ToRelay) {
        self.outgoing.push(channel, &frame::encode(message));
    }

    /// Turns what was sent since the last time into frames.
    pub fn flush(&mut self) {
        for frame in self.outgoing.take() {
            self.effects.push(Effect::Send(frame));
        }
    }

    pub fn emit(&mut self, room: RoomId, event: RoomEvent) {
        self.events.push(Event::Room(room, event));
    }

    /// Each join has a channel of its own, so an answer to an earlier one is never mistaken for its own.
    pub fn new_channel(&mut self) -> Channel {
        self.last_channel = self.last_channel % Channel::MAX + 1;
        self.last_channel
    }

    /// A pause that doubles with each failure, cut by up to a third so that clients do not return in step.
    pub fn backoff(&mut self, failures: u32, longest: Millis) -> Millis {
        const FIRST_MS: Millis = 100;
        // Knuth's generator is plenty for jitter. Nothing secret is drawn from it.
        self.random = self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let pause = (FIRST_MS << failures.min(16)).min(longest);
        pause - (self.random >> 33) % (pause / 3 + 1)
    }
}

/// The earlier of two times, either of which may be never.
pub fn earliest(a: Option<Millis>, b: Option<Millis>) -> Option<Millis> {
    a.zip(b).map(|(a, b)| a.min(b)).or(a).or(b)
}
