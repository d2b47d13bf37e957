//! Revisions grouped as people think of them. The HTTP API calls each group a stretch.

use std::collections::{BTreeMap, BTreeSet};

use coroom_protocol::{Error, Millis};

use crate::model::RoomId;
use crate::store::Store;

/// A longer pause ends a group.
const PAUSE_MS: Millis = 2 * 60_000;
/// So does this much unbroken work, or a busy room would have just one.
const LONGEST_MS: Millis = 30 * 60_000;
const PAGE: u32 = 500;

pub struct RevisionGroup {
    pub from: u64,
    pub to: u64,
    /// When `to` was made.
    pub at: Millis,
    pub users: BTreeSet<String>,
    /// The name of revision `to`. A named revision always ends a group.
    pub label: Option<String>,
}

/// Up to `limit` groups that end before `before`, newest first.
pub async fn revision_groups(
    store: &dyn Store,
    room: RoomId,
    before: u64,
    limit: usize,
) -> Result<Vec<RevisionGroup>, Error> {
    let versions = store.versions(room).await?.into_iter().filter(|version| version.revision < before);
    let mut versions: BTreeMap<_, _> = versions.map(|version| (version.revision, version)).collect();
    let (mut found, mut next, mut next_at) = (Vec::<RevisionGroup>::new(), before, 0);
    loop {
        let rows = store.log_before(room, next, PAGE).await?;
        for row in &rows {
            let (_, entries) = row.open()?;
            for (offset, entry) in entries.into_iter().enumerate().rev() {
                let revision = row.first + offset as u64;
                if revision >= next {
                    continue;
                }
                let label = versions.remove(&revision).map(|version| version.label);
                let full = found.len() == limit;
                match found.last_mut() {
                    Some(open)
                        if label.is_none() && next_at <= entry.at + PAUSE_MS && open.at <= entry.at + LONGEST_MS =>
                    {
                        open.from = revision;
                        open.users.insert(entry.user);
                    }
                    _ if full => return Ok(found),
                    _ => found.push(RevisionGroup {
                        from: revision,
                        to: revision,
                        at: entry.at,
                        users: [entry.user].into(),
                        label,
                    }),
                }
                (next, next_at) = (revision, entry.at);
            }
            tokio::task::consume_budget().await;
        }
        if rows.len() < PAGE as usize {
            break;
        }
    }
    // Named versions outlive the log around them.
    let named = versions.into_values().rev().take(limit - found.len());
    found.extend(named.map(|version| RevisionGroup {
        from: version.revision,
        to: version.revision,
        at: version.saved_at,
        users: [version.user].into(),
        label: Some(version.label),
    }));
    Ok(found)
}
