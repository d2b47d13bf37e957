//! Room names, and the labels (tenants, users) that stand beside them.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Code, Error};

/// The tenant of a token that names none.
pub const DEFAULT_TENANT: &str = "global";
/// The kind of a name without a slash.
pub const DEFAULT_KIND: &str = "doc";
/// Rooms of this kind are made on purpose and entered by their code.
pub const SESSION_KIND: &str = "session";

const KIND_BYTES: usize = 64;
const LABEL_CODE_POINTS: usize = 256;

/// A valid `kind/id`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct RoomName {
    kind: String,
    id: String,
}

impl RoomName {
    /// Checks a kind and an id, and says which is wrong.
    pub fn new(kind: &str, id: &str) -> Result<Self, Error> {
        if !Self::is_kind(kind) {
            let shown: String = kind.chars().filter(|c| !c.is_control()).take(KIND_BYTES + 1).collect();
            return Err(Code::Invalid.because(format!(
                "room kind \"{shown}\" is not valid: use up to 64 lower-case letters, digits, \"_\", \".\" or \"-\", \
                 starting with a letter"
            )));
        }
        check_label("room id", id)?;
        if id.ends_with('*') || id == "." || id == ".." {
            return Err(Code::Invalid.because("room id is not valid: it may not end in \"*\", or be \".\" or \"..\""));
        }
        Ok(Self { kind: kind.into(), id: id.into() })
    }

    /// Reads `kind/id`, or a bare id of the kind `doc`.
    pub fn parse(name: &str) -> Result<Self, Error> {
        match name.split_once('/') {
            Some((kind, id)) => Self::new(kind, id),
            None => Self::new(DEFAULT_KIND, name),
        }
    }

    /// Whether `kind` is well-formed.
    pub fn is_kind(kind: &str) -> bool {
        let allowed = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'.' | b'-');
        kind.len() <= KIND_BYTES
            && kind.as_bytes().first().is_some_and(u8::is_ascii_lowercase)
            && kind.bytes().all(allowed)
    }

    /// The part before the first slash.
    pub fn kind(&self) -> &str {
        &self.kind
    }

    /// The part after the first slash.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Whether the room is entered by a code.
    pub fn is_session(&self) -> bool {
        self.kind == SESSION_KIND
    }
}

impl fmt::Display for RoomName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.kind, self.id)
    }
}

impl TryFrom<String> for RoomName {
    type Error = Error;

    fn try_from(name: String) -> Result<Self, Error> {
        Self::parse(&name)
    }
}

impl From<RoomName> for String {
    fn from(name: RoomName) -> Self {
        name.to_string()
    }
}

/// Checks text that names something: 1 to 256 code points, none of them a control character.
pub fn check_label(what: &str, label: &str) -> Result<(), Error> {
    let length = label.chars().count();
    if length == 0 || length > LABEL_CODE_POINTS {
        return Err(Code::Invalid.because(format!("{what} has {length} characters: use 1 to {LABEL_CODE_POINTS}")));
    }
    if label.chars().any(char::is_control) {
        return Err(Code::Invalid.because(format!("{what} holds a control character: remove it")));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_splits_at_its_first_slash_and_defaults_to_doc() {
        let nested = RoomName::parse("cms.page/en/home").unwrap();
        assert_eq!((nested.kind(), nested.id()), ("cms.page", "en/home"));
        assert_eq!(RoomName::parse("Notes").unwrap().to_string(), "doc/Notes");
    }

    #[test]
    fn an_id_is_measured_in_code_points() {
        assert!(RoomName::new("doc", &"😀".repeat(256)).is_ok());
        assert!(RoomName::new("doc", &"a".repeat(257)).unwrap_err().message.contains("257"));
    }

    #[test]
    fn a_bad_name_says_which_part_is_wrong() {
        let long_kind = format!("{}/a", "k".repeat(65));
        for name in ["CMS.Page/1", "1a/b", "/a", &long_kind] {
            assert!(RoomName::parse(name).unwrap_err().message.starts_with("room kind"), "{name}");
        }
        for name in ["", "a/", "a/b*", "a/.", "a/..", "a/b\n", "a/\u{85}"] {
            assert!(RoomName::parse(name).unwrap_err().message.starts_with("room id"), "{name}");
        }
    }
}
