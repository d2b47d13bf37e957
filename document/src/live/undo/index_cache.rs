//! The index of blocks that undo works on. Making it reads the whole document, so that waits for the first undo, and
//! afterwards only the updates since are read.

use std::cell::RefCell;
use std::rc::Rc;

use bytes::Bytes;
use yrs::{Doc, ReadTxn, TransactionMut};

use crate::index::BlockIndex;

const OBSERVER: &str = "index";
/// The index is dropped, which frees its memory, once it has taken in its first size again and this much more.
const SLACK_BYTES: usize = 256 << 10;

pub struct IndexCache(Rc<RefCell<Option<Cached>>>);

struct Cached {
    index: BlockIndex,
    unread: Vec<Bytes>,
    bytes_left: usize,
}

impl IndexCache {
    pub fn watch(doc: &Doc) -> Self {
        let cache = Rc::new(RefCell::new(None));
        let watcher = cache.clone();
        let _ = doc.observe_after_transaction(OBSERVER, move |txn| {
            let mut cached = watcher.borrow_mut();
            *cached = cached.take().and_then(|cached: Cached| cached.after(txn));
        });
        Self(cache)
    }

    /// Gives `work` the index of the document as it was before `txn`. `None` if yrs's own encoding cannot be read.
    pub fn with<T>(&self, txn: &TransactionMut, work: impl FnOnce(&mut BlockIndex) -> T) -> Option<T> {
        let mut cached = match self.0.take() {
            Some(cached) => cached,
            None => {
                let index = BlockIndex::of(txn).ok()?;
                Cached { bytes_left: index.bytes() + SLACK_BYTES, index, unread: Vec::new() }
            }
        };
        cached.index.add(&std::mem::take(&mut cached.unread)).ok()?;
        let result = work(&mut cached.index);
        self.0.replace(Some(cached));
        Some(result)
    }
}

impl Cached {
    /// `None` if the index is no longer worth keeping, or cannot follow.
    fn after(mut self, txn: &TransactionMut) -> Option<Self> {
        // Around a gap in a client's clocks, yrs encodes more or less than the transaction did.
        let clocks = txn.state_vector();
        for (client, ranges) in txn.insert_set().iter() {
            if ranges.len() != 1 || ranges.iter().next_back()?.end != clocks.get(client) {
                return None;
            }
        }
        let update = txn.encode_update_v1();
        self.bytes_left = self.bytes_left.checked_sub(update.len())?;
        self.unread.push(update.into());
        Some(self)
    }
}
