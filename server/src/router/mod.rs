//! Finds a room, on this node or another, and carries commands to it.

mod backplane;
mod committer;
mod delivery;
mod driver;
mod inbox;
mod jobs;
mod loading;
mod memory;
mod seat;
mod sink;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

pub use backplane::Backplane;
pub use committer::Committer;
use coroom_protocol::frame::Channel;
use coroom_protocol::locks::MAX_TTL_MS;
use coroom_protocol::{Code, Error, Millis};
use inbox::{Envelope, LocalSeat};
pub use jobs::Jobs;
pub use memory::MemoryBudget;
use parking_lot::Mutex;
pub use seat::Seat;
use sink::Sink;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::{Instrument, Span};

use crate::cluster::Ownership;
use crate::model::{Grant, RoomKey};
use crate::outbox::Outbox;
use crate::room::{Call, Command, JoinRequest, Reply, Rules, SeatId};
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
    backplane: Option<Backplane>,
    rooms: Mutex<HashMap<RoomKey, mpsc::Sender<Envelope>>>,
    last_seat: AtomicU64,
    /// On a single node: the latest that a lock from before this process, or from an abandoned room, can last.
    stale_leases_end: AtomicU64,
    stopping: CancellationToken,
    tasks: TaskTracker,
}

impl Router {
    pub fn new(rules: Rules, jobs: Jobs, ownership: Arc<dyn Ownership>, backplane: Option<Backplane>) -> Self {
        Self(Arc::new(Shared {
            rules: Arc::new(rules),
            jobs,
            ownership,
            backplane,
            rooms: Mutex::default(),
            last_seat: AtomicU64::new(0),
            stale_leases_end: AtomicU64::new(clock::now() + Millis::from(MAX_TTL_MS)),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
        }))
    }

    /// The room answers in the outbox, with `Joined` or `Closed`.
    pub async fn join(&self, request: JoinRequest, outbox: Arc<Outbox>, channel: Channel) -> Result<Seat, Error> {
        let key = request.grant.room().clone();
        self.enter(&key, Command::Join(Box::new(request)), Sink::Channel(outbox, channel)).await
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
        if let Some(backplane) = self.0.backplane.as_ref().filter(|_| !here)
            && let Some(owner) =
                self.0.ownership.owner(key).instrument(telemetry::step("owner")).await?.filter(|&owner| owner != node)
        {
            backplane.open(owner, id, command, sink)?;
            return Ok(Seat::remote(id, owner, backplane.clone()));
        }
        self.enter_local(key, id, command, Some(sink)).map(Seat::Local)
    }

    /// Takes a join or call that another node has authorized.
    fn host(&self, id: SeatId, command: Command) -> Result<LocalSeat, Error> {
        let key = match &command {
            Command::Join(request) => request.grant.room().clone(),
            Command::Call(call) => call.0.room().clone(),
            _ => return Err(moved()),
        };
        self.enter_local(&key, id, command, None)
    }

    /// The command is queued under the lock, so a room that finds its inbox empty under it can safely go.
    fn enter_local(&self, key: &RoomKey, id: SeatId, command: Command, sink: Option<Sink>) -> Result<LocalSeat, Error> {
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
        Ok(LocalSeat::new(id, room))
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
