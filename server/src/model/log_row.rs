//! A log row: a run of revisions, each with its user and time.
//!
//! A commit writes a small loose row. Later many of those become one packed row, which is the same thing compressed.

use std::io::{Read, Write};

use bytes::Bytes;
use coroom_protocol::{Checkpoint, Code, Error, Millis, frame};
use flate2::{Compression, read::DeflateDecoder, write::DeflateEncoder};
use serde::{Deserialize, Serialize};

/// Stands for "the newest" wherever a revision is an upper bound.
pub const NEWEST: u64 = i64::MAX as u64 - 1;

/// The first byte of a row's entries.
const LOOSE_V1: u8 = 1;
const PACKED_V1: u8 = 2;
/// No commit is larger, so no row inflates to more.
const MAX_ROW_BYTES: u64 = 1 << 30;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub user: String,
    pub at: Millis,
    pub update: Bytes,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogRow {
    pub first: u64,
    pub last: u64,
    pub last_at: Millis,
    pub entries: Bytes,
}

/// In columns, which compress far better than rows.
#[derive(Default, Serialize, Deserialize)]
struct Columns {
    checksum_before: [u8; 8],
    checksum_after: [u8; 8],
    /// Each user with the number of entries in a row that are theirs.
    users: Vec<(String, u32)>,
    /// Each time as the difference from the one before.
    times: Vec<i64>,
    updates: Vec<Bytes>,
}

impl LogRow {
    /// The row for `entries`, which directly follow `before`.
    pub fn loose(before: Checkpoint, entries: &[Entry]) -> Self {
        let mut columns = Columns { checksum_before: before.checksum.to_le_bytes(), ..Columns::default() };
        let (mut after, mut last_at) = (before, 0);
        for entry in entries {
            match columns.users.last_mut() {
                Some((user, count)) if *user == entry.user => *count += 1,
                _ => columns.users.push((entry.user.clone(), 1)),
            }
            columns.times.push(entry.at.wrapping_sub(last_at) as i64);
            columns.updates.push(entry.update.clone());
            (after, last_at) = (after.after(&entry.update), entry.at);
        }
        columns.checksum_after = after.checksum.to_le_bytes();
        let entries = [&[LOOSE_V1], &frame::encode(&columns)[..]].concat().into();
        Self { first: before.revision + 1, last: after.revision, last_at, entries }
    }

    pub fn packed(before: Checkpoint, entries: &[Entry]) -> Self {
        let row = Self::loose(before, entries);
        let mut encoder = DeflateEncoder::new(vec![PACKED_V1], Compression::default());
        match encoder.write_all(&row.entries[1..]).and_then(|()| encoder.finish()) {
            Ok(entries) => Self { entries: entries.into(), ..row },
            Err(_) => row,
        }
    }

    pub fn is_packed(&self) -> bool {
        self.entries.first() == Some(&PACKED_V1)
    }

    /// The place before the row, in epoch 0, and its entries. They are checked against the row's own checksum.
    pub fn open(&self) -> Result<(Checkpoint, Vec<Entry>), Error> {
        self.try_open().ok_or_else(|| {
            let (first, last) = (self.first, self.last);
            Code::Corrupt.because(format!(
                "the stored log is damaged in revisions {first} to {last}: fork the room at an earlier revision"
            ))
        })
    }

    fn try_open(&self) -> Option<(Checkpoint, Vec<Entry>)> {
        let columns: Columns = match self.entries.split_first()? {
            (&LOOSE_V1, body) => frame::decode(body).ok()?,
            (&PACKED_V1, body) => {
                let mut inflated = Vec::new();
                DeflateDecoder::new(body).take(MAX_ROW_BYTES).read_to_end(&mut inflated).ok()?;
                frame::decode(&inflated).ok()?
            }
            _ => return None,
        };
        let before = Checkpoint {
            epoch: 0,
            revision: self.first.checked_sub(1)?,
            checksum: u64::from_le_bytes(columns.checksum_before),
        };
        if self.last > NEWEST || self.last < self.first {
            return None;
        }
        let users = columns.users.iter().flat_map(|(user, count)| std::iter::repeat_n(user, *count as usize));
        let (mut after, mut at, mut entries) = (before, 0_u64, Vec::new());
        for ((update, user), time) in columns.updates.into_iter().zip(users).zip(columns.times) {
            (after, at) = (after.after(&update), at.wrapping_add(time as u64));
            entries.push(Entry { user: user.clone(), at, update });
        }
        (after.revision == self.last && after.checksum.to_le_bytes() == columns.checksum_after)
            .then_some((before, entries))
    }
}
