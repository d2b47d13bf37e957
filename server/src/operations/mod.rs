//! What can be asked of the relay.

mod unannounced;

pub use unannounced::keep_opening_unannounced_rooms;
