//! When unsaved work may be dropped: only when the application forces it.
//!
//! Before it closes a room or removes a copy, the package starts an attempt to save. When that ends it reads
//! `DocumentState::can_close` or `can_remove_copy`, and refuses the call if work would be lost. A copy that no open room
//! answers for is judged by its records alone.

use coroom_protocol::{Code, Millis};

use super::record::Record;
use crate::core::io::{DocumentState, RoomStatus, Saved, Status, Ticket};

/// An attempt to save gives up when no edit has been resolved for one whole period of this length.
const STALL_MS: Millis = 3_000;

/// A step that takes away one of the places where edits are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Teardown {
    /// `leave` or `close`, which keeps the device's copy.
    CloseRoom,
    /// `clearStorage` or `sessions.forget`, after which only the relay has anything.
    RemoveCopy,
}

impl Teardown {
    pub(crate) fn loses_nothing(self, saved: Saved) -> bool {
        match self {
            Self::CloseRoom => saved != Saved::Memory,
            Self::RemoveCopy => saved == Saved::Relay,
        }
    }
}

/// Whether a folded copy holds an edit or a session that the relay does not have. `None` stands for a copy that a newer
/// version wrote, which may.
pub fn holds_unsaved_work(copy: Option<&Record>) -> bool {
    let Some(copy) = copy else { return true };
    copy.pending_edits().next().is_some() || copy.session().is_some_and(|session| session.uncreated)
}

/// Whether a copy may be removed. Ask in the transaction that removes it, so that no tab's edit can slip between.
pub fn may_erase(stored: &[Vec<u8>], force: bool) -> bool {
    force || !holds_unsaved_work(Record::fold(stored).ok().as_ref())
}

/// How a room is being left.
#[derive(Clone, Copy)]
pub(crate) struct Departure {
    /// False when only the client is closing, so that the room may be opened again.
    pub for_good: bool,
    pub force: bool,
    pub room_is_deleted: bool,
}

impl Departure {
    /// Whether the unsaved work in a deleted room's copy goes too.
    pub(super) fn drops_unsaved_work(self) -> bool {
        self.for_good && self.force
    }
}

/// The calls that are waiting for edits to be saved.
pub(crate) struct SaveAttempts {
    attempts: Vec<SaveAttempt>,
    storage_is_durable: bool,
}

struct SaveAttempt {
    ticket: Ticket,
    teardown: Teardown,
    /// How many edits were resolved when the current period began.
    edits_resolved: u64,
    period_ends_at: Millis,
}

impl SaveAttempts {
    pub(super) fn new(storage_is_durable: bool) -> Self {
        Self { attempts: Vec::new(), storage_is_durable }
    }

    pub fn start(&mut self, now: Millis, ticket: Ticket, teardown: Teardown, edits_resolved: u64) {
        self.attempts.push(SaveAttempt { ticket, teardown, edits_resolved, period_ends_at: now + STALL_MS });
    }

    pub(super) fn deadline(&self) -> Option<Millis> {
        self.attempts.iter().map(|attempt| attempt.period_ends_at).min()
    }

    /// Ends the attempts that have nothing more to wait for, and gives their tickets.
    pub fn take_ended(&mut self, now: Millis, state: &DocumentState, room: &RoomStatus, paused: bool) -> Vec<Ticket> {
        let outlook = Outlook {
            saved: state.saved,
            relay_is_active: room.status == Status::Active,
            relay_may_take_edits: !room.edits_blocked && !paused,
            device_may_take_edits: self.storage_is_durable
                && room.error.as_ref().is_none_or(|error| error.code != Code::Storage),
        };
        let mut ended = Vec::new();
        self.attempts.retain_mut(|attempt| {
            let goes_on = outlook.may_improve(attempt.teardown) && attempt.is_advancing(now, state.edits_resolved);
            if !goes_on {
                ended.push(attempt.ticket);
            }
            goes_on
        });
        ended
    }
}

impl SaveAttempt {
    /// At the end of a period, starts another if some edit was resolved in it.
    fn is_advancing(&mut self, now: Millis, edits_resolved: u64) -> bool {
        if now < self.period_ends_at {
            return true;
        }
        let has_advanced = edits_resolved > self.edits_resolved;
        self.edits_resolved = edits_resolved;
        self.period_ends_at = now + STALL_MS;
        has_advanced
    }
}

