//! Reading a room's content out of its snapshots and log.

use coroom_protocol::{Checkpoint, Code, Error};

use super::{LogStore, Store};
use crate::model::{DocumentState, Entry, Header, NEWEST, RoomId};

/// Rows read at once: enough to keep round trips few, and few enough to bound memory.
const PAGE: u32 = 2_000;

/// The content at `revision`, or the newest for [`NEWEST`].
pub async fn state(store: &dyn Store, header: &Header, revision: u64) -> Result<DocumentState, Error> {
    let mut state = DocumentState::empty(header.epoch);
    let (mut at_most, mut newest_damaged) = (revision.min(NEWEST), 0);
    while let Some(snapshot) = store.snapshot(header.id, at_most).await? {
        if snapshot.is_intact() {
            state.snapshot_at = Checkpoint { revision: snapshot.revision, checksum: snapshot.checksum, ..state.at };
            state.snapshot = snapshot.state;
            break;
        }
        tracing::error!(
            room = header.id,
            revision = snapshot.revision,
            "a snapshot is damaged; reading the log instead"
        );
        newest_damaged = newest_damaged.max(snapshot.revision);
        let Some(earlier) = snapshot.revision.checked_sub(1) else { break };
        at_most = earlier;
    }
    state.at = state.snapshot_at;
    let entries = entries_after(store, header.id, state.at, revision).await?;
    let unbroken = entries.is_some();
    for entry in entries.into_iter().flatten() {
        state.at = state.at.after(&entry.update);
        state.updates.push(entry.update);
    }
    if state.at.revision < newest_damaged || (revision == NEWEST && !unbroken) {
        return Err(Code::Corrupt.because("the room's snapshot is damaged or missing, and its log does not reach back far enough to make it again: restore the database from a backup"));
    }
    if revision == NEWEST || state.at.revision == revision {
        return Ok(state);
    }
    match head(store, header.id).await? {
        head if revision > head => {
            Err(Code::NotFound.because(format!("there is no revision {revision}: the newest is {head}")))
        }
        _ => Err(Code::Expired.because(format!(
            "revision {revision} is older than the kept history: name a version to keep it for good"
        ))),
    }
}

/// The entries after `since` and up to `until`. `None` if the log has a first such entry that does not follow `since`.
pub async fn entries_after(
    store: &dyn LogStore,
    room: RoomId,
    since: Checkpoint,
    until: u64,
) -> Result<Option<Vec<Entry>>, Error> {
    let (mut reached, mut found) = (Checkpoint { epoch: 0, ..since }, Vec::new());
    while reached.revision < until {
        let rows = store.log(room, reached.revision, until.min(NEWEST), PAGE).await?;
        for row in &rows {
            let (mut at, entries) = row.open()?;
            for entry in entries.into_iter().take((until - at.revision).try_into().unwrap_or(usize::MAX)) {
                let before = at;
                at = at.after(&entry.update);
                if before == reached {
                    reached = at;
                    found.push(entry);
                } else if before.revision >= reached.revision {
                    return Ok(None);
                }
            }
        }
        if rows.len() < PAGE as usize {
            break;
        }
    }
    Ok(Some(found))
}

/// The newest revision.
pub async fn head(store: &dyn Store, room: RoomId) -> Result<u64, Error> {
    match store.log_before(room, NEWEST, 1).await?.first() {
        Some(row) => Ok(row.last),
        None => Ok(store.snapshot_revisions(room).await?.last().copied().unwrap_or(0)),
    }
}
