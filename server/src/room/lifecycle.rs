//! A room's dealings with storage, from opening to closing: which job runs when, and what its outcome means.

use coroom_protocol::message::ToClient;
use coroom_protocol::{Code, Error, Millis};

use super::arrivals::needs_document;
use super::log::Log;
use super::{Effect, Job, Outcome, Reply, Room, SeatId};
use crate::store::{Header, Owned};

const FIRST_RETRY_MS: Millis = 50;
const LONGEST_RETRY_MS: Millis = 1_000;
/// A snapshot costs in proportion to the state, so under typing one is made when the tail weighs as much as the last
/// one. That keeps the cost per edit constant.
const SMALLEST_TAIL_TO_COMPACT: usize = 32 << 10;
/// After this long without an edit, a lighter tail is worth a snapshot too: it speeds up every later join.
const QUIET_MS: Millis = 10_000;
const QUIET_TAIL_DIVISOR: usize = 8;
/// A snapshot that failed is likely to fail again, and each try reads the whole room.
const COMPACT_RETRY_MS: Millis = 30_000;
/// A full room takes a snapshot to learn its true size, then pauses in proportion to that size.
const FULL_BYTES_PER_MS: usize = 16 << 10;

/// A job that joins and calls wait behind.
pub enum Task {
    Open,
    Load,
    /// For a caller, or because something now has to be stored.
    Create(Option<SeatId>),
    /// With the user whose seats outlive the change.
    Amend(SeatId, Option<String>),
}

pub enum Ending {
    Idle,
    Shutdown,
    /// With what to tell the peers.
    Delete(SeatId, Error),
}

#[derive(PartialEq, Eq)]
enum Phase {
    New,
    Open,
    /// Committing what is staged, and tidying up.
    Ending,
    /// The last job is running.
    Leaving,
    Over {
        clean: bool,
    },
}

pub struct Life {
    phase: Phase,
    ending: Option<Ending>,
    task: Option<Task>,
    appending: bool,
    compacting: bool,
    announcing: bool,
    failures: u32,
    retry_at: Millis,
    /// The soonest that the next commit may start.
    commit_at: Millis,
    /// The soonest that the next snapshot may start.
    compact_at: Millis,
    compacted_at: Millis,
    committed_at: Millis,
    announce_at: Option<Millis>,
    vacant_since: Option<Millis>,
    reserve_locks_until: Millis,
}

impl Life {
    pub fn new(now: Millis, reserve_locks_until: Millis) -> Self {
        Self {
            phase: Phase::New,
            ending: None,
            task: None,
            appending: false,
            compacting: false,
            announcing: false,
            failures: 0,
            retry_at: 0,
            commit_at: 0,
            compact_at: 0,
            compacted_at: 0,
            committed_at: now,
            announce_at: None,
            vacant_since: None,
            reserve_locks_until,
        }
    }

    pub fn is_ready(&self) -> bool {
        self.phase == Phase::Open && self.task.is_none()
    }
}

impl Room {
    /// Commits what is staged, sends the peers away to find the room again, and ends.
    pub fn shut_down(&mut self) {
        self.end(Ending::Shutdown);
    }

    /// Lets edits gather, for a driver that would not pass them on sooner anyway.
    pub fn hold_commits_until(&mut self, at: Millis) {
        self.life.commit_at = at;
    }

    pub fn is_committing(&self) -> bool {
        self.life.appending
    }

    /// Ends at once, when this node can no longer be sure that the room is its own.
    pub fn abandon(&mut self) {
        self.finish(false, &moving());
    }

    /// An ending room takes no more commands. They belong to the next one of its name.
    pub fn is_ending(&self) -> bool {
        !matches!(self.life.phase, Phase::New | Phase::Open)
    }

    /// Once the room is over: whether nobody can still believe that they hold one of its locks.
    pub fn ended_cleanly(&self) -> Option<bool> {
        match self.life.phase {
            Phase::Over { clean } => Some(clean),
            _ => None,
        }
    }

