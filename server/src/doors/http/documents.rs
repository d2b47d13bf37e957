//! Getting a room's content in and out. Every write goes through the room, as a socket's edit does.

use axum::Json;
use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use coroom_protocol::message::{Credentials, NewSession};
use coroom_protocol::{Access, Code, RoomName};
use json_patch::jsonptr::PointerBuf;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::request::{Api, RoomPath, no_such_room, read_body, read_object};
use crate::model::{DocumentState, Grant, NEWEST};
use crate::room::{Call, Reply};
use crate::store::revisions;
use crate::workers::Task;
use crate::workers::json::Document;
use crate::workers::patch::Patched;

/// How often a patch with a `test` is tried again when someone else edits in between.
const PATCH_TRIES: usize = 10;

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
pub async fn get_document(api: Api) -> Result<Response, Problem> {
    let (grant, _turn) = (api.grant(api.room()?, Access::Read).await?, api.turn().await?);
    let state = state_at(&api, &grant, api.query.number("revision")?).await?;
    let (etag, json) = (etag(state.at.revision), [(header::CONTENT_TYPE, "application/json")]);
    Ok((etag, json, api.work::<Bytes>(&grant, Task::Read(state)).await?).into_response())
}

/// Create a room from JSON
#[utoipa::path(put, path = "/v1/rooms/{kind}/{id}/doc", tag = "documents", request_body = Object,
    params(RoomPath, ("text" = Option<Vec<String>>, Query, description = "JSON Pointers to the strings that become `text()`; `*` is any key")),
    responses((status = 201, description = "Created", body = Revision), (status = 409, description = "The room has content")))]
pub async fn create_document(api: Api, body: Body) -> Result<impl IntoResponse, Problem> {
    let (grant, limits) = (api.grant(api.room()?, Access::Write).await?, api.doors.config.limits);
    let texts = api.query.all("text").map(PointerBuf::parse).collect::<Result<Vec<_>, _>>();
    let texts = texts.map_err(|_| Problem::invalid("text", "`text` must be a JSON Pointer, such as /title"))?;
    let (json, turn) = (read_body(body, limits.room_bytes as usize).await?, api.turn().await?);
    let update = api.work(&grant, Task::Create { json, texts, nesting: limits.nesting }).await?;
    drop(turn);
    Ok((axum::http::StatusCode::CREATED, fill(&api, &grant, update).await?))
}

/// Edit a room by JSON Patch (RFC 6902)
#[utoipa::path(patch, path = "/v1/rooms/{kind}/{id}/doc", tag = "documents",
    params(RoomPath, ("If-Match" = Option<String>, Header, description = "Apply only at this revision")),
    request_body(content = Vec<Object>, content_type = "application/json-patch+json"),
    responses((status = 200, description = "Stored", body = Revision), (status = 409, description = "The patch does not fit the document"),
        (status = 412, description = "The room has moved on")))]
pub async fn patch_document(api: Api, body: Body) -> Result<Revision, Problem> {
    let (grant, limits, expected) =
        (api.grant(api.room()?, Access::Write).await?, api.doors.config.limits, if_match(&api)?);
    let json = read_body(body, limits.update_bytes as usize).await?;
    let moved_on = |status| Problem::conflict(status, "the room has changed since that revision: read it again");
    for _ in 0..PATCH_TRIES {
        let (turn, state) = (api.turn().await?, state_at(&api, &grant, None).await?);
        let revision = state.at.revision;
        if expected.as_ref().is_some_and(|expected| !expected.contains(&revision)) {
            return Err(moved_on(412));
        }
        let (update, tested) = match api.work(&grant, Task::Patch { state, json: json.clone(), limits }).await? {
            Patched::Edit { update, tested } => (update, tested),
            Patched::Misfit(why) => return Err(Problem::conflict(409, why)),
            Patched::Malformed(fault) => return Err(fault.into()),
        };
        drop(turn);
        // Without a condition the edit merges with whatever happens meanwhile, as anyone's does.
        let conditional = expected.is_some() || tested;
        match api.call(&grant, Call::Submit { update, expect: conditional.then_some(revision) }).await? {
            Reply::Revision(revision) => return Ok(Revision { revision }),
            _ if expected.is_some() => return Err(moved_on(412)),
            _ => {}
        }
    }
    Err(moved_on(409))
}

/// The whole state, as a Yjs v1 update
#[utoipa::path(get, path = "/v1/rooms/{kind}/{id}/yjs", tag = "documents",
    params(RoomPath, ("revision" = Option<u64>, Query, description = "An earlier revision, which needs `write`")),
    responses((status = 200, description = "The revision is the ETag", content_type = "application/octet-stream")))]
pub async fn get_yjs(api: Api) -> Result<impl IntoResponse, Problem> {
    let (grant, _turn) = (api.grant(api.room()?, Access::Read).await?, api.turn().await?);
    let state = state_at(&api, &grant, api.query.number("revision")?).await?;
    Ok((etag(state.at.revision), api.work::<Bytes>(&grant, Task::Compact(state)).await?))
}

/// Merge a Yjs v1 update into a room, creating it if need be
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/yjs", tag = "documents", params(RoomPath),
    request_body(content_type = "application/octet-stream"), responses((status = 200, description = "Stored", body = Revision)))]
