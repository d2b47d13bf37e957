//! Rows that are found by an id, and that refer to each other by number.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use crate::update::block::{Id, Span};

/// A row keeps its number for good. All tables share one kind of map, which keeps the wasm small.
pub struct Table<Row> {
    numbers: BTreeMap<Id, usize>,
    rows: Vec<Row>,
}

impl<Row> Default for Table<Row> {
    fn default() -> Self {
        Self { numbers: BTreeMap::new(), rows: Vec::new() }
    }
}

impl<Row> Table<Row> {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn add(&mut self, id: Id, row: Row) -> usize {
        self.numbers.insert(id, self.rows.len());
        self.rows.push(row);
        self.rows.len() - 1
    }

    pub fn number(&self, id: Id) -> Option<usize> {
        self.numbers.get(&id).copied()
    }

    /// The row with the highest id up to this one.
    pub fn at_or_before(&self, id: Id) -> Option<usize> {
        self.numbers.range(..=id).next_back().map(|(_, &number)| number)
    }

    pub fn within(&self, span: Span) -> impl Iterator<Item = usize> {
        self.numbers.range(span.first()..=span.last()).map(|(_, &number)| number)
    }
}

impl<Row> Index<usize> for Table<Row> {
    type Output = Row;

    fn index(&self, number: usize) -> &Row {
        &self.rows[number]
    }
}

impl<Row> IndexMut<usize> for Table<Row> {
    fn index_mut(&mut self, number: usize) -> &mut Row {
        &mut self.rows[number]
    }
}
