//! Exactly which ids a set of updates inserts and deletes. A state vector would miss gaps and deletions.

use std::collections::BTreeMap;
use std::ops::Range;

use coroom_protocol::varint;
use serde::{Deserialize, Serialize};

/// For each client, sorted ranges of clocks that neither overlap nor touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct IdRanges(BTreeMap<u64, Vec<(u32, u32)>>);

impl IdRanges {
    /// Whether it holds no id.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many clients it holds ids of.
    pub fn clients(&self) -> usize {
        self.0.len()
    }

    /// Adds these clocks of one client.
    pub fn insert(&mut self, client: u64, clocks: Range<u32>) {
        let ranges = self.0.entry(client).or_default();
        let first = ranges.partition_point(|&(_, end)| end < clocks.start);
        let past = ranges.partition_point(|&(start, _)| start <= clocks.end);
        let joined =
            ranges[first..past].iter().fold((clocks.start, clocks.end), |(a, b), &(c, d)| (a.min(c), b.max(d)));
        ranges.splice(first..past, [joined]);
    }

    /// Adds all that `other` holds.
    pub fn extend(&mut self, other: &Self) {
        for (&client, added) in &other.0 {
            if let [(start, end)] = added[..] {
                self.insert(client, start..end);
                continue;
            }
            // Inserting one by one would move the tail each time.
            let ranges = self.0.entry(client).or_default();
            let (mut ours, mut theirs) =
                (std::mem::take(ranges).into_iter().peekable(), added.iter().copied().peekable());
            while let Some(next) =
                ours.next_if(|own| theirs.peek().is_none_or(|other| own <= other)).or_else(|| theirs.next())
            {
                match ranges.last_mut() {
                    Some(last) if next.0 <= last.1 => last.1 = last.1.max(next.1),
                    _ => ranges.push(next),
                }
            }
        }
    }

    /// Whether it holds all that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        other.0.iter().all(|(client, wanted)| {
            let ranges = self.0.get(client).map_or(&[][..], Vec::as_slice);
            wanted.iter().all(|&(start, end)| {
                ranges.get(ranges.partition_point(|range| range.1 < end)).is_some_and(|range| range.0 <= start)
            })
        })
    }
}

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
        let unbroken = |(&client, ranges): (&u64, &Vec<(u32, u32)>)| match ranges.first() {
            Some(&(0, end)) => Some((client, end)),
            _ => None,
        };
        state_vector(&self.inserted.0.iter().filter_map(unbroken).collect::<Vec<_>>())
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    fn build(spans: &[(u64, u32, u32)]) -> (IdRanges, BTreeSet<(u64, u32)>) {
        let (mut ranges, mut ids) = (IdRanges::default(), BTreeSet::new());
        for &(client, start, length) in spans {
            ranges.insert(client, start..start + length);
            ids.extend((start..start + length).map(|clock| (client, clock)));
        }
        (ranges, ids)
    }

    proptest! {
        #[test]
        fn ranges_behave_as_the_set_of_their_ids(
            a in prop::collection::vec((0..2_u64, 0..30_u32, 1..8_u32), 0..14),
            b in prop::collection::vec((0..2_u64, 0..30_u32, 1..4_u32), 0..4),
        ) {
            let ((mut ranges, ids), (other_ranges, other_ids)) = (build(&a), build(&b));
            prop_assert_eq!(ranges.covers(&other_ranges), ids.is_superset(&other_ids));
            ranges.extend(&other_ranges);
            prop_assert_eq!(ranges, build(&[a, b].concat()).0);
        }
    }
}
