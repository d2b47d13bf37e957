//! Who a caller is, and what they may do.

mod claims;
mod endpoint;
mod identity;
mod jwks;
mod open;
mod tokens;
mod visibility;

use async_trait::async_trait;
pub use claims::Claims;
use coroom_protocol::message::User;
use coroom_protocol::{Access, Code, Error, RoomName};
pub use endpoint::Endpoint;
pub use identity::Identity;
pub use open::OpenMode;
pub use tokens::{Tokens, sign};
pub use visibility::{GroupVisibility, VisibilityPolicy};

/// Decides who a caller is and which rooms they may use. Every door asks it.
#[async_trait]
pub trait Authorizer: Send + Sync + 'static {
    /// Fail with `unauthenticated` to refuse, `expired` to ask for a new token, or `unavailable` to have the client
    /// try again.
    async fn authenticate(&self, caller: &Caller) -> Result<Identity, Error>;

    /// Asked for each join and each HTTP request about a room, and again when a token is renewed.
    async fn access(&self, _caller: &Caller, identity: &Identity, room: &RoomName) -> Result<Access, Error> {
        Ok(identity.access(room))
    }
}

/// What a caller presented. None of it has been checked.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Caller {
    /// The bearer token, if there was one.
    pub token: Option<String>,
    /// Who they say they are.
    pub user: Option<User>,
}

impl Caller {
    /// The token, or the error that asks for one.
    pub fn require_token(&self) -> Result<&str, Error> {
        let token = self.token.as_deref().filter(|token| !token.is_empty());
        token.ok_or_else(|| Code::Unauthenticated.because("this relay needs a token, and none was given"))
    }
}
