//! Starts an open room's writes when the schedule says, and takes their outcomes.

use bytes::Bytes;
use coroom_protocol::message::ToClient;
use coroom_protocol::{Checkpoint, Error, Millis};

use super::lifecycle::Ending;
use super::schedule::LogSize;
use super::{Command, Effect, Job, Room, Seat};
use crate::model::FencedRoom;

impl Room {
    /// Lets edits gather, for a driver that would not pass them on sooner anyway.
    pub fn hold_commits_until(&mut self, at: Millis) {
        self.schedule.commits.hold_until(at);
    }

    pub fn is_committing(&self) -> bool {
        self.schedule.commits.is_running()
    }

    pub(super) fn start_writes(&mut self, row: FencedRoom) {
        let (now, is_ending) = (self.now, self.is_ending());
        // History shows an edit by its author's groups, so those are recorded beside the edit.
        let urgent = is_ending || !self.is_settled();
        if let Some(members) = self.members.begin_write(now, urgent) {
            self.effects.push(Effect::Run(Job::RecordMembers(row, members)));
        }
        let snapshot_is_due = self.snapshot_due_at().is_some_and(|at| at <= now);
        let Some(log) = &mut self.log else { return };
        if self.schedule.commits.may_start(now)
            && let Some((batch, extras)) = log.begin_commit()
        {
            self.schedule.commits.start();
            self.effects.push(Effect::Run(Job::Append(row, batch, extras)));
        }
        if snapshot_is_due {
            self.schedule.snapshots.start();
            log.may_be_full = false;
            self.effects.push(Effect::Run(Job::Compact(row, log.state(), log.unsaved_waiting().to_vec())));
        }
        let head = log.head().revision;
        if let Some(delay) = self.rules.announce_after
            && self.header.as_ref().is_some_and(|header| header.announced < head)
            && self.schedule.announcements.start_if_due(now, delay, is_ending)
        {
            self.effects.push(Effect::Run(Job::Announce(row, head)));
        }
    }

    pub(super) fn next_write_at(&self) -> Option<Millis> {
        self.schedule.retries.deadline().or_else(|| {
            let commit = self.schedule.commits.held_until(self.now).filter(|_| !self.is_settled());
            let announcement = self.schedule.announcements.deadline();
            [self.snapshot_due_at(), announcement, commit, self.members.deadline()].into_iter().flatten().min()
        })
    }

    pub(super) fn appended(&mut self, result: Result<bool, Error>) -> Result<(), Error> {
        self.schedule.commits.finish();
        // A refusal means another owner, a restored database, or an earlier try that did commit. In each case the
        // peers rejoin a room that is read afresh, and send again what was not acknowledged.
        if result? {
            self.schedule.snapshots.note_commit(self.now);
            self.deliver_committed(true);
        } else {
            self.abandon();
        }
        Ok(())
    }

    pub(super) fn compacted(&mut self, result: Result<(Checkpoint, Bytes), Error>) {
        let made = result.ok().zip(self.log.as_mut());
        self.schedule.snapshots.finish(self.now, made.is_some());
        if let Some(((at, snapshot), log)) = made {
            log.adopt_snapshot(at, snapshot);
        }
    }

    /// Each writer whose edit waits is told once for a row of failures. Callers cannot wait, so each is refused.
    pub(super) fn write_failed(&mut self, error: &Error) {
        if !self.schedule.retries.is_failing() {
            self.seats.values_mut().for_each(|seat| seat.is_warned = false);
        }
        let head = self.log.as_ref().map_or(0, |log| log.head().revision);
        let is_waiting = |seat: &Seat| seat.has_edited && seat.last_revision > head;
        self.send_where(|_, seat| is_waiting(seat) && !seat.is_warned, ToClient::Notice(error.clone()));
        self.seats.values_mut().for_each(|seat| seat.is_warned |= is_waiting(seat));
        self.schedule.retries.fail(self.now);
        self.refuse_waiting(error, |command| matches!(command, Command::Call(_)));
        for caller in self.members.take_readers() {
            self.reply(caller, Err(error.clone()));
        }
    }

    fn snapshot_due_at(&self) -> Option<Millis> {
        let log = self.log.as_ref()?;
        let closing_idle = match self.lifecycle.ending() {
            None => false,
            Some(Ending::Idle) => true,
            Some(Ending::Shutdown | Ending::Delete(..)) => return None,
        };
        let size = LogSize {
            snapshot_bytes: log.snapshot().1.len(),
            tail_weight: log.tail_weight(),
            total_bytes: log.size(),
            may_be_full: log.may_be_full,
        };
        self.schedule.snapshots.due_at(size, closing_idle)
    }
}
