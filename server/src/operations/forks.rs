//! Copying a room, and bringing the edits of one room into another.

use bytes::Bytes;
use coroom_protocol::message::{Credentials, NewSession};
use coroom_protocol::{Access, Error, RoomName};

use super::Requester;
use super::error::{Input, OperationError, OperationResult, no_such_room};
use super::sessions::create_session;
use crate::model::Grant;
use crate::workers::Task;

pub struct ForkRequest {
    /// A room without content, or a session with a new code.
    pub to: RoomName,
    /// The newest by default.
    pub revision: Option<u64>,
    pub session_name: Option<String>,
    pub session_secret: Option<String>,
}

pub struct ForkedRoom {
    pub revision: u64,
    /// The caller's pass, if the new room is a session.
    pub pass: Option<String>,
}

impl Requester {
    pub async fn fork(&self, room: RoomName, input: impl Input<ForkRequest>) -> OperationResult<ForkedRoom> {
        let source = self.grant(room, Access::Read).await?;
        let ForkRequest { to, revision, session_name, session_secret } = input.await?;
        if !to.is_session() && (session_name.is_some() || session_secret.is_some()) {
            return Err(OperationError::invalid(
                "to",
                "only a session has a name or a secret: make `to` `session/` and a new code",
            ));
        }
        let (gate, router) = (&self.services.gate, &self.services.router);
        if gate.access(&self.caller, &to).await? == Access::None {
            return Err(no_such_room(&to).into());
        }
        let update = self.whole_state(&source, revision).await?;
        let target = if to.is_session() {
            let new = NewSession { name: session_name.unwrap_or_default() };
            let credentials = Credentials { secret: session_secret, passes: Vec::new() };
            create_session(gate, router, &self.caller, to, new, &credentials).await?
        } else {
            self.grant(to, Access::Write).await?
        };
        self.create_for(&target, &update).await?;
        self.carry_schema(&source, &target).await?;
        let revision = self.submit_first(&target, update).await?;
        Ok(ForkedRoom { revision, pass: target.session().map(|session| session.pass.clone()) })
    }

    /// Gives the revision of `room` that holds all that `from` has.
    pub async fn merge(&self, room: RoomName, from: impl Input<RoomName>) -> OperationResult<u64> {
        let target = self.grant(room, Access::Write).await?;
        let source = self.grant(from.await?, Access::Read).await?;
        let permit = self.work_permit().await?;
        let (ours, theirs) = (self.state_at(&target, None).await?, self.state_at(&source, None).await?);
        let update = self.run_task(&target, Task::Lacking { ours, theirs }).await?;
        drop(permit);
        self.carry_schema(&source, &target).await?;
        self.submit(&target, update).await
    }

    async fn whole_state(&self, grant: &Grant, revision: Option<u64>) -> Result<Bytes, Error> {
        let _permit = self.work_permit().await?;
        let state = self.state_at(grant, revision).await?;
        self.run_task(grant, Task::Compact(state)).await
    }
}
