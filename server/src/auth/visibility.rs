//! Who may see whom.

use async_trait::async_trait;
use coroom_protocol::RoomName;

use crate::model::Person;

/// Gates rooms and filters their participants, on every door. Tenants are apart whatever it answers, and users always
/// see themselves.
#[async_trait]
pub trait VisibilityPolicy: Send + Sync + 'static {
    /// Asked after the [`Authorizer`](super::Authorizer) has allowed the room. `false` makes it look as if it had not.
    async fn may_enter(&self, _viewer: &Person, _room: &RoomName) -> bool {
        true
    }

    /// Asked for each pair as news is passed on, so it must be quick, and give one pair the same answer each time.
    /// For someone who is no longer present, as in history, `other` has only its tenant, user and groups.
    fn may_see(&self, viewer: &Person, other: &Person) -> bool;
}

impl dyn VisibilityPolicy {
    pub(crate) fn shows(&self, viewer: &Person, other: &Person) -> bool {
        viewer.tenant == other.tenant && (viewer.user == other.user || self.may_see(viewer, other))
    }
}

/// The default: a viewer with `sees` sees only users in those groups, and any other viewer sees everyone.
pub struct GroupVisibility;

impl VisibilityPolicy for GroupVisibility {
    fn may_see(&self, viewer: &Person, other: &Person) -> bool {
        viewer.sees.as_ref().is_none_or(|sees| sees.iter().any(|group| other.groups.contains(group)))
    }
}
