//! What the SDK, the relay and stock Yjs clients must agree on about every Yjs document.

use yrs::types::TypeRef;
use yrs::{ClientID, Doc, OffsetKind, Options, Out};

/// The root `Y.Map` that applications know as `doc`.
pub const DATA_ROOT: &str = "data";
/// The root `Y.Map` that holds the items of all lists. Each is a `Y.Map` there, its shell, with one entry.
pub(crate) const ITEMS_ROOT: &str = "coroom:items";
/// The key of an item's value in its shell.
pub(crate) const ITEM_VALUE: &str = "v";
// Any string can be a key of an application's object, so lists and counters are told by being XML elements.
pub(crate) const LIST_ELEMENT: &str = "coroom:list";
pub(crate) const COUNTER_ELEMENT: &str = "coroom:counter";

/// Whether a value is an XML element of this name.
pub(crate) fn is_element(value: &Out, name: &str) -> bool {
    value.try_branch().is_some_and(|branch| matches!(branch.type_ref(), TypeRef::XmlElement(own) if **own == *name))
}

/// An empty document that counts positions as JavaScript does, and never edits itself while applying others' updates.
pub(crate) fn new_doc(client: u64) -> Doc {
    Doc::with_options(doc_options(client))
}

/// A [`new_doc`] that does not free what is deleted.
pub(crate) fn new_doc_keeping_deleted(client: u64) -> Doc {
    Doc::with_options(Options { skip_gc: true, ..doc_options(client) })
}

fn doc_options(client: u64) -> Options {
    let options = Options::with_guid_and_client_id("".into(), ClientID::new(client));
    Options { offset_kind: OffsetKind::Utf16, cleanup_formatting: false, ..options }
}
