//! Keeping history small after each snapshot: packing log rows, and thinning the snapshots.

use coroom_protocol::{Checkpoint, Error, Millis};

use crate::model::{Entry, LogRow, RoomId, Snapshot};
use crate::store::Store;
use crate::workers;

/// Reading any revision opens the pack that holds it.
const PACK_BYTES: usize = 128 << 10;
const PACK_ROWS: u32 = 5_000;
/// Snapshots are kept this many revisions apart, or one for every so many bytes of state if that is more. So they
/// cost at most that many bytes a revision, and reading the past replays a bounded part of the log.
const SNAPSHOT_SPACING: u64 = 1_000;
const SNAPSHOT_BYTES_PER_REVISION: u64 = 16;

/// Gathers consecutive loose rows into packs.
pub struct Packer {
    /// A pack is pruned whole, so it spans no more than this.
    span: Millis,
    before: Checkpoint,
    entries: Vec<Entry>,
    rows: usize,
    bytes: usize,
}

impl Packer {
    pub fn new(history: Millis) -> Self {
        Self { span: history / 10, before: Checkpoint::default(), entries: Vec::new(), rows: 0, bytes: 0 }
    }

    /// Gives the pack that this row does not fit in, if any, with the number of rows that it replaces.
    pub fn push(&mut self, row: &LogRow) -> Result<Option<(usize, LogRow)>, Error> {
        let (before, entries) = row.open()?;
        let follows = self.before.revision + self.entries.len() as u64 == before.revision;
        let fits = follows
            && self.bytes + row.entries.len() <= PACK_BYTES
            && self.entries.first().is_some_and(|first| row.last_at <= first.at + self.span);
        let full = if fits { None } else { self.finish() };
        if self.entries.is_empty() {
            self.before = before;
        }
        self.entries.extend(entries);
        (self.rows, self.bytes) = (self.rows + 1, self.bytes + row.entries.len());
        Ok(full)
    }

    pub fn finish(&mut self) -> Option<(usize, LogRow)> {
        let (entries, rows) = (std::mem::take(&mut self.entries), std::mem::take(&mut self.rows));
        self.bytes = 0;
        (rows > 0).then(|| (rows, LogRow::packed(self.before, &entries)))
    }
}

/// After a new snapshot: drops the one before it if that is too close to its own predecessor, and packs the log.
pub async fn thin_and_pack(store: &dyn Store, room: RoomId, snapshot: &Snapshot, history: Millis) -> Result<(), Error> {
    let spacing = SNAPSHOT_SPACING.max(snapshot.state.len() as u64 / SNAPSHOT_BYTES_PER_REVISION);
    let mut earlier =
        store.snapshot_revisions(room).await?.into_iter().rev().filter(|&revision| revision < snapshot.revision);
    if let Some(previous) = earlier.next().filter(|previous| previous - earlier.next().unwrap_or(0) < spacing) {
        store.drop_snapshot(room, previous).await?;
    }
    loop {
        let rows = store.loose_log(room, snapshot.revision, PACK_ROWS).await?;
        let more = rows.len() == PACK_ROWS as usize;
        let packs = workers::on_thread(move || {
            let mut packer = Packer::new(history);
            let mut packs =
                rows.iter().filter_map(|row| packer.push(row).transpose()).collect::<Result<Vec<_>, _>>()?;
            packs.extend(packer.finish());
            Ok(packs)
        });
        for (rows, packed) in packs.await? {
            store.repack(room, rows, &packed).await?;
        }
        if !more {
            return Ok(());
        }
    }
}
