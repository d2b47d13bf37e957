//! A room's past: listing it, naming a revision, and going back to one.

use axum::Json;
use axum::body::Body;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::body::read_object;
use super::documents::Revision;
use super::request::{ApiRequest, RoomPath};
use crate::clock;
use crate::operations::{HistoryEntry, HistoryQuery};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Stretch)]
pub struct HistoryEntryResponse {
    from: u64,
    to: u64,
    /// When `to` was made.
    #[schema(format = DateTime)]
    at: String,
    /// Null stands for all whom the caller may not see.
    user_ids: Vec<Option<String>>,
    /// The name of revision `to`.
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<String>,
}

#[derive(Deserialize, ToSchema)]
pub struct NewVersion {
    label: String,
    /// The newest by default.
    revision: Option<u64>,
}

/// Stretches of work, newest first
#[utoipa::path(get, path = "/v1/rooms/{kind}/{id}/history", tag = "history",
    params(RoomPath, ("before" = Option<u64>, Query, description = "For the next page: the `from` of the last stretch"),
        ("limit" = Option<u32>, Query, description = "50 by default, 1000 at most")),
    responses((status = 200, description = "One page", body = Vec<HistoryEntryResponse>)))]
pub async fn list_history(api: ApiRequest) -> Result<Json<Vec<HistoryEntryResponse>>, Problem> {
    let query = async { Ok(HistoryQuery { before: api.query.number("before")?, limit: api.query.number("limit")? }) };
    let entries = api.requester.list_history(api.room()?, query).await?;
    let response = |HistoryEntry { from, to, at, users, label }| HistoryEntryResponse {
        from,
        to,
        at: clock::iso(at),
        user_ids: users,
        label,
    };
    Ok(Json(entries.into_iter().map(response).collect()))
}

/// Name a revision, which keeps it for good
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/versions", tag = "history", params(RoomPath), request_body = NewVersion,
    responses((status = 200, description = "The revision that was named", body = Revision)))]
pub async fn save_version(api: ApiRequest, body: Body) -> Result<Revision, Problem> {
    let input = async { read_object(body).await.map(|NewVersion { label, revision }| (label, revision)) };
    Ok(Revision { revision: api.requester.save_version(api.room()?, input).await? })
}

/// Make the document equal to an earlier revision, by a new edit
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/restore", tag = "history", params(RoomPath), request_body = Revision,
    responses((status = 200, description = "The new revision", body = Revision)))]
pub async fn restore(api: ApiRequest, body: Body) -> Result<Revision, Problem> {
    let earlier = async { read_object(body).await.map(|Revision { revision }| revision) };
    Ok(Revision { revision: api.requester.restore(api.room()?, earlier).await? })
}
