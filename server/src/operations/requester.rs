//! The caller of an operation, and the steps that operations share.

use std::sync::Arc;

use coroom_protocol::message::Credentials;
use coroom_protocol::{Access, Code, Error, RoomName};
use serde::de::DeserializeOwned;
use tokio::sync::OwnedSemaphorePermit;

use super::error::{OperationResult, hide_forbidden, no_such_room, not_admin};
use super::request_rates::RequestKind;
use super::{Operations, Services};
use crate::auth::Caller;
use crate::gate::VerifiedCaller;
use crate::model::{DocumentState, Grant, Header, NEWEST, Person};
use crate::room::{Call, Reply};
use crate::store::revisions;
use crate::workers::Task;

/// A caller whose token has been checked. Each operation is a method of this.
pub struct Requester {
    pub(super) services: Arc<Services>,
    pub(super) caller: VerifiedCaller,
    /// For whichever sessions the operation names.
    credentials: Credentials,
}

impl Operations {
    pub async fn authenticate(&self, caller: Caller, credentials: Credentials) -> Result<Requester, Error> {
        Ok(Requester { caller: self.0.gate.authenticate(caller).await?, services: self.0.clone(), credentials })
    }
}

impl Requester {
    pub(super) fn person(&self) -> &Person {
        &self.caller.identity.person
    }

    pub(super) fn charge(&self, kind: RequestKind) -> OperationResult<()> {
        self.services.request_rates.charge(kind, self.person())
    }

    pub(super) async fn grant(&self, room: RoomName, needed: Access) -> Result<Grant, Error> {
        let admitted = self.services.gate.admit(&self.caller, room.clone(), &self.credentials).await;
        let grant = admitted.map_err(|error| hide_forbidden(&room, error))?;
        grant.require(needed)?;
        Ok(grant)
    }

    pub(super) async fn admin_grant(&self, room: RoomName) -> Result<Grant, Error> {
        let gate = &self.services.gate;
        if !self.caller.identity.admin {
            let visible = gate.access(&self.caller, &room).await? > Access::None;
            return Err(if visible { not_admin() } else { no_such_room(&room) });
        }
        gate.admit_admin(&self.caller, room.clone(), &self.credentials)
            .await
            .map_err(|error| hide_forbidden(&room, error))
    }

    /// The row of a room that exists, and that the grant is still good for.
    pub(super) async fn header(&self, grant: &Grant) -> Result<Header, Error> {
        let name = &grant.room().name;
        let header = self.services.store.header(grant.room()).await?.ok_or_else(|| no_such_room(name))?;
        grant.check_against(&header).map_err(|error| hide_forbidden(name, error))?;
        Ok(header)
    }

    /// The content at a revision, or the newest. The past needs `write`, since it shows what was deleted.
    pub(super) async fn state_at(&self, grant: &Grant, revision: Option<u64>) -> Result<DocumentState, Error> {
        if let Some(revision) = revision {
            grant.require(Access::Write)?;
            if revision >= NEWEST {
                return Err(Code::NotFound.because(format!("there is no revision {revision}")));
            }
        }
        revisions::state(&*self.services.store, &self.header(grant).await?, revision.unwrap_or(NEWEST)).await
    }

    /// Asks the room itself, on whichever node it runs.
    pub(super) async fn call(&self, grant: &Grant, call: Call) -> Result<Reply, Error> {
        self.services.router.call(grant, call).await.map_err(|error| hide_forbidden(&grant.room().name, error))
    }

    /// Waits until the tenant may do more costly work. A client that leaves meanwhile costs nothing.
    pub(super) async fn work_permit(&self) -> Result<OwnedSemaphorePermit, Error> {
        self.services.work_queue.acquire(&self.person().tenant).await
    }

    /// Has one of the room's workers do `task`.
    pub(super) async fn run_task<T: DeserializeOwned>(&self, grant: &Grant, task: Task) -> Result<T, Error> {
        self.services.workers.run(Some(grant.room()), task).await
    }

    /// Whether the caller may see a user who is known only by their groups.
    pub(super) fn sees(&self, user: &str, groups: &[String]) -> bool {
        let other = Person { tenant: self.person().tenant.clone(), groups: groups.to_vec(), ..Person::new(user) };
        self.services.visibility.shows(self.person(), &other)
    }
}
