//! Moving rooms between databases, with their history.

mod export;
pub mod format;
mod import;
pub mod y_sweet;

pub use export::export;
pub use format::may_replace;
pub use import::{Target, import};

use crate::model::RoomKey;

/// Told how far the work has got.
pub trait Progress: Sync {
    fn start(&self, stage: &'static str, total: u64);
    fn advance(&self, done: u64, room: &RoomKey);
}
