//! Who a caller is, and what they may do.

mod claims;
mod endpoint;
mod jwks;
mod open;
mod tokens;
mod visibility;

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
pub use claims::Claims;
use coroom_protocol::message::User;
use coroom_protocol::{Access, Code, DEFAULT_KIND, DEFAULT_TENANT, Error, Millis, RoomName, check_label};
pub use endpoint::Endpoint;
pub use open::OpenMode;
use serde::{Deserialize, Serialize};
pub use tokens::{Tokens, sign};
pub use visibility::{GroupVisibility, VisibilityPolicy};

/// `info` goes to every peer in every room.
const INFO_BYTES: usize = 8 << 10;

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

/// A user, as rooms and a [`VisibilityPolicy`] know them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Person {
    pub tenant: String,
    pub user: String,
    /// A JSON object, shown to peers.
    pub info: String,
    pub groups: Vec<String>,
    /// When present, only users in these groups are visible.
    pub sees: Option<Vec<String>>,
}

impl Person {
    /// A user of the default tenant, in no group.
    pub fn new(user: impl Into<String>) -> Self {
        Self { tenant: DEFAULT_TENANT.into(), user: user.into(), info: "{}".into(), groups: Vec::new(), sees: None }
    }
}

/// A caller whom an [`Authorizer`] has recognised.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    pub person: Arc<Person>,
    /// Room names, or prefixes that end in `*`.
    pub rooms: BTreeMap<String, Access>,
    pub admin: bool,
    /// Milliseconds since 1970. Without it, removing this user from a room keeps them out for good.
    pub issued_at: Option<Millis>,
    /// Milliseconds since 1970. A socket that has not renewed by then is closed.
    pub expires_at: Option<Millis>,
}

impl Identity {
    /// An identity with no rooms, that does not expire.
    pub fn new(person: Person) -> Self {
        Self { person: Arc::new(person), rooms: BTreeMap::new(), admin: false, issued_at: None, expires_at: None }
    }

    /// The longest matching pattern decides, and a whole name beats any prefix.
    pub fn access(&self, room: &RoomName) -> Access {
        let name = room.to_string();
        let bare = (room.kind() == DEFAULT_KIND && !room.id().contains('/')).then(|| room.id());
        let fit = |pattern: &str| match pattern.strip_suffix('*') {
            Some(prefix) => name.starts_with(prefix).then_some(prefix.len()),
            None => (pattern == name || Some(pattern) == bare).then_some(usize::MAX),
        };
        let matches =
            self.rooms.iter().filter_map(|(pattern, &access)| Some((fit(pattern)?, std::cmp::Reverse(access))));
        matches.max().map_or(Access::None, |(_, access)| access.0)
    }

    /// Holds for whatever an [`Authorizer`] returns, before it reaches a query or another peer.
    pub(crate) fn check(&self, claimed: Option<&User>) -> Result<(), Error> {
        let Person { tenant, user, info, .. } = &*self.person;
        let refuse = |message: String| Code::Unauthenticated.because(message);
        check_label("the tenant", tenant)
            .and_then(|()| check_label("the user id", user))
            .map_err(|error| refuse(error.message))?;
        if info.len() > INFO_BYTES || serde_json::from_str::<serde_json::Map<_, _>>(info).is_err() {
            return Err(refuse(format!("`info` must be a JSON object of at most {INFO_BYTES} bytes")));
        }
        match claimed {
            Some(claimed)
                if claimed.id != *user || claimed.tenant.as_ref().is_some_and(|claimed| claimed != tenant) =>
            {
                Err(refuse(
                    "the token is for another user or tenant than the client's: make a new client after signing in"
                        .into(),
                ))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_pattern_decides() {
        let mut identity = Identity::new(Person::new("ada"));
        let rooms = [
            ("*", Access::Watch),
            ("board/*", Access::Write),
            ("board/7", Access::None),
            ("board/7*", Access::Read),
            ("notes", Access::Join),
        ];
        identity.rooms = rooms.map(|(pattern, access)| (pattern.into(), access)).into();
        let access = |name| identity.access(&RoomName::parse(name).unwrap());
        assert_eq!(
            ["board/1", "board/7", "board/70", "boards/1", "doc/notes", "page/notes"].map(access),
            [Access::Write, Access::None, Access::Read, Access::Watch, Access::Join, Access::Watch]
        );
    }
}
