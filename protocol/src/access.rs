//! What a token lets its holder do in a room.

use serde::{Deserialize, Serialize};

/// Each level allows everything that the ones before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Access {
    /// Nothing: an exception to a wider pattern.
    None,
    /// See who is in the room, without appearing.
    Watch,
    /// Appear in the room and set presence.
    Join,
    /// Read the document and its locks.
    Read,
    /// Edit, lock, broadcast and read history.
    Write,
}

impl Access {
    /// The word for this level in tokens and in the SDK.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Watch => "watch",
            Self::Join => "join",
            Self::Read => "read",
            Self::Write => "write",
        }
    }
}
