//! Blocks that have a place, but that no Yjs client writes. The door refuses them.

use super::fit::{Fault, Position, RightNeighbour};
use super::places::{ANY_TYPE, Place, Places, RootUsage, Sequence};
use crate::update::block::{BYTES, Block, EMBED, FORMAT, MAP, Neighbours, STRING, SUBDOCUMENT, TEXT, VALUES, XML_TEXT};

pub fn oddity_at(places: &mut Places, block: &Block, position: &Position) -> Option<Fault> {
    let Place { sequence, depth } = position.place;
    match position.right_neighbour {
        RightNeighbour::Elsewhere => Some("lies between two things that are in different parents"),
        _ if depth.checked_add(block.span.length()).is_none() => Some("follows too many others"),
        _ => oddity_in_sequence(block, sequence)
            .or_else(|| oddity_in_root(block, *places.usage_of(sequence.parent).filter(|_| !sequence.is_keyed)?)),
    }
}

fn oddity_in_sequence(block: &Block, Sequence { parent_type, is_keyed, .. }: Sequence) -> Option<Fault> {
    if is_keyed {
        return block.neighbours.right.map(|_| "is an entry of a map, but was written before another");
    }
    let is_in_text = matches!(parent_type, TEXT | XML_TEXT);
    match block.kind {
        // Merging updates drops this mark, so only its presence says anything.
        _ if block.key.is_some() => Some("is an entry of a map, but follows an item"),
        _ if parent_type == MAP => Some("is an item, but lies in a map"),
        STRING | EMBED | FORMAT if !is_in_text && parent_type != ANY_TYPE => {
            Some("is part of a text, but lies in none")
        }
        VALUES | BYTES | SUBDOCUMENT if is_in_text => Some("is an item, but lies in a text"),
        _ => None,
    }
}

/// A root may change its type between versions of an application, but not under one writer's hands.
fn oddity_in_root(block: &Block, root: RootUsage) -> Option<Fault> {
    let Neighbours { left, right } = block.neighbours;
    if ![left, right].into_iter().flatten().any(|(client, _)| client == block.span.client) {
        return None;
    }
    match (block.kind, root.has_letters, root.has_items) {
        (STRING | EMBED | FORMAT, false, true) => Some("is part of a text, but lies in none"),
        (VALUES | BYTES | SUBDOCUMENT, true, false) => Some("is an item, but lies in a text"),
        _ => None,
    }
}
