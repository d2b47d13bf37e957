//! Who writes, and which value is which.
//!
//! Yjs names each piece of content by the client id of its writer and a clock, which counts that writer's pieces.

use std::ops::Range;

use yrs::branch::{BranchID, BranchPtr};
use yrs::{ClientID, ID, Out, ReadTxn};

/// Ids below this belong to seeds and to stock Yjs clients.
const FIRST_WRITER_ID: u64 = 1 << 32;
/// Six bytes on the wire. Two writers with one id would lose edits; among 10,000 the odds of that are 1 in 88,000,
/// where with Yjs's 32 bits they are 1 in 86.
const PAST_WRITER_IDS: u64 = 1 << 42;
/// Derived ids lie above the writers'. One is hashed from what is written under it, so that peers who do the same
/// thing write the very same blocks, and the document has them once.
pub(crate) const DERIVED_IDS: Range<u64> = PAST_WRITER_IDS..1 << 48;
/// JavaScript's largest exact integer. yrs takes a client id on trust, so every one from outside is checked against it.
pub(crate) const MAX_CLIENT_ID: u64 = (1 << 53) - 1;

/// A fresh Yjs client id. It is above every seed's, so that a person's edit wins against a concurrent seed.
pub fn writer_id(random: u64) -> u64 {
    FIRST_WRITER_ID + random % (PAST_WRITER_IDS - FIRST_WRITER_ID)
}

/// The client id of the seed whose content has this digest.
pub(crate) fn seed_id(digest: u64) -> u64 {
    digest / FIRST_WRITER_ID
}

/// The derived id of whatever has this digest.
pub(crate) fn derived_id(digest: u64) -> u64 {
    DERIVED_IDS.start + digest % (DERIVED_IDS.end - DERIVED_IDS.start)
}

/// The identity of a map, array or text: the same on every peer, and for as long as that value is in the document,
/// however its path changes. A copy has another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValueId {
    /// The Yjs client that made the value.
    pub client: u64,
    /// That client's clock when it did.
    pub clock: u32,
}

impl ValueId {
    /// `None` for an atom, for a plain object or array, and for a root, which has a name instead.
    pub(crate) fn of(value: &Out) -> Option<Self> {
        match value.try_branch()?.id() {
            BranchID::Nested(id) => Some(Self { client: id.client.get(), clock: id.clock }),
            BranchID::Root(_) => None,
        }
    }

    /// The value, if it is known here and has not been deleted.
    pub(crate) fn find<T: ReadTxn>(self, txn: &T) -> Option<BranchPtr> {
        let id = (self.client <= MAX_CLIENT_ID).then(|| ID::new(ClientID::new(self.client), self.clock))?;
        BranchID::get_nested(txn, &id).filter(|value| !value.is_deleted())
    }
}
