//! Who a caller turned out to be, and the rooms that their token covers.

use std::collections::BTreeMap;
use std::sync::Arc;

use coroom_protocol::message::User;
use coroom_protocol::{Access, Code, DEFAULT_KIND, Error, Millis, RoomName, check_label};

use crate::model::Person;

/// `info` goes to every peer in every room.
const INFO_BYTES: usize = 8 << 10;

/// A caller whom an [`Authorizer`](super::Authorizer) has recognised.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The user.
    pub person: Arc<Person>,
    /// Room names, or prefixes that end in `*`.
    pub rooms: BTreeMap<String, Access>,
    /// May list, delete and manage every room of the tenant.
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

    /// Checks whatever an [`Authorizer`](super::Authorizer) returns, before it reaches a query or another peer.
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
