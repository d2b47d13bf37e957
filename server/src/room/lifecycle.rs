//! A room's phases, from opening to closing, and what each job's outcome means for them.

use coroom_protocol::message::ToClient;
use coroom_protocol::{Code, Error, Millis};

use super::log::Log;
use super::{Command, Effect, Job, Outcome, Reply, Room, RoomEvent, SeatId};
use crate::model::{FencedRoom, Header};

/// A job that joins and calls wait behind.
pub enum BlockingJob {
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
    /// Committing what is staged, and finishing the other writes.
    Ending,
    /// The last job is running.
    Releasing,
    Over {
        clean: bool,
    },
}

pub struct Lifecycle {
    phase: Phase,
    ending: Option<Ending>,
    blocking_job: Option<BlockingJob>,
    vacant_since: Option<Millis>,
    reserve_locks_until: Millis,
}

impl Lifecycle {
    pub fn new(reserve_locks_until: Millis) -> Self {
        Self { phase: Phase::New, ending: None, blocking_job: None, vacant_since: None, reserve_locks_until }
    }

    pub fn is_ready(&self) -> bool {
        self.phase == Phase::Open && self.blocking_job.is_none()
    }

    pub fn ending(&self) -> Option<&Ending> {
        self.ending.as_ref()
    }
}

impl Room {
    /// Commits what is staged, sends the peers away to find the room again, and ends.
    pub fn shut_down(&mut self) {
        self.end(Ending::Shutdown);
    }

    /// Ends at once, when this node can no longer be sure that the room is its own.
    pub fn abandon(&mut self) {
        self.finish(false, &reopening());
    }

    /// Whether it holds memory that nobody is using, and that has nothing in it which the store lacks.
    pub fn can_make_way(&self) -> bool {
        let is_at_rest = self.lifecycle.phase == Phase::Open
            && self.is_settled()
            && self.waiting.is_empty()
            && self.catching_up.is_empty()
            && !self.schedule.snapshots.is_running();
        // A crowded room stops at its first seat.
        is_at_rest && !self.seats.values().any(|seat| seat.document) && (self.can_close_now() || self.can_unload())
    }

    /// Ends the room without a snapshot. One that people are present in only drops its content.
    pub fn make_way(&mut self) {
        if !self.can_make_way() {
            return;
        }
        self.effects.push(Effect::Event(RoomEvent::MadeWay));
        if self.can_close_now() {
            self.shut_down();
        }
        if self.can_unload() {
            let (schema, head) = (self.schema(), self.log.take().map_or(0, |log| log.head().revision));
            self.header.iter_mut().for_each(|header| (header.schema, header.announced) = (schema, head));
        }
    }

    fn can_close_now(&self) -> bool {
        self.lifecycle.vacant_since.is_some() && self.is_vacant() && !self.locks.may_be_held(self.now)
    }

    /// Webhooks are told of edits by what the log has.
    fn can_unload(&self) -> bool {
        let announced = self.header.as_ref().map_or(0, |header| header.announced);
        self.log.as_ref().is_some_and(|log| self.rules.announce_after.is_none() || log.head().revision <= announced)
    }

    /// An ending room takes no more commands. They belong to the next one of its name.
    pub fn is_ending(&self) -> bool {
        !matches!(self.lifecycle.phase, Phase::New | Phase::Open)
    }

    /// Once the room is over: whether nobody can still believe that they hold one of its locks.
    pub fn ended_cleanly(&self) -> Option<bool> {
        match self.lifecycle.phase {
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
            Outcome::Compacted(result) => return self.compacted(result),
            Outcome::Created(result) => self.created(result),
            Outcome::Appended(result) => self.appended(result),
            Outcome::RecordedMembers(result) => {
                self.members.end_write(result.is_ok());
                result
            }
            Outcome::Announced(result) => {
                self.schedule.announcements.finish();
                result.map(|revision| self.header.iter_mut().for_each(|header| header.announced = revision))
            }
        };
        match result {
            Ok(()) => self.schedule.retries.succeed(),
            Err(error) if self.is_ending() => self.finish(false, &error),
            Err(error) => self.write_failed(&error),
        }
    }

