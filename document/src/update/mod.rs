//! Yjs v1 updates as bytes: checking them, summing up what they cover, and merging them.

pub(crate) mod block;
mod coverage;
pub(crate) mod cutting;
mod id_ranges;
pub(crate) mod scan;
mod surrogates;
pub(crate) mod writer;

pub use block::Id;
use coroom_protocol::order::sorted;
use coroom_protocol::{Code, Error, varint};
pub use coverage::Coverage;
pub(crate) use coverage::state_vector;
pub use id_ranges::IdRanges;
pub use scan::{MAX_PIECES, Scan, scan, scan_stored};
pub use surrogates::without_lone_surrogates;
use yrs::updates::decoder::Decode;
use yrs::{ReadTxn, Transact};

use crate::ids::MAX_CLIENT_ID;

/// The update that changes nothing.
pub const EMPTY: &[u8] = &[0, 0];

/// Whether a well-formed update does more than delete.
pub fn has_insertions(update: &[u8]) -> bool {
    update.first() != Some(&0)
}

/// Merges updates that have passed [`scan`] into one, without building a document.
pub fn merge<B: AsRef<[u8]>>(updates: &[B]) -> Result<Vec<u8>, Error> {
    // yrs sorts all its inputs again for each block that it writes, so it is given few at a time.
    const AT_ONCE: usize = 8;
    match updates {
        [only] => Ok(only.as_ref().to_vec()),
        few if few.len() <= AT_ONCE => yrs::merge_updates_v1(few).map_err(undecodable),
        many => merge(&many.chunks(many.len().div_ceil(AT_ONCE)).map(merge).collect::<Result<Vec<_>, _>>()?),
    }
}

/// Joins updates that each hold one writer's insertions and no deletions, without decoding them as [`merge`] does.
/// The result has to be scanned, which refuses it if two have the same writer.
pub fn side_by_side<B: AsRef<[u8]>>(updates: impl Iterator<Item = B>) -> Vec<u8> {
    let updates: Vec<B> = updates.collect();
    let sections = updates.iter().filter_map(|update| {
        let section = update.as_ref().strip_prefix(&[1])?.strip_suffix(&[0])?;
        let rest = &mut &section[..];
        let (_blocks, writer) = (varint::read(rest)?, varint::read(rest)?);
        // Yjs merges updates on the understanding that the highest writer comes first.
        Some((std::cmp::Reverse(writer), section))
    });
    let mut joined = Vec::new();
    varint::write(&mut joined, updates.len() as u64);
    sorted(sections).for_each(|(_, section)| joined.extend_from_slice(section));
    joined.push(0);
    joined
}

/// Applies an update that this crate has made, or that has passed an [`IdRecord`](crate::integrity::IdRecord).
pub(crate) fn apply(txn: &mut yrs::TransactionMut, update: &[u8]) -> Result<(), Error> {
    txn.apply_update(yrs::Update::decode_v1(update).map_err(undecodable)?).map_err(unreadable)
}

/// Applies such updates, in order. A failure comes with the index of its update.
pub(crate) fn apply_all<B: AsRef<[u8]>>(
    doc: &yrs::Doc,
    updates: impl IntoIterator<Item = B>,
) -> Result<(), (usize, Error)> {
    // On commit yrs joins a run of typed letters, in time that grows with the square of their number.
    const TRANSACTION_BYTES: usize = 16 << 10;
    let (mut txn, mut bytes) = (doc.transact_mut(), 0);
    for (index, update) in updates.into_iter().enumerate() {
        if bytes >= TRANSACTION_BYTES {
            drop(txn);
            (txn, bytes) = (doc.transact_mut(), 0);
        }
        apply(&mut txn, update.as_ref()).map_err(|error| (index, error))?;
        bytes += update.as_ref().len();
    }
    Ok(())
}

/// What a transaction has done. `None` around a gap in a client's clocks, where yrs encodes more or less than that.
pub(crate) fn of_transaction(txn: &yrs::TransactionMut) -> Option<Vec<u8>> {
    let clocks = txn.state_vector();
    for (client, ranges) in txn.insert_set().iter() {
        if ranges.len() != 1 || ranges.iter().next_back()?.end != clocks.get(client) {
            return None;
        }
    }
    Some(txn.encode_update_v1())
}

/// All that these stored updates insert and delete.
pub fn coverage_of<B: AsRef<[u8]>>(updates: impl IntoIterator<Item = B>) -> Result<Coverage, Error> {
    let mut all = Coverage::default();
    for update in updates {
        all.extend(&scan_stored(update.as_ref())?.coverage);
    }
    Ok(all)
}

/// The scan of each of these stored updates.
pub(crate) fn scan_all<B: AsRef<[u8]>>(updates: &[B]) -> Result<Vec<Scan>, Error> {
    updates
        .iter()
        .map(|update| scan_stored(update.as_ref()).map_err(|error| Code::Corrupt.because(error.message)))
        .collect()
}

/// A document as one update, with the blocks that are `waiting` to go into it.
pub(crate) fn whole(doc: &yrs::Doc, waiting: Option<Vec<u8>>) -> Vec<u8> {
    let state = doc.transact().encode_state_as_update_v1(&yrs::StateVector::default());
    waiting.and_then(|waiting| merge(&[&state, &waiting]).ok()).unwrap_or(state)
}

/// yrs reports some failed allocations, where any other ends the process.
pub fn out_of_memory() -> Error {
    Code::TooLarge.because("there is not enough memory for the document")
}

fn undecodable(cause: yrs::encoding::read::Error) -> Error {
    if matches!(cause, yrs::encoding::read::Error::NotEnoughMemory(_)) { out_of_memory() } else { unreadable(cause) }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Code::Corrupt.because(format!("an update cannot be applied: {cause}"))
}

/// What a peer with this state vector lacks of a [`whole`] document, and every deletion. Asked for the difference
/// itself, yrs leaves out all that lies behind a gap in a client's clock.
pub(crate) fn diff(whole: Vec<u8>, state_vector: &[u8]) -> Result<Vec<u8>, Error> {
    if state_vector.is_empty() {
        return Ok(whole);
    }
    clients_in(state_vector)?;
    yrs::diff_updates_v1(&whole, state_vector).map_err(undecodable)
}

/// The clients that a state vector has something of. It fails for one that is not sound: yrs reserves memory by the
/// count at the front, and takes ids on trust.
pub fn clients_in(state_vector: &[u8]) -> Result<Vec<u64>, Error> {
    let mut rest = state_vector;
    let numbers: Vec<u64> = std::iter::from_fn(|| varint::read(&mut rest)).collect();
    let is_sound = |pair: &[u64]| pair[0] <= MAX_CLIENT_ID && pair[1] <= i32::MAX as u64;
    match numbers.split_first() {
        Some((&count, pairs)) if count.checked_mul(2) == Some(pairs.len() as u64) && pairs.chunks(2).all(is_sound) => {
            Ok(pairs.chunks(2).filter(|pair| pair[1] > 0).map(|pair| pair[0]).collect())
        }
        _ => Err(Code::Invalid.because("not a valid Yjs state vector")),
    }
}
