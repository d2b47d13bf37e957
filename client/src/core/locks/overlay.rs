//! Changes made under a pending lock. They are shown, but are in neither the CRDT nor the device's copy, so taking
//! one back is only forgetting it. Taking it back by an undo could erase what the lock's winner wrote meanwhile.

use coroom_document::{Direction, Edit, Touch, rebase};
use coroom_protocol::locks::{LockId, LockPath};

/// One call of `change`, `undo` or `redo`.
pub(crate) struct Change {
    pub work: Work,
    pub touches: Vec<Touch>,
    /// The change's place among all that were made here, for `flush`.
    pub serial: u64,
}

pub(crate) enum Work {
    Edits { edits: Vec<Edit>, group: Option<String> },
    Step(Direction),
}

impl Change {
    fn is_step(&self) -> bool {
        matches!(self.work, Work::Step(_))
    }

    /// What an undo touches is not known until its turn, so it may reach any path.
    fn may_reach(&self, path: &LockPath) -> bool {
        self.is_step() || self.touches.iter().any(|touch| touch.reaches(path))
    }

    /// Whether this change was made on top of an earlier one. An undo builds on all before it, and every later change
    /// to `doc` builds on the undo.
    fn builds_on(&self, earlier: &Self) -> bool {
        self.is_step()
            || (earlier.is_step() && !self.touches.is_empty())
            || self.touches.iter().any(|touch| earlier.touches.iter().any(|other| touch.overlaps(other)))
    }
}

struct WaitingChange {
    change: Change,
    /// The locks whose outcome the change waits for.
    locks: Vec<LockId>,
}

#[derive(Default)]
pub(super) struct Overlay {
    waiting: Vec<WaitingChange>,
    preview_is_stale: bool,
}

impl Overlay {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn oldest_serial(&self) -> Option<u64> {
        self.waiting.first().map(|waiting| waiting.change.serial)
    }

    /// Whether a waiting change may touch one of these paths.
    pub fn reaches(&self, paths: &[LockPath]) -> bool {
        self.waiting.iter().any(|waiting| paths.iter().any(|path| waiting.change.may_reach(path)))
    }

    /// Keeps a change if it has to wait, or else gives it back. It waits for `locks`, and for the locks of the waiting
    /// changes that it builds on.
    pub fn hold(&mut self, change: Change, mut locks: Vec<LockId>) -> Option<Change> {
        for earlier in self.waiting.iter().filter(|earlier| change.builds_on(&earlier.change)) {
            for lock in &earlier.locks {
                if !locks.contains(lock) {
                    locks.push(*lock);
                }
            }
        }
        if locks.is_empty() {
            return Some(change);
        }
        self.waiting.push(WaitingChange { change, locks });
        self.preview_is_stale = true;
        None
    }

    /// Gives the changes that waited only for this lock, in order. Unless it `is_usable`, drops all that waited for it.
    pub fn lock_decided(&mut self, lock: LockId, is_usable: bool) -> Vec<Change> {
        let mut free = Vec::new();
        for mut waiting in std::mem::take(&mut self.waiting) {
            if waiting.locks.contains(&lock) {
                self.preview_is_stale = true;
                if !is_usable {
                    continue;
                }
                waiting.locks.retain(|&other| other != lock);
            }
            if waiting.locks.is_empty() {
                free.push(waiting.change);
            } else {
                self.waiting.push(waiting);
            }
        }
        free
    }

    /// Moves the waiting edits' positions past edits that have been applied meanwhile.
    pub fn rebase(&mut self, applied: &[Edit]) {
        if self.waiting.is_empty() {
            return;
        }
        self.preview_is_stale = true;
        for edit in applied {
            let batches = self.waiting.iter_mut().filter_map(|waiting| match &mut waiting.change.work {
                Work::Edits { edits, .. } => Some(edits),
                Work::Step(_) => None,
            });
            rebase(batches, edit);
        }
    }

    /// All the edits to show on top of the document, if they may have changed since the last call.
    pub fn take_preview(&mut self) -> Option<Vec<Edit>> {
        if !self.preview_is_stale {
            return None;
        }
        self.preview_is_stale = false;
        let mut preview = Vec::new();
        for waiting in &self.waiting {
            if let Work::Edits { edits, .. } = &waiting.change.work {
                preview.extend_from_slice(edits);
            }
        }
        Some(preview)
    }
}
