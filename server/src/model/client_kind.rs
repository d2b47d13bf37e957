//! What a room has to know of a joiner's program.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClientKind {
    /// The version of the application's data that it understands.
    pub schema: u32,
    /// It is a stock Yjs provider, which cannot say which room of this name its copy is of.
    pub is_stock: bool,
}
