//! What the SDK, the relay and stock Yjs clients must agree on about every Yjs document.

use yrs::{ClientID, Doc, OffsetKind, Options};

/// The root `Y.Map` that applications know as `doc`.
pub const DATA_ROOT: &str = "data";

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
