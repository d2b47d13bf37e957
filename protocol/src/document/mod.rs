//! How a JSON document lies in Yjs types: the same for the SDK, the relay's HTTP routes and stock Yjs clients.

mod edit;
mod value;

pub use edit::{Action, Edit, Step, locate};
pub use value::{EMBED, Value, is_readable_list, read_text};
use yrs::{ClientID, Doc, OffsetKind, Options};

/// The root `Y.Map` that applications know as `doc`.
pub const DATA_ROOT: &str = "data";

/// Ids below this belong to seeds and to stock Yjs clients.
const FIRST_WRITER_ID: u64 = 1 << 32;
/// Six bytes on the wire. Two writers with one id would lose edits; among 10,000 the odds of that are 1 in 88,000,
/// where with Yjs's 32 bits they are 1 in 86.
const PAST_WRITER_IDS: u64 = 1 << 42;

/// A fresh Yjs client id. It is above every seed's, so that a person's edit wins against a concurrent seed.
pub fn writer_id(random: u64) -> u64 {
    FIRST_WRITER_ID + random % (PAST_WRITER_IDS - FIRST_WRITER_ID)
}

/// An empty document that counts positions as JavaScript does, and never edits itself while applying others' updates.
pub fn new_doc(client: u64) -> Doc {
    Doc::with_options(doc_options(client))
}

pub fn doc_options(client: u64) -> Options {
    let options = Options::with_guid_and_client_id("".into(), ClientID::new(client));
    Options { offset_kind: OffsetKind::Utf16, cleanup_formatting: false, ..options }
}
