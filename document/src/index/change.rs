//! What an edit did, by id.

use yrs::TransactionMut;

use crate::update::IdRanges;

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
