//! The one error type, as it travels and as applications see it.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why something failed. The order is part of the wire format: add at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Code {
    /// The SDK and the relay are of versions that cannot do this together.
    UnsupportedProtocol,
    /// The token is missing or not valid.
    Unauthenticated,
    /// The token does not allow this.
    Forbidden,
    /// There is no such room, session or revision.
    NotFound,
    /// The session needs a secret, and this is not it.
    WrongSecret,
    /// The token or the invite has run out.
    Expired,
    /// The room was deleted.
    Deleted,
    /// The relay did not answer.
    Unreachable,
    /// The relay answered, but cannot serve this now.
    Unavailable,
    /// The caller may read the room, and not edit it.
    ReadOnly,
    /// Another peer holds a lock on what the edit touches.
    Locked,
    /// The edit touches a path that may be edited only under a lock.
    LockRequired,
    /// The caller has asked too often.
    RateLimited,
    /// Something is over a limit.
    TooLarge,
    /// The input is malformed.
    Invalid,
    /// Going on would drop edits that are not stored.
    Unsaved,
    /// Stored data is damaged.
    Corrupt,
    /// The device's storage failed.
    Storage,
    /// The room was left, or the client closed.
    Closed,
}

impl Code {
    /// The word for this code in the SDK and in HTTP problem documents.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::UnsupportedProtocol => "unsupported_protocol",
            Self::Unauthenticated => "unauthenticated",
            Self::Forbidden => "forbidden",
            Self::NotFound => "not_found",
            Self::WrongSecret => "wrong_secret",
            Self::Expired => "expired",
            Self::Deleted => "deleted",
            Self::Unreachable => "unreachable",
            Self::Unavailable => "unavailable",
            Self::ReadOnly => "read_only",
            Self::Locked => "locked",
            Self::LockRequired => "lock_required",
            Self::RateLimited => "rate_limited",
            Self::TooLarge => "too_large",
            Self::Invalid => "invalid",
            Self::Unsaved => "unsaved",
            Self::Corrupt => "corrupt",
            Self::Storage => "storage",
            Self::Closed => "closed",
        }
    }

    /// An error of this code. The message says what happened and what to do.
    pub fn because(self, message: impl Into<String>) -> Error {
        Error { code: self, message: message.into() }
    }

    /// What a client does after the relay closes its socket with this code.
    pub fn band(self) -> Band {
        match self {
            Self::Expired => Band::NewToken,
            Self::Unavailable | Self::Unreachable | Self::RateLimited => Band::Retry,
            _ => Band::Stop,
        }
    }
}

/// The three things that a client can do about a closed socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Band {
    /// Give up: trying again would end the same way.
    Stop,
    /// Connect again with a fresh token.
    NewToken,
    /// Connect again after a pause.
    Retry,
}

impl Band {
    /// The WebSocket close code. Stock Yjs providers give up on 4400 to 4499 and retry everything else.
    pub fn close_code(self) -> u16 {
        match self {
            Self::Stop => 4400,
            Self::NewToken => 4501,
            Self::Retry => 4500,
        }
    }
}

/// A failure, for programs and for people.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error {
    /// What a program can act on.
    pub code: Code,
    /// What happened and what to do.
    pub message: String,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
