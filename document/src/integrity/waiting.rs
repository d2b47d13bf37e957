//! Blocks that came before something that they rest on.

use std::collections::BTreeSet;

use crate::update::block::{Id, Span};
use crate::update::scan::Section;

/// Numbered things, each waiting for one id.
#[derive(Default)]
pub struct Waiters(BTreeSet<(Id, usize)>);

impl Waiters {
    pub fn add(&mut self, missing: Id, number: usize) {
        self.0.insert((missing, number));
    }

    pub fn remove(&mut self, waiter: (Id, usize)) {
        self.0.remove(&waiter);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those that wait for one of these ids.
    pub fn on(&self, span: Span) -> impl Iterator<Item = (Id, usize)> {
        self.0.range((span.first(), 0)..((span.client, span.end), 0)).copied()
    }
}

/// Each section waits whole, for the id that its first block lacks. No two have an id in common.
#[derive(Default)]
pub struct Waiting {
    waiters: Waiters,
    /// One that has stopped waiting is left empty.
    sections: Vec<(Id, Vec<u8>)>,
    bytes: usize,
}

impl Waiting {
    pub fn waiters(&self) -> &Waiters {
        &self.waiters
    }

    pub fn section(&self, number: usize) -> Section<'_> {
        let (next, bytes) = &self.sections[number];
        Section { next: *next, bytes }
    }

    pub fn sections(&self) -> impl Iterator<Item = Section<'_>> {
        (0..self.sections.len()).map(|number| self.section(number)).filter(|section| !section.bytes.is_empty())
    }

    pub fn add(&mut self, missing: Id, first: Id, bytes: Vec<u8>) {
        self.waiters.add(missing, self.sections.len());
        self.bytes += bytes.len();
        self.sections.push((first, bytes));
    }

    pub fn remove(&mut self, waiter: (Id, usize)) {
        self.waiters.remove(waiter);
        self.bytes -= std::mem::take(&mut self.sections[waiter.1].1).len();
        if self.waiters.is_empty() {
            *self = Self::default();
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// How many sections have waited since none did.
    pub fn count(&self) -> usize {
        self.sections.len()
    }
}
