//! Errors as RFC 7807 problem documents.

use std::time::Duration;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coroom_protocol::{Code, Error};
use serde::Serialize;
use utoipa::ToSchema;

use crate::json_text::Fault;
use crate::store::StoreError;
use crate::{gate, telemetry};

pub const MEDIA_TYPE: &str = "application/problem+json";

pub struct Problem {
    error: Error,
    status: u16,
    field: Option<String>,
    retry_after: Option<Duration>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct Document {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// The same codes as the SDK's `CoroomError`.
    code: &'static str,
    /// What happened, and what to do.
    detail: String,
    /// The part of the request that is wrong, when it is one part.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
}

impl Problem {
    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    /// A 400 that names what is wrong.
    pub fn in_field(field: &str, error: Error) -> Self {
        Self { field: Some(field.into()), ..Self::from(error).with_status(400) }
    }

    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        Self::in_field(field, Code::Invalid.because(message))
    }

    pub fn conflict(status: u16, message: impl Into<String>) -> Self {
        Self::from(Code::Invalid.because(message)).with_status(status)
    }

    pub fn too_many_requests(wait: Duration) -> Self {
        Self {
            retry_after: Some(wait),
            ..Code::RateLimited.because("too many requests: wait as long as Retry-After says").into()
        }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let (status, retry_after) = match error.code {
            Code::Unauthenticated => (401, None),
            Code::Forbidden | Code::ReadOnly => (403, None),
            // Without its secret a session is a room that the caller may not see.
            Code::NotFound | Code::Deleted | Code::WrongSecret => (404, None),
            Code::Expired => (410, None),
            Code::TooLarge => (413, None),
            Code::RateLimited => (429, Some(Duration::from_millis(gate::GUESS_MS))),
            Code::Corrupt => (500, None),
            Code::Unavailable | Code::Unreachable => (503, Some(Duration::from_secs(1))),
            _ => (400, None),
        };
        Self { error, status, field: None, retry_after }
    }
}

impl From<StoreError> for Problem {
    fn from(cause: StoreError) -> Self {
        Error::from(cause).into()
    }
}

impl From<Fault> for Problem {
    fn from(Fault { field, error }: Fault) -> Self {
        Self { field, ..error.into() }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { error: Error { code, message }, status, field, retry_after } = self;
        telemetry::refused(code);
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_REQUEST);
        let title = status.canonical_reason().unwrap_or_default();
        let document = Document {
            r#type: "about:blank",
            title,
            status: status.as_u16(),
            code: code.as_str(),
            detail: message,
            field,
        };
        let mut response = (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], axum::Json(document)).into_response();
        if let Some(wait) = retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, (wait.as_secs_f64().ceil() as u64).max(1).into());
        }
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
