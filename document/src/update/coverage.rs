//! Exactly which ids a set of updates inserts and deletes. A state vector would miss gaps and deletions.

use coroom_protocol::varint;

use super::id_ranges::IdRanges;

/// What some updates do, by id.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Coverage {
    /// The ids that they write.
    pub inserted: IdRanges,
    /// The ids that they delete.
    pub deleted: IdRanges,
}

impl Coverage {
    /// Whether it holds all that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        self.inserted.covers(&other.inserted) && self.deleted.covers(&other.deleted)
    }

    /// Adds all that `other` holds.
    pub fn extend(&mut self, other: &Self) {
        self.inserted.extend(&other.inserted);
        self.deleted.extend(&other.deleted);
    }

    /// The encoded Yjs state vector: for each client, the clock of its first gap.
    pub fn state_vector(&self) -> Vec<u8> {
        let unbroken = self.inserted.spans().filter(|span| span.start == 0);
        state_vector(&unbroken.map(|span| (span.client, span.end)).collect::<Vec<_>>())
    }
}

/// Encodes each client with its clock.
pub(crate) fn state_vector(clocks: &[(u64, u32)]) -> Vec<u8> {
    let mut out = Vec::new();
    varint::write(&mut out, clocks.len() as u64);
    for &(client, clock) in clocks {
        varint::write(&mut out, client);
        varint::write(&mut out, clock.into());
    }
    out
}
