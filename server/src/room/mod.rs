//! One room, as a state machine: commands, outcomes and the time go in, and effects come out.
//!
//! It does no I/O and reads no clock, so the simulation runs exactly what production does.

mod awareness;
mod calls;
mod edits;
mod io;
mod joins;
mod leases;
mod lifecycle;
mod log;
mod members;
mod presence;
mod schedule;
mod schema;
mod summary;
mod transfer;
mod waiting;
mod withheld;
mod writes;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use coroom_protocol::message::{DocumentNews, DocumentRequest, ToClient, ToRelay};
use coroom_protocol::{Access, Code, Error, Limits, Millis, PeerId};
pub use io::*;
#[cfg(any(test, fuzzing))]
pub use log::{Author, Log};

use crate::auth::VisibilityPolicy;
use crate::model::{ClientKind, Grant, Header, Person};

/// What all of a relay's rooms go by.
pub struct Rules {
    pub limits: Limits,
    pub idle_close: Millis,
    pub presence_ttl: Millis,
    /// How long changes gather before webhooks are told. Absent without webhooks.
    pub announce_after: Option<Millis>,
    pub visibility: Arc<dyn VisibilityPolicy>,
}

pub struct Room {
    rules: Arc<Rules>,
    now: Millis,
    effects: Vec<Effect>,
    lifecycle: lifecycle::Lifecycle,
    schedule: schedule::Schedule,
    /// Absent until the room has a row: presence alone makes none.
    header: Option<Header>,
    /// Absent until someone needs the document.
    log: Option<log::Log>,
    /// Joins and calls, held in order while the room is read or changed.
    waiting: VecDeque<(SeatId, Command)>,
    /// Joins whose content is being prepared.
    catching_up: BTreeMap<SeatId, Box<JoinRequest>>,
    seats: BTreeMap<SeatId, Seat>,
    roster: presence::Roster,
    members: members::Members,
    locks: leases::Locks,
    awareness: awareness::AwarenessTable,
    /// What must not overtake its sender's edits, with the revision that it waits for.
    deferred: VecDeque<(u64, edits::Deferred)>,
}

/// One join's place in the room.
struct Seat {
    grant: Grant,
    peer: PeerId,
    instance: u64,
    document: bool,
    /// The revision that this seat's edits so far will have reached.
    last_revision: u64,
    has_edited: bool,
    /// It has been told of the writes that are now failing.
    is_warned: bool,
    client: ClientKind,
    /// An edit has contradicted the room. Those that were sent behind it are refused too, until this time.
    contradiction: Option<Box<(Millis, Error)>>,
}

impl Room {
    /// If the room turns out not to have been closed in good order, locks are kept for its earlier holders until
    /// `reserve_locks_until`.
    pub fn new(rules: Arc<Rules>, now: Millis, reserve_locks_until: Millis) -> Self {
        Self {
            rules,
            now,
            effects: Vec::new(),
            lifecycle: lifecycle::Lifecycle::new(reserve_locks_until),
            schedule: schedule::Schedule::new(now),
            header: None,
            log: None,
            waiting: VecDeque::new(),
            catching_up: BTreeMap::new(),
            seats: BTreeMap::new(),
            roster: presence::Roster::default(),
            members: members::Members::default(),
            locks: leases::Locks::default(),
            awareness: awareness::AwarenessTable::default(),
            deferred: VecDeque::new(),
        }
    }

    /// Follow any number of these with one [`advance`](Self::advance): what arrives together is committed together.
    pub fn handle(&mut self, now: Millis, seat: SeatId, command: Command) {
        self.now = now;
        match command {
            Command::Join(_) | Command::Call(_) => {
                self.waiting.push_back((seat, command));
                self.serve_waiting();
            }
            Command::Leave => self.remove_seat(seat, false),
            Command::Drop => self.remove_seat(seat, true),
            Command::Message(message) => {
                if let Err(error) = self.receive(seat, message) {
                    self.send(seat, ToClient::Notice(error));
                }
            }
        }
    }

