//! What goes into an operation, and how it fails.

use std::time::Duration;

use coroom_protocol::{Code, Error, RoomName};

use crate::json_text::Fault;
use crate::store::StoreError;

/// The part of a request that a door has yet to read, such as its body.
///
/// An operation awaits it only after checking rates and access, so a caller who is refused cannot make the relay read
/// or parse anything. A door that has the value already passes `std::future::ready`.
pub trait Input<T>: Future<Output = OperationResult<T>> + Send {}

impl<T, F: Future<Output = OperationResult<T>> + Send> Input<T> for F {}

pub type OperationResult<T> = Result<T, OperationError>;

/// Each door maps these onto its own status codes.
pub enum OperationError {
    /// The code says all that there is to say.
    Refused(Error),
    /// One part of the input is wrong. `field` is its name in the API.
    InvalidField {
        field: String,
        error: Error,
    },
    /// JSON text that is not what the operation takes.
    Malformed(Fault),
    /// The room's content rules the request out.
    Conflict(String),
    /// The room is no longer at the revision that the caller insisted on.
    StaleRevision(String),
    TooManyRequests {
        retry_after: Duration,
    },
    InputTimedOut,
}

impl OperationError {
    pub fn in_field(field: &str, error: Error) -> Self {
        Self::InvalidField { field: field.into(), error }
    }

    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        Self::in_field(field, Code::Invalid.because(message))
    }
}

impl From<Error> for OperationError {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<StoreError> for OperationError {
    fn from(cause: StoreError) -> Self {
        Self::Refused(cause.into())
    }
}

impl From<Fault> for OperationError {
    fn from(fault: Fault) -> Self {
        Self::Malformed(fault)
    }
}

/// Makes a refusal to enter look the same as a room that is not there.
pub fn hide_forbidden(room: &RoomName, error: Error) -> Error {
    if error.code == Code::Forbidden { no_such_room(room) } else { error }
}

pub fn no_such_room(room: &RoomName) -> Error {
    Code::NotFound.because(format!("there is no room {room}, or the token does not cover it"))
}

pub fn not_admin() -> Error {
    Code::Forbidden.because("that needs a token with `admin`")
}