    pub fn handle_outcome(&mut self, now: Millis, outcome: Outcome) {
        self.now = now;
        if self.ended_cleanly().is_some() {
            return;
        }
        let result = match outcome {
            Outcome::Opened(result) => return self.opened(result),
            Outcome::Loaded(result) => return self.loaded(result.and_then(Log::load)),
            Outcome::Amended(result) => return self.amended(result),
            Outcome::CaughtUp(seat, result) => return self.caught_up(seat, result),
            Outcome::Ended(result) => return self.ended(result),
            Outcome::Compacted(result) => {
                (self.life.compacting, self.life.compacted_at) = (false, now);
                match result.ok().zip(self.log.as_mut()) {
                    Some(((at, snapshot), log)) => log.adopt_snapshot(at, snapshot),
                    None => self.life.compact_at = now + COMPACT_RETRY_MS,
                }
                return;
            }
            Outcome::Created(result) => self.created(result),
            Outcome::Appended(result) => self.appended(result),
            Outcome::RecordedMembers(result) => {
                self.members.end_write(result.is_ok());
                result
            }
            Outcome::Announced(result) => {
                self.life.announcing = false;
                result.map(|revision| self.header.iter_mut().for_each(|header| header.announced = revision))
            }
        };
        match result {
            Ok(()) => self.life.failures = 0,
            Err(error) => self.failed(&error),
        }
    }

    fn opened(&mut self, result: Result<Option<Header>, Error>) {
        self.life.task = None;
        match result {
            Ok(header) => self.header = header,
            Err(error) => return self.finish(true, &error),
        }
        if self.life.phase == Phase::New {
            self.life.phase = Phase::Open;
        }
        let Some(header) = self.header.clone().filter(|header| header.was_open) else { return };
        self.locks.reserve_until(self.life.reserve_locks_until);
        // The last owner may have died before telling webhooks of its last edits.
        if self.rules.announce_after.is_some() {
            self.begin(Task::Load, Job::Load(header));
        }
    }

    fn loaded(&mut self, result: Result<Log, Error>) {
        self.life.task = None;
        match result {
            Ok(log) => self.log = Some(log),
            Err(error) => self.refuse_waiting(&error, needs_document),
        }
    }

    fn created(&mut self, result: Result<Option<Header>, Error>) -> Result<(), Error> {
        if let Some(Task::Create(Some(caller))) = self.life.task.take() {
            let reply = result.as_ref().map(|header| if header.is_some() { Reply::Done } else { Reply::Conflict });
            self.reply(caller, reply.map_err(Error::clone));
        }
        match result? {
            Some(header) => {
                self.header = Some(header);
                self.run_deferred();
            }
            // An import made the row, or an earlier try that reported failure did.
            None => self.abandon(),
        }
        Ok(())
    }

    fn amended(&mut self, result: Result<Option<Header>, Error>) {
        let Some(Task::Amend(caller, stays)) = self.life.task.take() else { return };
        self.reply(caller, result.as_ref().map(|_| Reply::Done).map_err(Error::clone));
        // After an error the change may have been made or not, and only opening the room again tells which.
        let header = result.ok().flatten().filter(|new| self.row() == Some(new.owned()));
        let Some(header) = header else { return self.abandon() };
        let kept = self.seats.values_mut().filter(|seat| Some(&seat.grant.person().user) == stays.as_ref());
        kept.for_each(|seat| seat.grant.carry_over(&header));
        self.header = Some(header);
        self.evict();
    }

    fn appended(&mut self, result: Result<bool, Error>) -> Result<(), Error> {
        self.life.appending = false;
        // A refusal means another owner, a restored database, or an earlier try that did commit. In each case the
        // peers rejoin a room that is read afresh, and send again what was not acknowledged.
        if result? {
            self.life.committed_at = self.now;
            self.pass_on(true);
        } else {
            self.abandon();
        }
        Ok(())
    }

