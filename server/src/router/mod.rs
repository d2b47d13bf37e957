//! Finds a room, on this node or another, and carries commands to it.

mod committer;
mod driver;
mod jobs;
mod outbox;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

pub use committer::Committer;
use coroom_protocol::frame::Channel;
use coroom_protocol::locks::MAX_TTL_MS;
use coroom_protocol::message::{ToClient, ToRelay};
use coroom_protocol::{Code, Error, Millis};
pub use jobs::Jobs;
pub use outbox::{Drain, Outbox, Outgoing, Parcel};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::{Instrument, Span};

use crate::cluster::{Links, NodeId, Ownership};
use crate::gate::Grant;
use crate::room::{Arrival, Call, Command, Reply, Rules, SeatId};
use crate::store::RoomKey;
use crate::{clock, telemetry};

/// Commands that may wait for one room. A room never blocks, so they pile up only while it is being opened or closed.
const INBOX: usize = 4_096;
/// With the database down a write waits for it, but its caller cannot wait for ever.
const CALL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Router(Arc<Shared>);

struct Shared {
    rules: Arc<Rules>,
    jobs: Jobs,
    ownership: Arc<dyn Ownership>,
    /// Absent when this is the only node.
    links: Option<Links>,
    rooms: Mutex<HashMap<RoomKey, mpsc::Sender<Envelope>>>,
    last_seat: AtomicU64,
    /// On a single node: the latest that a lock from before this process, or from an abandoned room, can last.
    stale_leases_end: AtomicU64,
    stopping: CancellationToken,
    tasks: TaskTracker,
}

pub struct Envelope {
    seat: SeatId,
    command: Command,
    /// Comes with a join or call from this node.
    sink: Option<Sink>,
    span: Span,
}

impl Envelope {
    fn from_seat(seat: SeatId, command: Command) -> Self {
        Self { seat, command, sink: None, span: Span::none() }
    }
}

/// Where a seat's news goes.
pub enum Sink {
    Lane(Arc<Outbox>, Channel),
    Caller(oneshot::Sender<Result<Reply, Error>>),
}

impl Sink {
    pub fn tell(&self, message: &Arc<Outgoing>) {
        if let Self::Lane(outbox, channel) = self {
            outbox.push(*channel, message.clone());
        }
    }

    /// The last that a seat hears: a caller's reply, or why a join is over.
    pub fn end(self, outcome: Result<Reply, Error>) {
        match (self, outcome) {
            (Self::Caller(caller), outcome) => drop(caller.send(outcome)),
            (lane, Err(error)) => lane.tell(&Outgoing::new(ToClient::Closed(error))),
            (_, Ok(_)) => {}
        }
    }
}

/// A place in a room. Dropping it counts as a broken link.
pub struct Seat {
    id: SeatId,
    route: Option<Route>,
}

enum Route {
    Here(mpsc::Sender<Envelope>),
    Via(Links, NodeId),
}

impl Seat {
    pub async fn send(&self, message: ToRelay) {
        let (seat, command) = (self.id, Command::Message(message));
        match &self.route {
            Some(Route::Here(room)) => drop(room.send(Envelope::from_seat(seat, command)).await),
            Some(Route::Via(links, owner)) => links.forward(*owner, seat, command),
            None => {}
        }
    }

    /// Gives `false` when the room is too far behind to take it.
    pub fn try_send(&self, command: Command) -> bool {
        matches!(&self.route, Some(Route::Here(room)) if room.try_send(Envelope::from_seat(self.id, command)).is_ok())
    }

    pub fn leave(mut self) {
        self.part(Command::Leave);
    }

    /// For a seat that the room has ended itself.
    pub fn forget(mut self) {
        self.route = None;
    }

    fn part(&mut self, command: Command) {
        match self.route.take() {
            Some(Route::Here(room)) => {
                if let Err(mpsc::error::TrySendError::Full(envelope)) =
                    room.try_send(Envelope::from_seat(self.id, command))
                {
                    tokio::spawn(async move { room.send(envelope).await.is_ok() });
                }
            }
            Some(Route::Via(links, owner)) => links.forward(owner, self.id, command),
            None => {}
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.part(Command::Drop);
    }
}

impl Router {
    pub fn new(rules: Rules, jobs: Jobs, ownership: Arc<dyn Ownership>, links: Option<Links>) -> Self {
        Self(Arc::new(Shared {
            rules: Arc::new(rules),
            jobs,
            ownership,
            links,
            rooms: Mutex::default(),
            last_seat: AtomicU64::new(0),
            stale_leases_end: AtomicU64::new(clock::now() + Millis::from(MAX_TTL_MS)),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
        }))
    }

