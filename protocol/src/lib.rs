//! What Coroom's client and relay must agree on. Nothing here does I/O or reads a clock.
//!
//! `docs/protocol.md` states the same agreement as numbered rules.

mod access;
mod cause;
mod checkpoint;
mod error;
pub mod frame;
mod limits;
#[cfg(feature = "document")]
pub mod locks;
pub mod message;
mod name;
pub mod order;
pub mod session_code;
pub mod varint;

pub use access::Access;
pub use cause::Cause;
pub use checkpoint::{Checkpoint, digest};
pub use error::{Band, Code, Error};
pub use limits::Limits;
pub use name::{DEFAULT_KIND, DEFAULT_TENANT, RoomName, SESSION_KIND, check_label};

/// The wire protocol that this crate speaks.
pub const VERSION: u32 = 1;

/// Milliseconds on a clock that never goes back. Only differences mean anything.
pub type Millis = u64;

/// One connection's number within one room, given by the relay.
pub type PeerId = u32;
