//! The error of everything that runs before a relay serves.

use std::fmt::Display;

/// Why a relay cannot start, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

impl StartError {
    pub(crate) fn new(message: impl Display) -> Self {
        Self(message.to_string().replace('\n', " "))
    }
}
