//! Undo and redo of this client's own edits, one step at a time.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use yrs::branch::{Branch, BranchPtr};
use yrs::undo::{Options, StackItem, UndoManager};
use yrs::{Doc, MapRef};

use super::changes::OWN;
use crate::touch::Touch;

/// At least this many steps are kept. The older ones go when there are twice as many.
const STEPS: usize = 500;
const OBSERVER: &str = "undo";

/// Which way to step through this client's own edits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Take the latest step back.
    Undo = 0,
    /// Make the step that was last taken back again.
    Redo = 1,
}

/// The steps to undo and those to redo, indexed by [`Direction`].
type Stacks = [Vec<StackItem<()>>; 2];

pub struct Undo {
    manager: UndoManager<()>,
    roots: Vec<MapRef>,
    /// What each step of the two stacks touches, for checking against locks.
    touches: [Vec<Vec<Touch>>; 2],
    group: Option<String>,
}

impl Undo {
    pub fn new(doc: &Doc, data: &MapRef) -> Self {
        let roots = vec![data.clone()];
        Self { manager: manager(doc, &roots, Stacks::default()), roots, touches: Default::default(), group: None }
    }

    /// Makes edits of another root undoable too.
    pub fn track_root(&mut self, doc: &Doc, root: &impl AsRef<Branch>) {
        self.roots.push(MapRef::from(BranchPtr::from(root.as_ref())));
        self.manager.expand_scope(doc, root);
    }

    /// Starts a step, unless the next edit is of the same `group` as the last and so joins its step.
    pub fn begin_step(&mut self, doc: &Doc, group: Option<&str>) {
        if group.is_some() && group == self.group.as_deref() {
            return;
        }
        self.group = group.map(String::from);
        self.manager.reset();
        if self.touches[0].len() >= 2 * STEPS {
            let mut stacks = self.stacks();
            stacks[0].drain(..STEPS);
            self.touches[0].drain(..STEPS);
            self.manager = manager(doc, &self.roots, stacks);
        }
    }

    pub fn end_step(&mut self, touches: &[Touch]) {
        self.touches[0].resize_with(self.manager.undo_stack().len(), Vec::new);
        self.touches[1].truncate(self.manager.redo_stack().len());
        if let Some(step) = self.touches[0].last_mut() {
            // A drag touches the same few places again and again.
            let known = step.len();
            for touch in touches {
                if !step[..known].iter().rev().take(256).any(|seen| seen == touch) {
                    step.push(touch.clone());
                }
            }
        }
    }

    pub fn next(&self, direction: Direction) -> Option<&[Touch]> {
        self.touches[direction as usize].last().map(Vec::as_slice)
    }

    /// Left to itself, yrs goes on to earlier steps when one has no effect, and those have not been checked against
    /// locks. So it is given this step alone, with all others on the opposite stack, where it only consults them.
    pub fn take_step(&mut self, doc: &Doc, direction: Direction) -> Option<Bytes> {
        let (from, to) = (direction as usize, 1 - direction as usize);
        let mut stacks = self.stacks();
        let (step, touches) = stacks[from].pop().zip(self.touches[from].pop())?;
        let mut alone = Stacks::default();
        (alone[from], alone[to]) = (vec![step], stacks.concat());
        let others = alone[to].len();
        self.manager = manager(doc, &self.roots, alone);

        let update = Rc::new(RefCell::new(None));
        let sink = update.clone();
        let _ = doc.observe_update_v1(OBSERVER, move |_, event| {
            *sink.borrow_mut() = Some(Bytes::copy_from_slice(&event.update))
        });
        match direction {
            Direction::Undo => self.manager.undo_blocking(),
            Direction::Redo => self.manager.redo_blocking(),
        };
        let _ = doc.unobserve_update_v1(OBSERVER);

        if let Some(opposite) = self.stacks()[to].get(others) {
            stacks[to].push(opposite.clone());
            self.touches[to].push(touches);
        }
        (self.manager, self.group) = (manager(doc, &self.roots, stacks), None);
        update.take()
    }

    fn stacks(&self) -> Stacks {
        [self.manager.undo_stack().to_vec(), self.manager.redo_stack().to_vec()]
    }
}

/// Time plays no part: an edit joins the step before it unless the manager has been reset.
fn manager(doc: &Doc, roots: &[MapRef], [init_undo_stack, init_redo_stack]: Stacks) -> UndoManager<()> {
    let mut manager = UndoManager::with_options(Options {
        capture_timeout_millis: u64::MAX,
        tracked_origins: [OWN.into()].into(),
        capture_transaction: None,
        timestamp: Arc::new(|| 1),
        init_undo_stack,
        init_redo_stack,
    });
    roots.iter().for_each(|root| manager.expand_scope(doc, root));
    manager
}
