//! The origins of transactions. One with an origin is this client's own, and any other is a merge.

use yrs::TransactionMut;

/// Edits that need no observer, since what they did is what was asked.
pub const AS_ASKED: &str = "as asked";
/// Edits that have kept the index of lists up to date themselves.
pub const EDITING: &str = "editing";
/// An update of this client's: an undo, or an edit that an earlier page left unsent.
pub const OWN_UPDATE: &str = "update";

pub fn has_origin(txn: &TransactionMut, origin: &str) -> bool {
    txn.origin().is_some_and(|own| own.as_ref() == origin.as_bytes())
}
