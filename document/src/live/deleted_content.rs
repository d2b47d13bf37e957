//! Decides which deleted content the document keeps: this client's own deletions, and others' work that they overruled.
//! All the rest is freed at once, as yrs would do by itself.

use std::cell::{RefCell, RefMut};

use yrs::{Doc, Transact, TransactionMut};

use crate::revert::OthersWork;
use crate::update::IdRanges;

#[derive(Default)]
pub struct DeletedContent(RefCell<State>);

#[derive(Default)]
struct State {
    /// What this client has deleted, and has not freed yet.
    own: IdRanges,
    has_edited: bool,
    others: OthersWork,
    /// What each of the updates that are being merged deletes.
    expected: Vec<IdRanges>,
}

impl DeletedContent {
    /// To be called at the end of each transaction. What this client's own has deleted `is_kept`.
    pub fn sort_deletions(&self, txn: &mut TransactionMut, is_kept: bool) {
        self.0.borrow_mut().sort_deletions(txn, is_kept);
    }

    /// Announces what each update of a merge deletes.
    pub fn expect(&self, deletions: Vec<IdRanges>) {
        self.0.borrow_mut().expected = deletions;
    }

    pub fn end_merge(&self) {
        let State { own, others, expected, has_edited } = &mut *self.0.borrow_mut();
        for deletion in std::mem::take(expected).into_iter().filter(|_| *has_edited) {
            let mut kept_here = deletion.shared_with(own);
            kept_here.extend(&deletion.shared_with(&others.overruled));
            others.add_deletion(kept_here);
        }
    }

    pub fn others(&self) -> RefMut<'_, OthersWork> {
        RefMut::map(self.0.borrow_mut(), |state| &mut state.others)
    }

    /// Frees this client's deletions but for `wanted`, and for those that may share a block with it. What others wrote
    /// into a container is freed with that container.
    pub fn keep_only(&self, doc: &Doc, wanted: &IdRanges) {
        let mut freed = IdRanges::default();
        {
            let State { own, others, .. } = &mut *self.0.borrow_mut();
            own.spans().filter(|&span| !wanted.overlaps(span)).for_each(|span| freed.add(span));
            *own = own.without(&freed);
            others.keep_only(wanted);
        }
        doc.transact_mut().gc(Some(&freed.to_yrs()));
    }
}

impl State {
    fn sort_deletions(&mut self, txn: &mut TransactionMut, is_kept: bool) {
        self.has_edited |= is_kept;
        if txn.delete_set().is_empty() {
            return;
        }
        let mut deleted = IdRanges::from_yrs(txn.delete_set());
        if is_kept {
            deleted.spans().for_each(|span| self.own.add(span));
            return;
        }
        if self.has_edited {
            let dead_on_arrival = deleted.shared_with(&IdRanges::from_yrs(txn.insert_set()));
            if self.may_have_overruled(&dead_on_arrival) {
                deleted = deleted.without(&dead_on_arrival);
                self.others.overruled.extend(&dead_on_arrival);
            }
        }
        txn.gc(Some(&deleted.to_yrs()));
    }

    /// Mostly what is dead on arrival was simply deleted again by its author, later in the same merge. That proves
    /// nothing if they have also deleted what this client has.
    fn may_have_overruled(&self, dead_on_arrival: &IdRanges) -> bool {
        let mut by_others = IdRanges::default();
        for span in self.expected.iter().flat_map(IdRanges::spans) {
            by_others.add(span);
        }
        !by_others.covers(dead_on_arrival) || by_others.spans().any(|span| self.own.overlaps(span))
    }
}
