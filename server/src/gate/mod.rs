//! The one check that every door makes: token, access, visibility, and a session's secret.
#![expect(clippy::disallowed_methods, reason = "the gate is where grants are made")]

mod guesses;
mod pass;
mod secret;

use std::sync::Arc;

use coroom_protocol::message::{Credentials, NewSession, SessionInfo};
use coroom_protocol::{Access, Code, Error, Millis, RoomName, check_label, session_code};
pub use guesses::GUESS_MS;
use guesses::Guesses;
use pass::Pass;

use crate::auth::{Authorizer, Caller, Identity, VisibilityPolicy};
use crate::clock;
use crate::model::{Grant, Header, Person, RoomKey, Session};
use crate::room::{Call, Reply};
use crate::router::Router;
use crate::store::Store;

pub struct Gate {
    authorizer: Arc<dyn Authorizer>,
    visibility: Arc<dyn VisibilityPolicy>,
    store: Arc<dyn Store>,
    router: Router,
    /// In open mode everyone is an admin, so being one opens no session.
    open: bool,
    guesses: Guesses,
}

/// A caller whose token has been checked.
pub struct Visitor {
    caller: Caller,
    pub identity: Identity,
}

impl Visitor {
    pub fn key(&self, name: RoomName) -> RoomKey {
        RoomKey { tenant: self.identity.person.tenant.clone(), name }
    }
}

impl Gate {
    pub fn new(
        authorizer: Arc<dyn Authorizer>,
        visibility: Arc<dyn VisibilityPolicy>,
        store: Arc<dyn Store>,
        router: Router,
        open: bool,
    ) -> Self {
        Self { authorizer, visibility, store, router, open, guesses: Guesses::default() }
    }

    pub async fn authenticate(&self, caller: Caller) -> Result<Visitor, Error> {
        let identity = self.authorizer.authenticate(&caller).await?;
        identity.check(caller.user.as_ref())?;
        if identity.expires_at.is_some_and(|at| at <= clock::wall()) {
            return Err(Code::Expired.because("the token has expired: get a new one"));
        }
        Ok(Visitor { caller, identity })
    }

    /// Lets a visitor into a room. Only a session's check reads storage, and only after the token has passed.
    pub async fn admit(&self, visitor: &Visitor, name: RoomName, credentials: &Credentials) -> Result<Grant, Error> {
        let grant = self.authorize(visitor, name).await?;
        if grant.room().name.is_session() { self.enter_session(visitor, grant, credentials).await } else { Ok(grant) }
    }

    /// Lets an admin manage any room of their tenant.
    pub async fn admit_admin(
        &self,
        visitor: &Visitor,
        name: RoomName,
        credentials: &Credentials,
    ) -> Result<Grant, Error> {
        if self.open && name.is_session() {
            self.admit(visitor, name.clone(), credentials).await?;
        }
        Ok(unchecked_grant(visitor.key(name), visitor.identity.person.clone(), Access::Write))
    }

    /// Makes a session and lets its maker in. Repeating it is harmless, since an answer may get lost.
    pub async fn create_session(
        &self,
        visitor: &Visitor,
        name: RoomName,
        new: NewSession,
        credentials: &Credentials,
    ) -> Result<Grant, Error> {
        let grant = self.authorize(visitor, name).await?;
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
        let session = Session { name: new.name, creator, secret_hash, pass_key: pass::new_key() };
        let made =
            self.router.call(&grant, Call::Create { session: Some(session), revive: false }).await? == Reply::Done;
        let header = self.session_header(&grant).await?;
        if made {
            return Ok(with_pass(grant, &header, Access::Write));
        }
        if header.session.is_none_or(|session| session.creator != grant.person().user) {
            self.guesses.allow(grant.person())?;
            return Err(self.guesses.wrong(
                grant.person(),
                Code::Forbidden.because("that code belongs to another session: create a new one"),
            ));
        }
        self.enter_session(visitor, grant, credentials).await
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
        let pass = Pass::Invite { access, issued_at: clock::wall(), expires_at };
        pass.sign(grant.room(), &header, "").ok_or_else(unknown_code)
    }

    /// Replaces a session's secret. Gives the creator's new pass, since the old ones are now void.
    pub async fn set_secret(&self, grant: Grant, secret: Option<&str>) -> Result<String, Error> {
        grant.require(Access::Write)?;
        if self.session_header(&grant).await?.session.is_none_or(|session| session.creator != grant.person().user) {
            return Err(Code::Forbidden.because("only the session's creator can set its secret"));
        }
        self.router.call(&grant, Call::SetSecret { hash: hash(secret).await?, pass_key: pass::new_key() }).await?;
        let header = self.store.header(grant.room()).await?.ok_or_else(unknown_code)?;
        Ok(session_info(&grant, &header, Access::Write).ok_or_else(unknown_code)?.pass)
    }

