//! When a room commits, makes a snapshot, tells webhooks, and tries a failed write again.
//!
//! It knows only times and sizes. `writes.rs` starts the jobs.

use coroom_protocol::Millis;

const FIRST_RETRY_MS: Millis = 50;
const LONGEST_RETRY_MS: Millis = 1_000;
/// A snapshot costs in proportion to the state, so under typing one is made when the tail weighs as much as the last
/// one. That keeps the cost per edit constant.
const SMALLEST_TAIL_TO_COMPACT: usize = 32 << 10;
/// After this long without an edit, a lighter tail is worth a snapshot too: it speeds up every later join.
const QUIET_MS: Millis = 10_000;
const QUIET_TAIL_DIVISOR: usize = 8;
/// A snapshot that failed is likely to fail again, and each try reads the whole room.
const SNAPSHOT_RETRY_MS: Millis = 30_000;
/// A full room takes a snapshot to learn its true size, then pauses in proportion to that size.
const FULL_BYTES_PER_MS: usize = 16 << 10;

#[derive(Default)]
pub struct Schedule {
    pub commits: Commits,
    pub snapshots: Snapshots,
    pub announcements: Announcements,
    pub retries: Retries,
}

impl Schedule {
    pub fn new(now: Millis) -> Self {
        Self { snapshots: Snapshots { committed_at: now, ..Snapshots::default() }, ..Self::default() }
    }
}

/// One commit runs at a time, and takes every edit that has gathered.
#[derive(Default)]
pub struct Commits {
    running: bool,
    not_before: Millis,
}

impl Commits {
    pub fn hold_until(&mut self, at: Millis) {
        self.not_before = at;
    }

    pub fn held_until(&self, now: Millis) -> Option<Millis> {
        (self.not_before > now).then_some(self.not_before)
    }

    pub fn is_running(&self) -> bool {
        self.running
    }

    pub fn may_start(&self, now: Millis) -> bool {
        !self.running && now >= self.not_before
    }

    pub fn start(&mut self) {
        self.running = true;
    }

    pub fn finish(&mut self) {
        self.running = false;
    }
}

#[derive(Default)]
pub struct Snapshots {
    running: bool,
    not_before: Millis,
    finished_at: Millis,
    committed_at: Millis,
}

/// What decides whether a snapshot is worth its cost.
#[derive(Clone, Copy, Default)]
pub struct LogSize {
    pub snapshot_bytes: usize,
    /// What the updates after the snapshot cost a joiner, in bytes of snapshot.
    pub tail_weight: usize,
    pub total_bytes: usize,
    /// An edit was refused that might fit after a snapshot.
    pub may_be_full: bool,
}

impl Snapshots {
    pub fn due_at(&self, log: LogSize, closing_idle: bool) -> Option<Millis> {
        if self.running || log.tail_weight == 0 {
            return None;
        }
        let worthwhile = log.snapshot_bytes.max(SMALLEST_TAIL_TO_COMPACT);
        let due = if closing_idle || log.tail_weight >= worthwhile {
            0
        } else if log.may_be_full {
            self.finished_at + (log.total_bytes / FULL_BYTES_PER_MS) as Millis
        } else if log.tail_weight >= worthwhile / QUIET_TAIL_DIVISOR {
            self.committed_at + QUIET_MS
        } else {
            return None;
        };
        Some(due.max(self.not_before))
    }

    pub fn note_commit(&mut self, now: Millis) {
        self.committed_at = now;
    }

    pub fn is_running(&self) -> bool {
        self.running
    }

    pub fn start(&mut self) {
        self.running = true;
    }

    pub fn finish(&mut self, now: Millis, succeeded: bool) {
        (self.running, self.finished_at) = (false, now);
        if !succeeded {
            self.not_before = now + SNAPSHOT_RETRY_MS;
        }
    }
}

/// Changes gather for a while into one `room.changed` webhook.
#[derive(Default)]
pub struct Announcements {
    running: bool,
    due_at: Option<Millis>,
}

impl Announcements {
    /// For a room with unannounced changes. The first call starts the delay, which an ending room does not wait out.
    pub fn start_if_due(&mut self, now: Millis, delay: Millis, is_ending: bool) -> bool {
        let starts = !self.running && (*self.due_at.get_or_insert(now + delay) <= now || is_ending);
        if starts {
            (self.running, self.due_at) = (true, None);
        }
        starts
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.due_at
    }

    pub fn is_running(&self) -> bool {
        self.running
    }

    pub fn finish(&mut self) {
        self.running = false;
    }
}

/// After a write has failed, all writes wait, twice as long each time.
#[derive(Default)]
pub struct Retries {
    failures: u32,
    retry_at: Option<Millis>,
}

impl Retries {
    /// Whether writes may start. Once they may, there is no deadline until the next failure.
    pub fn may_try(&mut self, now: Millis) -> bool {
        self.retry_at.take_if(|at| *at <= now);
        self.retry_at.is_none()
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.retry_at
    }

    pub fn is_failing(&self) -> bool {
        self.failures > 0
    }

    pub fn fail(&mut self, now: Millis) {
        self.retry_at = Some(now + (FIRST_RETRY_MS << self.failures.min(8)).min(LONGEST_RETRY_MS));
        self.failures = self.failures.saturating_add(1);
    }

    pub fn succeed(&mut self) {
        self.failures = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tail(tail_weight: usize) -> LogSize {
        LogSize { snapshot_bytes: 80_000, tail_weight, ..LogSize::default() }
    }

    #[test]
    fn a_heavy_tail_gets_a_snapshot_at_once_a_lighter_one_when_quiet_and_any_at_idle_close() {
        let mut snapshots = Snapshots::default();
        snapshots.note_commit(500);
        let due = |weight| snapshots.due_at(tail(weight), false);
        assert_eq!([80_000, 79_999, 10_000, 9_999].map(due), [Some(0), Some(10_500), Some(10_500), None]);
        assert_eq!([1, 0].map(|weight| snapshots.due_at(tail(weight), true)), [Some(0), None]);
    }

    #[test]
    fn snapshots_run_one_at_a_time_and_pause_after_a_failure() {
        let mut snapshots = Snapshots::default();
        snapshots.start();
        assert_eq!(snapshots.due_at(tail(80_000), false), None);
        snapshots.finish(7, false);
        assert_eq!(snapshots.due_at(tail(80_000), false), Some(30_007));
    }

    #[test]
    fn the_wait_after_a_failed_write_doubles_up_to_a_second_and_starts_over_after_a_success() {
        let mut retries = Retries::default();
        let waits = [(); 7].map(|()| {
            retries.fail(0);
            retries.deadline().unwrap()
        });
        assert_eq!(waits, [50, 100, 200, 400, 800, 1_000, 1_000]);
        assert_eq!((retries.may_try(999), retries.may_try(1_000), retries.deadline()), (false, true, None));
        retries.succeed();
        retries.fail(0);
        assert_eq!(retries.deadline(), Some(50));
    }
}
