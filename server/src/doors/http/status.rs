//! A user's status, apart from any room.

use std::future::ready;

use axum::Json;
use axum::body::Body;
use chrono::{DateTime, FixedOffset};
use coroom_protocol::Millis;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::body::read_object;
use super::request::ApiRequest;
use crate::clock;
use crate::operations::{Choice, Status, StatusReport};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserStatus {
    user_id: String,
    status: Status,
    /// Null when offline.
    #[schema(format = DateTime)]
    last_seen_utc: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct MyStatus {
    #[serde(flatten)]
    shown: UserStatus,
    r#override: Option<Choice>,
    #[schema(format = DateTime)]
    override_until_utc: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewOverride {
    status: Choice,
    /// At most seven days ahead, which is also the default.
    #[schema(value_type = Option<String>, format = DateTime)]
    until_utc: Option<DateTime<FixedOffset>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Poll {
    /// How long ago the user last did anything. The default is 0.
    idle_seconds: Option<f64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Batch {
    /// At most 200.
    user_ids: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Statuses {
    /// In the order asked for.
    users: Vec<UserStatus>,
}

/// The caller's status
#[utoipa::path(get, path = "/presence/my", tag = "status", responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn get_my_status(api: ApiRequest) -> Result<Json<MyStatus>, Problem> {
    Ok(Json(api.requester.own_status().await?.into()))
}

/// Choose a status for a while
#[utoipa::path(put, path = "/presence/my", tag = "status", request_body = NewOverride,
    responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn set_override(api: ApiRequest, body: Body) -> Result<Json<MyStatus>, Problem> {
    let input = async {
        let NewOverride { status, until_utc } = read_object(body).await?;
        Ok((status, until_utc.map(|until| until.timestamp_millis().max(0) as Millis)))
    };
    Ok(Json(api.requester.set_override(input).await?.into()))
}

/// Go back to the automatic status
#[utoipa::path(delete, path = "/presence/my/override", tag = "status", responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn clear_override(api: ApiRequest) -> Result<Json<MyStatus>, Problem> {
    Ok(Json(api.requester.clear_override().await?.into()))
}

/// Stay online without a socket
#[utoipa::path(post, path = "/presence/my/poll", tag = "status", request_body = Option<Poll>,
    responses((status = 200, description = "The status", body = MyStatus)))]
pub async fn poll(api: ApiRequest, body: Body) -> Result<Json<MyStatus>, Problem> {
    let idle_seconds = async { Ok(read_object::<Poll>(body).await?.idle_seconds) };
    Ok(Json(api.requester.poll_status(idle_seconds).await?.into()))
}

/// Another user's status
#[utoipa::path(get, path = "/presence/users/{id}", tag = "status", params(("id" = String, Path)),
    responses((status = 200, description = "Offline if unknown or hidden", body = UserStatus)))]
pub async fn get_status(api: ApiRequest) -> Result<Json<UserStatus>, Problem> {
    Ok(Json(api.requester.user_status(ready(api.segment("id").map(String::from))).await?.into()))
}

/// Several users' status
#[utoipa::path(post, path = "/presence/users/batch", tag = "status", request_body = Batch,
    responses((status = 200, description = "Offline if unknown or hidden", body = Statuses)))]
pub async fn get_statuses(api: ApiRequest, body: Body) -> Result<Json<Statuses>, Problem> {
    let users = async { Ok(read_object::<Batch>(body).await?.user_ids) };
    Ok(Json(Statuses { users: api.requester.user_statuses(users).await?.into_iter().map(UserStatus::from).collect() }))
}

impl From<StatusReport> for UserStatus {
    fn from(report: StatusReport) -> Self {
        Self { user_id: report.user, status: report.status, last_seen_utc: report.last_seen.map(clock::iso) }
    }
}

impl From<StatusReport> for MyStatus {
    fn from(report: StatusReport) -> Self {
        Self {
            r#override: report.choice,
            override_until_utc: report.choice_ends_at.map(clock::iso),
            shown: report.into(),
        }
    }
}
