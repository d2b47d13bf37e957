//! A room's schema, and repairing a room.

use axum::Json;
use axum::body::Body;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::body::read_object;
use super::request::{ApiRequest, RoomPath};

#[derive(Serialize, Deserialize, ToSchema)]
pub struct RoomSchema {
    /// The version of the application's data. A client below it gets no content, and cannot write.
    schema: u32,
}

#[derive(Serialize, ToSchema)]
pub struct Repair {
    /// The newest revision.
    revision: u64,
    /// The revisions that could not be applied, wholly or in part, and that no earlier repair has listed.
    dropped: Vec<u64>,
}

/// The version of the application's data that a room holds
#[utoipa::path(get, path = "/v1/rooms/{kind}/{id}/schema", tag = "admin", params(RoomPath),
    responses((status = 200, description = "0 unless it has been raised", body = RoomSchema)))]
pub async fn get_schema(api: ApiRequest) -> Result<Json<RoomSchema>, Problem> {
    Ok(Json(RoomSchema { schema: api.requester.schema(api.room()?).await? }))
}

/// Set that version, as after rolling a deploy back
#[utoipa::path(put, path = "/v1/rooms/{kind}/{id}/schema", tag = "admin", params(RoomPath), request_body = RoomSchema,
    responses((status = 200, description = "What it is now", body = RoomSchema)))]
pub async fn set_schema(api: ApiRequest, body: Body) -> Result<Json<RoomSchema>, Problem> {
    let schema = async { read_object(body).await.map(|RoomSchema { schema }| schema) };
    Ok(Json(RoomSchema { schema: api.requester.set_schema(api.room()?, schema).await? }))
}

/// Leave out the stored revisions that cannot be applied
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/repair", tag = "admin", params(RoomPath),
    responses((status = 200, description = "What was left out", body = Repair)))]
pub async fn repair(api: ApiRequest) -> Result<Json<Repair>, Problem> {
    let repaired = api.requester.repair(api.room()?).await?;
    Ok(Json(Repair { revision: repaired.revision, dropped: repaired.dropped }))
}
