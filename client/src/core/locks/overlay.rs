//! Changes made under a pending lock. They are shown, but are in neither the CRDT nor the device's copy, so taking
//! one back is only forgetting it. An undo could erase what the winner wrote meanwhile.

use coroom_document::{Direction, Edit, Touch, rebase};
use coroom_protocol::locks::{LockId, LockPath};

pub struct Change {
    pub work: Work,
    pub touches: Vec<Touch>,
    /// Its place among all that were made here, for `flush`.
    pub serial: u64,
}

pub enum Work {
    Edits { edits: Vec<Edit>, group: Option<String> },
    Step(Direction),
}

#[derive(Default)]
pub struct Overlay {
    /// Each with the locks whose outcome it waits for.
    waiting: Vec<(Change, Vec<LockId>)>,
    changed: bool,
}

impl Overlay {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn oldest_serial(&self) -> Option<u64> {
        self.waiting.first().map(|(change, _)| change.serial)
    }

    /// Whether a waiting change may touch one of these. What an undo touches is not known until its turn.
    pub fn reaches(&self, paths: &[LockPath]) -> bool {
        let reached = |change: &Change, path: &LockPath| {
            matches!(change.work, Work::Step(_)) || change.touches.iter().any(|touch| touch.reaches(path))
        };
        self.waiting.iter().any(|(change, _)| paths.iter().any(|path| reached(change, path)))
    }

    /// Keeps a change if it has to wait, or else gives it back. It also waits for whatever an earlier change to the
    /// same place waits for, since it was made on top of that one. An undo waits for all before it.
    pub fn hold(&mut self, change: Change, mut locks: Vec<LockId>) -> Option<Change> {
        for (earlier, theirs) in &self.waiting {
            let stepping = matches!(change.work, Work::Step(_)) || matches!(earlier.work, Work::Step(_));
            let in_doc = !change.touches.is_empty() || matches!(change.work, Work::Step(_));
            if (stepping && in_doc)
                || change.touches.iter().any(|touch| earlier.touches.iter().any(|other| touch.overlaps(other)))
            {
                let new: Vec<_> = theirs.iter().filter(|lock| !locks.contains(lock)).copied().collect();
                locks.extend(new);
            }
        }
        if locks.is_empty() {
            return Some(change);
        }

        self.waiting.push((change, locks));
        self.changed = true;
        None
    }

    /// A lock has its outcome. Gives the changes that are now free, in order.
    pub fn settle(&mut self, lock: LockId, won: bool) -> Vec<Change> {
        let mut free = Vec::new();
        for (change, mut locks) in std::mem::take(&mut self.waiting) {
            let concerned = locks.contains(&lock);
            locks.retain(|&other| other != lock);
            self.changed |= concerned;
            match (concerned && !won, locks.is_empty()) {
                (true, _) => {}
                (false, true) => free.push(change),
                (false, false) => self.waiting.push((change, locks)),
            }
        }
        free
    }

    /// Moves the waiting edits' positions past what others have done meanwhile.
    pub fn rebase(&mut self, remote: &[Edit]) {
        if self.waiting.is_empty() {
            return;
        }
        self.changed = true;
        for applied in remote {
            let batches = self.waiting.iter_mut().filter_map(|(change, _)| match &mut change.work {
                Work::Edits { edits, .. } => Some(edits),
                Work::Step(_) => None,
            });
            rebase(batches, applied);
        }
    }

    /// All that is to be shown on top of the document, if that has changed.
    pub fn take_preview(&mut self) -> Option<Vec<Edit>> {
        let edits = self
            .waiting
            .iter()
            .filter_map(|(change, _)| if let Work::Edits { edits, .. } = &change.work { Some(edits) } else { None });
        std::mem::take(&mut self.changed).then(|| edits.flatten().cloned().collect())
    }
}