/// Where the edits are, and where they could still get to.
struct Outlook {
    saved: Saved,
    relay_is_active: bool,
    relay_may_take_edits: bool,
    device_may_take_edits: bool,
}

impl Outlook {
    fn may_improve(&self, teardown: Teardown) -> bool {
        match (self.saved, teardown) {
            (Saved::Relay, _) => false,
            // Edits on the device outlive the room, so they are waited for only while the relay is taking them.
            (Saved::Device, Teardown::CloseRoom) => self.relay_may_take_edits && self.relay_is_active,
            (Saved::Memory, Teardown::CloseRoom) => self.relay_may_take_edits || self.device_may_take_edits,
            (Saved::Device | Saved::Memory, Teardown::RemoveCopy) => self.relay_may_take_edits,
        }
    }
}

#[cfg(test)]
mod tests {
    use coroom_protocol::Access;

    use super::Teardown::{CloseRoom, RemoveCopy};
    use super::*;

    fn state(saved: Saved, edits_resolved: u64) -> DocumentState {
        DocumentState {
            revision: 0,
            saved,
            edits_made: 10,
            edits_resolved,
            progress: None,
            can_undo: false,
            can_redo: false,
            can_close: CloseRoom.loses_nothing(saved),
            can_remove_copy: RemoveCopy.loses_nothing(saved),
        }
    }

    fn room(status: Status) -> RoomStatus {
        RoomStatus { status, access: Access::Write, error: None, edits_blocked: false }
    }

    /// Whether an attempt goes on waiting, just after its start.
    fn waits(teardown: Teardown, saved: Saved, room: &RoomStatus, paused: bool, is_durable: bool) -> bool {
        let mut attempts = SaveAttempts::new(is_durable);
        attempts.start(0, 1, teardown, 0);
        attempts.take_ended(0, &state(saved, 0), room, paused).is_empty()
    }

    #[test]
    fn closing_needs_the_device_and_removing_the_copy_needs_the_relay() {
        let places = [Saved::Memory, Saved::Device, Saved::Relay];
        assert_eq!(places.map(|saved| CloseRoom.loses_nothing(saved)), [false, true, true]);
        assert_eq!(places.map(|saved| RemoveCopy.loses_nothing(saved)), [false, false, true]);
    }

    #[test]
    fn nothing_is_waited_for_when_the_relay_has_every_edit() {
        for teardown in [CloseRoom, RemoveCopy] {
            assert!(!waits(teardown, Saved::Relay, &room(Status::Active), false, true));
        }
    }

    #[test]
    fn edits_on_the_device_delay_closing_only_while_the_room_is_active() {
        assert!(waits(CloseRoom, Saved::Device, &room(Status::Active), false, true));
        assert!(!waits(CloseRoom, Saved::Device, &room(Status::Disconnected), false, true));
        assert!(waits(RemoveCopy, Saved::Device, &room(Status::Disconnected), false, true));
    }

    #[test]
    fn working_offline_waits_only_for_storage_that_works() {
        let offline = room(Status::Disconnected);
        let full = RoomStatus { error: Some(Code::Storage.because("full")), ..offline.clone() };
        assert!(waits(CloseRoom, Saved::Memory, &offline, true, true));
        assert!(!waits(CloseRoom, Saved::Memory, &offline, true, false));
        assert!(!waits(CloseRoom, Saved::Memory, &full, true, true));
        assert!(!waits(RemoveCopy, Saved::Memory, &offline, true, true));
    }

    #[test]
    fn edits_that_the_relay_refuses_are_not_waited_for() {
        let blocked = RoomStatus { edits_blocked: true, ..room(Status::Active) };
        for teardown in [CloseRoom, RemoveCopy] {
            assert!(!waits(teardown, Saved::Device, &blocked, false, true));
        }
    }

    #[test]
    fn an_attempt_lasts_while_each_period_resolves_an_edit() {
        let mut attempts = SaveAttempts::new(false);
        attempts.start(0, 7, CloseRoom, 0);
        let mut ended_at = |now, edits_resolved| {
            attempts.take_ended(now, &state(Saved::Memory, edits_resolved), &room(Status::Active), false)
        };
        assert!(ended_at(STALL_MS, 1).is_empty());
        assert!(ended_at(2 * STALL_MS - 1, 1).is_empty());
        assert_eq!(ended_at(2 * STALL_MS, 1), [7]);
        assert_eq!(attempts.deadline(), None);
    }
}
