//! What an edit did, by id, and how those ids change when deleted content is written again.

use yrs::TransactionMut;

use crate::update::IdRanges;
use crate::update::block::{Id, Span};

/// The net effect of one or more transactions. What they both wrote and deleted is in neither set.
#[derive(Default)]
pub struct Change {
    pub inserted: IdRanges,
    pub deleted: IdRanges,
}

impl Change {
    /// What a transaction has done so far, apart from `excluded`.
    pub fn of(txn: &TransactionMut, excluded: &Self) -> Self {
        let (all, mut change) = (Self::everything_in(txn), Self::default());
        change.add(&all.inserted.without(&excluded.inserted), &all.deleted.without(&excluded.deleted));
        change
    }

    /// Unlike any other change, this has in both sets what the transaction wrote and deleted again.
    pub fn everything_in(txn: &TransactionMut) -> Self {
        Self { inserted: IdRanges::from_yrs(txn.insert_set()), deleted: IdRanges::from_yrs(txn.delete_set()) }
    }

    /// Adds what came afterwards.
    pub fn add(&mut self, inserted: &IdRanges, deleted: &IdRanges) {
        self.inserted.extend(inserted);
        self.deleted.extend(deleted);
        let passing = deleted.shared_with(&self.inserted);
        if !passing.is_empty() {
            self.inserted = self.inserted.without(&passing);
            self.deleted = self.deleted.without(&passing);
        }
    }
}

/// Yjs cannot undelete, so content comes back as a copy. This says which copy stands for which original.
#[derive(Default)]
pub struct Renaming {
    originals: IdRanges,
    /// Each original, with the first id of its copy.
    copies: Vec<(Span, Id)>,
}

impl Renaming {
    pub fn add(&mut self, original: Span, copy: Id) {
        self.originals.add(original);
        self.copies.push((original, copy));
    }

    /// Replaces each original among `ids` by its copy.
    pub fn apply(&self, ids: &mut IdRanges) {
        if !ids.spans().any(|span| self.originals.overlaps(span)) {
            return;
        }
        let mut renamed = ids.without(&self.originals);
        for &(original, (client, clock)) in &self.copies {
            for (part, is_held) in ids.split(original) {
                if is_held {
                    renamed.add(Span::new((client, clock + part.start - original.start), part.length()));
                }
            }
        }
        *ids = renamed;
    }
}
