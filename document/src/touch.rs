//! Where an edit falls, in the terms of lock paths.

use coroom_protocol::locks::LockPath;

use crate::edit::{Action, Edit};
use crate::ids::ItemKey;

/// The part of `doc` that an edit changes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Touch {
    /// What is changed, or for a splice the array. An item that moves touches its old path and its new one.
    pub path: LockPath,
    /// For a splice: the indexes of the array at `path` whose items go or move. Otherwise all under `path` is touched.
    indexes: Option<std::ops::Range<u32>>,
}

impl Touch {
    /// There is none for a root text. Those lie beside `doc`, where no lock reaches.
    pub fn all(edits: &[Edit]) -> Vec<Self> {
        let mut touches = Vec::new();
        for Edit { address, action } in edits.iter().filter(|edit| edit.address.root.is_none()) {
            let mut touch = |last: Option<String>, indexes| {
                touches
                    .push(Self { path: address.path.iter().map(ToString::to_string).chain(last).collect(), indexes });
            };
            match action {
                Action::Set { key, .. } | Action::Ensure { key, .. } | Action::Delete { key } => {
                    touch(Some(key.clone()), None)
                }
                Action::Splice { index, delete: 1, insert } if insert.len() == 1 => {
                    touch(Some(index.to_string()), None)
                }
                &Action::Splice { index, delete, ref insert } if insert.len() == delete as usize => {
                    touch(None, Some(index..index.saturating_add(delete)))
                }
                &Action::Splice { index, .. } => touch(None, Some(index..u32::MAX)),
                Action::Type { .. } | Action::Count { .. } => touch(None, None),
                Action::SetItem { item, .. } => touch(Some(item.to_step()), None),
                Action::Take { items } => items.iter().for_each(|item| touch(Some(item.to_step()), None)),
                Action::Place { items, .. } => items.iter().for_each(|item| touch(Some(item.key.to_step()), None)),
            }
        }
        touches
    }

    /// Whether this changes anything that a lock on `path` covers.
    pub fn reaches(&self, path: &[String]) -> bool {
        let (own, path) = aligned(&self.path, path);
        match (path.strip_prefix(own), &self.indexes) {
            (Some([next, ..]), Some(indexes)) => next.parse().is_ok_and(|index| indexes.contains(&index)),
            (Some(_), _) => true,
            (None, _) => own.starts_with(path),
        }
    }

    /// Whether the order of the two may matter. It does for two runs in one list, since one may follow the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        let in_one_list = self.list().is_some() && self.list() == other.list();
        in_one_list || self.reaches(&other.path) || other.reaches(&self.path)
    }

    fn list(&self) -> Option<&[String]> {
        self.path.split_last().filter(|(last, _)| ItemKey::from_step(last).is_some()).map(|(_, list)| list)
    }
}

/// The last item of a list that a lock's path leads through, with its place on that path.
pub fn innermost_item_of(path: &[String]) -> Option<(usize, ItemKey)> {
    path.iter().enumerate().rev().find_map(|(at, step)| Some((at, ItemKey::from_step(step)?)))
}

/// Whether a lock on `locked` covers all that lies at `path`.
pub fn covers(locked: &[String], path: &[String]) -> bool {
    let (path, locked) = aligned(path, locked);
    path.starts_with(locked)
}

/// Both paths from the innermost item of the second on, if the first leads through it too. They may differ on where it is.
fn aligned<'a>(a: &'a [String], b: &'a [String]) -> (&'a [String], &'a [String]) {
    let from_item =
        innermost_item_of(b).and_then(|(at, _)| Some((&a[a.iter().position(|step| *step == b[at])?..], &b[at..])));
    from_item.unwrap_or((a, b))
}
