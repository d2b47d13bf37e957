//! Coroom's document: how JSON lies in Yjs types, and how it is read and edited. This is the only crate that uses yrs,
//! and no type of yrs appears in its interface. It does no I/O, and is not a stable interface.
//!
//! Every edit takes one road. A draft or a JSON Patch says what its author did, as [`Operation`]s.
//! [`Operation::into_edits`] decides what each means, as [`Edit`]s. A [`Document`] in the SDK, or a [`BareDocument`] in
//! the relay, carries those out and gives a Yjs [`update`].

mod address;
mod bare;
mod counter;
pub mod diff;
mod edit;
mod editor;
mod ids;
mod index;
pub mod integrity;
#[cfg(feature = "relay")]
pub mod json;
mod layout;
mod list;
mod live;
mod operation;
#[cfg(feature = "relay")]
pub mod patch;
mod rebase;
#[cfg(feature = "relay")]
pub mod restore;
mod revert;
#[cfg(feature = "relay")]
pub mod samples;
mod seed;
#[cfg(test)]
mod test_peers;
mod touch;
pub mod update;
mod value;

pub use address::{Address, Step};
pub use bare::{BareDocument, StoredUpdates, compacted};
pub use edit::{Action, Edit};
pub use ids::{ItemKey, ValueId, is_derived, writer_id};
pub use layout::DATA_ROOT;
pub use live::{Direction, Document, Overruled, Replay, compacted_unless_overruled};
pub use operation::{Operation, Verb};
pub use rebase::rebase;
pub use seed::{check_initial, seed_part};
pub use touch::{Touch, covers, innermost_item_of};
pub use value::{Captured, Item, Value};
