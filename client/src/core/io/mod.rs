//! What comes out of the core: effects for the driver, and events for the application's side.
//!
//! Every other part of the core writes to these types, so nothing here imports any of them.

mod context;
#[cfg(feature = "document")]
mod document_events;
mod effects;
mod events;

pub use context::Context;
pub(crate) use context::earliest;
#[cfg(feature = "document")]
pub use document_events::{
    BindingId, DocumentEvent, DocumentState, LockHolder, LockState, LockTransition, LockedPath, Saved,
};
pub use effects::Effect;
#[cfg(feature = "document")]
pub use effects::{CopyKey, StorageOperation, StorageRequest};
pub use events::{Event, Identity, RoomEvent, RoomStatus, Status};

/// A room, for as long as it is open in this client.
pub type RoomId = u32;
/// One try at connecting. Nothing from an earlier try touches a later one.
pub type Attempt = u32;
/// The caller's number for a call that a later event answers.
pub type Ticket = u32;
