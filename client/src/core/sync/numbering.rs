//! The two numbers that an edit gets.
//!
//! Its serial is its place among all that this replica was asked to do, which is what `flush` waits on. Its id is the
//! writer and a count of updates, by which the tabs that share a device's copy tell stored edits apart.

use bytes::Bytes;
use coroom_document::update::IdRanges;

use super::pending::PendingEdit;

pub(super) struct EditNumbering {
    pub writer: u64,
    pub edits_made: u64,
    pub updates_made: u32,
    /// The ids of every edit that has been queued here, other tabs' too.
    seen: IdRanges,
}

impl EditNumbering {
    pub fn new(writer: u64) -> Self {
        Self { writer, edits_made: 0, updates_made: 0, seen: IdRanges::default() }
    }

    pub fn next_serial(&mut self) -> u64 {
        self.edits_made += 1;
        self.edits_made
    }

    pub fn new_edit(&mut self, update: Bytes, bulk: bool) -> PendingEdit {
        let mut ids = IdRanges::default();
        ids.insert(self.writer, self.updates_made..self.updates_made + 1);
        self.updates_made += 1;
        self.seen.extend(&ids);
        PendingEdit { ids, update, bulk }
    }

    pub fn has_seen(&self, edit: &PendingEdit) -> bool {
        self.seen.covers(&edit.ids)
    }

    /// Gives a stored edit a serial, unless it has been seen before.
    pub fn adopt(&mut self, edit: &PendingEdit) -> Option<u64> {
        if self.has_seen(edit) {
            return None;
        }
        self.seen.extend(&edit.ids);
        Some(self.next_serial())
    }
}
