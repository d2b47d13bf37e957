//! One budget for the memory of all the rooms on this relay.
//!
//! Each room reports what it holds. A load first reserves what it will take, and waits if that does not fit. Idle rooms
//! are then asked to make way, the longest idle first. A room that is in use is never refused memory.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::{Code, Error};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::{allocator, telemetry};

/// Shorter than a client's patience with a silent relay. It tries again after `unavailable`.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// A room reports again only once it has grown or shrunk by this much, so that a keystroke takes no lock.
const REPORTED_STEP: usize = 4 << 10;
/// Giving memory back to the system takes a walk of the heap, so it is done at most this often.
const TRIM_INTERVAL: Duration = Duration::from_millis(250);
const WORTH_TRIMMING: usize = 1 << 20;

pub struct MemoryBudget {
    limit: usize,
    state: Mutex<State>,
    /// Loads that do not fit take turns, so that small ones cannot starve a large one.
    turn: tokio::sync::Mutex<()>,
    shrunk: Notify,
    worth_trimming: Notify,
}

#[derive(Default)]
struct State {
    used: usize,
    /// What the load whose turn it is needs.
    wanted: usize,
    /// Rooms that could make way, by when they became idle.
    idle: BTreeMap<u64, IdleRoom>,
    last_ticket: u64,
    /// The bytes of the rooms that have been asked to make way and have not answered, by ticket, and their sum.
    asked: BTreeMap<u64, usize>,
    asked_bytes: usize,
    freed_since_trim: usize,
}

struct IdleRoom {
    bytes: usize,
    asked: Arc<Notify>,
}

/// A part of the budget, which is given back when this is dropped.
pub struct Share<'a> {
    budget: &'a MemoryBudget,
    bytes: usize,
    /// Present while the room is idle.
    ticket: Option<u64>,
    is_ending: bool,
    asked: Arc<Notify>,
}

impl MemoryBudget {
    pub fn new(limit: u64) -> Self {
        metrics::gauge!(telemetry::MEMORY_BUDGET).set(limit as f64);
        metrics::gauge!(telemetry::ROOM_MEMORY).set(0);
        let (state, turn, shrunk, worth_trimming) = Default::default();
        Self { limit: limit.try_into().unwrap_or(usize::MAX), state, turn, shrunk, worth_trimming }
    }

    /// Half of what the control group or the machine has.
    pub fn default_limit() -> u64 {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let of_group = system.cgroup_limits().map(|limits| limits.total_memory);
        let known = of_group.into_iter().chain([system.total_memory()]).filter(|&bytes| bytes > 0);
        known.min().unwrap_or(2 << 30) / 2
    }

    /// For a room that holds nothing yet.
    pub fn share(&self) -> Share<'_> {
        Share { budget: self, bytes: 0, ticket: None, is_ending: false, asked: Arc::default() }
    }

    /// Waits until a load of this size fits. A room that is larger than the budget has to open too, so a load never
    /// needs more than half of it to be free.
    pub async fn reserve(&self, bytes: usize) -> Result<Share<'_>, Error> {
        let waiting = async {
            let _turn = self.turn.lock().await;
            let _wanted = Wanted::new(self, bytes.min(self.limit / 2));
            loop {
                let shrunk = self.shrunk.notified();
                if let Some(share) = self.take_if_free(bytes) {
                    return share;
                }
                shrunk.await;
            }
        };
        tokio::time::timeout(LONGEST_WAIT, waiting).await.map_err(|_| {
            Code::Unavailable
                .because("the relay's memory is taken by rooms that are in use: try again, or raise --max-memory")
        })
    }

    /// Gives freed memory back to the system, for as long as the relay runs.
    pub async fn keep_trimming(self: Arc<Self>) {
        loop {
            self.worth_trimming.notified().await;
            // The room that has reported may not have dropped its buffers yet.
            tokio::time::sleep(TRIM_INTERVAL).await;
            self.state.lock().freed_since_trim = 0;
            let _ = tokio::task::spawn_blocking(allocator::trim).await;
        }
    }

    fn take_if_free(&self, bytes: usize) -> Option<Share<'_>> {
        let mut state = self.state.lock();
        if state.used + state.wanted > self.limit {
            self.ask_for_way(&mut state);
            return None;
        }
        (state.used, state.wanted) = (state.used + bytes, 0);
        Some(Share { budget: self, bytes, ticket: None, is_ending: false, asked: Arc::default() })
    }

    fn ask_for_way(&self, state: &mut State) {
        while (state.used + state.wanted).saturating_sub(state.asked_bytes) > self.limit
            && let Some((ticket, IdleRoom { bytes, asked })) = state.idle.pop_first()
        {
            state.asked.insert(ticket, bytes);
            state.asked_bytes += bytes;
            asked.notify_one();
        }
    }
}

/// Takes a load's need off the budget when it stops waiting.
struct Wanted<'a>(&'a MemoryBudget);

impl<'a> Wanted<'a> {
    fn new(budget: &'a MemoryBudget, bytes: usize) -> Self {
        budget.state.lock().wanted = bytes;
        Self(budget)
    }
}

impl Drop for Wanted<'_> {
    fn drop(&mut self) {
        self.0.state.lock().wanted = 0;
    }
}

impl Share<'_> {
    /// `is_idle` is whether the room could give these bytes up.
    pub fn report(&mut self, bytes: usize, is_idle: bool) {
        let has_changed = is_idle != self.is_idle() || bytes.abs_diff(self.bytes) >= REPORTED_STEP;
        if has_changed && !self.is_ending {
            self.update(bytes, is_idle);
        }
    }

    /// Ends when the room is to make way. It has to [`answer`](Self::answer) then.
    pub fn asked(&self) -> Arc<Notify> {
        self.asked.clone()
    }

    pub fn is_idle(&self) -> bool {
        self.ticket.is_some()
    }

    /// Reports after making way, or after finding that it cannot. A room that is ending will soon hold nothing.
    pub fn answer(&mut self, bytes: usize, is_ending: bool) {
        self.update(if is_ending { 0 } else { bytes }, false);
        self.is_ending = is_ending;
    }

    fn update(&mut self, bytes: usize, is_idle: bool) {
        let (budget, state) = (self.budget, &mut *self.budget.state.lock());
        state.used = state.used - self.bytes + bytes;
        if bytes < self.bytes {
            state.freed_since_trim += self.bytes - bytes;
            budget.shrunk.notify_waiters();
        }
        self.bytes = bytes;
        match (self.ticket, is_idle) {
            (Some(ticket), true) => state.idle.get_mut(&ticket).into_iter().for_each(|idle| idle.bytes = bytes),
            (Some(ticket), false) => {
                state.idle.remove(&ticket);
                state.asked_bytes -= state.asked.remove(&ticket).unwrap_or(0);
                self.ticket = None;
            }
            (None, true) => {
                state.last_ticket += 1;
                state.idle.insert(state.last_ticket, IdleRoom { bytes, asked: self.asked.clone() });
                self.ticket = Some(state.last_ticket);
            }
            (None, false) => {}
        }
        budget.ask_for_way(state);
        if state.freed_since_trim >= WORTH_TRIMMING {
            budget.worth_trimming.notify_one();
        }
        metrics::gauge!(telemetry::ROOM_MEMORY).set(state.used as f64);
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        self.update(0, false);
    }
}