    fn failed(&mut self, error: &Error) {
        if self.is_ending() {
            return self.finish(false, error);
        }
        if self.life.failures == 0 {
            let head = self.log.as_ref().map_or(0, |log| log.head().revision);
            self.send_where(|_, seat| seat.reach > head, ToClient::Notice(error.clone()));
        }
        self.life.retry_at = self.now + (FIRST_RETRY_MS << self.life.failures.min(8)).min(LONGEST_RETRY_MS);
        self.life.failures = self.life.failures.saturating_add(1);
        self.refuse_waiting(error, |command| matches!(command, super::Command::Call(_)));
        for caller in self.members.take_readers() {
            self.reply(caller, Err(error.clone()));
        }
    }

    fn ended(&mut self, result: Result<(), Error>) {
        match (result, self.life.ending.take()) {
            (Ok(()), Some(Ending::Delete(caller, deleted))) => {
                self.reply(caller, Ok(Reply::Done));
                self.finish(true, &deleted);
            }
            (Ok(()), _) => self.finish(true, &moving()),
            (Err(error), _) => self.finish(false, &error),
        }
    }

    pub(super) fn begin(&mut self, task: Task, job: Job) {
        self.life.task = Some(task);
        self.effects.push(Effect::Run(job));
    }

    pub(super) fn end(&mut self, ending: Ending) {
        if !self.is_ending() {
            (self.life.phase, self.life.ending) = (Phase::Ending, Some(ending));
        }
    }

    pub(super) fn is_vacant(&self) -> bool {
        self.seats.is_empty() && self.arriving.is_empty() && self.roster.poller_count() == 0
    }

    fn row(&self) -> Option<Owned> {
        self.header.as_ref().filter(|header| !header.deleted).map(Header::owned)
    }

    fn is_settled(&self) -> bool {
        self.life.task.is_none() && self.log.as_ref().is_none_or(Log::is_settled)
    }

    pub(super) fn start_jobs(&mut self) {
        match self.life.phase {
            Phase::New if self.life.task.is_none() => return self.begin(Task::Open, Job::Open),
            Phase::New | Phase::Leaving | Phase::Over { .. } => return,
            Phase::Open => self.watch_vacancy(),
            Phase::Ending => {}
        }
        let settled = self.is_settled();
        // Peers are told of a deletion only once it is certain.
        if settled && matches!(self.life.ending, Some(Ending::Idle | Ending::Shutdown)) {
            self.clear_out(&moving());
        }
        if self.now >= self.life.retry_at {
            self.life.retry_at = 0;
            match self.row() {
                Some(row) => self.start_writes(row),
                None if self.life.task.is_none() && (!settled || !self.deferred.is_empty()) => {
                    self.begin(Task::Create(None), Job::Create { session: None, revive: false });
                }
                None => {}
            }
        }
        if self.members.is_recorded() {
            for caller in self.members.take_readers() {
                self.reply(caller, Ok(Reply::Done));
            }
        }
        let busy =
            self.life.compacting || self.life.announcing || (self.row().is_some() && !self.members.is_recorded());
        if self.life.phase == Phase::Ending && self.is_settled() && !busy {
            self.leave();
        }
    }

    fn start_writes(&mut self, row: Owned) {
        // History shows an edit by its author's groups, so those are recorded beside the edit.
        let urgent = self.is_ending() || !self.is_settled();
        if let Some(members) = self.members.begin_write(self.now, urgent) {
            self.effects.push(Effect::Run(Job::RecordMembers(row, members)));
        }
        let compact = self.compaction_due().is_some_and(|at| at <= self.now);
        let Some(log) = &mut self.log else { return };
        if !self.life.appending
            && self.now >= self.life.commit_at
            && let Some(batch) = log.begin_commit()
        {
            self.life.appending = true;
            self.effects.push(Effect::Run(Job::Append(row, batch)));
        }
        if compact {
            (self.life.compacting, log.may_be_full) = (true, false);
            self.effects.push(Effect::Run(Job::Compact(row, log.state())));
        }
        let head = log.head().revision;
        if let Some(after) = self.rules.announce_after
            && !self.life.announcing
            && self.header.as_ref().is_some_and(|header| header.announced < head)
            && (*self.life.announce_at.get_or_insert(self.now + after) <= self.now || self.life.phase == Phase::Ending)
        {
            (self.life.announcing, self.life.announce_at) = (true, None);
            self.effects.push(Effect::Run(Job::Announce(row, head)));
        }
    }

