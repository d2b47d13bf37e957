//! Who may create a session, enter it, invite to it and change its secret.

use coroom_protocol::message::{Credentials, NewSession, SessionInfo};
use coroom_protocol::{Access, Code, Error, Millis, RoomName, check_label, session_code};

use super::session_pass::{self, SessionPass};
use super::{Gate, VerifiedCaller, secret_hash};
use crate::clock;
use crate::model::{Grant, Header, Session};

/// A session that the caller may create. Its room has yet to store it.
pub struct PendingSession {
    /// No secret has been checked for this grant, so it is only for asking the room to store the session.
    pub grant: Grant,
    pub session: Session,
}

/// What replaces a session's secret, and the key of its passes.
pub struct NewSecret {
    pub hash: Option<String>,
    pub pass_key: Vec<u8>,
}

impl Gate {
    pub async fn prepare_session(
        &self,
        caller: &VerifiedCaller,
        name: RoomName,
        new: NewSession,
        credentials: &Credentials,
    ) -> Result<PendingSession, Error> {
        let grant = self.authorize(caller, name).await?;
        grant.require(Access::Write)?;
        let name = &grant.room().name;
        if !name.is_session() || session_code::parse(name.id())?.code != name.id() {
            return Err(Code::Invalid.because("a session's room is `session/` and a code such as k7m-2xq-9fd"));
        }
        if !new.name.is_empty() {
            check_label("the session's name", &new.name)?;
        }
        let secret_hash = hash(credentials.secret.as_deref()).await?;
        let creator = grant.person().user.clone();
        let session = Session { name: new.name, creator, secret_hash, pass_key: session_pass::new_key() };
        Ok(PendingSession { grant, session })
    }

    /// Lets a [`PendingSession`]'s creator in. If the session existed already, they enter as anyone else would.
    pub async fn admit_creator(
        &self,
        caller: &VerifiedCaller,
        grant: Grant,
        existed: bool,
        credentials: &Credentials,
    ) -> Result<Grant, Error> {
        let header = self.session_header(&grant).await?;
        if !existed {
            return Ok(with_pass(grant, &header, Access::Write));
        }
        if !is_creator(&grant, &header) {
            self.attempts.check(grant.person())?;
            let taken = Code::Forbidden.because("that code belongs to another session: create a new one");
            return Err(self.attempts.record_failure(grant.person(), taken));
        }
        self.enter_session(caller, grant, credentials).await
    }

    /// Fails unless the grant is of the session's creator.
    pub async fn prepare_secret(&self, grant: &Grant, secret: Option<&str>) -> Result<NewSecret, Error> {
        grant.require(Access::Write)?;
        if !is_creator(grant, &self.session_header(grant).await?) {
            return Err(Code::Forbidden.because("only the session's creator can set its secret"));
        }
        Ok(NewSecret { hash: hash(secret).await?, pass_key: session_pass::new_key() })
    }

    /// For the creator, once their [`NewSecret`] is stored and has voided their old pass.
    pub async fn pass_after_new_secret(&self, grant: &Grant) -> Result<String, Error> {
        let header = self.rooms.header(grant.room()).await?.ok_or_else(unknown_code)?;
        Ok(session_info(grant, &header, Access::Write).ok_or_else(unknown_code)?.pass)
    }

    /// A pass that lets anyone in until `expires_at`.
    pub async fn invite(&self, grant: &Grant, access: Access, expires_at: Millis) -> Result<String, Error> {
        grant.require(Access::Write)?;
        let header = self.session_header(grant).await?;
        if access < Access::Write && header.session.as_ref().is_none_or(|session| session.secret_hash.is_none()) {
            return Err(Code::Invalid.because(
                "a read-only invite needs a session with a secret: without one, the code alone lets anyone write",
            ));
        }
        let pass = SessionPass::Invite { access, issued_at: clock::wall(), expires_at };
        pass.sign(grant.room(), &header, "").ok_or_else(unknown_code)
    }

    async fn session_header(&self, grant: &Grant) -> Result<Header, Error> {
        let header = self.rooms.header(grant.room()).await?.ok_or_else(unknown_code)?;
        grant.check_against(&header).map(|()| header)
    }

