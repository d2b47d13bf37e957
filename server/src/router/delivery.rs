//! Carries one room's messages to its seats, on this node and on others.

use std::collections::BTreeMap;
use std::sync::Arc;

use coroom_protocol::message::{DocumentNews, ToClient};
use coroom_protocol::{Error, Millis};

use super::Shared;
use super::sink::Sink;
use crate::outbox::{Outbox, SharedMessage};
use crate::room::{Reply, Room, SeatId};
use crate::telemetry;

/// A room with more seats than this gathers its messages, since each message costs a socket write for every seat.
const CROWDED_SEATS: usize = 16;
/// The pause between deliveries grows with the number of seats, up to this.
const LONGEST_DELIVERY_INTERVAL_MS: Millis = 50;
const SEATS_PER_INTERVAL_MS: usize = 4;
/// A delivery waits this much longer for a running commit, to take its edits along.
const WAIT_FOR_COMMIT_MS: Millis = 10;
/// The sockets that a room writes to itself in one delivery. The others' tasks are woken, and share the cores.
const DIRECT_WRITES: usize = 256;

pub struct Delivery<'a> {
    shared: &'a Shared,
    seats: BTreeMap<SeatId, SeatTarget>,
    /// Messages that wait for the next delivery.
    held: Vec<(Vec<SeatId>, ToClient)>,
    delivered_at: Millis,
    unflushed: Vec<Arc<Outbox>>,
}

struct SeatTarget {
    /// Absent for a seat on another node.
    sink: Option<Sink>,
    join_timer: Option<Box<telemetry::JoinTimer>>,
}

impl<'a> Delivery<'a> {
    pub(super) fn new(shared: &'a Shared) -> Self {
        Self { shared, seats: BTreeMap::new(), held: Vec::new(), delivered_at: 0, unflushed: Vec::new() }
    }

    pub fn add_seat(&mut self, seat: SeatId, sink: Option<Sink>, join_timer: Option<telemetry::JoinTimer>) {
        self.seats.insert(seat, SeatTarget { sink, join_timer: join_timer.map(Box::new) });
    }

    pub fn remove_seat(&mut self, seat: SeatId) {
        self.seats.remove(&seat);
    }

    /// The timer of any join that has not been answered yet.
    pub fn any_join_timer(&self) -> Option<&telemetry::JoinTimer> {
        self.seats.values().find_map(|seat| seat.join_timer.as_deref())
    }

    pub fn delivered_at(&self) -> Millis {
        self.delivered_at
    }

    pub fn hold(&mut self, to: Vec<SeatId>, message: ToClient) {
        self.held.push((to, message));
    }

    /// Sends what is held, unless the delivery interval has not passed. Then it gives when to call again.
    pub fn deliver(&mut self, now: Millis, room: &Room) -> Option<Millis> {
        let interval = match delivery_interval(room.seat_count()) {
            interval if interval == 0 || room.is_ending() => 0,
            interval if room.is_committing() => interval + WAIT_FOR_COMMIT_MS,
            interval => interval,
        };
        if now < self.delivered_at + interval {
            return (!self.held.is_empty()).then_some(self.delivered_at + interval);
        }
        for (to, message) in std::mem::take(&mut self.held) {
            if to.len() > 1 {
                self.delivered_at = now;
            }
            match message {
                ToClient::Closed(error) => to.into_iter().for_each(|seat| self.end(seat, Err(error.clone()))),
                message => self.fan_out(to, message),
            }
        }
        for (index, outbox) in std::mem::take(&mut self.unflushed).into_iter().enumerate() {
            if index < DIRECT_WRITES { outbox.flush() } else { outbox.wake() }
        }
        None
    }

    fn fan_out(&mut self, to: Vec<SeatId>, message: ToClient) {
        match &message {
            ToClient::Notice(error)
            | ToClient::Document(DocumentNews::Refused { error, .. } | DocumentNews::LockRefused { error, .. }) => {
                telemetry::refused(error.code);
            }
            _ => {}
        }
        let (message, size) = (SharedMessage::new(message), self.seats.len());
        let mut elsewhere: BTreeMap<_, Vec<u64>> = BTreeMap::new();
        for seat in to {
            let Some(target) = self.seats.get_mut(&seat) else { continue };
            if let Some(join_timer) = target.join_timer.take_if(|_| matches!(message.message, ToClient::Joined(_))) {
                join_timer.finish(size);
            }
            match &target.sink {
                Some(Sink::Channel(outbox, channel)) => {
                    if outbox.queue(*channel, message.clone()) {
                        self.unflushed.push(outbox.clone());
                    }
                }
                Some(Sink::Caller(_)) => {}
                None => elsewhere.entry(seat.node).or_default().push(seat.number),
            }
        }
        for (backplane, (node, seats)) in self.shared.backplane.iter().cycle().zip(elsewhere) {
            backplane.send_news(node, seats, message.message.clone());
        }
    }

    pub fn end(&mut self, seat: SeatId, outcome: Result<Reply, Error>) {
        let Some(target) = self.seats.remove(&seat) else { return };
        if let (Some(_), Err(error)) = (target.join_timer, &outcome) {
            telemetry::refused(error.code);
        }
        match (target.sink, &self.shared.backplane) {
            (Some(sink), _) => sink.end(outcome),
            (None, Some(backplane)) if seat.node != self.shared.ownership.node() => backplane.end(seat, outcome),
            (None, _) => {}
        }
    }

    pub fn end_all(&mut self, error: &Error) {
        for seat in self.seats.keys().copied().collect::<Vec<_>>() {
            self.end(seat, Err(error.clone()));
        }
    }
}

/// The least time between two deliveries, and between two commits, of a room with this many seats.
pub fn delivery_interval(seats: usize) -> Millis {
    if seats > CROWDED_SEATS {
        ((seats / SEATS_PER_INTERVAL_MS) as Millis).min(LONGEST_DELIVERY_INTERVAL_MS)
    } else {
        0
    }
}
