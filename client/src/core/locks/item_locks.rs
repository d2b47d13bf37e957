//! Locks on the items of lists.
//!
//! Such a lock's path starts at its item, so that it follows the item, and two locks on one item always meet in the
//! table. But only the document says what lies around an item. So each client compares those locks itself.

use coroom_document::{Document, innermost_item_of};
use coroom_protocol::PeerId;
use coroom_protocol::locks::{Entry, LockStatus, Request};

/// Another peer's lock, held or about to be, that conflicts with a request where their items are now, though not by the
/// paths in the table.
pub(super) fn hidden_rival<'a>(
    entries: &'a [Entry],
    me: PeerId,
    request: &Request,
    document: &Document,
) -> Option<&'a Entry> {
    let names_item = |request: &Request| request.paths.iter().any(|path| innermost_item_of(path).is_some());
    let located = |request: &Request| Request {
        paths: request.paths.iter().map(|path| document.locate(path)).collect(),
        ..request.clone()
    };
    entries.iter().filter(|entry| entry.peer != me && entry.status != LockStatus::Waiting).find(
        |Entry { request: other, .. }| {
            (names_item(request) || names_item(other))
                && !other.conflicts_with(request)
                && located(other).conflicts_with(&located(request))
        },
    )
}
