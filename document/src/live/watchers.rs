//! All that follows a document's transactions, in the order in which it has to look at each.

use std::cell::RefCell;
use std::rc::Rc;

use yrs::{Doc, TransactionMut};

use super::changes::Changes;
use super::deleted_content::DeletedContent;
use super::origins::{EDITING, has_origin};
use super::own_work::OwnWork;
use crate::edit::Edit;
use crate::index::IndexCache;
use crate::list::Lists;

pub struct Watchers {
    pub changes: Changes,
    pub lists: RefCell<Lists>,
    pub own_work: RefCell<OwnWork>,
    pub index: IndexCache,
    pub deleted_content: DeletedContent,
    /// What has happened to the document as the application sees it, since this was last taken.
    pub report: RefCell<Vec<Edit>>,
}

impl Watchers {
    pub fn watch(doc: &Doc) -> Rc<Self> {
        let watchers = Rc::new(Self {
            changes: Changes::default(),
            lists: Lists::trusting_keys().into(),
            own_work: RefCell::default(),
            index: IndexCache::default(),
            deleted_content: DeletedContent::default(),
            report: RefCell::default(),
        });
        let own = watchers.clone();
        // Afterwards yrs joins deleted blocks that lie side by side, and then cannot free one without the other.
        let _ = doc.observe_after_transaction("watchers", move |txn| own.follow(txn));
        watchers
    }

    fn follow(&self, txn: &mut TransactionMut) {
        let (mut lists, is_own) = (self.lists.borrow_mut(), txn.origin().is_some());
        let (stored, has_slots) = self.changes.take();
        let edits = lists.follow(txn, stored, has_slots && !has_origin(txn, EDITING));
        if !is_own {
            self.own_work.borrow_mut().judge(txn, &self.index, &lists);
        }
        let must_keep = lists.note_emptied(txn, is_own);
        self.report.borrow_mut().append(&mut lists.report(txn, edits));
        self.index.follow(txn);
        self.deleted_content.sort_deletions(txn, is_own || must_keep);
    }
}
