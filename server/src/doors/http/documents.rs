//! Getting a room's content in and out.

use std::future::ready;

use axum::Json;
use axum::body::Body;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use coroom_document::json::Markers;
use coroom_protocol::RoomName;
use json_patch::jsonptr::PointerBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::body::{read_body, read_object};
use super::request::{ApiRequest, RoomPath};
use crate::operations::{ForkRequest, ForkedRoom, NewDocument, OperationError, OperationResult, Patch};
use crate::workers::json::Document;

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Revision {
    pub revision: u64,
}

impl IntoResponse for Revision {
    fn into_response(self) -> Response {
        (etag(self.revision), Json(self)).into_response()
    }
}

#[derive(Deserialize, ToSchema)]
pub struct Fork {
    /// A room without content, or `session/` and a new code.
    to: String,
    revision: Option<u64>,
    /// For a new session.
    name: Option<String>,
    /// For a new session.
    secret: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Forked {
    revision: u64,
    /// The caller's pass to a new session.
    #[serde(skip_serializing_if = "Option::is_none")]
    pass: Option<String>,
}

#[derive(Deserialize, ToSchema)]
pub struct Merge {
    from: String,
}

/// Read a room as JSON
#[utoipa::path(get, path = "/v1/rooms/{kind}/{id}/doc", tag = "documents",
    params(RoomPath, ("revision" = Option<u64>, Query, description = "An earlier revision, which needs `write`")),
    responses((status = 200, description = "The revision is also the ETag", body = Document)))]
pub async fn get_document(api: ApiRequest) -> Result<Response, Problem> {
    let (revision, json) = api.requester.read_json(api.room()?, ready(api.query.number("revision"))).await?;
    Ok((etag(revision), [(header::CONTENT_TYPE, "application/json")], json).into_response())
}

/// Create a room from JSON
#[utoipa::path(put, path = "/v1/rooms/{kind}/{id}/doc", tag = "documents", request_body = Object,
    params(RoomPath, ("text" = Option<Vec<String>>, Query, description = "JSON Pointers to the strings that become `text()`; `*` is any key"),
        ("list" = Option<Vec<String>>, Query, description = "The same for the arrays that become `list()`"),
        ("counter" = Option<Vec<String>>, Query, description = "The same for the numbers that become `counter()`")),
    responses((status = 201, description = "Created", body = Revision), (status = 409, description = "The room has content")))]
pub async fn create_document(api: ApiRequest, body: Body) -> Result<impl IntoResponse, Problem> {
    let document = async {
        let pointers = |name| {
            let invalid = |_| OperationError::invalid(name, format!("`{name}` must be a JSON Pointer, such as /title"));
            api.query.all(name).map(PointerBuf::parse).collect::<Result<Vec<_>, _>>().map_err(invalid)
        };
        let markers = Markers { texts: pointers("text")?, lists: pointers("list")?, counters: pointers("counter")? };
        Ok(NewDocument { markers, json: read_body(body, api.limits.room_bytes as usize).await? })
    };
    let revision = api.requester.create_document(api.room()?, document).await?;
    Ok((StatusCode::CREATED, Revision { revision }))
}

/// Edit a room by JSON Patch (RFC 6902)
#[utoipa::path(patch, path = "/v1/rooms/{kind}/{id}/doc", tag = "documents",
    params(RoomPath, ("If-Match" = Option<String>, Header, description = "Apply only at this revision")),
    request_body(content = Vec<Object>, content_type = "application/json-patch+json"),
    responses((status = 200, description = "Stored", body = Revision), (status = 409, description = "The patch does not fit the document"),
        (status = 412, description = "The room has moved on")))]
pub async fn patch_document(api: ApiRequest, body: Body) -> Result<Revision, Problem> {
    let patch = async {
        let expected_revisions = if_match(&api)?;
        Ok(Patch { expected_revisions, json: read_body(body, api.limits.update_bytes as usize).await? })
    };
    Ok(Revision { revision: api.requester.patch_document(api.room()?, patch).await? })
}

/// The whole state, as a Yjs v1 update
#[utoipa::path(get, path = "/v1/rooms/{kind}/{id}/yjs", tag = "documents",
    params(RoomPath, ("revision" = Option<u64>, Query, description = "An earlier revision, which needs `write`")),
    responses((status = 200, description = "The revision is the ETag", content_type = "application/octet-stream")))]
pub async fn get_yjs(api: ApiRequest) -> Result<impl IntoResponse, Problem> {
    let (revision, update) = api.requester.read_yjs(api.room()?, ready(api.query.number("revision"))).await?;
    Ok((etag(revision), update))
}

/// Merge a Yjs v1 update into a room, creating it if need be
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/yjs", tag = "documents", params(RoomPath),
    request_body(content_type = "application/octet-stream"), responses((status = 200, description = "Stored", body = Revision)))]
pub async fn apply_yjs(api: ApiRequest, body: Body) -> Result<Revision, Problem> {
    let update = read_body(body, api.limits.room_bytes as usize);
    Ok(Revision { revision: api.requester.apply_yjs(api.room()?, update).await? })
}

/// Copy a room into a new one that can be merged back
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/fork", tag = "documents", params(RoomPath), request_body = Fork,
    responses((status = 200, description = "The new room's revision", body = Forked), (status = 409, description = "The target has content")))]
pub async fn fork(api: ApiRequest, body: Body) -> Result<Json<Forked>, Problem> {
    let request = async {
        let Fork { to, revision, name, secret } = read_object(body).await?;
        let to = RoomName::parse(&to).map_err(|error| OperationError::in_field("to", error))?;
        Ok(ForkRequest { to, revision, session_name: name, session_secret: secret })
    };
    let ForkedRoom { revision, pass } = api.requester.fork(api.room()?, request).await?;
    Ok(Json(Forked { revision, pass }))
}

/// Bring another room's edits into this one
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/merge", tag = "documents", params(RoomPath), request_body = Merge,
    responses((status = 200, description = "Stored", body = Revision)))]
pub async fn merge(api: ApiRequest, body: Body) -> Result<Revision, Problem> {
    let from = async {
        let Merge { from } = read_object(body).await?;
        RoomName::parse(&from).map_err(|error| OperationError::in_field("from", error))
    };
    Ok(Revision { revision: api.requester.merge(api.room()?, from).await? })
}

fn etag(revision: u64) -> [(header::HeaderName, String); 1] {
    [(header::ETAG, format!("\"{revision}\""))]
}

/// The revisions that `If-Match` allows, or `None` for any. Quotes are optional, and a proxy may have added `W/`.
fn if_match(api: &ApiRequest) -> OperationResult<Option<Vec<u64>>> {
    let Some(list) =
        api.headers.get(header::IF_MATCH).map(|value| value.to_str().unwrap_or("")).filter(|list| *list != "*")
    else {
        return Ok(None);
    };
    let revisions = list.split(',').map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').parse());
    revisions
        .collect::<Result<_, _>>()
        .map(Some)
        .map_err(|_| OperationError::invalid("If-Match", "`If-Match` must be a revision, such as \"12\""))
}
