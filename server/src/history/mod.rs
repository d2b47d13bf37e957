//! A room's past: listing it, and keeping it small.

mod packing;
mod pruning;
mod repair;
mod revision_groups;
mod snapshots;

pub use packing::{Packer, thin_and_pack};
pub use pruning::keep_pruning;
pub use repair::{Repaired, repair};
pub use revision_groups::{RevisionGroup, revision_groups};
pub use snapshots::snapshot_at;
