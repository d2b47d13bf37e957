//! Edits on their way to the relay, and content on its way from it.

mod pending;
mod transfer;

pub use pending::{Pending, Unsent, merge_pieces};
pub use transfer::Transfer;