    fn compaction_due(&self) -> Option<Millis> {
        let log = self.log.as_ref().filter(|log| log.tail_weight() > 0 && !self.life.compacting)?;
        let worthwhile = log.snapshot().1.len().max(SMALLEST_TAIL_TO_COMPACT);
        let due = match self.life.ending {
            Some(Ending::Idle) => 0,
            Some(_) => return None,
            None if log.tail_weight() >= worthwhile => 0,
            None if log.may_be_full => self.life.compacted_at + (log.size() / FULL_BYTES_PER_MS) as Millis,
            None if log.tail_weight() >= worthwhile / QUIET_TAIL_DIVISOR => self.life.committed_at + QUIET_MS,
            None => return None,
        };
        Some(due.max(self.life.compact_at))
    }

    fn watch_vacancy(&mut self) {
        if !(self.is_vacant() && self.waiting.is_empty() && self.is_settled() && self.locks.is_unused()) {
            self.life.vacant_since = None;
            return;
        }
        self.life.vacant_since.get_or_insert(self.now);
        if self.idle_at().is_some_and(|at| at <= self.now) {
            self.end(Ending::Idle);
        }
    }

    /// A room without a row has nothing worth keeping in memory.
    fn idle_at(&self) -> Option<Millis> {
        let Some(_) = self.row() else { return self.life.vacant_since };
        let reserved = if self.locks.may_be_held(self.now) { self.life.reserve_locks_until } else { 0 };
        self.life.vacant_since.map(|since| (since + self.rules.idle_close).max(reserved))
    }

    pub(super) fn life_deadline(&self) -> Option<Millis> {
        let writes = match self.life.retry_at {
            0 => {
                let commit = Some(self.life.commit_at).filter(|&at| at > self.now && !self.is_settled());
                [self.compaction_due(), self.life.announce_at, commit, self.members.deadline()]
                    .into_iter()
                    .flatten()
                    .min()
            }
            retry_at => Some(retry_at),
        };
        match self.life.phase {
            Phase::Open => writes.into_iter().chain(self.idle_at()).min(),
            Phase::Ending => writes,
            Phase::New | Phase::Leaving | Phase::Over { .. } => None,
        }
    }

    fn leave(&mut self) {
        let job = match (&self.life.ending, self.row()) {
            (Some(Ending::Delete(..)), Some(row)) => Job::Delete(row),
            // The row stays marked as open, which tells the next owner to wait for the holders.
            (_, Some(_)) if self.locks.may_be_held(self.now) => return self.abandon(),
            (_, Some(row)) => {
                let announced = self.header.as_ref().map_or(0, |header| header.announced);
                Job::Release(row, self.log.as_ref().map_or(announced, |log| log.head().revision))
            }
            (_, None) => return self.finish(true, &moving()),
        };
        self.life.phase = Phase::Leaving;
        self.effects.push(Effect::Run(job));
    }

    fn clear_out(&mut self, reason: &Error) {
        let seats = std::mem::take(&mut self.seats).into_keys().chain(std::mem::take(&mut self.arriving).into_keys());
        let to: Vec<SeatId> = seats.collect();
        if !to.is_empty() {
            self.effects.push(Effect::Send { to, message: ToClient::Closed(reason.clone()) });
        }
        for user in self.roster.pollers_where(|_| true) {
            self.remove_poller(&user, true);
        }
        for peer in self.roster.peers() {
            self.disappear(peer, true);
        }
        self.refuse_waiting(reason, |_| true);
    }

    /// Callers that are still unanswered when a room is over are told `unavailable` by whoever runs it.
    fn finish(&mut self, clean: bool, reason: &Error) {
        self.life.phase = Phase::Over { clean };
        self.clear_out(reason);
    }
}

fn moving() -> Error {
    Code::Unavailable.because("the room is being opened again: try again")
}
