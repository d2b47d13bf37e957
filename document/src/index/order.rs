//! The order of a sequence's blocks. Only yrs decides it: nothing here settles a tie.

use coroom_protocol::order::sorted;
use yrs::{Any, Array, Out, Transact};

use crate::layout::{DATA_ROOT, new_doc};
use crate::update;
use crate::update::block::{BYTES, Block, Id, Neighbours, Parent, Span};
use crate::update::writer::write_update;

/// Puts a new block among ordered spans, if its two neighbours still lie side by side, and gives whether they do.
/// Without `may_search` it looks only at the end.
pub fn insert_between(
    spans: &mut Vec<Span>,
    new: Span,
    Neighbours { left, right }: Neighbours,
    may_search: bool,
) -> bool {
    if !may_search && spans.last().map(|last| last.last()) != left {
        return false;
    }
    let mut at = 0;
    if let Some(left) = left {
        let Some(before) = spans.iter().rposition(|span| span.contains(left)) else { return false };
        let whole = spans[before];
        at = before + 1;
        if whole.last() != left {
            spans[before].end = left.1 + 1;
            spans.insert(at, Span { start: left.1 + 1, ..whole });
        }
    }
    let fits = spans.get(at).map(|after| after.first()) == right;
    if fits {
        spans.insert(at, new);
    }
    fits
}

/// Orders spans by having yrs build an array of the same shape, with one numbered item in place of each.
pub fn ask_yrs(spans: &[Span], neighbours_of: &dyn Fn(Id) -> Neighbours) -> Vec<Span> {
    let pieces = cut_at_neighbours(spans, neighbours_of);
    // An item keeps its piece's client, which is what settles ties. Its clock counts that client's pieces.
    let item_of = |id: Id| {
        let number = pieces.partition_point(|piece| piece.last() < id);
        let first_of_client = pieces.partition_point(|piece| piece.client < id.0);
        pieces.get(number).filter(|piece| piece.contains(id)).map(|_| (id.0, (number - first_of_client) as u32))
    };
    let labels: Vec<[u8; 5]> = (0..pieces.len() as u32).map(label).collect();
    let mut items = Vec::with_capacity(pieces.len());
    for (piece, label) in pieces.iter().zip(&labels) {
        let Neighbours { left, right } = neighbours_of(piece.first());
        items.push(Block {
            span: Span::new(item_of(piece.first()).unwrap_or_default(), 1),
            neighbours: Neighbours { left: left.and_then(item_of), right: right.and_then(item_of) },
            parent: Some(Parent::Root(DATA_ROOT)),
            key: None,
            kind: BYTES,
            content: label,
        });
    }

    let doc = new_doc(0);
    let (list, mut txn) = (doc.get_or_insert_array(DATA_ROOT), doc.transact_mut());
    if update::apply(&mut txn, &write_update(&items, &[])).is_err() {
        return pieces;
    }
    let piece_of = |item| {
        let Out::Any(Any::Buffer(number)) = item else { return None };
        pieces.get(u32::from_le_bytes(*number.first_chunk()?) as usize).copied()
    };
    list.iter(&txn).filter_map(piece_of).collect()
}

/// The content of a [`BYTES`] block that holds this number.
fn label(number: u32) -> [u8; 5] {
    let [a, b, c, d] = number.to_le_bytes();
    [4, a, b, c, d]
}

/// The spans in the order of their ids, and cut wherever something was written inside one.
fn cut_at_neighbours(spans: &[Span], neighbours_of: &dyn Fn(Id) -> Neighbours) -> Vec<Span> {
    let mut cuts = Vec::new();
    for span in spans {
        let Neighbours { left, right } = neighbours_of(span.first());
        cuts.extend(left.map(|(client, clock)| (client, clock + 1)));
        cuts.extend(right);
    }
    let cuts: Vec<Id> = sorted(cuts.into_iter().map(|cut| (cut, ()))).map(|(cut, ())| cut).collect();

    let mut pieces = Vec::new();
    for (_, mut rest) in sorted(spans.iter().map(|&span| (span.first(), span))) {
        let (first, last) = (rest.first(), rest.last());
        for &(_, clock) in &cuts[cuts.partition_point(|&cut| cut <= first)..cuts.partition_point(|&cut| cut <= last)] {
            if clock > rest.start {
                pieces.push(Span { end: clock, ..rest });
                rest.start = clock;
            }
        }
        pieces.push(rest);
    }
    pieces
}
