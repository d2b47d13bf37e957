//! Where an edit falls, in the terms of lock paths.

use coroom_protocol::locks::LockPath;

use crate::edit::{Action, Edit};

/// The part of `doc` that an edit changes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Touch {
    /// What is changed, or for a splice the array.
    pub path: LockPath,
    /// For a splice: the indexes of the array at `path` whose items go or move. Otherwise all under `path` is touched.
    indexes: Option<std::ops::Range<u32>>,
}

impl Touch {
    /// `None` for a root text. Those lie beside `doc`, where no lock reaches.
    pub fn of(edit: &Edit) -> Option<Self> {
        if edit.address.root.is_some() {
            return None;
        }
        let mut path: LockPath = edit.address.path.iter().map(ToString::to_string).collect();
        let mut indexes = None;
        match &edit.action {
            Action::Set { key, .. } | Action::Delete { key } => path.push(key.clone()),
            Action::Splice { index, delete: 1, insert } if insert.len() == 1 => path.push(index.to_string()),
            &Action::Splice { index, delete, ref insert } if insert.len() == delete as usize => {
                indexes = Some(index..index.saturating_add(delete))
            }
            &Action::Splice { index, .. } => indexes = Some(index..u32::MAX),
            Action::Type { .. } => {}
        }
        Some(Self { path, indexes })
    }

    /// Whether this changes anything that a lock on `path` covers.
    pub fn reaches(&self, path: &[String]) -> bool {
        match (path.strip_prefix(&self.path[..]), &self.indexes) {
            (Some([next, ..]), Some(indexes)) => next.parse().is_ok_and(|index| indexes.contains(&index)),
            (Some(_), _) => true,
            (None, _) => self.path.starts_with(path),
        }
    }

    /// Whether the order of the two may matter.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.reaches(&other.path) || other.reaches(&self.path)
    }
}
