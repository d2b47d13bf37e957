//! The parts that a copy of deleted content is made of.

use crate::index::Slot;
use crate::update::block::{Id, Neighbours, Span};

/// A part of a copy. It lies within one block of the original.
pub struct Piece {
    pub original: Span,
    /// A piece that is not is deleted as it is written, and only keeps a place and content for a later step.
    pub is_alive: bool,
    /// The number of its container among the copy's pieces. `None` at the top.
    pub container: Option<usize>,
}

impl Piece {
    pub fn alive(original: Span) -> Self {
        Self { original, is_alive: true, container: None }
    }
}

/// Where the top of a copy goes.
pub struct Position {
    pub neighbours: Neighbours,
    pub slot: Slot,
}

/// The id of each piece, when the first has this one.
pub fn numbered((client, mut clock): Id, pieces: &[Piece]) -> Vec<Id> {
    let mut ids = Vec::new();
    for piece in pieces {
        ids.push((client, clock));
        clock += piece.original.length();
    }
    ids
}
