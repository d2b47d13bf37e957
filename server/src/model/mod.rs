//! The values that every other part of the relay shares. Nothing here does I/O or imports another part.

mod client_kind;
mod document_state;
mod grant;
mod log_row;
mod member;
mod old_writers;
mod person;
mod room;
mod room_key;
mod snapshot;
mod start_error;
mod status;
mod webhook_event;

pub use client_kind::ClientKind;
pub use document_state::DocumentState;
pub use grant::Grant;
pub use log_row::{Entry, LogRow, NEWEST};
pub use member::{Member, Participant};
pub use old_writers::OldWriters;
pub use person::Person;
pub use room::{ContentSize, Header, NewRoom, RoomContents, RoomListing, RoomQuery, Session};
pub use room_key::{FencedRoom, RoomId, RoomKey};
pub use snapshot::{Keep, Snapshot, Version};
pub use start_error::StartError;
pub use status::StatusOverride;
pub use webhook_event::WebhookEvent;
