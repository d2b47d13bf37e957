//! Reading lists: their items, and where they are in `doc`.

use coroom_protocol::{Error, Limits};
use yrs::{Out, ReadTxn};

use super::{ItemNumber, ListNumber, Lists};
use crate::address::{Address, Step, item_value};
use crate::edit::{Action, Edit, check_levels};
use crate::ids::{ItemKey, ValueId};
use crate::layout::{DATA_ROOT, ITEM_VALUE, ITEMS_ROOT};
use crate::value::{Item, Value};

/// An item's value lies this many levels down in its root.
const ITEM_DEPTH: u32 = 2;
const DEEPEST: usize = Limits::MAX_NESTING as usize;

impl Lists {
    /// Indexes a whole document.
    pub fn of<T: ReadTxn>(txn: &T) -> Self {
        let mut lists = Self::default();
        let read = |root| txn.get_map(root).map_or(Value::Null, |root| Value::read(txn, &Out::YMap(root), 0));
        if let Value::Map { entries, .. } = read(ITEMS_ROOT) {
            for (name, shell) in &entries {
                if let Some((key, value)) = ItemKey::from_name(name).zip(shell.get(ITEM_VALUE)) {
                    lists.discover(value, &mut vec![Step::Item(key)]);
                }
            }
        }
        lists.discover(&read(DATA_ROOT), &mut Vec::new());
        if !lists.is_empty() {
            lists.add_update(&txn.encode_diff_v1(&Default::default()));
            lists.settle(txn);
        }
        lists
    }

    /// Reads a value that lies `depth` levels down in `doc`, with the items of its lists.
    pub fn read<T: ReadTxn>(&mut self, txn: &T, out: &Out, depth: usize) -> Value {
        let mut value = Value::read(txn, out, 0);
        self.fill(txn, &mut value, depth);
        value
    }

    /// A list's items, in order.
    pub fn keys(&self, list: ValueId) -> Vec<ItemKey> {
        self.list(list)
            .map_or_else(Vec::new, |list| self.shown_in(list))
            .iter()
            .map(|&item| self.items[item].key)
            .collect()
    }

    fn shown_in(&self, list: ListNumber) -> Vec<ItemNumber> {
        self.chains.of(list).into_iter().filter_map(|link| self.shown_at(link)).collect()
    }

    /// Adds their items to the lists in a value. Moves can nest lists without limit, so one that lies too deep stays empty.
    pub(super) fn fill<T: ReadTxn>(&mut self, txn: &T, value: &mut Value, depth: usize) {
        let Value::List { id, items } = value else {
            return value.each_child(&mut |child| self.fill(txn, child, depth + 1));
        };
        let Some(list) = id.and_then(|id| self.list(id)) else { return };
        self.lists[list].read_in = self.round;
        self.has_cut |= depth > DEEPEST;
        if depth <= DEEPEST {
            *items = self.shown_in(list).into_iter().map(|item| self.read_item(txn, item, depth + 1)).collect();
        }
    }

    pub(super) fn read_item<T: ReadTxn>(&mut self, txn: &T, item: ItemNumber, depth: usize) -> Item {
        let state = &mut self.items[item];
        state.read_in = self.round;
        let key = state.key;
        let stored = || item_value(txn, key).map(|value| Value::read(txn, &value, ITEM_DEPTH));
        let mut value = state.new_value.take().or_else(stored).unwrap_or(Value::Null);
        self.fill(txn, &mut value, depth);
        Item { key, value: Some(value) }
    }

    /// The path to an item, if the application can see it.
    pub fn path_to<T: ReadTxn>(&mut self, txn: &T, key: ItemKey) -> Option<Vec<Step>> {
        let item = self.known_item(key).filter(|&item| self.items[item].has_value)?;
        let mut path = self.address_of(txn, self.chains.links[self.place(item)?].list)?.path;
        path.push(Step::Item(key));
        Some(path)
    }

    /// Where a list is, if the application can see its items.
    pub(super) fn address_of<T: ReadTxn>(&mut self, txn: &T, start: ListNumber) -> Option<Address> {
        let (mut path, mut next) = (Vec::new(), Some(start));
        while let Some(number) = next {
            let list = &mut self.lists[number];
            if list.address.path.iter().any(|step| matches!(step, Step::Index(_))) {
                list.address.follow(txn);
            }
            path.extend(list.address.path.iter().rev().cloned());
            if list.is_deleted || path.len() > DEEPEST {
                return None;
            }
            next = match list.owner {
                Some(owner) => Some(self.chains.links[self.place(owner)?].list),
                None => None,
            };
        }
        path.reverse();
        Some(Address { root: None, path, id: self.lists[start].address.id })
    }

    /// Whether the lists in an item that lies `depth` levels down reach deeper than is read.
    pub(super) fn reaches_too_deep(&self, item: ItemNumber, depth: usize) -> bool {
        self.items[item].lists.iter().filter(|&&list| !self.lists[list].is_deleted).any(|&list| {
            let depth = depth + self.lists[list].address.path.len() - 1;
            depth > DEEPEST || self.shown_in(list).into_iter().any(|inner| self.reaches_too_deep(inner, depth + 1))
        })
    }

    /// Checks that no item which an edit moves would lie deeper than the limit.
    pub fn check_moves<T: ReadTxn>(&mut self, txn: &T, edit: &mut Edit, limit: u32) -> Result<(), Error> {
        let (depth, mut moves) = (edit.address.path.len() + 1, Vec::new());
        if let Action::Place { items, .. } = &edit.action {
            moves_among(items, depth, &mut moves);
        }
        edit.action.each_value(&mut |value| moves_in(value, depth, &mut moves));
        for (key, depth) in moves {
            if self.path_to(txn, key).is_some_and(|path| path.len() < depth)
                && let Some(value) = item_value(txn, key)
            {
                check_levels(depth as u32 - 1 + self.read(txn, &value, 0).depth(), limit)?;
            }
        }
        Ok(())
    }
}

/// Adds each item that moves into a new value, with how many levels down it comes to lie.
fn moves_in(value: &mut Value, depth: usize, moves: &mut Vec<(ItemKey, usize)>) {
    if let Value::List { items, .. } = value {
        moves_among(items, depth + 1, moves);
    }
    value.each_child(&mut |child| moves_in(child, depth + 1, moves));
}

fn moves_among(items: &[Item], depth: usize, moves: &mut Vec<(ItemKey, usize)>) {
    moves.extend(items.iter().filter(|item| item.value.is_none()).map(|item| (item.key, depth)));
}