    fn opened(&mut self, result: Result<Option<Header>, Error>) {
        self.lifecycle.blocking_job = None;
        match result {
            Ok(header) => self.header = header,
            Err(error) => return self.finish(true, &error),
        }
        if self.lifecycle.phase == Phase::New {
            self.lifecycle.phase = Phase::Open;
        }
        let Some(header) = self.header.clone().filter(|header| header.was_open) else { return };
        self.locks.reserve_until(self.lifecycle.reserve_locks_until);
        // The last owner may have died before telling webhooks of its last edits.
        if self.rules.announce_after.is_some() {
            self.begin(BlockingJob::Load, Job::Load(Some(header)));
        }
    }

    fn loaded(&mut self, result: Result<(Log, bool), Error>) {
        self.lifecycle.blocking_job = None;
        match result {
            Ok((log, has_misfit)) => {
                self.log = Some(log);
                self.effects.extend(has_misfit.then_some(Effect::Event(RoomEvent::LeftOutMisfits)));
            }
            Err(error) => self.refuse_waiting(&error, Command::needs_document),
        }
    }

    fn created(&mut self, result: Result<Option<Header>, Error>) -> Result<(), Error> {
        if let Some(BlockingJob::Create(Some(caller))) = self.lifecycle.blocking_job.take() {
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
        let Some(BlockingJob::Amend(caller, stays)) = self.lifecycle.blocking_job.take() else { return };
        self.reply(caller, result.as_ref().map(|_| Reply::Done).map_err(Error::clone));
        // After an error the change may have been made or not, and only opening the room again tells which.
        let header = result.ok().flatten().filter(|new| self.row() == Some(new.fenced()));
        let Some(header) = header else { return self.abandon() };
        let kept = self.seats.values_mut().filter(|seat| Some(&seat.grant.person().user) == stays.as_ref());
        kept.for_each(|seat| seat.grant.carry_over(&header));
        let before = self.schema();
        let is_reset = header.schema.resets != before.resets;
        self.header = Some(header);
        self.evict();
        if is_reset {
            // Every client learns of that by joining again.
            self.shut_down();
        } else if self.schema() != before {
            self.schema_rose();
        }
    }

    fn ended(&mut self, result: Result<(), Error>) {
        match (result, self.lifecycle.ending.take()) {
            (Ok(()), Some(Ending::Delete(caller, deleted))) => {
                self.reply(caller, Ok(Reply::Done));
                self.finish(true, &deleted);
            }
            (Ok(()), _) => self.finish(true, &reopening()),
            (Err(error), _) => self.finish(false, &error),
        }
    }

    pub(super) fn begin(&mut self, blocking_job: BlockingJob, job: Job) {
        self.lifecycle.blocking_job = Some(blocking_job);
        self.effects.push(Effect::Run(job));
    }

    pub(super) fn end(&mut self, ending: Ending) {
        if !self.is_ending() {
            (self.lifecycle.phase, self.lifecycle.ending) = (Phase::Ending, Some(ending));
        }
    }

    pub(super) fn is_vacant(&self) -> bool {
        self.seats.is_empty() && self.catching_up.is_empty() && self.roster.poller_count() == 0
    }

    pub(super) fn row(&self) -> Option<FencedRoom> {
        self.header.as_ref().filter(|header| !header.deleted).map(Header::fenced)
    }

    pub(super) fn is_settled(&self) -> bool {
        self.lifecycle.blocking_job.is_none() && self.log.as_ref().is_none_or(Log::is_settled)
    }

    pub(super) fn start_jobs(&mut self) {
        match self.lifecycle.phase {
            Phase::New if self.lifecycle.blocking_job.is_none() => return self.begin(BlockingJob::Open, Job::Open),
            Phase::New | Phase::Releasing | Phase::Over { .. } => return,
            Phase::Open => self.watch_vacancy(),
            Phase::Ending => {}
        }
        let settled = self.is_settled();
        // Peers are told of a deletion only once it is certain.
        if settled && matches!(self.lifecycle.ending, Some(Ending::Idle | Ending::Shutdown)) {
            self.close_all_seats(&reopening());
        }
        if self.schedule.retries.may_try(self.now) {
            match self.row() {
                Some(row) => self.start_writes(row),
                None if self.lifecycle.blocking_job.is_none() && (!settled || !self.deferred.is_empty()) => {
                    self.begin(BlockingJob::Create(None), Job::Create { session: None, revive: false });
                }
                None => {}
            }
        }
        if self.members.is_recorded() {
            for caller in self.members.take_readers() {
                self.reply(caller, Ok(Reply::Done));
            }
        }
        let busy = self.schedule.snapshots.is_running()
            || self.schedule.announcements.is_running()
            || (self.row().is_some() && !self.members.is_recorded());
        if self.lifecycle.phase == Phase::Ending && self.is_settled() && !busy {
            self.release_or_delete();
        }
    }

    fn watch_vacancy(&mut self) {
        if !(self.is_vacant() && self.waiting.is_empty() && self.is_settled() && self.locks.is_unused()) {
            self.lifecycle.vacant_since = None;
            return;
        }
        self.lifecycle.vacant_since.get_or_insert(self.now);
        if self.idle_at().is_some_and(|at| at <= self.now) {
            self.end(Ending::Idle);
        }
    }

    /// A room without a row has nothing worth keeping in memory.
    fn idle_at(&self) -> Option<Millis> {
        let Some(_) = self.row() else { return self.lifecycle.vacant_since };
        let reserved = if self.locks.may_be_held(self.now) { self.lifecycle.reserve_locks_until } else { 0 };
        self.lifecycle.vacant_since.map(|since| (since + self.rules.idle_close).max(reserved))
    }

    pub(super) fn lifecycle_deadline(&self) -> Option<Millis> {
        match self.lifecycle.phase {
            Phase::Open => self.next_write_at().into_iter().chain(self.idle_at()).min(),
            Phase::Ending => self.next_write_at(),
            Phase::New | Phase::Releasing | Phase::Over { .. } => None,
        }
    }

    fn release_or_delete(&mut self) {
        let job = match (&self.lifecycle.ending, self.row()) {
            (Some(Ending::Delete(..)), Some(_)) => Job::Delete(self.header.clone().unwrap_or_default()),
            // The row stays marked as open, which tells the next owner to wait for the holders.
            (_, Some(_)) if self.locks.may_be_held(self.now) => return self.abandon(),
            (_, Some(row)) => {
                let announced = self.header.as_ref().map_or(0, |header| header.announced);
                Job::Release(row, self.log.as_ref().map_or(announced, |log| log.head().revision))
            }
            (_, None) => return self.finish(true, &reopening()),
        };
        self.lifecycle.phase = Phase::Releasing;
        self.effects.push(Effect::Run(job));
    }

    fn close_all_seats(&mut self, reason: &Error) {
        let seats =
            std::mem::take(&mut self.seats).into_keys().chain(std::mem::take(&mut self.catching_up).into_keys());
        let to: Vec<SeatId> = seats.collect();
        if !to.is_empty() {
            self.effects.push(Effect::Send { to, message: ToClient::Closed(reason.clone()) });
        }
        for user in self.roster.pollers_where(|_| true) {
            self.remove_poller(&user, true);
        }
        for peer in self.roster.peers() {
            self.remove_presence(peer, true);
        }
        self.refuse_waiting(reason, |_| true);
    }

    /// Callers that are still unanswered when a room is over are told `unavailable` by whoever runs it.
    fn finish(&mut self, clean: bool, reason: &Error) {
        self.lifecycle.phase = Phase::Over { clean };
        self.close_all_seats(reason);
    }
}

fn reopening() -> Error {
    Code::Unavailable.because("the room is being opened again: try again")
}
