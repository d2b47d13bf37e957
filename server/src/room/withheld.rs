//! Keeping the store in step with the blocks that wait. They are acknowledged like any edit, so they have to be stored,
//! but not in the log: nobody is given them until it is known that they fit.

use bytes::Bytes;
use coroom_document::integrity::IdRecord;

#[derive(Default)]
pub struct Withheld {
    /// Updates that the store may not have yet.
    unsaved: Vec<Bytes>,
    /// What the store has or is being given, of which some may wait no longer.
    saved_bytes: usize,
    /// The latest few, for comparing an update that repeats their ids.
    latest: Vec<Bytes>,
}

const LATEST_KEPT: usize = 64;

impl Withheld {
    pub fn note_saved(&mut self, update: Bytes) {
        self.saved_bytes += update.len();
        self.remember(update);
    }

    pub fn add(&mut self, update: Bytes) {
        self.unsaved.push(update.clone());
        self.remember(update);
    }

    pub fn unsaved(&self) -> &[Bytes] {
        &self.unsaved
    }

    pub fn latest(&self) -> impl Iterator<Item = &[u8]> {
        self.latest.iter().rev().map(|update| &update[..])
    }

    /// For a commit of all that `record` has: what to store before it, and what is to replace all after it, if most of
    /// what is stored waits no longer.
    pub fn take_writes(&mut self, record: &IdRecord) -> (Vec<Bytes>, Option<Vec<Bytes>>) {
        let waiting_bytes = record.waiting_bytes();
        if waiting_bytes == 0 {
            (self.unsaved, self.latest) = Default::default();
        }
        let added = std::mem::take(&mut self.unsaved);
        self.saved_bytes += added.iter().map(Bytes::len).sum::<usize>();
        if self.saved_bytes <= 2 * waiting_bytes + if waiting_bytes == 0 { 0 } else { SLACK_BYTES } {
            return (added, None);
        }
        self.saved_bytes = waiting_bytes;
        (added, Some(Vec::from_iter(record.waiting().map(Bytes::from))))
    }

    fn remember(&mut self, update: Bytes) {
        if self.latest.len() == LATEST_KEPT {
            self.latest.remove(0);
        }
        self.latest.push(update);
    }
}

/// An update takes more bytes than its blocks alone, which must not look like blocks that have stopped waiting.
const SLACK_BYTES: usize = 64 << 10;
