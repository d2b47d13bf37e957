//! Getting a room's content in and out. Every write goes through the room, as a socket's edit does, and gives the
//! revision that holds it.

use bytes::Bytes;
use coroom_document::json::Markers;
use coroom_protocol::{Access, RoomName};

use super::Requester;
use super::error::{Input, OperationError, OperationResult};
use crate::model::{DocumentState, Grant};
use crate::room::{Call, Reply};
use crate::store::revisions;
use crate::workers::Task;
use crate::workers::patch::Patched;

/// How often a patch with a `test` is tried again when someone else edits in between.
const PATCH_TRIES: usize = 10;

pub struct NewDocument {
    pub json: Bytes,
    pub markers: Markers,
}

pub struct Patch {
    /// A JSON Patch (RFC 6902).
    pub json: Bytes,
    /// When present, the patch applies only at one of these revisions.
    pub expected_revisions: Option<Vec<u64>>,
}

impl Requester {
    /// Gives the revision that was read, and a [`Document`](crate::workers::json::Document) as JSON text.
    pub async fn read_json(&self, room: RoomName, revision: impl Input<Option<u64>>) -> OperationResult<(u64, Bytes)> {
        self.read(room, revision, Task::Read).await
    }

    /// Gives the revision that was read, and the whole state as a Yjs v1 update.
    pub async fn read_yjs(&self, room: RoomName, revision: impl Input<Option<u64>>) -> OperationResult<(u64, Bytes)> {
        self.read(room, revision, Task::Compact).await
    }

    pub async fn create_document(&self, room: RoomName, input: impl Input<NewDocument>) -> OperationResult<u64> {
        let grant = self.grant(room, Access::Write).await?;
        let NewDocument { json, markers } = input.await?;
        let permit = self.work_permit().await?;
        let update =
            self.run_task(&grant, Task::Create { json, markers, nesting: self.services.config.limits.nesting }).await?;
        drop(permit);
        self.create_for(&grant, &update).await?;
        self.submit_first(&grant, update).await
    }

    pub async fn patch_document(&self, room: RoomName, input: impl Input<Patch>) -> OperationResult<u64> {
        const CHANGED: &str = "the room has changed since that revision: read it again";
        let grant = self.grant(room, Access::Write).await?;
        let Patch { json, expected_revisions } = input.await?;
        let limits = self.services.config.limits;
        for _ in 0..PATCH_TRIES {
            let permit = self.work_permit().await?;
            let state = self.state_at(&grant, None).await?;
            let revision = state.at.revision;
            if expected_revisions.as_ref().is_some_and(|expected| !expected.contains(&revision)) {
                return Err(OperationError::StaleRevision(CHANGED.into()));
            }
            let (update, tested) =
                match self.run_task(&grant, Task::Patch { state, json: json.clone(), limits }).await? {
                    Patched::Edit { update, tested } => (update, tested),
                    Patched::Misfit(why) => return Err(OperationError::Conflict(why)),
                    Patched::Malformed(fault) => return Err(fault.into()),
                };
            drop(permit);
            // Without a condition the edit merges with whatever happens meanwhile, as anyone's does.
            let conditional = expected_revisions.is_some() || tested;
            match self.call(&grant, Call::Submit { update, expect: conditional.then_some(revision) }).await? {
                Reply::Revision(revision) => return Ok(revision),
                _ if expected_revisions.is_some() => return Err(OperationError::StaleRevision(CHANGED.into())),
                _ => {}
            }
        }
        Err(OperationError::Conflict(CHANGED.into()))
    }

    /// Merges a Yjs v1 update into a room, creating the room if need be.
    pub async fn apply_yjs(&self, room: RoomName, update: impl Input<Bytes>) -> OperationResult<u64> {
        let grant = self.grant(room, Access::Write).await?;
        self.submit(&grant, update.await?).await
    }

    pub(super) async fn submit(&self, grant: &Grant, update: Bytes) -> OperationResult<u64> {
        stored_revision(self.call(grant, Call::Submit { update, expect: None }).await?)
    }

    /// Makes a room that `update` can be the first content of. An admin may use the name of a deleted one.
    pub(super) async fn create_for(&self, grant: &Grant, update: &Bytes) -> OperationResult<()> {
        self.services.config.limits.check_room(update.len())?;
        let create = Call::Create { session: None, revive: self.caller.identity.admin };
        let existed = self.call(grant, create).await? == Reply::Conflict;
        if existed && revisions::head(&*self.services.store, self.header(grant).await?.id).await? > 0 {
            return Err(has_content());
        }
        Ok(())
    }

    pub(super) async fn submit_first(&self, grant: &Grant, update: Bytes) -> OperationResult<u64> {
        stored_revision(self.call(grant, Call::Submit { update, expect: Some(0) }).await?)
    }

    async fn read(
        &self,
        room: RoomName,
        revision: impl Input<Option<u64>>,
        task: fn(DocumentState) -> Task,
    ) -> OperationResult<(u64, Bytes)> {
        let grant = self.grant(room, Access::Read).await?;
        let _permit = self.work_permit().await?;
        let state = self.state_at(&grant, revision.await?).await?;
        Ok((state.at.revision, self.run_task(&grant, task(state)).await?))
    }
}

fn stored_revision(reply: Reply) -> OperationResult<u64> {
    match reply {
        Reply::Revision(revision) => Ok(revision),
        _ => Err(has_content()),
    }
}

fn has_content() -> OperationError {
    OperationError::Conflict("the room has content already: change it with PATCH, or choose another name".into())
}
