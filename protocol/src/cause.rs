//! Failures that need telling apart, and have no [`Code`] of their own: a released SDK stops at a code that it does not
//! know, and embedders match on all of them. Each travels under the nearest code, and is known by how its message starts.

use crate::{Code, Error};

/// A kind of failure within a [`Code`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// An edit does not fit what the room holds, and never will.
    Contradiction,
    /// The client understands an older version of the application's data than the room holds.
    Outdated,
}

impl Cause {
    /// An error of this kind. The message says what happened and what to do.
    pub fn because(self, message: impl AsRef<str>) -> Error {
        let (code, start) = self.on_the_wire();
        code.because([start, message.as_ref()].concat())
    }

    /// Whether an error is of this kind.
    pub fn is_of(self, error: &Error) -> bool {
        let (code, start) = self.on_the_wire();
        error.code == code && error.message.starts_with(start)
    }

    fn on_the_wire(self) -> (Code, &'static str) {
        match self {
            Self::Contradiction => (Code::Invalid, "the edit contradicts the room: "),
            Self::Outdated => (Code::UnsupportedProtocol, "this page is outdated: "),
        }
    }
}
