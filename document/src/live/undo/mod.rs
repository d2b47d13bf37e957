//! Undo and redo of this client's own edits, one step at a time.
//!
//! A step is only the ids that its edits inserted and deleted, so an edit pays almost nothing for it. What they deleted
//! stays in the document for as long as a step may want it back.

mod deleted_content;
mod index_cache;

use bytes::Bytes;
use deleted_content::DeletedContent;
use index_cache::IndexCache;
use yrs::{Doc, ReadTxn, Transact};

use crate::revert::{Change, Circumstances, OpenRun, revert};
use crate::touch::Touch;
use crate::update::{self, IdRanges};

/// At least this many steps are kept. The older ones go when there are twice as many.
const STEPS: usize = 500;
/// The origin of an undo's or a redo's transaction.
const STEPPING: &str = "step";

/// Which way to step through this client's own edits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Take the latest step back.
    Undo = 0,
    /// Make the step that was last taken back again.
    Redo = 1,
}

struct Step {
    change: Change,
    /// For checking against locks.
    touches: Vec<Touch>,
}

pub struct Undo {
    /// The steps to undo and those to redo, indexed by [`Direction`].
    stacks: [Vec<Step>; 2],
    /// The group of the latest step, while more edits may join it.
    group: Option<String>,
    /// How many steps have been taken or forgotten since deleted content was last freed.
    steps_ended: usize,
    /// What the last step left open, until anything else changes the document.
    open_run: Option<OpenRun>,
    deleted_content: DeletedContent,
    index: IndexCache,
}

impl Undo {
    /// `doc` must not collect deleted content by itself.
    pub fn new(doc: &Doc) -> Self {
        let (deleted_content, index) = (DeletedContent::watch(doc), IndexCache::watch(doc));
        Self { stacks: Default::default(), group: None, steps_ended: 0, open_run: None, deleted_content, index }
    }

    /// Makes a step of an own edit, unless it is of the same `group` as the last and so joins its step.
    pub fn record(&mut self, doc: &Doc, change: Change, touches: &[Touch], group: Option<&str>) {
        self.open_run = None;
        let [undo, redo] = &mut self.stacks;
        self.steps_ended += redo.len();
        redo.clear();
        match undo.last_mut() {
            Some(step) if group.is_some() && group == self.group.as_deref() => step.join(&change, touches),
            _ => {
                if undo.len() >= 2 * STEPS {
                    undo.drain(..STEPS);
                    self.steps_ended += STEPS;
                }
                undo.push(Step { change, touches: touches.to_vec() });
                self.group = group.map(String::from);
            }
        }
        self.free_deleted_content(doc);
    }

    /// Whether a step that can be undone inserted any of these ids.
    pub fn has_inserted(&self, ids: &IdRanges) -> bool {
        let steps = &self.stacks[Direction::Undo as usize];
        ids.spans().any(|span| steps.iter().any(|step| step.change.inserted.overlaps(span)))
    }

    /// Runs `apply`, which applies updates that are not this client's own steps. `deletions` has what each deletes.
    pub fn merging<T>(&mut self, deletions: Vec<IdRanges>, apply: impl FnOnce() -> T) -> T {
        self.open_run = None;
        self.deleted_content.expect(deletions);
        let result = apply();
        self.deleted_content.end_merge();
        result
    }

    pub fn next(&self, direction: Direction) -> Option<&[Touch]> {
        self.stacks[direction as usize].last().map(|step| &step.touches[..])
    }

    /// Takes exactly one step, since earlier ones have not been checked against locks. `None` if it has no effect.
    pub fn take_step(&mut self, doc: &Doc, direction: Direction) -> Option<Bytes> {
        let Step { change, touches } = self.stacks[direction as usize].pop()?;
        self.group = None;
        self.steps_ended += 1;

        let mut txn = doc.transact_mut_with(STEPPING);
        let next_id = (doc.client_id().get(), txn.store().get_local_state());
        let wanted_later = &if change.deleted.is_empty() { IdRanges::default() } else { self.wanted() };
        let open_run = self.open_run.take();
        let mut reversal = self.index.with(&txn, |index| {
            let others = &self.deleted_content.others();
            revert(index, &change, &Circumstances { next_id, others, wanted_later, may_race: true, open_run })
        })?;
        if let Some(update) = &reversal.update {
            update::apply(&mut txn, update).ok()?;
        }
        drop(txn);
        self.open_run = reversal.open_run;

        for Step { change, .. } in self.stacks.iter_mut().flatten() {
            reversal.revived.apply(&mut change.inserted);
            reversal.carried.apply(&mut change.inserted);
            reversal.carried.apply(&mut change.deleted);
        }
        if direction == Direction::Redo {
            // Others' work has come back with this client's, and undoing again must leave it.
            let mut theirs = self.deleted_content.others().overruled.clone();
            reversal.revived.apply(&mut theirs);
            reversal.change.inserted = reversal.change.inserted.without(&theirs);
        }
        self.deleted_content.others().rename(&reversal.carried);
        if reversal.update.is_some() {
            self.stacks[1 - direction as usize].push(Step { change: reversal.change, touches });
        }
        self.free_deleted_content(doc);
        reversal.update.map(Bytes::from)
    }

    /// All the deleted content that some step would bring back.
    fn wanted(&self) -> IdRanges {
        let mut wanted = IdRanges::default();
        for step in self.stacks.iter().flatten() {
            step.change.deleted.spans().for_each(|span| wanted.add(span));
        }
        wanted
    }

    fn free_deleted_content(&mut self, doc: &Doc) {
        if self.steps_ended >= STEPS {
            self.steps_ended = 0;
            self.deleted_content.keep_only(doc, &self.wanted());
        }
    }
}

impl Step {
    fn join(&mut self, change: &Change, touches: &[Touch]) {
        self.change.add(&change.inserted, &change.deleted);
        // A drag touches the same few places again and again.
        let known = self.touches.len();
        for touch in touches {
            if !self.touches[..known].iter().rev().take(256).any(|seen| seen == touch) {
                self.touches.push(touch.clone());
            }
        }
    }
}
