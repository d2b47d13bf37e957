//! Presence for pages and back ends that have no socket.

use axum::Json;
use axum::body::Body;
use axum::http::StatusCode;
use coroom_protocol::Access;
use serde::{Deserialize, Serialize};
use tracing::Instrument;
use utoipa::ToSchema;

use super::Problem;
use super::request::{Api, RoomPath, present, read_object};
use crate::gate::unchecked_grant;
use crate::room::{Call, Reply};
use crate::{clock, telemetry};

#[derive(Deserialize, ToSchema)]
pub struct Heartbeat {
    /// Shown to the others. Absent keeps what is there, and `null` clears it.
    #[serde(default, deserialize_with = "present")]
    metadata: Option<Option<String>>,
}

#[derive(Serialize, ToSchema)]
pub struct RoomPresence {
    kind: String,
    id: String,
    participants: Vec<Participant>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Participant {
    user_id: String,
    #[schema(format = DateTime)]
    last_seen_utc: String,
    metadata: Option<String>,
}

/// Appear in a room, or stay in it
#[utoipa::path(post, path = "/presence/rooms/{kind}/{id}/heartbeat", tag = "presence", params(RoomPath),
    request_body = Option<Heartbeat>, responses((status = 200, description = "Who is here", body = RoomPresence)))]
pub async fn heartbeat(api: Api, body: Body) -> Result<Json<RoomPresence>, Problem> {
    api.doors.allowances.heartbeats.check(api.person()).map_err(Problem::too_many_requests)?;
    let (room, Heartbeat { metadata }) = (api.room()?, read_object(body).await?);
    let checked = api.doors.config.limits.check_presence("", metadata.as_ref().and_then(Option::as_deref));
    checked.map_err(|error| Problem::in_field("metadata", error))?;
    let span = telemetry::room_span!("join", api.visitor.key(room.clone()), tracing::field::Empty);
    ask(&api, room, Access::Join, Call::Heartbeat { metadata }).instrument(span).await
}

/// See who is in a room, without appearing
#[utoipa::path(get, path = "/presence/rooms/{kind}/{id}", tag = "presence", params(RoomPath),
    responses((status = 200, description = "Who is here", body = RoomPresence)))]
pub async fn get_presence(api: Api) -> Result<Json<RoomPresence>, Problem> {
    api.doors.allowances.reads.check(api.person()).map_err(Problem::too_many_requests)?;
    let room = api.room()?;
    let span = telemetry::room_span!("get", api.visitor.key(room.clone()), tracing::field::Empty);
    ask(&api, room, Access::Watch, Call::ListParticipants).instrument(span).await
}

/// End the caller's heartbeat entry. Their open sockets stay
#[utoipa::path(delete, path = "/presence/rooms/{kind}/{id}", tag = "presence", params(RoomPath),
    responses((status = 204, description = "Whether or not there was one")))]
pub async fn leave(api: Api) -> Result<StatusCode, Problem> {
    api.doors.allowances.writes.check(api.person()).map_err(Problem::too_many_requests)?;
    // No access is needed to go, and the answer says nothing about the room. An entry that is missed expires.
    if let Ok(key) = api.room().map(|room| api.visitor.key(room))
        && api.doors.router.is_open(&key).await == Ok(true)
    {
        let _ = api
            .call(&unchecked_grant(key, api.visitor.identity.person.clone(), Access::None), Call::EndHeartbeat)
            .await;
    }
    Ok(StatusCode::NO_CONTENT)
}

async fn ask(
    api: &Api,
    room: coroom_protocol::RoomName,
    needed: Access,
    call: Call,
) -> Result<Json<RoomPresence>, Problem> {
    let (kind, id) = (room.kind().into(), room.id().into());
    let grant = api.grant(room, needed).instrument(telemetry::step("authorize")).await?;
    let participants = match api.call(&grant, call).await? {
        Reply::Participants(participants) => participants,
        _ => Vec::new(),
    };
    telemetry::record_size(&tracing::Span::current(), participants.len());
    let shown = participants.into_iter().map(|one| Participant {
        user_id: one.user,
        last_seen_utc: clock::iso(one.last_seen),
        metadata: one.metadata,
    });
    Ok(Json(RoomPresence { kind, id, participants: shown.collect() }))
}
