//! The task that runs one room: it feeds the state machine and carries out its effects.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use coroom_protocol::Millis;
use coroom_protocol::locks::MAX_TTL_MS;
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::sync::mpsc;
use tracing::Span;

use super::delivery::{Delivery, delivery_interval};
use super::inbox::Envelope;
use super::{Shared, moved};
use crate::cluster::Lease;
use crate::model::RoomKey;
use crate::room::{Command, Effect, Job, Outcome, Room, RoomEvent};
use crate::{clock, telemetry};

/// Commands taken in one turn. What is taken together is committed together.
const COMMANDS_PER_TURN: usize = 256;

/// Runs the room, and opens it again each time that it ends, for as long as joins or calls keep coming.
pub(super) async fn run(shared: Arc<Shared>, key: RoomKey, mut inbox: mpsc::Receiver<Envelope>) {
    while let Some(first) = next_entry(&shared, &key, &mut inbox) {
        let mut driver = Driver { shared: &shared, key: &key, delivery: Delivery::new(&shared) };
        let claim = if shared.stopping.is_cancelled() { Ok(None) } else { shared.ownership.claim(&key).await };
        match claim {
            Ok(Some(lease)) => {
                metrics::gauge!(telemetry::OPEN_ROOMS).increment(1);
                if !driver.run_room(first, &mut inbox, &lease).await {
                    shared.stale_leases_end.fetch_max(clock::now() + Millis::from(MAX_TTL_MS), Ordering::Relaxed);
                }
                metrics::gauge!(telemetry::OPEN_ROOMS).decrement(1);
                driver.delivery.end_all(&moved());
                shared.ownership.release(&key).await;
            }
            refused => {
                for Envelope { seat, sink, .. } in
                    std::iter::once(first).chain(std::iter::from_fn(|| inbox.try_recv().ok()))
                {
                    driver.delivery.add_seat(seat, sink, None);
                }
                driver.delivery.end_all(&refused.err().unwrap_or_else(moved));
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

struct Driver<'a> {
    shared: &'a Shared,
    key: &'a RoomKey,
    delivery: Delivery<'a>,
}

impl<'a> Driver<'a> {
    /// Gives whether the room ended cleanly.
    async fn run_room(&mut self, first: Envelope, inbox: &mut mpsc::Receiver<Envelope>, lease: &Lease) -> bool {
        let (shared, now) = (self.shared, clock::now());
        // In a cluster the last owner may have been granting locks until this moment.
        let reserve = if shared.backplane.is_some() {
            now + Millis::from(MAX_TTL_MS)
        } else {
            shared.stale_leases_end.load(Ordering::Relaxed)
        };
        let mut room = Room::new(shared.rules.clone(), now, reserve);
        let mut jobs: FuturesUnordered<BoxFuture<'a, Outcome>> = FuturesUnordered::new();
        let mut timer = std::pin::pin!(tokio::time::sleep_until(clock::instant(Millis::MAX)));
        let (mut timer_at, mut committed) = (Millis::MAX, false);
        let (mut stopping, mut lost) = (std::pin::pin!(shared.stopping.cancelled()), std::pin::pin!(lease.lost()));
        let mut memory = shared.jobs.memory.share();
        let memory_is_short = memory.asked();
        self.accept(&mut room, first);
        loop {
            let now = clock::now();
            // A process that was frozen finds this out before anything that it decided gets out.
            if !lease.is_valid(now) {
                room.abandon();
                room.advance(now).for_each(|effect| {
                    if let Effect::Event(event) = effect {
                        self.report(&event)
                    }
                });
                return false;
            }
            let size = room.seat_count();
            // What has just been committed goes out in this turn, and that starts a new interval.
            let interval_start = if std::mem::take(&mut committed) { now } else { self.delivery.delivered_at() };
            room.hold_commits_until(interval_start + delivery_interval(size));
            for effect in room.advance(now) {
                match effect {
                    Effect::Send { to, message } => self.delivery.hold(to, message),
                    Effect::Reply { to, reply } => self.delivery.end(to, reply),
                    Effect::Event(event) => self.report(&event),
                    Effect::Run(job) => {
                        let span = self.span_of(&job, size);
                        jobs.push(shared.jobs.start(self.key, job, span));
                    }
                }
            }
            let next_delivery = self.delivery.deliver(now, &room);
            if let Some(clean) = room.ended_cleanly() {
                return clean;
            }
            memory.report(room.memory(), room.can_make_way());
            // An early wake-up is harmless, and cheaper than moving the timer for every edit.
            if let Some(at) = room.deadline().into_iter().chain(next_delivery).min().filter(|&at| at < timer_at) {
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
                        next = if taken < COMMANDS_PER_TURN && !room.is_ending() { inbox.try_recv().ok() } else { None };
                    }
                }
                () = &mut timer => {
                    timer_at = Millis::MAX;
                    timer.as_mut().reset(clock::instant(timer_at));
                }
                () = &mut stopping, if !room.is_ending() => room.shut_down(),
                () = memory_is_short.notified(), if memory.is_idle() => {
                    room.make_way();
                    memory.answer(room.memory(), room.is_ending());
                }
                () = &mut lost => {}
            }
        }
    }

    fn accept(&mut self, room: &mut Room, Envelope { seat, command, sink, span }: Envelope) {
        match &command {
            Command::Join(_) => {
                self.delivery.add_seat(seat, sink, Some(telemetry::JoinTimer::start(room.is_warm(), span)))
            }
            Command::Call(_) => self.delivery.add_seat(seat, sink, None),
            Command::Leave | Command::Drop => self.delivery.remove_seat(seat),
            Command::Message(_) => {}
        }
        room.handle(clock::now(), seat, command);
    }

    fn span_of(&self, job: &Job, size: usize) -> Span {
        // Joins share one load, which is traced under one of them.
        let step = |name| self.delivery.any_join_timer().map_or_else(Span::none, |join| join.step(name));
        match job {
            Job::Open => step("open"),
            Job::Load(_) => step("load"),
            Job::Append(..) => telemetry::room_span!("commit", self.key, size as i64),
            _ => Span::none(),
        }
    }

    fn report(&self, event: &RoomEvent) {
        telemetry::record(self.key, event);
        if let Some(webhooks) = &self.shared.jobs.webhooks {
            webhooks.queue_user_event(self.key, event);
        }
    }
}
