//! The index of blocks that undo, defaults and conflicts work on. Making it reads the whole document, so that waits for
//! its first use, and afterwards only the updates since are read.

use std::cell::RefCell;

use bytes::Bytes;
use yrs::TransactionMut;

use super::BlockIndex;
use crate::update;

/// The index is dropped, which frees its memory, once it has taken in its first size again and this much more.
const SLACK_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct IndexCache(RefCell<Option<Cached>>);

struct Cached {
    index: BlockIndex,
    unread: Vec<Bytes>,
    bytes_left: usize,
}

impl IndexCache {
    /// To be called at the end of each transaction.
    pub fn follow(&self, txn: &TransactionMut) {
        let mut cached = self.0.borrow_mut();
        *cached = cached.take().and_then(|cached| cached.after(txn));
    }

    /// Gives `work` an index with all that was there before `txn`, and perhaps with what that has done so far. `None` if
    /// yrs's own encoding cannot be read.
    pub fn with<T>(&self, txn: &TransactionMut, work: impl FnOnce(&mut BlockIndex) -> T) -> Option<T> {
        let mut cached = self.take_current(txn)?;
        let result = work(&mut cached.index);
        self.0.replace(Some(cached));
        Some(result)
    }

    fn take_current(&self, txn: &TransactionMut) -> Option<Cached> {
        let mut cached = match self.0.take() {
            Some(cached) => cached,
            None => {
                let index = BlockIndex::of(txn).ok()?;
                Cached { bytes_left: index.bytes() + SLACK_BYTES, index, unread: Vec::new() }
            }
        };
        cached.index.add(&std::mem::take(&mut cached.unread)).ok()?;
        Some(cached)
    }
}

impl Cached {
    /// `None` if the index is no longer worth keeping, or cannot follow.
    fn after(mut self, txn: &TransactionMut) -> Option<Self> {
        let update = update::of_transaction(txn)?;
        self.bytes_left = self.bytes_left.checked_sub(update.len())?;
        self.unread.push(update.into());
        Some(self)
    }
}
