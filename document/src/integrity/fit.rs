//! Whether one block fits the ids that it names.

use super::places::{ANY_TYPE, Content, Place, Places, RootUsage, Run, Sequence};
use crate::update::block::{
    BYTES, Block, COLLECTED, CONTAINER, DELETED, EMBED, FORMAT, Id, Neighbours, Parent, STRING, SUBDOCUMENT, VALUES,
    XML_ELEMENT,
};

/// What is wrong with a block, as the end of a sentence that starts with its id.
pub type Fault = &'static str;

pub enum Fit {
    /// It names an id that has no place yet.
    Waits(Id),
    /// It lies in something that is gone, so every reader drops it.
    Nowhere,
    /// One neighbour is gone with its container and the other is not. Yjs drops such a block, and yrs does not.
    HalfGone,
    /// yrs cannot apply it, or not safely.
    Misfit(Fault),
    TooDeep,
    At(Position),
}

pub struct Position {
    pub place: Place,
    pub right_neighbour: RightNeighbour,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RightNeighbour {
    /// Or there is none.
    Sound,
    /// It cannot have been next to the left one. Where the block then lands depends on what else a peer has applied.
    /// `Y.UndoManager` writes this now and then.
    Misordered,
    /// It is in another sequence, which can make yrs use freed memory.
    Elsewhere,
}

pub fn content_of(block: &Block) -> Content {
    match (block.kind, block.content) {
        (COLLECTED, _) => Content::Collected,
        (DELETED, _) => Content::Deleted,
        (CONTAINER, &[kind, ..]) => Content::Container(kind),
        _ => Content::Plain,
    }
}

/// It changes `places` only by giving a number to a new root.
pub fn fit(places: &mut Places, block: &Block) -> Fit {
    let Neighbours { left, right } = block.neighbours;
    let [left_place, right_place] = match [left, right].map(|id| id.map(|id| place_of(places, id)).transpose()) {
        [Err(missing), _] | [_, Err(missing)] => return Fit::Waits(missing),
        [Ok(left), Ok(right)] => [left, right],
    };
    let (sequence, left_depth) = match (left_place, right_place, block.parent) {
        (Some(None), Some(Some(_)), _) | (Some(Some(_)), Some(None), _) => return Fit::HalfGone,
        (Some(Some(left)), ..) => (left.sequence, left.depth),
        (None, Some(Some(right)), _) => (right.sequence, 0),
        (None, None, Some(parent)) => match sequence_in(places, parent, block.key.is_some()) {
            Ok(sequence) => (sequence, 0),
            Err(fit) => return fit,
        },
        _ => return Fit::Nowhere,
    };
    if sequence.is_keyed && matches!(block.kind, STRING | EMBED | FORMAT) {
        return Fit::Misfit("is part of a text, but follows an entry of a map");
    }
    let right_neighbour = match right.zip(right_place.flatten()) {
        None => RightNeighbour::Sound,
        Some((_, place)) if place.sequence != sequence => RightNeighbour::Elsewhere,
        Some((right, place)) if is_misordered(places, left, left_depth, right, place.depth) => {
            RightNeighbour::Misordered
        }
        Some(_) => RightNeighbour::Sound,
    };
    Fit::At(Position { place: Place { sequence, depth: left_depth.saturating_add(1) }, right_neighbour })
}

/// Whether a block says something else of one of its ids than `run` does, which holds that id.
pub fn contradicts(fit: &Fit, block: &Block, clock: u32, run: &Run) -> bool {
    let Some(place) = run.place_of(clock) else { return false };
    match fit {
        Fit::Nowhere | Fit::HalfGone => false,
        Fit::Waits(_) | Fit::Misfit(_) | Fit::TooDeep => true,
        Fit::At(Position { place: first, .. }) => {
            let contents = [content_of(block), run.content()];
            first.sequence != place.sequence
                || first.depth.saturating_add(clock - block.span.start) != place.depth
                || (contents[0] != contents[1] && !contents.contains(&Content::Deleted))
        }
    }
}

/// `None` for an id that has been collected. It fails with the id if that is not known.
fn place_of(places: &Places, id: Id) -> Result<Option<Place>, Id> {
    places.run_of(id).map(|run| run.place_of(id.1)).ok_or(id)
}

fn sequence_in(places: &mut Places, parent: Parent<&str>, is_keyed: bool) -> Result<Sequence, Fit> {
    let (parent_type, level) = match parent {
        Parent::Root(_) => (ANY_TYPE, 0),
        Parent::Container(id) => {
            let run = places.run_of(id).ok_or(Fit::Waits(id))?;
            match (run.content(), run.place_of(id.1)) {
                (Content::Container(kind), Some(place)) => {
                    (kind, place.sequence.level.checked_add(1).ok_or(Fit::TooDeep)?)
                }
                (Content::Plain, _) => return Err(Fit::Misfit("lies inside a plain value")),
                _ => return Err(Fit::Nowhere),
            }
        }
    };
    Ok(Sequence { parent: places.key_of(parent), parent_type, level, is_keyed })
}

/// Left neighbours make a tree, and a sequence is that tree in preorder. So whatever is next after an id is its child,
/// or the child of one of its ancestors, and is at most one level deeper. Any right neighbour of such a depth gives the
/// same order on every peer, unless it is in one run with the left neighbour and not after it: readers cut that run.
fn is_misordered(places: &Places, left: Option<Id>, left_depth: u32, right: Id, right_depth: u32) -> bool {
    let is_in_one_run = |(client, clock): Id| {
        client == right.0
            && right.1 <= clock
            && left_depth.checked_sub(right_depth) == Some(clock - right.1)
            && places.is_one_chain(right, clock)
    };
    right_depth > left_depth.saturating_add(1) || left.is_some_and(is_in_one_run)
}

/// For a block that has been put among a root's items.
pub fn note_usage(root: &mut RootUsage, block: &Block) {
    root.has_letters |= matches!(block.kind, STRING | EMBED | FORMAT);
    root.has_items |=
        matches!(block.kind, VALUES | BYTES | SUBDOCUMENT) || content_of(block) == Content::Container(XML_ELEMENT);
}