    pub(super) async fn enter_session(
        &self,
        caller: &VerifiedCaller,
        grant: Grant,
        credentials: &Credentials,
    ) -> Result<Grant, Error> {
        let (header, person) = (self.rooms.header(grant.room()).await?, &*caller.identity.person);
        if caller.identity.admin && !self.open_mode {
            let header = header.ok_or_else(unknown_code)?;
            grant.check_against(&header)?;
            let session = session_info(&grant, &header, Access::Write);
            return Ok(grant.into_session(Access::Write, session, None));
        }
        let best = header.as_ref().map_or(BestPass::Nothing, |header| best_pass(&grant, header, credentials));
        // A pass cannot be guessed, so whoever has one is not limited. For the rest the limit comes before any answer.
        if matches!(best, BestPass::Nothing) {
            self.attempts.check(person)?;
        }
        let header = header.ok_or_else(|| self.attempts.record_failure(person, unknown_code()))?;
        grant.check_against(&header)?;
        let hash = header.session.as_ref().and_then(|session| session.secret_hash.as_deref());
        let access = match (best, hash, &credentials.secret) {
            (BestPass::Pass(Access::Write), ..) | (BestPass::Pass(_) | BestPass::Nothing, None, _) => Access::Write,
            (_, Some(hash), Some(secret)) => {
                let hasher = secret_hash::hasher().await?;
                self.attempts.check(person)?;
                if !hasher.verify(secret, hash).await? {
                    return Err(self
                        .attempts
                        .record_failure(person, Code::WrongSecret.because("that is not the session's secret")));
                }
                Access::Write
            }
            (BestPass::Pass(access), ..) => access,
            (BestPass::Expired, ..) => return Err(Code::Expired.because("the invite has expired: ask for a new one")),
            (BestPass::Nothing, ..) => {
                return Err(Code::WrongSecret.because("this session needs its secret, or a current invite"));
            }
        };
        Ok(with_pass(grant, &header, access))
    }
}

fn is_creator(grant: &Grant, header: &Header) -> bool {
    header.session.as_ref().is_some_and(|session| session.creator == grant.person().user)
}

/// The most that the passes of a request allow.
enum BestPass {
    Nothing,
    Expired,
    Pass(Access),
}

fn best_pass(grant: &Grant, header: &Header, credentials: &Credentials) -> BestPass {
    let user = &grant.person().user;
    let removed_at = header.removals.get(user).copied().unwrap_or(0);
    let mut best = BestPass::Nothing;
    for pass in
        credentials.passes.iter().take(2).filter_map(|text| SessionPass::verify(text, grant.room(), header, user))
    {
        let (SessionPass::Member { access, issued_at } | SessionPass::Invite { access, issued_at, .. }) = pass;
        let expired = matches!(pass, SessionPass::Invite { expires_at, .. } if expires_at <= clock::wall());
        best = match best {
            _ if issued_at <= removed_at => best,
            BestPass::Pass(other) if expired || other >= access => best,
            _ if expired => BestPass::Expired,
            _ => BestPass::Pass(access),
        };
    }
    best
}

fn with_pass(grant: Grant, header: &Header, access: Access) -> Grant {
    let session = session_info(&grant, header, access);
    grant.into_session(access, session, Some(header))
}

/// What a member is told of a session, with a new pass for their device.
fn session_info(grant: &Grant, header: &Header, access: Access) -> Option<SessionInfo> {
    let pass =
        SessionPass::Member { access, issued_at: clock::wall() }.sign(grant.room(), header, &grant.person().user)?;
    Some(SessionInfo { name: header.session.as_ref()?.name.clone(), created_at: header.created_at, pass })
}

async fn hash(secret: Option<&str>) -> Result<Option<String>, Error> {
    let Some(secret) = secret else { return Ok(None) };
    secret_hash::hasher().await?.hash(secret).await.map(Some)
}

fn unknown_code() -> Error {
    Code::NotFound.because("no session has that code: check it, or create a new session")
}
