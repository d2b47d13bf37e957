//! The stored part of a user's status.

use coroom_protocol::Millis;

/// A status that a user has chosen in place of the automatic one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StatusOverride {
    pub user: String,
    pub status: String,
    pub ends_at: Millis,
}
