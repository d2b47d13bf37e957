//! Presence in a room, for callers that have no connection.

use coroom_protocol::{Access, RoomName};
use tracing::Instrument;

use super::Requester;
use super::error::{Input, OperationError, OperationResult};
use super::request_rates::RequestKind;
use crate::gate::unchecked_grant;
use crate::model::Participant;
use crate::room::{Call, Reply};
use crate::telemetry;

pub struct RoomParticipants {
    pub room: RoomName,
    pub participants: Vec<Participant>,
}

impl Requester {
    /// Appears in a room, or stays in it. The metadata is absent to keep what is there, and `Some(None)` to clear it.
    pub async fn heartbeat(
        &self,
        input: impl Input<(RoomName, Option<Option<String>>)>,
    ) -> OperationResult<RoomParticipants> {
        self.charge(RequestKind::Heartbeat)?;
        let (room, metadata) = input.await?;
        let checked = self.services.config.limits.check_presence("", metadata.as_ref().and_then(Option::as_deref));
        checked.map_err(|error| OperationError::in_field("metadata", error))?;
        let span = telemetry::room_span!("join", self.caller.key(room.clone()), tracing::field::Empty);
        self.call_for_participants(room, Access::Join, Call::Heartbeat { metadata }).instrument(span).await
    }

    /// Sees who is in a room, without appearing.
    pub async fn participants(&self, room: impl Input<RoomName>) -> OperationResult<RoomParticipants> {
        self.charge(RequestKind::Read)?;
        let room = room.await?;
        let span = telemetry::room_span!("get", self.caller.key(room.clone()), tracing::field::Empty);
        self.call_for_participants(room, Access::Watch, Call::ListParticipants).instrument(span).await
    }

    /// Leaving needs no access, and the answer says nothing about the room, not even whether its name is valid.
    pub async fn end_heartbeat(&self, room: impl Input<RoomName>) -> OperationResult<()> {
        self.charge(RequestKind::Write)?;
        if let Ok(key) = room.await.map(|room| self.caller.key(room))
            && self.services.router.is_open(&key).await == Ok(true)
        {
            let grant = unchecked_grant(key, self.caller.identity.person.clone(), Access::None);
            // If this fails, the entry expires by itself.
            let _ = self.call(&grant, Call::EndHeartbeat).await;
        }
        Ok(())
    }

    async fn call_for_participants(
        &self,
        room: RoomName,
        needed: Access,
        call: Call,
    ) -> OperationResult<RoomParticipants> {
        let grant = self.grant(room.clone(), needed).instrument(telemetry::step("authorize")).await?;
        let participants = match self.call(&grant, call).await? {
            Reply::Participants(participants) => participants,
            _ => Vec::new(),
        };
        telemetry::record_size(&tracing::Span::current(), participants.len());
        Ok(RoomParticipants { room, participants })
    }
}
