//! The task that runs one room: it feeds the state machine and carries out its effects.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use coroom_protocol::locks::MAX_TTL_MS;
use coroom_protocol::message::{DocumentNews, ToClient};
use coroom_protocol::{Error, Millis};
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::sync::mpsc;
use tracing::Span;

use super::{Envelope, Outbox, Outgoing, Shared, Sink, moved};
use crate::cluster::Lease;
use crate::room::{Command, Effect, Job, Note, Outcome, Reply, Room, SeatId};
use crate::store::RoomKey;
use crate::{clock, telemetry};

/// Commands taken in one turn. What is taken together is committed together.
const TURN: usize = 256;
/// A room with more seats than this gathers its news, since each message costs a socket write for every seat.
const CROWD: usize = 16;
/// The pause between deliveries grows with the crowd, up to this.
const LONGEST_BEAT_MS: Millis = 50;
const SEATS_PER_BEAT_MS: usize = 4;
/// A crowd's edits are committed on its beat, which waits this long to take them along.
const COMMIT_PATIENCE_MS: Millis = 10;
/// The sockets that a room writes to itself in one delivery. The others' tasks are woken, and share the cores.
const DIRECT_WRITES: usize = 256;

/// Runs one life of the room after another, for as long as joins or calls keep coming.
pub(super) async fn run(shared: Arc<Shared>, key: RoomKey, mut inbox: mpsc::Receiver<Envelope>) {
    while let Some(first) = next_entry(&shared, &key, &mut inbox) {
        let mut driver = Driver {
            shared: &shared,
            key: &key,
            seats: BTreeMap::new(),
            held: Vec::new(),
            unflushed: Vec::new(),
            delivered_at: 0,
        };
        let claim = if shared.stopping.is_cancelled() { Ok(None) } else { shared.ownership.claim(&key).await };
        match claim {
            Ok(Some(lease)) => {
                metrics::gauge!(telemetry::OPEN_ROOMS).increment(1);
                if !driver.live(first, &mut inbox, &lease).await {
                    shared.stale_leases_end.fetch_max(clock::now() + Millis::from(MAX_TTL_MS), Ordering::Relaxed);
                }
                metrics::gauge!(telemetry::OPEN_ROOMS).decrement(1);
                driver.end_all(&moved());
                shared.ownership.release(&key).await;
            }
            refused => {
                for Envelope { seat, sink, .. } in
                    std::iter::once(first).chain(std::iter::from_fn(|| inbox.try_recv().ok()))
                {
                    driver.seats.insert(seat, Occupant { sink, joining: None });
                }
                driver.end_all(&refused.err().unwrap_or_else(moved));
            }
        }
    }
}

/// The next join or call. With none left, the room is taken off the map.
fn next_entry(shared: &Shared, key: &RoomKey, inbox: &mut mpsc::Receiver<Envelope>) -> Option<Envelope> {
    let mut rooms = shared.rooms.lock();
    let entry = std::iter::from_fn(|| inbox.try_recv().ok())
        .find(|envelope| matches!(envelope.command, Command::Join(_) | Command::Call(_)));
    if entry.is_none() {
        rooms.remove(key);
        if rooms.len() < rooms.capacity() / 8 {
            rooms.shrink_to_fit();
        }
    }
    entry
}

fn beat_for(seats: usize) -> Millis {
    if seats > CROWD { ((seats / SEATS_PER_BEAT_MS) as Millis).min(LONGEST_BEAT_MS) } else { 0 }
}

struct Driver<'a> {
    shared: &'a Shared,
    key: &'a RoomKey,
    seats: BTreeMap<SeatId, Occupant>,
    /// News that waits for the next beat.
    held: Vec<(Vec<SeatId>, ToClient)>,
    delivered_at: Millis,
    unflushed: Vec<Arc<Outbox>>,
}

struct Occupant {
    /// Absent for a seat on another node.
    sink: Option<Sink>,
    joining: Option<Box<telemetry::Joining>>,
}

