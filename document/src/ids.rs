//! Who writes, and which value is which.
//!
//! Yjs names each piece of content by the client id of its writer and a clock, which counts that writer's pieces.

use std::ops::Range;

use yrs::branch::{BranchID, BranchPtr};
use yrs::{ClientID, ID, Out, ReadTxn, TransactionMut};

// Of two writes to one key at once, the higher client id wins. So the ranges, from the lowest, are:
//
// 1. Seeds and stock Yjs clients, below 2^32, and then the writers of release 0.1.0.
// 2. Defaults, which should lose to a deliberate write.
// 3. Writers.
// 4. Copies. Yjs takes a block past those of lower clients only, and a copy has to get past all to reach its original.
//
// An id of a default or a copy is derived: it is hashed from what is written under it. Peers who do the same thing
// then write the very same blocks, and the document has them once.
const SEED_IDS: Range<u64> = 0..1 << 32;
pub(crate) const DEFAULT_IDS: Range<u64> = 1 << 42..1 << 48;
/// Two writers with one id would lose edits. Among 10,000 the odds of that are 1 in 2.8 million, where with Yjs's
/// 32 bits they are 1 in 86.
const WRITER_IDS: Range<u64> = 1 << 48..3 << 47;
/// These are the last that take seven bytes on the wire.
pub(crate) const COPY_IDS: Range<u64> = 3 << 47..1 << 49;
/// Each client id in a document slows every edit of a stock Yjs client: a thousand add 0.4 ms. So none is derived once
/// the document has this many.
pub(crate) const DERIVED_BUDGET: usize = 1_000;
/// JavaScript's largest exact integer. yrs takes a client id on trust, so every one from outside is checked against it.
pub(crate) const MAX_CLIENT_ID: u64 = (1 << 53) - 1;

/// A fresh Yjs client id.
pub fn writer_id(random: u64) -> u64 {
    id_among(WRITER_IDS, random)
}

/// The client id of the seed whose content has this digest.
pub(crate) fn seed_id(digest: u64) -> u64 {
    digest / SEED_IDS.end
}

/// The id that a digest or a random number picks from a range.
pub(crate) fn id_among(ids: Range<u64>, digest: u64) -> u64 {
    ids.start + digest % (ids.end - ids.start)
}

/// Whether a client id is one that is hashed from content, which any room may have.
pub fn is_derived(client: u64) -> bool {
    DEFAULT_IDS.contains(&client) || COPY_IDS.contains(&client)
}

/// How many derived ids a document has.
pub(crate) fn derived_ids<T: ReadTxn>(txn: &T) -> usize {
    txn.state_vector().iter().filter(|(client, _)| is_derived(client.get())).count()
}

/// The id of the next thing that a transaction writes: its client and its clock.
pub(crate) fn next_id(txn: &TransactionMut) -> (u64, u32) {
    (txn.doc().client_id().get(), txn.store().get_local_state())
}

/// Names an item of a `list()` for life. It is stored, unlike a [`ValueId`], so it outlasts an undo and a restore.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ItemKey(u64);

impl ItemKey {
    /// Thirteen hexadecimal digits, which a JavaScript number holds exactly.
    const BITS: u32 = 52;
    /// Marks a step of a lock's path as an item.
    const STEP_PREFIX: &str = "coroom:item:";

    /// Takes the low bits of any number.
    pub fn new(bits: u64) -> Self {
        Self(bits % (1 << Self::BITS))
    }

    /// The key as a number.
    pub fn get(self) -> u64 {
        self.0
    }

    /// The item that a step of a lock's path names, if it names one.
    pub fn from_step(step: &str) -> Option<Self> {
        Self::from_name(step.strip_prefix(Self::STEP_PREFIX)?)
    }

    pub(crate) fn to_step(self) -> String {
        [Self::STEP_PREFIX, &self.name()].concat()
    }

    /// The key under which the item's content is stored.
    pub(crate) fn name(self) -> String {
        hexadecimal(self.0)
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        u64::from_str_radix(name, 16).ok().map(Self::new).filter(|key| key.name() == name)
    }
}

/// The low 52 bits of a number, as 13 digits.
pub(crate) fn hexadecimal(number: u64) -> String {
    (0..13).rev().map(|digit| char::from(b"0123456789abcdef"[(number >> (4 * digit)) as usize % 16])).collect()
}

/// The identity of a container: the same on every peer, and for as long as that value is in the document,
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

    pub(crate) fn block(self) -> (u64, u32) {
        (self.client, self.clock)
    }

    /// The value, if it is known here and has not been deleted.
    pub(crate) fn find<T: ReadTxn>(self, txn: &T) -> Option<BranchPtr> {
        let id = (self.client <= MAX_CLIENT_ID).then(|| ID::new(ClientID::new(self.client), self.clock))?;
        BranchID::get_nested(txn, &id).filter(|value| !value.is_deleted())
    }
}
