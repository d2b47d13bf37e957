//! What other people did to content that this client had deleted, before they heard of the deletion.

use super::renaming::Renaming;
use crate::update::IdRanges;
use crate::update::block::Id;

#[derive(Default)]
pub struct OthersWork {
    /// What was dead on arrival: written into a deleted container, or at a key where another write won.
    pub overruled: IdRanges,
    /// For each of their updates, what it deleted that was deleted here already.
    deletions: Vec<IdRanges>,
}

impl OthersWork {
    pub fn add_deletion(&mut self, deleted: IdRanges) {
        // A Yjs client repeats all its deletions whenever it connects.
        if !deleted.is_empty() && !self.deletions.contains(&deleted) {
            self.deletions.push(deleted);
        }
    }

    /// All that they deleted too.
    pub fn deleted(&self) -> IdRanges {
        self.deleted_apart_from(None)
    }

    /// What must stay deleted when `container` comes back. Whoever deleted the container too deleted all that was in it,
    /// and that says nothing about any part.
    pub fn deleted_apart_from(&self, container: Option<Id>) -> IdRanges {
        let mut all = IdRanges::default();
        for deletion in &self.deletions {
            if !container.is_some_and(|container| deletion.contains(container)) {
                all.extend(deletion);
            }
        }
        all
    }

    pub fn rename(&mut self, renaming: &Renaming) {
        renaming.apply(&mut self.overruled);
        self.deletions.iter_mut().for_each(|deletion| renaming.apply(deletion));
    }

    /// Forgets the deletions that touch neither `wanted` nor anything overruled.
    pub fn keep_only(&mut self, wanted: &IdRanges) {
        let matters = |span| wanted.overlaps(span) || self.overruled.overlaps(span);
        self.deletions.retain(|deletion| deletion.spans().any(matters));
    }
}