impl<'a> Driver<'a> {
    /// Gives whether the room ended cleanly.
    async fn live(&mut self, first: Envelope, inbox: &mut mpsc::Receiver<Envelope>, lease: &Lease) -> bool {
        let (shared, now) = (self.shared, clock::now());
        // In a cluster the last owner may have been granting locks until this moment.
        let reserve = if shared.links.is_some() {
            now + Millis::from(MAX_TTL_MS)
        } else {
            shared.stale_leases_end.load(Ordering::Relaxed)
        };
        let mut room = Room::new(shared.rules.clone(), now, reserve);
        let mut jobs: FuturesUnordered<BoxFuture<'a, Outcome>> = FuturesUnordered::new();
        let mut timer = std::pin::pin!(tokio::time::sleep_until(clock::instant(Millis::MAX)));
        let (mut timer_at, mut committed) = (Millis::MAX, false);
        let (mut stopping, mut lost) = (std::pin::pin!(shared.stopping.cancelled()), std::pin::pin!(lease.lost()));
        self.accept(&mut room, first);
        loop {
            let now = clock::now();
            // A process that was frozen finds this out before anything that it decided gets out.
            if !lease.is_valid(now) {
                room.abandon();
                room.advance(now).for_each(|effect| {
                    if let Effect::Note(note) = effect {
                        self.note(&note)
                    }
                });
                return false;
            }
            let size = room.seat_count();
            // What has just been committed goes out in this turn, and that starts a new beat.
            let beat_from = if std::mem::take(&mut committed) { now } else { self.delivered_at };
            room.hold_commits_until(beat_from + beat_for(size));
            for effect in room.advance(now) {
                match effect {
                    Effect::Send { to, message } => self.held.push((to, message)),
                    Effect::Reply { to, reply } => self.end(to, reply),
                    Effect::Note(note) => self.note(&note),
                    Effect::Run(job) => {
                        let span = self.span_of(&job, size);
                        jobs.push(shared.jobs.start(self.key, job, span));
                    }
                }
            }
            let beat = self.deliver(now, &room);
            if let Some(clean) = room.ended_cleanly() {
                return clean;
            }
            // An early wake-up is harmless, and cheaper than moving the timer for every edit.
            if let Some(at) = room.deadline().into_iter().chain(beat).min().filter(|&at| at < timer_at) {
                timer_at = at;
                timer.as_mut().reset(clock::instant(at));
            }
            tokio::select! {
                Some(outcome) = jobs.next() => {
                    committed = matches!(outcome, Outcome::Appended(_));
                    room.handle_outcome(clock::now(), outcome);
                }
                Some(envelope) = inbox.recv(), if !room.is_ending() => {
                    let mut next = Some(envelope);
                    for taken in 1.. {
                        let Some(envelope) = next else { break };
                        self.accept(&mut room, envelope);
                        next = if taken < TURN && !room.is_ending() { inbox.try_recv().ok() } else { None };
                    }
                }
                () = &mut timer => {
                    timer_at = Millis::MAX;
                    timer.as_mut().reset(clock::instant(timer_at));
                }
                () = &mut stopping, if !room.is_ending() => room.shut_down(),
                () = &mut lost => {}
            }
        }
    }

    fn accept(&mut self, room: &mut Room, Envelope { seat, command, sink, span }: Envelope) {
        match &command {
            Command::Join(_) => drop(self.seats.insert(
                seat,
                Occupant { sink, joining: Some(telemetry::Joining::start(room.is_warm(), span).into()) },
            )),
            Command::Call(_) => drop(self.seats.insert(seat, Occupant { sink, joining: None })),
            Command::Leave | Command::Drop => drop(self.seats.remove(&seat)),
            Command::Message(_) => {}
        }
        room.handle(clock::now(), seat, command);
    }

    /// Sends what is held, unless the last delivery to this crowd was a moment ago. Then it gives when to.
    fn deliver(&mut self, now: Millis, room: &Room) -> Option<Millis> {
        let beat = match beat_for(room.seat_count()) {
            beat if beat == 0 || room.is_ending() => 0,
            beat if room.is_committing() => beat + COMMIT_PATIENCE_MS,
            beat => beat,
        };
        if now < self.delivered_at + beat {
            return (!self.held.is_empty()).then_some(self.delivered_at + beat);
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
        let (message, size) = (Outgoing::new(message), self.seats.len());
        let mut elsewhere: BTreeMap<_, Vec<u64>> = BTreeMap::new();
        for seat in to {
            let Some(occupant) = self.seats.get_mut(&seat) else { continue };
            if let Some(joining) = occupant.joining.take_if(|_| matches!(message.message, ToClient::Joined(_))) {
                joining.finish(size);
            }
            match &occupant.sink {
                Some(Sink::Lane(outbox, channel)) => {
                    if outbox.queue(*channel, message.clone()) {
                        self.unflushed.push(outbox.clone());
                    }
                }
                Some(Sink::Caller(_)) => {}
                None => elsewhere.entry(seat.node).or_default().push(seat.number),
            }
        }
        for (links, (node, seats)) in self.shared.links.iter().cycle().zip(elsewhere) {
            links.tell(node, seats, message.message.clone());
        }
    }

    fn end(&mut self, seat: SeatId, outcome: Result<Reply, Error>) {
        let Some(occupant) = self.seats.remove(&seat) else { return };
        if let (Some(_), Err(error)) = (occupant.joining, &outcome) {
            telemetry::refused(error.code);
        }
        match (occupant.sink, &self.shared.links) {
            (Some(sink), _) => sink.end(outcome),
            (None, Some(links)) if seat.node != self.shared.ownership.node() => links.end(seat, outcome),
            (None, _) => {}
        }
    }

    fn end_all(&mut self, error: &Error) {
        for seat in self.seats.keys().copied().collect::<Vec<_>>() {
            self.end(seat, Err(error.clone()));
        }
    }

    fn span_of(&self, job: &Job, size: usize) -> Span {
        // Joins share one load, which is traced under one of them.
        let step = |name| {
            self.seats.values().find_map(|seat| seat.joining.as_ref()).map_or_else(Span::none, |join| join.step(name))
        };
        match job {
            Job::Open => step("open"),
            Job::Load(_) => step("load"),
            Job::Append(..) => telemetry::room_span!("commit", self.key, size as i64),
            _ => Span::none(),
        }
    }

    fn note(&self, note: &Note) {
        telemetry::note(self.key, note);
        if let Some(webhooks) = &self.shared.jobs.webhooks {
            webhooks.note(self.key, note);
        }
    }
}
