//! What a room's updates cover, which is all that the relay knows of a document between snapshots.

use std::collections::HashSet;

use coroom_document::update::{Coverage, MAX_PIECES, Scan};
use coroom_protocol::{Error, digest};

use super::nesting::{Nesting, too_many_pieces};

#[derive(Default)]
pub struct Summary {
    coverage: Coverage,
    /// Digests of the top-level keys that were ever written. A deleted key stays, so it is not seeded again.
    keys: HashSet<u64>,
    containers: u64,
    /// Absent while the room has too few containers to be nested too deeply, as every plain text has.
    nesting: Option<Nesting>,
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

    /// After a snapshot, which has left out whatever was deleted.
    pub fn forget_nesting(&mut self) {
        self.nesting = None;
    }

    /// Adds an update that is stored already.
    pub fn add(&mut self, found: Scan) {
        self.coverage.extend(&found.coverage);
        self.keys.extend(found.keys.iter().map(|key| digest(key.as_bytes())));
        self.containers += found.containers;
    }

    /// Adds a new update, unless it would nest the document deeper than `limit`. `earlier` is all that came before.
    pub fn admit<'a>(
        &mut self,
        update: &[u8],
        found: Scan,
        limit: u32,
        earlier: impl Iterator<Item = &'a [u8]>,
    ) -> Result<(), Error> {
        let writers = self.coverage.inserted.clients() + self.coverage.deleted.clients();
        if writers + self.keys.len() > MAX_PIECES {
            return Err(too_many_pieces());
        }
        if self.nesting.is_some() || self.containers + found.containers > limit.into() {
            self.nesting.get_or_insert_with(|| Nesting::of(earlier)).admit(update, limit)?;
        }
        self.add(found);
        Ok(())
    }
}
