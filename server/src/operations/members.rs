//! Who has come to a room, and removing one of them.

use std::time::Duration;

use coroom_protocol::{Access, RoomName, check_label};

use super::Requester;
use super::error::{OperationError, OperationResult};
use crate::clock;
use crate::model::{Grant, Member};
use crate::room::Call;

impl Requester {
    /// For an admin. In order of first arrival.
    pub async fn list_members(&self, room: RoomName) -> OperationResult<Vec<Member>> {
        self.visible_members(&self.admin_grant(room).await?).await
    }

    /// For anyone who may read the session. In order of first arrival.
    pub async fn list_session_members(&self, session: RoomName) -> OperationResult<Vec<Member>> {
        self.visible_members(&self.grant(session, Access::Read).await?).await
    }

    /// For an admin. Voids the user's passes and older tokens for this room.
    pub async fn remove_member(&self, room: RoomName, user: &str) -> OperationResult<()> {
        let grant = self.admin_grant(room).await?;
        check_label("the user id", user).map_err(|error| OperationError::in_field("user", error))?;
        // Tokens are stamped in whole seconds. So the removal covers all of this second, and answers only after it:
        // then every token issued before the request is void, and every one issued after the answer is good.
        let at = clock::wall() / 1000 * 1000 + 999;
        self.call(&grant, Call::Remove { user: user.into(), at }).await?;
        tokio::time::sleep(Duration::from_millis((at + 1).saturating_sub(clock::wall()))).await;
        Ok(())
    }

    async fn visible_members(&self, grant: &Grant) -> OperationResult<Vec<Member>> {
        self.call(grant, Call::FlushMembers).await?;
        let mut members = self.services.store.members(self.header(grant).await?.id).await?;
        members.retain(|member| self.sees(&member.user, &member.groups));
        Ok(members)
    }
}