    /// The room answers in the outbox, with `Joined` or `Closed`.
    pub async fn join(&self, arrival: Arrival, outbox: Arc<Outbox>, channel: Channel) -> Result<Seat, Error> {
        let key = arrival.grant.room().clone();
        self.enter(&key, Command::Join(Box::new(arrival)), Sink::Lane(outbox, channel)).await
    }

    /// A room may close or move at any moment, so `unavailable` is tried again a few times. Each call is safe to repeat.
    pub async fn call(&self, grant: &Grant, call: Call) -> Result<Reply, Error> {
        let attempts = async {
            for pause in [10, 50, 250] {
                match self.call_once(grant, call.clone()).await {
                    Err(error) if error.code == Code::Unavailable => {
                        tokio::time::sleep(Duration::from_millis(pause)).await
                    }
                    answer => return answer,
                }
            }
            self.call_once(grant, call).await
        };
        let late = || {
            Code::Unavailable
                .because("the room did not answer in time: a write may still take effect, so read before you repeat it")
        };
        tokio::time::timeout(CALL_TIMEOUT, attempts).await.unwrap_or_else(|_| Err(late()))
    }

    async fn call_once(&self, grant: &Grant, call: Call) -> Result<Reply, Error> {
        let (caller, reply) = oneshot::channel();
        let seat =
            self.enter(grant.room(), Command::Call(Box::new((grant.clone(), call))), Sink::Caller(caller)).await?;
        let reply = reply.await.unwrap_or_else(|_| Err(moved()));
        seat.forget();
        reply
    }

    /// Whether any node has the room in memory.
    pub async fn is_open(&self, key: &RoomKey) -> Result<bool, Error> {
        let here = self.0.rooms.lock().contains_key(key);
        Ok(here || self.0.ownership.owner(key).await?.is_some())
    }

    #[cfg(test)]
    pub fn open_rooms(&self) -> usize {
        self.0.rooms.lock().len() + self.0.tasks.len()
    }

    async fn enter(&self, key: &RoomKey, command: Command, sink: Sink) -> Result<Seat, Error> {
        let node = self.0.ownership.node();
        let id = SeatId { node, number: self.0.last_seat.fetch_add(1, Ordering::Relaxed) };
        let here = self.0.rooms.lock().contains_key(key);
        if let Some(links) = self.0.links.as_ref().filter(|_| !here)
            && let Some(owner) =
                self.0.ownership.owner(key).instrument(telemetry::step("owner")).await?.filter(|&owner| owner != node)
        {
            links.open(owner, id, command, sink)?;
            return Ok(Seat { id, route: Some(Route::Via(links.clone(), owner)) });
        }
        self.seat_here(key, id, command, Some(sink))
    }

    /// Takes a join or call that another node has authorized.
    pub fn host(&self, id: SeatId, command: Command) -> Result<Seat, Error> {
        let key = match &command {
            Command::Join(arrival) => arrival.grant.room().clone(),
            Command::Call(call) => call.0.room().clone(),
            _ => return Err(moved()),
        };
        self.seat_here(&key, id, command, None)
    }

    /// The command is queued under the lock, so a room that finds its inbox empty under it can safely go.
    fn seat_here(&self, key: &RoomKey, id: SeatId, command: Command, sink: Option<Sink>) -> Result<Seat, Error> {
        let mut rooms = self.0.rooms.lock();
        if self.0.stopping.is_cancelled() {
            return Err(moved());
        }
        let room = match rooms.get(key).filter(|room| !room.is_closed()) {
            Some(room) => room.clone(),
            None => {
                let (room, inbox) = mpsc::channel(INBOX);
                self.0.tasks.spawn(driver::run(self.0.clone(), key.clone(), inbox));
                rooms.insert(key.clone(), room.clone());
                room
            }
        };
        room.try_send(Envelope { seat: id, command, sink, span: Span::current() })
            .map_err(|_| Code::Unavailable.because("the room is busy: try again"))?;
        Ok(Seat { id, route: Some(Route::Here(room)) })
    }

    /// Has every room commit what it holds and hand itself over.
    pub async fn shut_down(&self) {
        self.0.stopping.cancel();
        self.0.tasks.close();
        self.0.tasks.wait().await;
    }
}

pub fn moved() -> Error {
    Code::Unavailable.because("the room is moving to another relay, or being opened again: try again")
}