    /// What the token and the visibility policy allow, before any secret.
    pub async fn access(&self, visitor: &Visitor, name: &RoomName) -> Result<Access, Error> {
        let access = self.authorizer.access(&visitor.caller, &visitor.identity, name).await?;
        let visible = access > Access::None && self.visibility.may_enter(&visitor.identity.person, name).await;
        Ok(if visible { access } else { Access::None })
    }

    async fn authorize(&self, visitor: &Visitor, name: RoomName) -> Result<Grant, Error> {
        let access = self.access(visitor, &name).await?;
        if access == Access::None {
            return Err(
                Code::Forbidden.because(format!("the token does not cover {name}: add it to the token's `rooms`"))
            );
        }
        let Identity { person, issued_at, .. } = &visitor.identity;
        Ok(Grant::issue(visitor.key(name), person.clone(), access, issued_at.unwrap_or(0)))
    }

    async fn session_header(&self, grant: &Grant) -> Result<Header, Error> {
        let header = self.store.header(grant.room()).await?.ok_or_else(unknown_code)?;
        grant.check_against(&header).map(|()| header)
    }

    async fn enter_session(&self, visitor: &Visitor, grant: Grant, credentials: &Credentials) -> Result<Grant, Error> {
        let (header, person) = (self.store.header(grant.room()).await?, &*visitor.identity.person);
        if visitor.identity.admin && !self.open {
            let header = header.ok_or_else(unknown_code)?;
            grant.check_against(&header)?;
            let session = session_info(&grant, &header, Access::Write);
            return Ok(grant.into_session(Access::Write, session, None));
        }
        let shown = header.as_ref().map_or(Shown::Nothing, |header| best_pass(&grant, header, credentials));
        // A pass cannot be guessed, so whoever has one is not limited. For the rest the limit comes before any answer.
        if matches!(shown, Shown::Nothing) {
            self.guesses.allow(person)?;
        }
        let header = header.ok_or_else(|| self.guesses.wrong(person, unknown_code()))?;
        grant.check_against(&header)?;
        let hash = header.session.as_ref().and_then(|session| session.secret_hash.as_deref());
        let access = match (shown, hash, &credentials.secret) {
            (Shown::Pass(Access::Write), ..) | (Shown::Pass(_) | Shown::Nothing, None, _) => Access::Write,
            (_, Some(hash), Some(secret)) => {
                let turn = secret::turn().await?;
                self.guesses.allow(person)?;
                if !turn.verify(secret, hash).await? {
                    return Err(self
                        .guesses
                        .wrong(person, Code::WrongSecret.because("that is not the session's secret")));
                }
                Access::Write
            }
            (Shown::Pass(access), ..) => access,
            (Shown::Expired, ..) => return Err(Code::Expired.because("the invite has expired: ask for a new one")),
            (Shown::Nothing, ..) => {
                return Err(Code::WrongSecret.because("this session needs its secret, or a current invite"));
            }
        };
        Ok(with_pass(grant, &header, access))
    }
}

enum Shown {
    Nothing,
    Expired,
    Pass(Access),
}

fn best_pass(grant: &Grant, header: &Header, credentials: &Credentials) -> Shown {
    let user = &grant.person().user;
    let removed_at = header.removals.get(user).copied().unwrap_or(0);
    let mut best = Shown::Nothing;
    for pass in credentials.passes.iter().take(2).filter_map(|text| Pass::verify(text, grant.room(), header, user)) {
        let (Pass::Member { access, issued_at } | Pass::Invite { access, issued_at, .. }) = pass;
        let expired = matches!(pass, Pass::Invite { expires_at, .. } if expires_at <= clock::wall());
        best = match best {
            _ if issued_at <= removed_at => best,
            Shown::Pass(other) if expired || other >= access => best,
            _ if expired => Shown::Expired,
            _ => Shown::Pass(access),
        };
    }
    best
}

async fn hash(secret: Option<&str>) -> Result<Option<String>, Error> {
    let Some(secret) = secret else { return Ok(None) };
    secret::turn().await?.hash(secret).await.map(Some)
}

fn unknown_code() -> Error {
    Code::NotFound.because("no session has that code: check it, or create a new session")
}

/// For what the relay does by itself, or on the word of an admin. No removal or change of secret voids it.
pub fn unchecked_grant(room: RoomKey, person: Arc<Person>, access: Access) -> Grant {
    Grant::issue(room, person, access, Millis::MAX)
}

fn with_pass(grant: Grant, header: &Header, access: Access) -> Grant {
    let session = session_info(&grant, header, access);
    grant.into_session(access, session, Some(header))
}

/// What a member is told of a session, with a new pass for their device.
fn session_info(grant: &Grant, header: &Header, access: Access) -> Option<SessionInfo> {
    let pass = Pass::Member { access, issued_at: clock::wall() }.sign(grant.room(), header, &grant.person().user)?;
    Some(SessionInfo { name: header.session.as_ref()?.name.clone(), created_at: header.created_at, pass })
}
