//! Managing a tenant's rooms and who is in them.

use std::time::Duration;

use axum::Json;
use axum::http::StatusCode;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use coroom_protocol::{RoomName, check_label};
use serde::Serialize;
use utoipa::ToSchema;

use super::Problem;
use super::request::{Api, RoomPath, not_admin};
use crate::clock;
use crate::model::{Grant, RoomQuery};
use crate::room::Call;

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
pub async fn list_rooms(api: Api) -> Result<Json<Rooms>, Problem> {
    if !api.visitor.identity.admin {
        return Err(not_admin());
    }
    let (kind, search, limit) = (api.query.get("kind"), api.query.get("q"), api.query.limit(100)?);
    kind.map(|kind| RoomName::new(kind, "id")).transpose().map_err(|error| Problem::in_field("kind", error))?;
    search.map(|search| check_label("`q`", search)).transpose().map_err(|error| Problem::in_field("q", error))?;
    let read_cursor = |cursor: &str| RoomName::parse(str::from_utf8(&URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?).ok();
    let after = api.query.get("cursor").map(|cursor| {
        read_cursor(cursor).ok_or_else(|| Problem::invalid("cursor", "`cursor` must be the `next` of an earlier page"))
    });
    let (tenant, kind, search) = (api.person().tenant.clone(), kind.map(String::from), search.map(String::from));
    let mut rooms = api
        .doors
        .store
        .list(&RoomQuery { tenant, kind, search, deleted: false, after: after.transpose()?, limit: limit + 1 })
        .await?;
    let more = rooms.len() > limit as usize;
    rooms.truncate(limit as usize);
    let next = rooms.last().filter(|_| more).map(|room| URL_SAFE_NO_PAD.encode(room.name.to_string()));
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
pub async fn delete_room(api: Api) -> Result<StatusCode, Problem> {
    api.call(&api.admin_grant().await?, Call::Delete).await.map(|_| StatusCode::NO_CONTENT)
}

/// Who has come to a room
#[utoipa::path(get, path = "/v1/rooms/{kind}/{id}/members", tag = "admin", params(RoomPath),
    responses((status = 200, description = "In order of first arrival", body = Members)))]
pub async fn list_members(api: Api) -> Result<Json<Members>, Problem> {
    members(&api, &api.admin_grant().await?).await
}

/// Turn a user out, and void their passes and older tokens for this room
#[utoipa::path(delete, path = "/v1/rooms/{kind}/{id}/members/{user}", tag = "admin", params(RoomPath, ("user" = String, Path)),
    responses((status = 204, description = "Removed")))]
pub async fn remove_member(api: Api) -> Result<StatusCode, Problem> {
    let (grant, user) = (api.admin_grant().await?, api.user_segment("user")?.into());
    // Tokens are stamped in whole seconds. So the removal covers all of this second, and answers only after it:
    // then every token issued before the request is void, and every one issued after the answer is good.
    let at = clock::wall() / 1000 * 1000 + 999;
    api.call(&grant, Call::Remove { user, at }).await?;
    tokio::time::sleep(Duration::from_millis((at + 1).saturating_sub(clock::wall()))).await;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn members(api: &Api, grant: &Grant) -> Result<Json<Members>, Problem> {
    api.call(grant, Call::FlushMembers).await?;
    let members = api.doors.store.members(api.header(grant).await?.id).await?;
    let visible = members.into_iter().filter(|member| api.sees(&member.user, &member.groups));
    let members = visible.map(|member| Member {
        user_id: member.user,
        joined_at: clock::iso(member.joined_at),
        left_at: member.left_at.map(clock::iso),
    });
    Ok(Json(Members { members: members.collect() }))
}
