//! This client's locks: their leases, and the changes that wait for their outcome.

mod item_locks;
mod leases;
mod overlay;
mod own_lock;
mod rules;
#[cfg(test)]
mod tests;

use coroom_document::{Document, Edit, ItemKey, Touch, innermost_item_of};
use coroom_protocol::locks::LockPath;
use coroom_protocol::{Error, Millis};
use leases::Leases;
use overlay::Overlay;
pub(crate) use overlay::{Change, Work};

use super::io::{Context, DocumentEvent, LockState, LockTransition, RoomId};

/// Decides for each change whether it is refused, waits for a lock, or goes ahead.
#[derive(Default)]
pub(crate) struct Locks {
    pub leases: Leases,
    overlay: Overlay,
}

impl Locks {
    /// Fails if a change touches another peer's lock, or a `required` path without this client's write lock.
    pub fn check(&self, touches: &[Touch], required: &[LockPath], document: &Document) -> Result<(), Error> {
        rules::check_free(&self.leases, touches, document)?;
        rules::check_required(&self.leases, touches, required)
    }

    /// The items of lists that other peers have locked, wholly or in part.
    pub fn items_of_others(&self) -> Vec<ItemKey> {
        let paths = self.leases.held_by_others().flat_map(|entry| &entry.request.paths);
        paths.filter_map(|path| Some(innermost_item_of(path)?.1)).collect()
    }

    /// Gives a checked change back to be applied, unless it has to wait for a pending lock.
    pub fn admit(&mut self, now: Millis, change: Change, document: &Document) -> Option<Change> {
        let pending_locks = self.leases.note_use(now, &change.touches, document);
        self.overlay.hold(change, pending_locks)
    }

    /// Gives the changes that waited only for this lock, in order. If the lock is not usable they are dropped instead.
    pub fn stop_waiting(&mut self, transition: &LockTransition) -> Vec<Change> {
        if transition.state == LockState::Pending {
            return Vec::new();
        }
        self.overlay.lock_decided(transition.lock, transition.state.is_usable())
    }

    /// Someone else may have locked another part of a change while it waited. That becomes the room's error.
    pub fn is_still_free(&mut self, change: &Change, document: &Document) -> bool {
        let touches = match change.work {
            Work::Step(direction) => &document.next_step(direction).unwrap_or_default(),
            Work::Edits { .. } => &change.touches,
        };
        let Err(error) = rules::check_free(&self.leases, touches, document) else { return true };
        self.leases.error = Some(error);
        false
    }

    /// Moves the waiting changes past edits that have been applied meanwhile.
    pub fn rebase(&mut self, applied: &[Edit]) {
        self.overlay.rebase(applied);
    }

    pub fn has_waiting_changes(&self) -> bool {
        !self.overlay.is_empty()
    }

    /// The serial of the oldest waiting change.
    pub fn oldest_serial(&self) -> Option<u64> {
        self.overlay.oldest_serial()
    }

    /// Why the latest request was refused, or a waiting change was dropped.
    pub fn error(&self) -> Option<&Error> {
        self.leases.error.as_ref()
    }

    /// A change that was made under one lock may still be waiting for the outcome of another, and then the first
    /// lock's release waits too.
    pub fn send(&mut self, cx: &mut Context) {
        self.leases.send(cx, |paths| self.overlay.reaches(paths));
    }

    pub fn publish(&mut self, cx: &mut Context, room: RoomId) {
        if let Some(edits) = self.overlay.take_preview() {
            cx.emit_document(room, DocumentEvent::Preview(edits));
        }
        if let Some(paths) = self.leases.take_locked_paths() {
            cx.emit_document(room, DocumentEvent::Locked(paths));
        }
    }
}
