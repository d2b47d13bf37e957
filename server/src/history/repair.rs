//! Finding the stored revisions that cannot be applied. Release 0.1.0 took any update that was well formed.
//!
//! Every reader leaves their misfits out by itself, so the log stays as it is. What needs making again is the snapshots,
//! since that release made those with the misfits in them.

use std::collections::BTreeSet;

use bytes::Bytes;
use coroom_document::integrity::IdRecord;
use coroom_document::update::{IdRanges, scan_stored};
use coroom_protocol::{Code, Error};

use super::snapshot_at;
use crate::model::{Header, Keep, RoomKey};
use crate::store::{Store, revisions};
use crate::workers::{self, Workers};

/// Revisions that are in memory at once.
const PAGE: u64 = 10_000;

pub struct Repaired {
    pub revision: u64,
    /// Those that no earlier repair has reported.
    pub dropped: Vec<u64>,
}

#[derive(Default)]
struct Search {
    record: IdRecord,
    /// The ids that each revision left waiting.
    withheld: Vec<(u64, IdRanges)>,
    /// What shows up to this revision has been reported before.
    repaired: u64,
    dropped: BTreeSet<u64>,
}

impl Search {
    fn add(&mut self, revision: u64, update: &Bytes) -> Result<(), Error> {
        let admitted = self.record.admit_stored(update)?;
        if admitted.has_misfit() && revision > self.repaired {
            let earlier = self.withheld.iter().filter(|(_, ids)| ids.meets(&admitted.misfits));
            self.dropped.extend(earlier.map(|&(revision, _)| revision));
            if admitted.contradicts || scan_stored(update)?.coverage.inserted.meets(&admitted.misfits) {
                self.dropped.insert(revision);
            }
        }
        if let Some(withheld) = admitted.withheld {
            self.withheld.push((revision, scan_stored(&withheld)?.coverage.inserted));
        } else if self.record.waiting_bytes() == 0 {
            self.withheld.clear();
        }
        Ok(())
    }
}

/// Reads all of the kept history.
pub async fn repair(store: &dyn Store, workers: &Workers, key: &RoomKey, header: &Header) -> Result<Repaired, Error> {
    let head = revisions::head(store, header.id).await?;
    let oldest = store.log(header.id, 0, head, 1).await?.first().map_or(head, |row| row.first - 1);
    let base = revisions::state(store, header, oldest).await?;
    let mut search = Search { repaired: header.repaired, ..Search::default() };
    let (mut at, mut page): (_, Vec<_>) = (base.at, (base.snapshot_at.revision..).zip(base.parts().cloned()).collect());
    while !page.is_empty() {
        search = workers::on_thread(move || {
            page.iter().try_for_each(|(revision, update)| search.add(*revision, update)).map(|()| search)
        })
        .await?;
        page = Vec::new();
        for entry in
            revisions::entries_after(store, header.id, at, head.min(at.revision + PAGE)).await?.ok_or_else(pruned)?
        {
            at = at.after(&entry.update);
            page.push((at.revision, entry.update));
        }
    }
    if at.revision != head {
        return Err(pruned());
    }
    if let Some(&first) = search.dropped.first() {
        snapshot_again(store, workers, key, header, oldest.max(first.saturating_sub(1)), head).await?;
    }
    Ok(Repaired { revision: head, dropped: search.dropped.into_iter().collect() })
}

/// Replaces the snapshots after the last `sound` revision with one that is made from the log.
async fn snapshot_again(
    store: &dyn Store,
    workers: &Workers,
    key: &RoomKey,
    header: &Header,
    sound: u64,
    head: u64,
) -> Result<(), Error> {
    let mut state = revisions::state(store, header, sound).await?;
    for entry in revisions::entries_after(store, header.id, state.at, head).await?.ok_or_else(pruned)? {
        state.at = state.at.after(&entry.update);
        state.updates.push(entry.update);
    }
    store.save_snapshot(header.id, &snapshot_at(workers, Some(key), state, Keep::Shortcut).await?).await?;
    for revision in store.snapshot_revisions(header.id).await? {
        if revision > sound && revision != head {
            store.drop_snapshot(header.id, revision).await?;
        }
    }
    Ok(())
}

fn pruned() -> Error {
    Code::Unavailable.because("the room's history was pruned while it was being read: try again")
}
