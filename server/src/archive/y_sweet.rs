//! y-sweet's `data.ysweet`: a count, then keys and values, each after its length as a little-endian u64.

use bytes::Bytes;
use coroom_protocol::{Code, Error};

/// The first entry maps the name "doc" to the document's number.
const FIRST_KEY: &[u8] = b"\x06\0\0\0\0\0\0\0\0\0doc\0";

pub fn recognises(file: &[u8]) -> bool {
    // A document that was never edited has no entries.
    file == [0; 8] || file.get(8..).is_some_and(|rest| rest.starts_with(FIRST_KEY))
}

/// The document's state, and any updates that were not yet folded into it.
pub fn updates(file: &Bytes) -> Result<Vec<Bytes>, Error> {
    let read = || {
        let (rest, mut updates) = (&mut &file[..], Vec::new());
        for _ in 0..number(rest)? {
            if let ([0, 1, _, _, _, _, 0] | [0, 1, _, _, _, _, 2, ..], value) = (field(rest)?, field(rest)?) {
                updates.push(file.slice_ref(value));
            }
        }
        rest.is_empty().then_some(updates)
    };
    read().ok_or_else(|| Code::Corrupt.because("the file is y-sweet's, but it is cut off or damaged: copy it again"))
}

fn number(rest: &mut &[u8]) -> Option<u64> {
    rest.split_off(..8)?.try_into().ok().map(u64::from_le_bytes)
}

fn field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = number(rest)?.try_into().ok()?;
    rest.split_off(..length)
}
