//! Managing a tenant's rooms and who is in them.

use std::future::ready;

use axum::Json;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::Problem;
use super::request::{ApiRequest, RoomPath};
use crate::operations::{RoomPage, RoomSearch};
use crate::{clock, model};

#[derive(Serialize, ToSchema)]
pub struct Rooms {
    rooms: Vec<RoomSummary>,
    /// The `cursor` of the next page, or null on the last.
    next: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RoomSummary {
    /// `kind/id`.
    name: String,
    kind: String,
    id: String,
    /// A session's name.
    title: Option<String>,
    revision: u64,
    #[schema(format = DateTime)]
    created_at: String,
    /// Null when the last edit is older than the kept history.
    #[schema(format = DateTime)]
    updated_at: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Members {
    members: Vec<Member>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Member {
    user_id: String,
    /// Their first arrival.
    #[schema(format = DateTime)]
    joined_at: String,
    /// Null while they are here.
    #[schema(format = DateTime)]
    left_at: Option<String>,
}

/// List and search the tenant's rooms
#[utoipa::path(get, path = "/v1/rooms", tag = "admin",
    params(("kind" = Option<String>, Query), ("q" = Option<String>, Query, description = "Part of an id or of a session's name"),
        ("cursor" = Option<String>, Query), ("limit" = Option<u32>, Query, description = "100 by default, 1000 at most")),
    responses((status = 200, description = "One page, by kind and id", body = Rooms)))]
pub async fn list_rooms(api: ApiRequest) -> Result<Json<Rooms>, Problem> {
    let text = |name| api.query.get(name).map(String::from);
    let search = api.query.number("limit").map(|limit| RoomSearch {
        kind: text("kind"),
        text: text("q"),
        cursor: text("cursor"),
        limit,
    });
    let RoomPage { rooms, next } = api.requester.list_rooms(ready(search)).await?;
    let rooms = rooms.into_iter().map(|room| RoomSummary {
        name: room.name.to_string(),
        kind: room.name.kind().into(),
        id: room.name.id().into(),
        title: room.title,
        revision: room.revision,
        created_at: clock::iso(room.created_at),
        updated_at: room.updated_at.map(clock::iso),
    });
    Ok(Json(Rooms { rooms: rooms.collect(), next }))
}

/// Delete a room with its history
#[utoipa::path(delete, path = "/v1/rooms/{kind}/{id}", tag = "admin", params(RoomPath), responses((status = 204, description = "Deleted")))]
pub async fn delete_room(api: ApiRequest) -> Result<StatusCode, Problem> {
    api.requester.delete_room(api.room()?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Who has come to a room
#[utoipa::path(get, path = "/v1/rooms/{kind}/{id}/members", tag = "admin", params(RoomPath),
    responses((status = 200, description = "In order of first arrival", body = Members)))]
pub async fn list_members(api: ApiRequest) -> Result<Json<Members>, Problem> {
    Ok(Json(api.requester.list_members(api.room()?).await?.into_iter().collect()))
}

/// Turn a user out, and void their passes and older tokens for this room
#[utoipa::path(delete, path = "/v1/rooms/{kind}/{id}/members/{user}", tag = "admin", params(RoomPath, ("user" = String, Path)),
    responses((status = 204, description = "Removed")))]
pub async fn remove_member(api: ApiRequest) -> Result<StatusCode, Problem> {
    api.requester.remove_member(api.room()?, api.segment("user")?).await?;
    Ok(StatusCode::NO_CONTENT)
}

impl FromIterator<model::Member> for Members {
    fn from_iter<I: IntoIterator<Item = model::Member>>(members: I) -> Self {
        let members = members.into_iter().map(|member| Member {
            user_id: member.user,
            joined_at: clock::iso(member.joined_at),
            left_at: member.left_at.map(clock::iso),
        });
        Self { members: members.collect() }
    }
}
