//! Proof that a caller may use a room.

use std::sync::Arc;

use coroom_protocol::message::SessionInfo;
use coroom_protocol::{Access, Code, Error, Millis};
use serde::{Deserialize, Serialize};

use crate::auth::Person;
use crate::store::{Header, RoomKey};

/// Only the [`Gate`](super::Gate) makes one from a request. It is serialized only between a cluster's nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub(super) room: RoomKey,
    pub(super) person: Arc<Person>,
    pub(super) token_access: Access,
    /// Less than the token allows, after a read-only invite.
    pub(super) access: Access,
    /// When the older of the token and the pass was issued.
    pub(super) issued_at: Millis,
    /// The session's epoch and generation that the secret or pass was checked against.
    pub(super) checked: Option<(u32, u32)>,
    pub(super) session: Option<SessionInfo>,
}

impl Grant {
    /// For what the relay does by itself, or on the word of an admin. No removal or change of secret voids it.
    pub fn unchecked(room: RoomKey, person: Arc<Person>, access: Access) -> Self {
        Self { room, person, token_access: access, access, issued_at: Millis::MAX, checked: None, session: None }
    }

    pub fn room(&self) -> &RoomKey {
        &self.room
    }

    pub fn person(&self) -> &Arc<Person> {
        &self.person
    }

    pub fn access(&self) -> Access {
        self.access
    }

    pub fn token_access(&self) -> Access {
        self.token_access
    }

    pub fn session(&self) -> Option<&SessionInfo> {
        self.session.as_ref()
    }

    pub fn require(&self, needed: Access) -> Result<(), Error> {
        if self.access >= needed {
            return Ok(());
        }
        let code = if self.access == Access::Read { Code::ReadOnly } else { Code::Forbidden };
        let (needed, has, room) = (needed.as_str(), self.access.as_str(), &self.room.name);
        Err(code.because(format!("that needs `{needed}` access to {room}, and you have `{has}`")))
    }

    /// Whether the grant still holds, given what has since been done to the room.
    pub fn holds(&self, header: &Header) -> Result<(), Error> {
        if header.deleted || self.checked.is_some_and(|(epoch, _)| epoch != header.epoch) {
            return Err(self.deleted());
        }
        if header.removals.get(&self.person.user).is_some_and(|&removed_at| self.issued_at <= removed_at) {
            let room = &self.room.name;
            return Err(
                Code::Forbidden.because(format!("you were removed from {room}: a token issued since lets you back in"))
            );
        }
        let locked = header.session.as_ref().is_some_and(|session| session.secret_hash.is_some());
        if locked && self.checked.is_some_and(|(_, generation)| generation < header.generation) {
            return Err(Code::WrongSecret.because("the session's secret has changed: join again with the new one"));
        }
        Ok(())
    }

    pub fn deleted(&self) -> Error {
        Code::Deleted.because(format!("{} was deleted", self.room.name))
    }

    /// Keeps the user who changed a secret in the room.
    pub fn carry_over(&mut self, header: &Header) {
        self.checked = self.checked.map(|(epoch, _)| (epoch, header.generation));
    }
}
