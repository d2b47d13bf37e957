//! The edits that an earlier page or another tab has left unsent. They become this client's work.
//!
//! The device's copy may already hold what overruled them, from a tab that was online. They are then dead on arrival,
//! so what their author had is found by replaying the copy with the edits first.

use bytes::Bytes;
use coroom_protocol::Error;
use yrs::{Out, ReadTxn, Transact};

use super::origins::OWN_UPDATE;
use super::{Document, Overruled};
use crate::bare::compacted;
use crate::update::{self, Coverage};
use crate::value::Value;

/// Unsent work that had been overruled before it was taken over.
pub struct Replay {
    /// `doc` with that work in it.
    pub before: Value,
    /// Where the work is there.
    pub overruled: Vec<Overruled>,
}

impl Document {
    /// Applies unsent edits from the device's copy. `stored` is the rest of that copy, oldest first.
    pub fn merge_unsent(&mut self, unsent: &[Bytes], stored: &[Bytes]) -> Result<Option<Replay>, Error> {
        if unsent.is_empty() {
            return Ok(None);
        }
        self.own_typing = None;
        let written = update::coverage_of(unsent)?;
        let checked = self.record.admit_all(unsent, &update::scan_all(unsent)?)?;
        self.undo.merging(Vec::new(), || {
            let mut txn = self.doc.transact_mut_with(OWN_UPDATE);
            checked.iter().try_for_each(|edit| update::apply(&mut txn, edit))
        })?;
        self.note_own_work(&written.inserted);
        let listed = update::coverage_of(stored.iter().chain(unsent))?;
        Ok(if is_overruled(&written, &listed, &self.coverage()?) { replay(unsent, stored, &written) } else { None })
    }
}

fn replay(unsent: &[Bytes], mut stored: &[Bytes], written: &Coverage) -> Option<Replay> {
    let mut document = Document::new(0);
    document.merge(unsent).ok()?;
    while document.record.waiting_bytes() > 0 || document.doc.transact().has_missing_updates() {
        document.merge(stored.split_off(..1)?).ok()?;
    }
    let before =
        document.watchers.lists.borrow_mut().read(&document.doc.transact(), &Out::YMap(document.data.clone()), 0);
    document.watchers.own_work.borrow_mut().ids.extend(&written.inserted);
    document.merge(stored).ok()?;
    Some(Replay { before, overruled: document.take_overruled() })
}

/// Whether something that was `written` is dead in `state`, though no update has `listed` it as deleted.
fn is_overruled(written: &Coverage, listed: &Coverage, state: &Coverage) -> bool {
    !written.inserted.shared_with(&state.deleted).without(&listed.deleted).is_empty()
}

/// All the updates of a device's copy as one, unless that would lose what is needed to tell of a conflict.
pub fn compacted_unless_overruled(all: &[Bytes], unsent: &[Bytes]) -> Option<Vec<u8>> {
    let state = compacted(all)?;
    if unsent.is_empty() {
        return Some(state);
    }
    let (written, listed) = (update::coverage_of(unsent).ok()?, update::coverage_of(all).ok()?);
    (!is_overruled(&written, &listed, &update::scan_stored(&state).ok()?.coverage)).then_some(state)
}
