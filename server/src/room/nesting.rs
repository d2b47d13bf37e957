//! How deep each block lies. Maps can be nested without end by many small updates, each harmless alone, and whoever
//! then deletes or reads them recurses that deep.

use std::collections::{BTreeMap, BTreeSet};

use coroom_document::update::{Id, MAX_PIECES, Place, PlacedBlock, scan_blocks};
use coroom_protocol::{Code, Error};

/// Bounds the memory of one room's record at about 150 MB. A container that holds something takes two.
const MAX_ENTRIES: usize = 2 * MAX_PIECES;

#[derive(Default)]
pub struct Nesting {
    /// By first id: the clock after the run, and how many containers it is inside.
    runs: BTreeMap<Id, (u32, u32)>,
    /// Blocks that came before the block that they rest on, by that block's id and then their own.
    unplaced: BTreeMap<(Id, Id), PlacedBlock>,
}

/// What an update would add, kept apart until it is known to be within the limits.
#[derive(Default)]
struct Addition {
    added: Nesting,
    now_placed: BTreeSet<(Id, Id)>,
    deepest: u32,
}

pub fn too_many_pieces() -> Error {
    Code::TooLarge.because("the room has over a million objects, arrays, texts and writers: use several rooms")
}

impl Nesting {
    pub fn of<'a>(updates: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut nesting = Self::default();
        for update in updates {
            nesting.keep(nesting.plan_addition(update, usize::MAX));
        }
        nesting
    }

    pub fn admit(&mut self, update: &[u8], limit: u32) -> Result<(), Error> {
        let room = MAX_ENTRIES.saturating_sub(self.entries());
        let addition = self.plan_addition(update, room);
        if addition.added.entries() > room {
            return Err(too_many_pieces());
        }
        // The characters of a text at the deepest level are one further in.
        if addition.deepest > limit + 1 {
            return Err(
                Code::TooLarge.because(format!("the edit nests the document deeper than the limit of {limit} levels"))
            );
        }
        self.keep(addition);
        Ok(())
    }

    fn entries(&self) -> usize {
        self.runs.len() + self.unplaced.len()
    }

    /// Gives up once it has added more than `room` entries.
    fn plan_addition(&self, update: &[u8], room: usize) -> Addition {
        let mut addition = Addition::default();
        let mut ready = Vec::new();
        // The update has been scanned before, so this cannot fail.
        let _ = scan_blocks(update, &mut |block| {
            ready.extend(Some(block).filter(|_| addition.added.entries() <= room));
            while let Some(block) = ready.pop() {
                self.place(block, &mut addition, &mut ready);
            }
        });
        addition
    }

    fn place(&self, block: PlacedBlock, addition: &mut Addition, ready: &mut Vec<PlacedBlock>) {
        let depth = match block.place {
            Place::Top => 0,
            Place::Inside(id) | Place::Beside(id) => match addition.added.depth(id).or_else(|| self.depth(id)) {
                Some(depth) => depth + u32::from(matches!(block.place, Place::Inside(_))),
                None => return addition.added.set_aside((id, block.id), block),
            },
        };
        addition.deepest = addition.deepest.max(depth);
        addition.added.insert(block.id, block.end, depth);
        let span = (block.id, (0, 0))..((block.id.0, block.end), (0, 0));
        ready.extend(addition.added.unplaced.extract_if(span.clone(), |_, _| true).map(|(_, block)| block));
        ready.extend(
            self.unplaced.range(span).filter(|&(&key, _)| addition.now_placed.insert(key)).map(|(_, block)| block),
        );
    }

    /// A block may come again with more letters at its end.
    fn set_aside(&mut self, key: (Id, Id), block: PlacedBlock) {
        let kept = self.unplaced.entry(key).or_insert(block);
        kept.end = kept.end.max(block.end);
    }

    fn keep(&mut self, addition: Addition) {
        for key in addition.now_placed {
            self.unplaced.remove(&key);
        }
        for (key, block) in addition.added.unplaced {
            self.set_aside(key, block);
        }
        for (id, (end, depth)) in addition.added.runs {
            self.insert(id, end, depth);
        }
    }

    fn depth(&self, id: Id) -> Option<u32> {
        let (start, &(end, depth)) = self.runs.range(..=id).next_back()?;
        (start.0 == id.0 && id.1 < end).then_some(depth)
    }

    /// Ids that are known already keep their depth, as they keep their place in a document.
    fn insert(&mut self, (client, mut start): Id, end: u32, depth: u32) {
        while start < end {
            let next = self.runs.range((client, start + 1)..(client, end)).next().map_or(end, |(id, _)| id.1);
            match self.runs.range_mut((client, 0)..=(client, start)).next_back() {
                Some((_, run)) if run.0 > start => start = run.0,
                Some((_, run)) if *run == (start, depth) => (run.0, start) = (next, next),
                _ => {
                    self.runs.insert((client, start), (next, depth));
                    start = next;
                }
            }
        }
    }
}
