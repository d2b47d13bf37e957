//! A user.

use coroom_protocol::DEFAULT_TENANT;
use serde::{Deserialize, Serialize};

/// A user, as rooms and a [`VisibilityPolicy`](crate::VisibilityPolicy) know them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Person {
    /// Users of different tenants never share a room.
    pub tenant: String,
    /// Unique within the tenant.
    pub user: String,
    /// A JSON object, shown to peers.
    pub info: String,
    /// The groups that this user is in, which other users' `sees` is matched against.
    pub groups: Vec<String>,
    /// When present, only users in these groups are visible.
    pub sees: Option<Vec<String>>,
}

impl Person {
    /// A user of the default tenant, in no group.
    pub fn new(user: impl Into<String>) -> Self {
        Self { tenant: DEFAULT_TENANT.into(), user: user.into(), info: "{}".into(), groups: Vec::new(), sees: None }
    }
}
