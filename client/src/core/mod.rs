//! The client as a state machine, with no socket, clock or randomness of its own.
//!
//! Set the time with [`Client::at`], give it an input, then call [`Client::advance`] and carry out the effects.
//! Application code is never called from here: it drains [`Client::take_events`] afterwards, and may do anything.

#[cfg(feature = "document")]
mod bindings;
mod client;
mod connection;
mod content;
#[cfg(feature = "document")]
pub mod device;
mod io;
#[cfg(feature = "document")]
mod locks;
mod presence;
#[cfg(feature = "document")]
mod replica;
mod room;
#[cfg(feature = "document")]
mod sync;
#[cfg(test)]
#[cfg(feature = "document")]
mod testing;

#[cfg(feature = "document")]
pub use bindings::Offer;
pub use client::Client;
pub use connection::Token;
pub use io::*;
#[cfg(feature = "document")]
pub use replica::{DocumentOptions, Replica};
pub use room::{JoinOptions, Room};
