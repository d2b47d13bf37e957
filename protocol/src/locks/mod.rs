//! Locks: the intents that the relay orders and stamps, and the table that everyone folds them into.

mod table;

use serde::{Deserialize, Serialize};
pub use table::{Entry, LockTable, Outcome, Standing};

use crate::{Code, Error, Limits, Millis, PeerId};

/// Requests that reach the relay within this time of the first are a tie.
pub const TIE_MS: Millis = 50;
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Read,
    Write,
}

/// What a request rests on. It counts only while a restarted room waits for its earlier holders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Claim {
    New,
    /// The peer had this lock while it was cut off, with no lease that is still running.
    Former,
    /// The peer held this lock, and the lease is still running, so nobody else can have had it.
    Leased,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    pub id: LockId,
    /// All or nothing.
    pub paths: Vec<LockPath>,
    pub mode: Mode,
    pub wait: bool,
    pub priority: i32,
    pub ttl_ms: u32,
    pub reason: Option<String>,
    pub claim: Claim,
}

impl Request {
    pub fn conflicts_with(&self, other: &Self) -> bool {
        (self.mode == Mode::Write || other.mode == Mode::Write)
            && self.paths.iter().any(|a| other.paths.iter().any(|b| a.starts_with(b) || b.starts_with(a)))
    }

    /// Checks a request from a peer whose other requests cover `standing` paths.
    pub fn check(&self, standing: usize, limits: &Limits) -> Result<(), Error> {
        if self.paths.is_empty() {
            return Err(Code::Invalid.because("a lock needs at least one path"));
        }
        if !(MIN_TTL_MS..=MAX_TTL_MS).contains(&self.ttl_ms) {
            return Err(Code::Invalid.because(format!("ttlMs is {}: use {MIN_TTL_MS} to {MAX_TTL_MS}", self.ttl_ms)));
        }
        if standing + self.paths.len() > limits.locks_per_peer as usize {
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
    pub user: String,
    /// A JSON object.
    pub info: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Intent {
    /// `owner` is absent for a viewer who may not see that user.
    Acquire { peer: PeerId, owner: Option<Owner>, request: Request },
    /// The peer let go, left, or let the lease run out.
    Release { peer: PeerId, lock: LockId },
    /// Nothing but the time, sent when a tie window closes.
    Tick,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamped {
    pub at: Millis,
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
