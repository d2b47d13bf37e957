//! A set of ids.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use yrs::{ClientID, ID, IdSet};

use super::block::{Id, Span};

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

    /// The clients that it holds ids of, in order.
    pub fn client_ids(&self) -> impl Iterator<Item = u64> {
        self.0.keys().copied()
    }

    /// Whether it holds any id of this client.
    pub fn has_client(&self, client: u64) -> bool {
        self.0.contains_key(&client)
    }

    /// Whether it holds any id that `other` does.
    pub fn meets(&self, other: &Self) -> bool {
        other.spans().any(|span| self.overlaps(span))
    }

    /// About how many bytes of memory it takes. Counting them visits each client.
    pub fn memory(&self) -> usize {
        self.0.values().map(|ranges| 64 + size_of_val(&ranges[..]).next_power_of_two()).sum()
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

    pub(crate) fn add(&mut self, span: Span) {
        self.insert(span.client, span.start..span.end);
    }

    /// In the order of their ids.
    pub(crate) fn spans(&self) -> impl Iterator<Item = Span> {
        self.0.iter().flat_map(|(&client, ranges)| ranges.iter().map(move |&(start, end)| Span { client, start, end }))
    }

    /// Cuts `span` into its parts, each with whether this holds it.
    pub(crate) fn split(&self, span: Span) -> Parts<'_> {
        let ranges = self.0.get(&span.client).map_or(&[][..], Vec::as_slice);
        Parts { rest: span, ranges: &ranges[ranges.partition_point(|&(_, end)| end <= span.start)..] }
    }

    pub(crate) fn contains(&self, id: Id) -> bool {
        self.overlaps(Span::new(id, 1))
    }

    pub(crate) fn overlaps(&self, span: Span) -> bool {
        self.split(span).any(|(_, is_held)| is_held)
    }

    /// The ids that `other` holds too.
    pub(crate) fn shared_with(&self, other: &Self) -> Self {
        self.filtered(other, true)
    }

    /// The ids that `other` does not hold.
    pub(crate) fn without(&self, other: &Self) -> Self {
        self.filtered(other, false)
    }

    fn filtered(&self, other: &Self, keep_held: bool) -> Self {
        let mut kept = Self::default();
        for span in self.spans() {
            for (part, is_held) in other.split(span) {
                if is_held == keep_held {
                    kept.add(part);
                }
            }
        }
        kept
    }

    pub(crate) fn from_yrs(ids: &IdSet) -> Self {
        let mut converted = Self::default();
        for (client, ranges) in ids.iter() {
            for clocks in ranges {
                converted.insert(client.get(), clocks.clone());
            }
        }
        converted
    }

    pub(crate) fn to_yrs(&self) -> IdSet {
        let mut converted = IdSet::new();
        for span in self.spans() {
            converted.insert(ID::new(ClientID::new(span.client), span.start), span.length());
        }
        converted
    }
}

/// What [`IdRanges::split`] gives.
pub(crate) struct Parts<'a> {
    rest: Span,
    /// Those that end after `rest` starts.
    ranges: &'a [(u32, u32)],
}

impl Iterator for Parts<'_> {
    type Item = (Span, bool);

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.start == self.rest.end {
            return None;
        }
        let (end, is_held) = match *self.ranges {
            [(start, end), ref later @ ..] if start <= self.rest.start => {
                self.ranges = later;
                (end, true)
            }
            [(start, _), ..] => (start, false),
            [] => (self.rest.end, false),
        };
        let part = Span { end: end.min(self.rest.end), ..self.rest };
        self.rest.start = part.end;
        Some((part, is_held))
    }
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
            let (shared, rest) = (ranges.shared_with(&other_ranges), ranges.without(&other_ranges));
            for id in (0..2).flat_map(|client| (0..40).map(move |clock| (client, clock))) {
                prop_assert_eq!(shared.contains(id), ids.contains(&id) && other_ids.contains(&id));
                prop_assert_eq!(rest.contains(id), ids.contains(&id) && !other_ids.contains(&id));
            }
            ranges.extend(&other_ranges);
            prop_assert_eq!(ranges, build(&[a, b].concat()).0);
        }
    }
}
