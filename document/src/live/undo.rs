//! Undo and redo of this client's own edits, one step at a time.
//!
//! A step is only the ids that its edits inserted and deleted, so an edit pays almost nothing for it. What they deleted
//! stays in the document for as long as a step may want it back.

use std::rc::Rc;

use bytes::Bytes;
use yrs::{Doc, Transact};

use super::origins::OWN_UPDATE;
use super::watchers::Watchers;
use crate::editor::Lasting;
use crate::ids::{ItemKey, derived_ids, next_id};
use crate::index::{BlockIndex, Change};
use crate::revert::{Circumstances, OpenRun, Reversal, refill, revert};
use crate::touch::Touch;
use crate::update::{self, IdRanges};

/// At least this many steps are kept. The older ones go when there are twice as many.
const STEPS: usize = 500;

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
    watchers: Rc<Watchers>,
}

impl Undo {
    /// The watched document must not collect deleted content by itself.
    pub fn new(watchers: Rc<Watchers>) -> Self {
        Self { stacks: Default::default(), group: None, steps_ended: 0, open_run: None, watchers }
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

    /// What lasts is no step. But it must not stand in the way of one: so it counts as part of the latest step that wrote
    /// what it converts, or deleted what its key held, or else of the one that made its container.
    pub fn note_lasting(&mut self, Lasting { change, earlier, parent }: &Lasting) {
        let overlap = |a: &IdRanges, b: &IdRanges| a.spans().any(|span| b.overlaps(span));
        let is_before = |step: &Change| {
            change.deleted.spans().next().is_some_and(|_| step.inserted.covers(&change.deleted))
                || overlap(earlier, &step.deleted)
                || parent.is_some_and(|parent| step.inserted.contains(parent.block()))
        };
        if let Some(step) = self.stacks[Direction::Undo as usize].iter_mut().rfind(|step| is_before(&step.change)) {
            step.change.add(&change.inserted, &change.deleted);
        }
    }

    /// Runs `apply`, which applies updates that are not this client's own steps. `deletions` has what each deletes.
    pub fn merging<T>(&mut self, deletions: Vec<IdRanges>, apply: impl FnOnce() -> T) -> T {
        self.open_run = None;
        self.watchers.deleted_content.expect(deletions);
        let result = apply();
        self.watchers.deleted_content.end_merge();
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

        let mut reversal = self.reverse(doc, &change, &|index, circumstances| revert(index, &change, circumstances))?;
        if direction == Direction::Redo {
            // Others' work has come back with this client's, and undoing again must leave it.
            let mut theirs = self.watchers.deleted_content.others().overruled.clone();
            reversal.revived.apply(&mut theirs);
            reversal.change.inserted = reversal.change.inserted.without(&theirs);
        }
        self.watchers.deleted_content.others().rename(&reversal.carried);
        self.watchers.own_work.borrow_mut().ids.extend(&reversal.change.inserted);
        if reversal.update.is_some() {
            self.stacks[1 - direction as usize].push(Step { change: reversal.change, touches });
        }
        self.free_deleted_content(doc);
        reversal.update.map(Bytes::from)
    }

    /// Gives an item back its value, which went with all of `deleted`. This is no step.
    pub fn refill(&mut self, doc: &Doc, item: ItemKey, deleted: &IdRanges) -> Option<Bytes> {
        let change = Change { inserted: IdRanges::default(), deleted: deleted.clone() };
        let reversal =
            self.reverse(doc, &change, &|index, circumstances| refill(index, item, &change, circumstances))?;
        self.watchers.deleted_content.others().rename(&reversal.carried);
        reversal.revived.apply(&mut self.watchers.own_work.borrow_mut().ids);
        reversal.update.map(Bytes::from)
    }

    /// Applies a reversal of `change`, and has the steps follow what it has copied.
    fn reverse(
        &mut self,
        doc: &Doc,
        change: &Change,
        work_out: &dyn Fn(&mut BlockIndex, &Circumstances) -> Reversal,
    ) -> Option<Reversal> {
        let mut txn = doc.transact_mut_with(OWN_UPDATE);
        let wanted_later =
            &if change.deleted.is_empty() { IdRanges::default() } else { self.wanted().without(&change.deleted) };
        let open_run = self.open_run.take();
        let reversal = self.watchers.index.with(&txn, |index| {
            let circumstances = Circumstances {
                next_id: next_id(&txn),
                others: &self.watchers.deleted_content.others(),
                wanted_later,
                may_race: true,
                derived_ids: derived_ids(&txn),
                lists: Some(&self.watchers.lists.borrow()),
                open_run,
            };
            work_out(index, &circumstances)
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
        Some(reversal)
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
            self.watchers.deleted_content.keep_only(doc, &self.wanted());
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
