//! A room's past: listing it, naming a revision, and going back to one.

use std::collections::HashMap;

use axum::Json;
use axum::body::Body;
use coroom_protocol::{Access, check_label};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::documents::{Revision, state_at, submit};
use super::request::{Api, RoomPath, read_object};
use crate::model::{Keep, NEWEST, Version};
use crate::workers::Task;
use crate::{clock, history};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Stretch {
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
    responses((status = 200, description = "One page", body = Vec<Stretch>)))]
pub async fn list_history(api: Api) -> Result<Json<Vec<Stretch>>, Problem> {
    let grant = api.grant(api.room()?, Access::Write).await?;
    let (before, limit) = (api.query.number("before")?.unwrap_or(NEWEST).min(NEWEST), api.query.limit(50)?);
    let (room, store, _turn) = (api.header(&grant).await?.id, &*api.doors.store, api.turn().await?);
    let stretches = history::revision_groups(store, room, before, limit as usize).await?;
    let groups: HashMap<_, _> =
        store.members(room).await?.into_iter().map(|member| (member.user, member.groups)).collect();
    let shown = |history::RevisionGroup { from, to, at, users, label }| {
        let (seen, hidden): (Vec<_>, Vec<_>) =
            users.into_iter().partition(|user| api.sees(user, groups.get(user).map_or(&[], Vec::as_slice)));
        let user_ids = seen.into_iter().map(Some).chain(hidden.first().map(|_| None)).collect();
        Stretch { from, to, at: clock::iso(at), user_ids, label }
    };
    Ok(Json(stretches.into_iter().map(shown).collect()))
}

/// Name a revision, which keeps it for good
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/versions", tag = "history", params(RoomPath), request_body = NewVersion,
    responses((status = 200, description = "The revision that was named", body = Revision)))]
pub async fn save_version(api: Api, body: Body) -> Result<Revision, Problem> {
    let (grant, NewVersion { label, revision }) =
        (api.grant(api.room()?, Access::Write).await?, read_object(body).await?);
    check_label("`label`", &label).map_err(|error| Problem::in_field("label", error))?;
    let (room, _turn) = (api.header(&grant).await?.id, api.turn().await?);
    let state = state_at(&api, &grant, revision).await?;
    let snapshot = history::snapshot_at(&api.doors.workers, Some(grant.room()), state, Keep::Version).await?;
    let version =
        Version { revision: snapshot.revision, label, user: api.person().user.clone(), saved_at: clock::now() };
    api.doors.store.save_version(room, &version, &snapshot).await?;
    Ok(Revision { revision: version.revision })
}

/// Make the document equal to an earlier revision, by a new edit
#[utoipa::path(post, path = "/v1/rooms/{kind}/{id}/restore", tag = "history", params(RoomPath), request_body = Revision,
    responses((status = 200, description = "The new revision", body = Revision)))]
pub async fn restore(api: Api, body: Body) -> Result<Revision, Problem> {
    let (grant, Revision { revision }) = (api.grant(api.room()?, Access::Write).await?, read_object(body).await?);
    let turn = api.turn().await?;
    let (old, live) = (state_at(&api, &grant, Some(revision)).await?, state_at(&api, &grant, None).await?);
    let edit = api.work(&grant, Task::Restore { live, old }).await?;
    drop(turn);
    submit(&api, &grant, edit).await
}
