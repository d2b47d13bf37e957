//! Yjs v1 updates as bytes: checking them, summing up what they cover, and merging them.

mod coverage;
mod scan;

pub use coverage::{Coverage, IdRanges};
pub use scan::{Block, Id, Place, Scan, scan, scan_blocks};
use yrs::updates::decoder::Decode;

use crate::{Code, Error};

/// The update that changes nothing.
pub const EMPTY: &[u8] = &[0, 0];

/// Merges updates that have passed [`scan`] into one, without building a document.
pub fn merge<B: AsRef<[u8]>>(updates: &[B]) -> Result<Vec<u8>, Error> {
    // yrs sorts all its inputs again for each block that it writes, so it is given few at a time.
    const AT_ONCE: usize = 8;
    match updates {
        [only] => Ok(only.as_ref().to_vec()),
        few if few.len() <= AT_ONCE => yrs::merge_updates_v1(few).map_err(unreadable),
        many => merge(&many.chunks(many.len().div_ceil(AT_ONCE)).map(merge).collect::<Result<Vec<_>, _>>()?),
    }
}

/// Applies an update that has passed [`scan`].
pub fn apply(txn: &mut yrs::TransactionMut, update: &[u8]) -> Result<(), Error> {
    txn.apply_update(yrs::Update::decode_v1(update).map_err(unreadable)?).map_err(unreadable)
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Code::Corrupt.because(format!("an update cannot be applied: {cause}"))
}

/// yrs reserves memory by the count at the front, so that is checked first.
pub fn read_state_vector(bytes: &[u8]) -> Result<yrs::StateVector, Error> {
    if bytes.is_empty() {
        return Ok(yrs::StateVector::default());
    }
    let mut rest = bytes;
    let numbers: Vec<u64> = std::iter::from_fn(|| crate::varint::read(&mut rest)).collect();
    let sound = numbers.split_first().is_some_and(|(&count, pairs)| {
        count * 2 == pairs.len() as u64 && pairs.chunks(2).all(|pair| pair[0] < 1 << 53 && pair[1] <= i32::MAX as u64)
    });
    sound
        .then(|| yrs::StateVector::decode_v1(bytes).ok())
        .flatten()
        .ok_or_else(|| Code::Invalid.because("not a valid Yjs state vector"))
}
