//! Who is in a room, and who has been.

use coroom_protocol::Millis;
use serde::{Deserialize, Serialize};

/// A user who has come to a room, as stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub user: String,
    /// As of their last visit. History and the member list are filtered by them.
    pub groups: Vec<String>,
    pub joined_at: Millis,
    pub left_at: Option<Millis>,
}

/// A user who is in a room now.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Participant {
    pub user: String,
    pub last_seen: Millis,
    pub metadata: Option<String>,
}
