//! How far this replica has followed the relay's log.

use bytes::Bytes;
use coroom_protocol::{Checkpoint, Code, Error};

#[derive(Default)]
pub(crate) struct LogPosition {
    /// The newest revision applied. Absent until the room has come from the relay or the device.
    applied: Option<Checkpoint>,
    /// Committed updates that have arrived together, to be applied in one transaction.
    arrived: Vec<Bytes>,
    /// Where the log ends after `arrived`. This client's own acknowledged edits move it too.
    arrived_until: Option<Checkpoint>,
    /// The document may hold committed edits that the relay lost when its database was restored from backup.
    pub may_hold_lost_edits: bool,
}

impl LogPosition {
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        self.applied
    }

    /// Starts from the device's copy. `log_ends` are where the tabs that wrote it had followed the log to: any end but
    /// the checkpoint may belong to a log that the relay no longer has.
    pub fn restore(&mut self, checkpoint: Option<Checkpoint>, log_ends: &[Checkpoint]) {
        self.applied = checkpoint;
        self.may_hold_lost_edits = log_ends.iter().any(|&end| Some(end) != checkpoint);
    }

    /// A writer that may hold lost edits spoils its checksum. The relay then finds no match and sends its state
    /// vector, against which the lost edits can be returned.
    pub fn checkpoint_to_join_with(&self, can_write: bool) -> Option<Checkpoint> {
        let mut checkpoint = self.applied?;
        if self.may_hold_lost_edits && can_write {
            checkpoint.checksum ^= 1;
        }
        Some(checkpoint)
    }

    /// Takes the next revision, with its update unless it is this client's own. Fails if it is not the next.
    pub fn arrive(&mut self, at: Checkpoint, update: Option<Bytes>) -> Result<(), Error> {
        if self.arrived_until.or(self.applied).is_none_or(|last| last.revision + 1 != at.revision) {
            return Err(Code::Unavailable.because("a revision went missing on the way"));
        }
        self.arrived_until = Some(at);
        if let Some(update) = update {
            self.arrived.push(update);
        }
        Ok(())
    }

    /// The updates that wait to be applied, and the checkpoint that they lead to.
    pub fn take_arrived(&mut self) -> Option<(Vec<Bytes>, Checkpoint)> {
        let until = self.arrived_until.take()?;
        Some((std::mem::take(&mut self.arrived), until))
    }

    /// Records that all up to `at` is applied, and gives the checkpoint before.
    pub fn advance_to(&mut self, at: Checkpoint) -> Option<Checkpoint> {
        self.applied.replace(at)
    }
}
