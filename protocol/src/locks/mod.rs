//! Locks: the intents that the relay orders and stamps, and the table that everyone folds them into.

mod table;

use serde::{Deserialize, Serialize};
pub use table::{Entry, LockStatus, LockTable, Outcome};

use crate::{Code, Error, Limits, Millis, PeerId};

/// Requests that reach the relay within this time of the first are a tie.
pub const TIE_MS: Millis = 50;
/// How long a lease lasts without a refresh, unless the request says otherwise.
pub const DEFAULT_TTL_MS: u32 = 5_000;
/// Also how long a room that may have had holders waits for them after a restart.
pub const MAX_TTL_MS: u32 = 10_000;
/// A shorter lease could end inside its own tie window.
pub const MIN_TTL_MS: u32 = 100;

const PATH_BYTES: usize = 2 << 10;
const REASON_BYTES: usize = 512;

/// A peer's own number for one of its requests.
pub type LockId = u32;

/// Keys from the document's root. Array indexes are written in decimal.
pub type LockPath = Vec<String>;

/// Whom a lock keeps out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Keeps writers out, and is shared with other readers.
    Read,
    /// Keeps everyone else out.
    Write,
}

/// What a request rests on. It counts only while a restarted room waits for its earlier holders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Claim {
    /// The peer has not had this lock.
    New,
    /// The peer had this lock while it was cut off, with no lease that is still running.
    Former,
    /// The peer held this lock, and the lease is still running, so nobody else can have had it.
    Leased,
}

/// What a peer asks for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// The peer's number for this request.
    pub id: LockId,
    /// All or nothing.
    pub paths: Vec<LockPath>,
    /// Whom it keeps out.
    pub mode: Mode,
    /// Whether it queues behind a holder, rather than being denied.
    pub wait: bool,
    /// The higher wins a tie, and is served first among waiters.
    pub priority: i32,
    /// How long its lease lasts without a refresh.
    pub ttl_ms: u32,
    /// A note for others to show.
    pub reason: Option<String>,
    /// Whether the peer had it before a restart.
    pub claim: Claim,
}

impl Request {
    /// Whether two peers cannot hold both at once.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        (self.mode == Mode::Write || other.mode == Mode::Write)
            && self.paths.iter().any(|a| other.paths.iter().any(|b| a.starts_with(b) || b.starts_with(a)))
    }

    /// Checks a request from a peer whose other requests cover `paths_in_use` paths.
    pub fn check(&self, paths_in_use: usize, limits: &Limits) -> Result<(), Error> {
        if self.paths.is_empty() {
            return Err(Code::Invalid.because("a lock needs at least one path"));
        }
        if !(MIN_TTL_MS..=MAX_TTL_MS).contains(&self.ttl_ms) {
            return Err(Code::Invalid.because(format!("ttlMs is {}: use {MIN_TTL_MS} to {MAX_TTL_MS}", self.ttl_ms)));
        }
        if paths_in_use + self.paths.len() > limits.locks_per_peer as usize {
            let limit = limits.locks_per_peer;
            return Err(Code::TooLarge
                .because(format!("a peer may lock {limit} paths at once: release some, or lock their parent")));
        }
        if self.paths.iter().any(|path| path.iter().map(|key| key.len() + 1).sum::<usize>() > PATH_BYTES) {
            return Err(Code::TooLarge.because(format!("a lock's path is over {PATH_BYTES} bytes: lock its parent")));
        }
        if self.reason.as_ref().is_some_and(|reason| reason.len() > REASON_BYTES) {
            return Err(Code::TooLarge.because(format!("a lock's reason is over {REASON_BYTES} bytes: shorten it")));
        }
        Ok(())
    }
}

/// The person behind a request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Owner {
    /// The user's id.
    pub user: String,
    /// A JSON object.
    pub info: String,
}

/// One input of the lock table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Intent {
    /// A peer asks for a lock.
    Acquire {
        /// Who asks.
        peer: PeerId,
        /// Absent for a viewer who may not see that user.
        owner: Option<Owner>,
        /// What they ask for.
        request: Request,
    },
    /// The peer let go, left, or let the lease run out.
    Release {
        /// Whose lock it was.
        peer: PeerId,
        /// That peer's number for it.
        lock: LockId,
    },
    /// Nothing but the time, sent when a tie window closes.
    Tick,
}

/// An intent, in the order and with the time that the relay gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamped {
    /// The relay's time.
    pub at: Millis,
    /// What happened then.
    pub intent: Intent,
}

/// The recent requests of one peer, for the limit on their rate.
#[derive(Debug, Default)]
pub struct RequestRate {
    recent: std::collections::VecDeque<Millis>,
}

impl RequestRate {
    /// Counts a request, unless `limit` have been made in the `window` before `now`.
    pub fn admit(&mut self, now: Millis, limit: u32, window: Millis) -> Result<(), Error> {
        while self.recent.front().is_some_and(|&at| at + window <= now) {
            self.recent.pop_front();
        }
        if self.recent.len() >= limit as usize {
            return Err(Code::RateLimited
                .because("too many lock requests in a second: ask for several paths at once with acquireAll"));
        }
        self.recent.push_back(now);
        Ok(())
    }
}
