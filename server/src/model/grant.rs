//! Proof that a caller may use a room.

use std::sync::Arc;

use coroom_protocol::message::SessionInfo;
use coroom_protocol::{Access, Code, Error, Millis};
use serde::{Deserialize, Serialize};

use super::{Header, Person, RoomKey};

/// Only the gate makes one. Rust cannot limit a function to another module, so `server/clippy.toml` forbids the two
/// that do everywhere else. A grant is serialized only between a cluster's nodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    room: RoomKey,
    person: Arc<Person>,
    token_access: Access,
    /// Less than the token allows, after a read-only invite.
    access: Access,
    /// When the older of the token and the pass was issued.
    issued_at: Millis,
    /// The session's epoch and generation that the secret or pass was checked against.
    session_checked_at: Option<(u32, u32)>,
    session: Option<SessionInfo>,
}

impl Grant {
    /// For a token that was issued at `issued_at`. No removal voids a grant that is issued at `Millis::MAX`.
    pub fn issue(room: RoomKey, person: Arc<Person>, access: Access, issued_at: Millis) -> Self {
        Self { room, person, token_access: access, access, issued_at, session_checked_at: None, session: None }
    }

    /// Adds what a session's secret or pass allows. Without `checked_against`, no change of secret voids the grant.
    pub fn into_session(self, access: Access, session: Option<SessionInfo>, checked_against: Option<&Header>) -> Self {
        let session_checked_at = checked_against.map(|header| (header.epoch, header.generation));
        Self { access: self.access.min(access), session_checked_at, session, ..self }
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

    /// Fails if the grant is void, given what has since been done to the room.
    pub fn check_against(&self, header: &Header) -> Result<(), Error> {
        if header.deleted || self.session_checked_at.is_some_and(|(epoch, _)| epoch != header.epoch) {
            return Err(self.deleted());
        }
        if header.removals.get(&self.person.user).is_some_and(|&removed_at| self.issued_at <= removed_at) {
            let room = &self.room.name;
            return Err(
                Code::Forbidden.because(format!("you were removed from {room}: a token issued since lets you back in"))
            );
        }
        let locked = header.session.as_ref().is_some_and(|session| session.secret_hash.is_some());
        if locked && self.session_checked_at.is_some_and(|(_, generation)| generation < header.generation) {
            return Err(Code::WrongSecret.because("the session's secret has changed: join again with the new one"));
        }
        Ok(())
    }

    pub fn deleted(&self) -> Error {
        Code::Deleted.because(format!("{} was deleted", self.room.name))
    }

    /// For a client whose copy is of an earlier room of this name.
    pub fn replaced(&self) -> Error {
        Code::Deleted.because(format!("this copy is of a deleted {}: start from an empty Y.Doc", self.room.name))
    }

    /// Keeps the user who changed a secret in the room.
    pub fn carry_over(&mut self, header: &Header) {
        self.session_checked_at = self.session_checked_at.map(|(epoch, _)| (epoch, header.generation));
    }
}
