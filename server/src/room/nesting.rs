//! How deep each block lies. Maps can be nested without end by many small updates, each harmless alone, and whoever
//! then deletes or reads them recurses that deep.

use std::collections::{BTreeMap, BTreeSet};

use coroom_protocol::update::{Block, Id, Place, scan_blocks};
use coroom_protocol::{Code, Error, Limits};

#[derive(Default)]
pub struct Nesting {
    /// By first id: the clock after the run, and how many containers it is inside.
    runs: BTreeMap<Id, (u32, u32)>,
    /// Blocks that came before the block that they rest on, by that block's id.
    unplaced: BTreeMap<Id, Vec<Block>>,
}

/// What an update would add, kept apart until it is known to be within the limit.
#[derive(Default)]
struct Trial {
    added: Nesting,
    woken: BTreeSet<Id>,
    deepest: u32,
}

impl Nesting {
    pub fn of<'a>(updates: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut nesting = Self::default();
        for update in updates {
            nesting.keep(nesting.try_out(update));
        }
        nesting
    }

    pub fn admit(&mut self, update: &[u8], limit: u32) -> Result<(), Error> {
        let trial = self.try_out(update);
        // The characters of a text at the deepest level are one further in.
        if trial.deepest > limit + 1 {
            return Err(
                Code::TooLarge.because(format!("the edit nests the document deeper than the limit of {limit} levels"))
            );
        }
        self.keep(trial);
        Ok(())
    }

    fn try_out(&self, update: &[u8]) -> Trial {
        let mut trial = Trial::default();
        let mut ready = Vec::new();
        // The update has been scanned before, so this cannot fail.
        let _ = scan_blocks(update, Limits::MAX_NESTING, &mut |block| {
            ready.push(block);
            while let Some(block) = ready.pop() {
                self.place(block, &mut trial, &mut ready);
            }
        });
        trial
    }

    fn place(&self, block: Block, trial: &mut Trial, ready: &mut Vec<Block>) {
        let depth = match block.place {
            Place::Top => 0,
            Place::Inside(id) | Place::Beside(id) => match trial.added.depth(id).or_else(|| self.depth(id)) {
                Some(depth) => depth + u32::from(matches!(block.place, Place::Inside(_))),
                None => return trial.added.unplaced.entry(id).or_default().push(block),
            },
        };
        trial.deepest = trial.deepest.max(depth);
        trial.added.insert(block.id, block.end, depth);
        let span = block.id..(block.id.0, block.end);
        ready.extend(trial.added.unplaced.extract_if(span.clone(), |_, _| true).flat_map(|(_, blocks)| blocks));
        ready.extend(
            self.unplaced.range(span).filter(|&(&id, _)| trial.woken.insert(id)).flat_map(|(_, blocks)| blocks),
        );
    }

    fn keep(&mut self, trial: Trial) {
        for id in trial.woken {
            self.unplaced.remove(&id);
        }
        for (id, blocks) in trial.added.unplaced {
            self.unplaced.entry(id).or_default().extend(blocks);
        }
        for (id, (end, depth)) in trial.added.runs {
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