    /// Runs what is due and starts the jobs that are needed. Call it after inputs, and at [`deadline`](Self::deadline).
    pub fn advance(&mut self, now: Millis) -> std::vec::Drain<'_, Effect> {
        self.now = now;
        self.expire_heartbeats();
        self.run_lock_timers();
        self.serve_waiting();
        self.start_jobs();
        self.effects.drain(..)
    }

    pub fn deadline(&self) -> Option<Millis> {
        [self.lifecycle_deadline(), self.roster.deadline(), self.locks.deadline()].into_iter().flatten().min()
    }

    pub fn seat_count(&self) -> usize {
        self.seats.len()
    }

    /// Whether a join would be served from memory.
    pub fn is_warm(&self) -> bool {
        self.log.is_some()
    }

    /// About how many bytes it holds.
    pub fn memory(&self) -> usize {
        // The task, its inbox and the room's tables. A seat's share is with its presence state.
        const ROOM_BYTES: usize = 12 << 10;
        const SEAT_BYTES: usize = 1 << 10;
        let content = self.log.as_ref().map_or(0, |log| log.memory(self.schedule.snapshots.is_running()));
        ROOM_BYTES + self.seats.len() * SEAT_BYTES + content
    }

    fn receive(&mut self, id: SeatId, message: ToRelay) -> Result<(), Error> {
        let Some(seat) = self.seats.get(&id).filter(|_| !self.is_ending()) else { return Ok(()) };
        match message {
            ToRelay::Presence { state } => {
                seat.grant.require(Access::Join)?;
                self.set_state(seat.peer, state)
            }
            ToRelay::Broadcast { event } => self.broadcast(id, event),
            ToRelay::Document(request) => {
                let allowed = seat.grant.require(
                    if matches!(request, DocumentRequest::Awareness(_) | DocumentRequest::QueryAwareness) {
                        Access::Read
                    } else {
                        Access::Write
                    },
                );
                let allowed = allowed.and(if seat.document {
                    Ok(())
                } else {
                    Err(Code::Invalid.because("this join is for presence only"))
                });
                self.receive_document(id, request, allowed)
            }
            _ => Err(Code::Invalid.because("that message does not belong on a room's channel")),
        }
    }

    fn receive_document(
        &mut self,
        seat: SeatId,
        request: DocumentRequest,
        allowed: Result<(), Error>,
    ) -> Result<(), Error> {
        let refusal = match request {
            DocumentRequest::Edit { seq, update, bulk } => allowed
                .and_then(|()| self.edit(seat, seq, update, bulk))
                .map_err(|error| DocumentNews::Refused { seq, error }),
            DocumentRequest::Seed { seq, parts } => {
                allowed.and_then(|()| self.seed(seat, seq, parts)).map_err(|error| DocumentNews::Refused { seq, error })
            }
            DocumentRequest::Acquire(request) => {
                let lock = request.id;
                allowed
                    .and_then(|()| self.acquire(seat, request))
                    .map_err(|error| DocumentNews::LockRefused { lock, error })
            }
            DocumentRequest::Release { lock } => return allowed.map(|()| self.release(seat, lock)),
            DocumentRequest::Refresh { seq, locks } => return allowed.map(|()| self.refresh(seat, seq, locks)),
            DocumentRequest::Awareness(entries) => return allowed.and_then(|()| self.set_awareness(seat, entries)),
            DocumentRequest::QueryAwareness => return allowed.map(|()| self.answer_awareness_query(seat)),
        };
        if let Err(news) = refusal {
            self.send(seat, ToClient::Document(news));
        }
        Ok(())
    }

    fn send(&mut self, to: SeatId, message: ToClient) {
        self.effects.push(Effect::Send { to: vec![to], message });
    }

    fn reply(&mut self, to: SeatId, reply: Result<Reply, Error>) {
        self.effects.push(Effect::Reply { to, reply });
    }

    fn send_where(&mut self, wanted: impl Fn(SeatId, &Seat) -> bool, message: ToClient) {
        let to: Vec<SeatId> = self.seats.iter().filter(|&(&id, seat)| wanted(id, seat)).map(|(&id, _)| id).collect();
        if !to.is_empty() {
            self.effects.push(Effect::Send { to, message });
        }
    }

    /// Sends to the wanted seats that may see `subject`.
    fn send_about(&mut self, subject: &Person, wanted: impl Fn(&Seat) -> bool, message: ToClient) {
        let rules = self.rules.clone();
        self.send_where(|_, seat| wanted(seat) && rules.visibility.shows(seat.grant.person(), subject), message);
    }
}
