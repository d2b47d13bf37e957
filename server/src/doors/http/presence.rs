//! Presence for pages and back ends that have no socket.

use std::future::ready;

use axum::Json;
use axum::body::Body;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::body::{present, read_object};
use super::request::{ApiRequest, RoomPath};
use crate::clock;
use crate::operations::RoomParticipants;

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
pub async fn heartbeat(api: ApiRequest, body: Body) -> Result<Json<RoomPresence>, Problem> {
    let input = async { Ok((api.room()?, read_object::<Heartbeat>(body).await?.metadata)) };
    Ok(Json(api.requester.heartbeat(input).await?.into()))
}

/// See who is in a room, without appearing
#[utoipa::path(get, path = "/presence/rooms/{kind}/{id}", tag = "presence", params(RoomPath),
    responses((status = 200, description = "Who is here", body = RoomPresence)))]
pub async fn get_presence(api: ApiRequest) -> Result<Json<RoomPresence>, Problem> {
    Ok(Json(api.requester.participants(ready(api.room())).await?.into()))
}

/// End the caller's heartbeat entry. Their open sockets stay
#[utoipa::path(delete, path = "/presence/rooms/{kind}/{id}", tag = "presence", params(RoomPath),
    responses((status = 204, description = "Whether or not there was one")))]
pub async fn leave(api: ApiRequest) -> Result<StatusCode, Problem> {
    api.requester.end_heartbeat(ready(api.room())).await?;
    Ok(StatusCode::NO_CONTENT)
}

impl From<RoomParticipants> for RoomPresence {
    fn from(RoomParticipants { room, participants }: RoomParticipants) -> Self {
        let participants = participants.into_iter().map(|one| Participant {
            user_id: one.user,
            last_seen_utc: clock::iso(one.last_seen),
            metadata: one.metadata,
        });
        Self { kind: room.kind().into(), id: room.id().into(), participants: participants.collect() }
    }
}
