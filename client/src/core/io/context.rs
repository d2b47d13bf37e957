//! The time and limits that every part of the core reads, and the queues that every part writes to.

use coroom_protocol::frame::{self, Channel, Packer};
use coroom_protocol::message::{Features, ToRelay};
use coroom_protocol::{Limits, Millis};

use super::RoomId;
use super::effects::Effect;
use super::events::{Event, RoomEvent};

/// What the parts of one client share. A driver gets it from `Client::room`, and only passes it on.
pub struct Context {
    /// Milliseconds since 1970, on a clock that never goes back.
    pub(crate) now: Millis,
    pub(crate) limits: Limits,
    /// The limits are the relay's own, not the defaults or a remembered set.
    pub(crate) limits_are_current: bool,
    /// What the relay has said that it can do.
    pub(crate) features: Features,
    pub(crate) effects: Vec<Effect>,
    pub(crate) events: Vec<Event>,
    outgoing: Packer,
    jitter_state: u64,
    last_channel: Channel,
}

impl Context {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            now: 0,
            limits: Limits::default(),
            limits_are_current: false,
            features: Features::default(),
            effects: Vec::new(),
            events: Vec::new(),
            outgoing: Packer::default(),
            jitter_state: seed,
            last_channel: 0,
        }
    }

    pub(crate) fn send(&mut self, channel: Channel, message: &ToRelay) {
        self.outgoing.push(channel, &frame::encode(message));
    }

    /// Packs the messages that were sent since the last call into frames.
    pub(crate) fn flush(&mut self) {
        for frame in self.outgoing.take() {
            self.effects.push(Effect::Send(frame));
        }
    }

    pub(crate) fn emit(&mut self, room: RoomId, event: RoomEvent) {
        self.events.push(Event::Room(room, event));
    }

    #[cfg(feature = "document")]
    pub(crate) fn emit_document(&mut self, room: RoomId, event: super::document_events::DocumentEvent) {
        self.emit(room, RoomEvent::Document(event));
    }

    /// Each join has a channel of its own, so an answer to an earlier join is never mistaken for the current one's.
    pub(crate) fn new_channel(&mut self) -> Channel {
        self.last_channel = self.last_channel % Channel::MAX + 1;
        self.last_channel
    }

    /// A pause that doubles with each failure, cut by up to a third so that clients do not return in step.
    pub(crate) fn backoff(&mut self, failures: u32, longest: Millis) -> Millis {
        const FIRST_MS: Millis = 100;
        // Knuth's linear congruential generator is plenty for jitter. Nothing secret is drawn from it.
        self.jitter_state =
            self.jitter_state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let pause = (FIRST_MS << failures.min(16)).min(longest);
        pause - (self.jitter_state >> 33) % (pause / 3 + 1)
    }
}

/// The earlier of two times, either of which may be never.
pub(crate) fn earliest(a: Option<Millis>, b: Option<Millis>) -> Option<Millis> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}
