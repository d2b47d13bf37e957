//! Errors as RFC 7807 problem documents.

use std::time::Duration;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coroom_protocol::{Code, Error};
use serde::Serialize;
use utoipa::ToSchema;

use crate::json_text::Fault;
use crate::operations::OperationError;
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
            Code::RateLimited => (429, Some(Duration::from_millis(gate::ATTEMPT_INTERVAL_MS))),
            Code::Corrupt => (500, None),
            Code::Unavailable | Code::Unreachable => (503, Some(Duration::from_secs(1))),
            _ => (400, None),
        };
        Self { error, status, field: None, retry_after }
    }
}

impl From<OperationError> for Problem {
    fn from(error: OperationError) -> Self {
        let invalid = |status, message: &str| Self::from(Code::Invalid.because(message)).with_status(status);
        match error {
            OperationError::Refused(error) => error.into(),
            OperationError::InvalidField { field, error } => Self { field: Some(field), status: 400, ..error.into() },
            OperationError::Malformed(Fault { field, error }) => Self { field, ..error.into() },
            OperationError::InputTimedOut => invalid(408, "the request's body did not arrive in time"),
            OperationError::Conflict(message) => invalid(409, &message),
            OperationError::StaleRevision(message) => invalid(412, &message),
            OperationError::TooManyRequests { retry_after } => Self {
                retry_after: Some(retry_after),
                ..Code::RateLimited.because("too many requests: wait as long as Retry-After says").into()
            },
        }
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
