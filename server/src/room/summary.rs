//! All that the relay knows of a document between snapshots: which ids it has, and what each of them is.

use std::collections::HashSet;

use coroom_document::integrity::{Admitted, IdRecord, Source, check_content, too_many_pieces};
use coroom_document::update::{Coverage, MAX_PIECES, Scan, scan_stored};
use coroom_protocol::{Code, Error, digest};

/// A record is made anew after a snapshot once it has doubled, and grown by at least this much.
const SMALLEST_GROWTH: usize = 16 << 10;

#[derive(Default)]
pub struct Summary {
    /// With the blocks that wait.
    coverage: Coverage,
    /// Digests of the top-level keys that were ever written. A deleted key stays, so it is not seeded again.
    keys: HashSet<u64>,
    record: IdRecord,
    /// What the record and the coverage took when they were last measured afresh.
    record_bytes: usize,
    coverage_bytes: usize,
}

impl Summary {
    pub fn covers(&self, found: &Scan) -> bool {
        self.coverage.covers(&found.coverage)
    }

    pub fn covers_insertions(&self, found: &Scan) -> bool {
        self.coverage.inserted.covers(&found.coverage.inserted)
    }

    pub fn has_had_key(&self, key: &str) -> bool {
        self.keys.contains(&digest(key.as_bytes()))
    }

    pub fn has_writer(&self, client: u64) -> bool {
        self.coverage.inserted.has_client(client)
    }

    pub fn record(&self) -> &IdRecord {
        &self.record
    }

    /// Whether a page that checks nothing could be given these updates, which are in the log.
    pub fn bears(&mut self, updates: &[bytes::Bytes]) -> bool {
        updates.iter().all(|update| self.record.bears(update))
    }

    pub fn memory(&self) -> usize {
        self.record.memory() + self.coverage_bytes + self.keys.capacity() * 2 * size_of::<u64>()
    }

    /// Adds an update that is stored already.
    pub fn add_stored(&mut self, update: &[u8]) -> Result<Admitted, Error> {
        let found = scan_of_stored(update)?;
        self.note(&found);
        self.record.admit(update, &found, Source::Stored)
    }

    /// Adds blocks that were stored as waiting.
    pub fn add_waiting(&mut self, update: &[u8]) -> Result<(), Error> {
        let found = scan_of_stored(update)?;
        self.note(&found);
        self.record.resume_waiting(update, &found);
        Ok(())
    }

    /// Adds a new update, unless it does not fit. `earlier` is all that came before, the latest first.
    pub fn admit<'a>(
        &mut self,
        update: &[u8],
        found: &Scan,
        source: Source,
        earlier: impl Iterator<Item = &'a [u8]>,
    ) -> Result<Admitted, Error> {
        let writers = self.coverage.inserted.clients() + self.coverage.deleted.clients();
        if writers + self.keys.len() > MAX_PIECES && !self.covers(found) {
            return Err(too_many_pieces());
        }
        check_content(update, found, &self.coverage.inserted, earlier)?;
        self.record.admit(update, found, source).inspect(|_| self.note(found))
    }

    /// After a load.
    pub fn measure(&mut self) {
        self.record_bytes = self.record.memory();
        self.coverage_bytes = self.coverage.inserted.memory() + self.coverage.deleted.memory();
    }

    /// A snapshot has left out what was deleted, so the record can forget where that lay. `updates` are the snapshot and
    /// all after it.
    pub fn follow_snapshot<'a>(&mut self, has_shrunk: bool, updates: impl Iterator<Item = &'a [u8]>) {
        if !has_shrunk && self.record.memory() < 2 * self.record_bytes + SMALLEST_GROWTH {
            return;
        }
        let mut record = IdRecord::default();
        for update in updates {
            if record.admit_stored(update).is_err() {
                return;
            }
        }
        if let Some(waiting) = self.record.waiting() {
            record.resume_waiting(&waiting, &scan_stored(&waiting).unwrap_or_default());
        }
        self.record = record;
        self.measure();
    }

    fn note(&mut self, found: &Scan) {
        self.coverage.extend(&found.coverage);
        self.keys.extend(found.keys.iter().map(|key| digest(key.as_bytes())));
    }
}

fn scan_of_stored(update: &[u8]) -> Result<Scan, Error> {
    scan_stored(update).map_err(|error| Code::Corrupt.because(format!("the stored room is damaged: {error}")))
}
