//! The one check that every door makes: token, access, visibility, and a session's secret.
//!
//! The gate only decides. It reads a session's row, and changes nothing.
#![expect(clippy::disallowed_methods, reason = "the gate is where grants are made")]

mod attempt_limit;
mod secret_hash;
mod session_pass;
mod sessions;

use std::sync::Arc;

pub use attempt_limit::ATTEMPT_INTERVAL_MS;
use attempt_limit::AttemptLimit;
use coroom_protocol::message::Credentials;
use coroom_protocol::{Access, Code, Error, Millis, RoomName};
pub use sessions::{NewSecret, PendingSession};

use crate::auth::{Authorizer, Caller, Identity, VisibilityPolicy};
use crate::clock;
use crate::model::{Grant, Person, RoomKey};
use crate::store::RoomStore;

pub struct Gate {
    authorizer: Arc<dyn Authorizer>,
    visibility: Arc<dyn VisibilityPolicy>,
    rooms: Arc<dyn RoomStore>,
    /// In open mode everyone is an admin, so being one opens no session.
    open_mode: bool,
    attempts: AttemptLimit,
}

/// A caller whose token has been checked.
pub struct VerifiedCaller {
    presented: Caller,
    pub identity: Identity,
}

impl VerifiedCaller {
    pub fn key(&self, name: RoomName) -> RoomKey {
        RoomKey { tenant: self.identity.person.tenant.clone(), name }
    }
}

impl Gate {
    pub fn new(
        authorizer: Arc<dyn Authorizer>,
        visibility: Arc<dyn VisibilityPolicy>,
        rooms: Arc<dyn RoomStore>,
        open_mode: bool,
    ) -> Self {
        Self { authorizer, visibility, rooms, open_mode, attempts: AttemptLimit::default() }
    }

    pub async fn authenticate(&self, caller: Caller) -> Result<VerifiedCaller, Error> {
        let identity = self.authorizer.authenticate(&caller).await?;
        identity.check(caller.user.as_ref())?;
        if identity.expires_at.is_some_and(|at| at <= clock::wall()) {
            return Err(Code::Expired.because("the token has expired: get a new one"));
        }
        Ok(VerifiedCaller { presented: caller, identity })
    }

    /// Lets a caller into a room. Only a session's check reads storage, and only after the token has passed.
    pub async fn admit(
        &self,
        caller: &VerifiedCaller,
        name: RoomName,
        credentials: &Credentials,
    ) -> Result<Grant, Error> {
        let grant = self.authorize(caller, name).await?;
        if grant.room().name.is_session() { self.enter_session(caller, grant, credentials).await } else { Ok(grant) }
    }

    /// Lets an admin manage any room of their tenant.
    pub async fn admit_admin(
        &self,
        caller: &VerifiedCaller,
        name: RoomName,
        credentials: &Credentials,
    ) -> Result<Grant, Error> {
        if self.open_mode && name.is_session() {
            self.admit(caller, name.clone(), credentials).await?;
        }
        Ok(unchecked_grant(caller.key(name), caller.identity.person.clone(), Access::Write))
    }

    /// What the token and the visibility policy allow, before any secret.
    pub async fn access(&self, caller: &VerifiedCaller, name: &RoomName) -> Result<Access, Error> {
        let access = self.authorizer.access(&caller.presented, &caller.identity, name).await?;
        let visible = access > Access::None && self.visibility.may_enter(&caller.identity.person, name).await;
        Ok(if visible { access } else { Access::None })
    }

    async fn authorize(&self, caller: &VerifiedCaller, name: RoomName) -> Result<Grant, Error> {
        let access = self.access(caller, &name).await?;
        if access == Access::None {
            return Err(
                Code::Forbidden.because(format!("the token does not cover {name}: add it to the token's `rooms`"))
            );
        }
        let Identity { person, issued_at, .. } = &caller.identity;
        Ok(Grant::issue(caller.key(name), person.clone(), access, issued_at.unwrap_or(0)))
    }
}

/// For what the relay does by itself, or on the word of an admin. No removal or change of secret voids it.
pub fn unchecked_grant(room: RoomKey, person: Arc<Person>, access: Access) -> Grant {
    Grant::issue(room, person, access, Millis::MAX)
}
