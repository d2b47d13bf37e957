//! A room's past: listing it, and keeping it small.

mod stretches;
mod upkeep;

pub use stretches::{Stretch, stretches};
pub use upkeep::{Packer, keep_pruning, snapshot_at, tidy};
