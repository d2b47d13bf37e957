//! Creating a session, inviting to it, and replacing its secret. The gate decides who may.

use coroom_protocol::message::{Credentials, NewSession};
use coroom_protocol::{Access, Error, Millis, RoomName};

use super::Requester;
use super::error::{Input, OperationError, OperationResult};
use crate::clock;
use crate::gate::{Gate, NewSecret, PendingSession, VerifiedCaller};
use crate::model::Grant;
use crate::room::{Call, Reply};
use crate::router::Router;

const DEFAULT_INVITE_SECONDS: f64 = 7.0 * 24.0 * 3600.0;
const LONGEST_INVITE_SECONDS: f64 = 366.0 * 24.0 * 3600.0;

pub struct InviteTerms {
    pub expires_in_seconds: Option<f64>,
    pub access: Option<Access>,
}

/// Makes a session and lets its creator in, for a join or a fork. Repeating it is harmless, since an answer may get
/// lost.
pub async fn create_session(
    gate: &Gate,
    router: &Router,
    caller: &VerifiedCaller,
    name: RoomName,
    new: NewSession,
    credentials: &Credentials,
) -> Result<Grant, Error> {
    let PendingSession { grant, session } = gate.prepare_session(caller, name, new, credentials).await?;
    let existed = router.call(&grant, Call::Create { session: Some(session), revive: false }).await? != Reply::Done;
    gate.admit_creator(caller, grant, existed, credentials).await
}

impl Requester {
    /// Gives a pass that lets anyone in for a while.
    pub async fn create_invite(&self, session: RoomName, terms: impl Input<InviteTerms>) -> OperationResult<String> {
        let grant = self.grant(session, Access::Write).await?;
        let InviteTerms { expires_in_seconds, access } = terms.await?;
        let (seconds, access) = (expires_in_seconds.unwrap_or(DEFAULT_INVITE_SECONDS), access.unwrap_or(Access::Write));
        if seconds <= 0.0 || seconds > LONGEST_INVITE_SECONDS {
            return Err(OperationError::invalid(
                "expiresInSeconds",
                "`expiresInSeconds` must be more than 0, and at most a year",
            ));
        }
        if access < Access::Read {
            return Err(OperationError::invalid("access", "`access` must be `read` or `write`"));
        }
        Ok(self.services.gate.invite(&grant, access, clock::wall() + (seconds * 1000.0) as Millis).await?)
    }

    /// Replaces a session's secret. Gives the creator's new pass, since the old ones are now void.
    pub async fn set_secret(&self, session: RoomName, secret: impl Input<Option<String>>) -> OperationResult<String> {
        let grant = self.grant(session, Access::Write).await?;
        let secret = secret.await?;
        let NewSecret { hash, pass_key } = self.services.gate.prepare_secret(&grant, secret.as_deref()).await?;
        self.services.router.call(&grant, Call::SetSecret { hash, pass_key }).await?;
        Ok(self.services.gate.pass_after_new_secret(&grant).await?)
    }
}
