//! What a session's members can do beside editing it.

use axum::Json;
use axum::body::Body;
use coroom_protocol::{Access, RoomName, SESSION_KIND, session_code};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Problem;
use super::admin::Members;
use super::body::{present, read_object};
use super::request::ApiRequest;
use crate::operations::{InviteTerms, OperationError, OperationResult};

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
#[schema(as = Pass)]
pub struct PassResponse {
    /// Send it as the `Coroom-Pass` header, or put it in an invite link.
    pass: String,
}

/// Make a pass that lets anyone in for a while
#[utoipa::path(post, path = "/v1/sessions/{code}/invites", tag = "sessions", params(("code" = String, Path)),
    request_body = Option<NewInvite>, responses((status = 200, description = "The invite's pass", body = PassResponse)))]
pub async fn create_invite(api: ApiRequest, body: Body) -> Result<Json<PassResponse>, Problem> {
    let terms = async {
        let NewInvite { expires_in_seconds, access } = read_object(body).await?;
        Ok(InviteTerms { expires_in_seconds, access })
    };
    Ok(Json(PassResponse { pass: api.requester.create_invite(session(&api)?, terms).await? }))
}

/// Replace the secret, voiding all passes and invites. For the session's creator only
#[utoipa::path(put, path = "/v1/sessions/{code}/secret", tag = "sessions", params(("code" = String, Path)),
    request_body = NewSecret, responses((status = 200, description = "The creator's new pass", body = PassResponse)))]
pub async fn set_secret(api: ApiRequest, body: Body) -> Result<Json<PassResponse>, Problem> {
    let secret = async {
        let NewSecret { secret } = read_object(body).await?;
        secret.ok_or_else(|| OperationError::invalid("secret", "`secret` is missing: give a string, or null for none"))
    };
    Ok(Json(PassResponse { pass: api.requester.set_secret(session(&api)?, secret).await? }))
}

/// Who has come to a session
#[utoipa::path(get, path = "/v1/sessions/{code}/members", tag = "sessions", params(("code" = String, Path)),
    responses((status = 200, description = "In order of first arrival", body = Members)))]
pub async fn list_session_members(api: ApiRequest) -> Result<Json<Members>, Problem> {
    Ok(Json(api.requester.list_session_members(session(&api)?).await?.into_iter().collect()))
}

/// The session of the path.
fn session(api: &ApiRequest) -> OperationResult<RoomName> {
    let code = session_code::parse(api.segment("code")?).map_err(|error| OperationError::in_field("code", error))?.code;
    Ok(RoomName::new(SESSION_KIND, &code)?)
}
