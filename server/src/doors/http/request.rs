//! A request whose token has been checked, and the ways to read the rest of it.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use coroom_protocol::message::Credentials;
use coroom_protocol::{Code, Limits, RoomName};
use utoipa::IntoParams;

use super::Problem;
use super::query::{Query, caller_from};
use crate::doors::Doors;
use crate::operations::{OperationError, OperationResult, Requester};

/// Describes the path of a room's routes for `/openapi.json`.
#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "only its description is used")]
pub struct RoomPath {
    /// Lower-case letters, digits, `_`, `.` or `-`, starting with a letter.
    kind: String,
    /// 1 to 256 characters. Percent-encode a `/`.
    id: String,
}

pub struct ApiRequest {
    pub requester: Requester,
    pub limits: Limits,
    pub query: Query,
    pub headers: HeaderMap,
    /// Absent if the path is not UTF-8.
    path: Option<Vec<(String, String)>>,
}

impl FromRequestParts<Arc<Doors>> for ApiRequest {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, doors: &Arc<Doors>) -> Result<Self, Problem> {
        let query = Query::of(&parts.uri);
        let authorization =
            parts.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let token = authorization
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim().into());
        let caller = caller_from(token, &query, doors.open_mode);
        let requester = doors.operations.authenticate(caller, credentials(&parts.headers)).await;
        // An expired token is a 401. The status of `expired`, 410, is for invites and revisions.
        let requester = requester.map_err(|error| {
            if error.code == Code::Expired { Code::Unauthenticated.because(error.message) } else { error }
        })?;
        let path = RawPathParams::from_request_parts(parts, doors).await.ok();
        let path = path.map(|path| path.iter().map(|(name, value)| (name.into(), value.into())).collect());
        Ok(Self { requester, limits: doors.config.limits, query, headers: std::mem::take(&mut parts.headers), path })
    }
}

impl ApiRequest {
    pub fn segment(&self, name: &str) -> OperationResult<&str> {
        // An application that nests the relay may have parameters of its own further out.
        let found = self.path.iter().flatten().rfind(|(key, _)| key == name);
        found
            .map(|(_, value)| value.as_str())
            .ok_or_else(|| OperationError::invalid(name, "the path is not percent-encoded UTF-8"))
    }

    /// The room of the path.
    pub fn room(&self) -> OperationResult<RoomName> {
        let (id, kind) = (self.segment("id")?, self.segment("kind")?);
        RoomName::new(kind, id)
            .map_err(|error| OperationError::in_field(if RoomName::is_kind(kind) { "id" } else { "kind" }, error))
    }
}

/// `Coroom-Secret` is percent-encoded, since a header cannot hold every secret.
fn credentials(headers: &HeaderMap) -> Credentials {
    let secret = headers
        .get("coroom-secret")
        .map(|value| percent_encoding::percent_decode(value.as_bytes()).decode_utf8_lossy().into());
    let passes =
        headers.get_all("coroom-pass").iter().filter_map(|value| value.to_str().ok()).flat_map(|list| list.split(','));
    Credentials { secret, passes: passes.map(|pass| pass.trim().into()).collect() }
}
