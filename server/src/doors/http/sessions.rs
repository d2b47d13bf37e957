//! What a session's members can do beside editing it.

use axum::Json;
use axum::body::Body;
use coroom_protocol::{Access, Millis, RoomName, SESSION_KIND, session_code};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::admin::{Members, members};
use super::request::{Api, present, read_object};
use crate::clock;
use crate::model::Grant;

const DEFAULT_INVITE_SECONDS: f64 = 7.0 * 24.0 * 3600.0;
const LONGEST_INVITE_SECONDS: f64 = 366.0 * 24.0 * 3600.0;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewInvite {
    /// Seven days by default, and at most a year.
    expires_in_seconds: Option<f64>,
    /// `read` or `write`, the default.
    #[schema(value_type = Option<String>)]
    access: Option<Access>,
}

#[derive(Deserialize, ToSchema)]
pub struct NewSecret {
    /// Null for none.
    #[serde(default, deserialize_with = "present")]
    #[schema(required)]
    secret: Option<Option<String>>,
}

#[derive(Serialize, ToSchema)]
pub struct Pass {
    /// Send it as the `Coroom-Pass` header, or put it in an invite link.
    pass: String,
}

/// Make a pass that lets anyone in for a while
#[utoipa::path(post, path = "/v1/sessions/{code}/invites", tag = "sessions", params(("code" = String, Path)),
    request_body = Option<NewInvite>, responses((status = 200, description = "The invite's pass", body = Pass)))]
pub async fn create_invite(api: Api, body: Body) -> Result<Json<Pass>, Problem> {
    let (grant, NewInvite { expires_in_seconds, access }) =
        (grant(&api, Access::Write).await?, read_object(body).await?);
    let (seconds, access) = (expires_in_seconds.unwrap_or(DEFAULT_INVITE_SECONDS), access.unwrap_or(Access::Write));
    if seconds <= 0.0 || seconds > LONGEST_INVITE_SECONDS {
        return Err(Problem::invalid("expiresInSeconds", "`expiresInSeconds` must be more than 0, and at most a year"));
    }
    if access < Access::Read {
        return Err(Problem::invalid("access", "`access` must be `read` or `write`"));
    }
    Ok(Json(Pass { pass: api.doors.gate.invite(&grant, access, clock::wall() + (seconds * 1000.0) as Millis).await? }))
}

/// Replace the secret, voiding all passes and invites. For the session's creator only
#[utoipa::path(put, path = "/v1/sessions/{code}/secret", tag = "sessions", params(("code" = String, Path)),
    request_body = NewSecret, responses((status = 200, description = "The creator's new pass", body = Pass)))]
pub async fn set_secret(api: Api, body: Body) -> Result<Json<Pass>, Problem> {
    let (grant, NewSecret { secret }) = (grant(&api, Access::Write).await?, read_object(body).await?);
    let secret =
        secret.ok_or_else(|| Problem::invalid("secret", "`secret` is missing: give a string, or null for none"))?;
    Ok(Json(Pass { pass: api.doors.gate.set_secret(grant, secret.as_deref()).await? }))
}

/// Who has come to a session
#[utoipa::path(get, path = "/v1/sessions/{code}/members", tag = "sessions", params(("code" = String, Path)),
    responses((status = 200, description = "In order of first arrival", body = Members)))]
pub async fn list_session_members(api: Api) -> Result<Json<Members>, Problem> {
    members(&api, &grant(&api, Access::Read).await?).await
}

async fn grant(api: &Api, needed: Access) -> Result<Grant, Problem> {
    let code = session_code::parse(api.segment("code")?).map_err(|error| Problem::in_field("code", error))?.code;
    api.grant(RoomName::new(SESSION_KIND, &code)?, needed).await
}