pub async fn apply_yjs(api: Api, body: Body) -> Result<Revision, Problem> {
    let grant = api.grant(api.room()?, Access::Write).await?;
    submit(&api, &grant, read_body(body, api.doors.config.limits.room_bytes as usize).await?).await
}

/// Copy a room into a new one that can be merged back
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/fork", tag = "documents", params(RoomPath), request_body = Fork,
    responses((status = 200, description = "The new room's revision", body = Forked), (status = 409, description = "The target has content")))]
pub async fn fork(api: Api, body: Body) -> Result<Json<Forked>, Problem> {
    let (source, Fork { to, revision, name, secret }) =
        (api.grant(api.room()?, Access::Read).await?, read_object(body).await?);
    let to = RoomName::parse(&to).map_err(|error| Problem::in_field("to", error))?;
    if !to.is_session() && (name.is_some() || secret.is_some()) {
        return Err(Problem::invalid(
            "to",
            "only a session has a name or a secret: make `to` `session/` and a new code",
        ));
    }
    if api.doors.gate.access(&api.visitor, &to).await? == Access::None {
        return Err(no_such_room(&to));
    }
    let update = whole_state(&api, &source, revision).await?;
    let target = if to.is_session() {
        let (new, credentials) =
            (NewSession { name: name.unwrap_or_default() }, Credentials { secret, passes: Vec::new() });
        api.doors.gate.create_session(&api.visitor, to, new, &credentials).await?
    } else {
        api.grant(to, Access::Write).await?
    };
    let Revision { revision } = fill(&api, &target, update).await?;
    Ok(Json(Forked { revision, pass: target.session().map(|session| session.pass.clone()) }))
}

/// Bring another room's edits into this one
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/merge", tag = "documents", params(RoomPath), request_body = Merge,
    responses((status = 200, description = "Stored", body = Revision)))]
pub async fn merge(api: Api, body: Body) -> Result<Revision, Problem> {
    let (target, Merge { from }) = (api.grant(api.room()?, Access::Write).await?, read_object(body).await?);
    let source =
        api.grant(RoomName::parse(&from).map_err(|error| Problem::in_field("from", error))?, Access::Read).await?;
    let turn = api.turn().await?;
    let (ours, theirs) = (state_at(&api, &target, None).await?, state_at(&api, &source, None).await?);
    let update = api.work(&target, Task::Lacking { ours, theirs }).await?;
    drop(turn);
    submit(&api, &target, update).await
}

/// The past needs `write`, since it shows what was deleted.
pub async fn state_at(api: &Api, grant: &Grant, revision: Option<u64>) -> Result<DocumentState, Problem> {
    if let Some(revision) = revision {
        grant.require(Access::Write)?;
        if revision >= NEWEST {
            return Err(Code::NotFound.because(format!("there is no revision {revision}")).into());
        }
    }
    Ok(revisions::state(&*api.doors.store, &api.header(grant).await?, revision.unwrap_or(NEWEST)).await?)
}

pub async fn submit(api: &Api, grant: &Grant, update: Bytes) -> Result<Revision, Problem> {
    stored(api.call(grant, Call::Submit { update, expect: None }).await?)
}

async fn whole_state(api: &Api, grant: &Grant, revision: Option<u64>) -> Result<Bytes, Problem> {
    let (_turn, state) = (api.turn().await?, state_at(api, grant, revision).await?);
    // A fork is the way out of a spoiled room, so it takes no worker that has met the later revisions.
    Ok(api.doors.workers.run(None, Task::Compact(state)).await?)
}

/// Gives a room its first content. An admin may use the name of a deleted one.
async fn fill(api: &Api, grant: &Grant, update: Bytes) -> Result<Revision, Problem> {
    api.doors.config.limits.check_room(update.len())?;
    let existed =
        api.call(grant, Call::Create { session: None, revive: api.visitor.identity.admin }).await? == Reply::Conflict;
    if existed && revisions::head(&*api.doors.store, api.header(grant).await?.id).await? > 0 {
        return stored(Reply::Conflict);
    }
    stored(api.call(grant, Call::Submit { update, expect: Some(0) }).await?)
}

fn stored(reply: Reply) -> Result<Revision, Problem> {
    match reply {
        Reply::Revision(revision) => Ok(Revision { revision }),
        _ => Err(Problem::conflict(409, "the room has content already: change it with PATCH, or choose another name")),
    }
}

fn etag(revision: u64) -> [(header::HeaderName, String); 1] {
    [(header::ETAG, format!("\"{revision}\""))]
}

/// The revisions that `If-Match` allows, or `None` for any. Quotes are optional, and a proxy may have added `W/`.
fn if_match(api: &Api) -> Result<Option<Vec<u64>>, Problem> {
    let Some(list) =
        api.headers.get(header::IF_MATCH).map(|value| value.to_str().unwrap_or("")).filter(|list| *list != "*")
    else {
        return Ok(None);
    };
    let revisions = list.split(',').map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"').parse());
    revisions
        .collect::<Result<_, _>>()
        .map(Some)
        .map_err(|_| Problem::invalid("If-Match", "`If-Match` must be a revision, such as \"12\""))
}
