//! Carrying out edits on the Yjs types.

mod derived;

use yrs::{Any, Array, Map, MapRef, Out, Text, TransactionMut, WriteTxn};

use crate::address::{Address, Step, child, deciding_steps, item_shell};
use crate::counter;
use crate::edit::{Action, Edit};
use crate::ids::{ItemKey, ValueId, next_id};
use crate::index::{Change, IndexCache};
use crate::layout::{COUNTER_ELEMENT, DATA_ROOT, ITEM_VALUE, is_element};
use crate::list::Lists;
use crate::update::IdRanges;
use crate::value::{Value, insert_letters};

/// One change, in one transaction.
pub struct Editor<'a, 'doc> {
    pub txn: &'a mut TransactionMut<'doc>,
    pub lists: &'a mut Lists,
    index: &'a IndexCache,
    /// The first of its own clocks that this change takes.
    first_clock: u32,
    lasting: Vec<Lasting>,
}

/// A part of a change that undo leaves, since others may be writing in it: a conversion, or an empty default.
#[derive(Default)]
pub struct Lasting {
    pub change: Change,
    /// What its key has held before.
    pub earlier: IdRanges,
    /// The container that it lies in.
    pub parent: Option<ValueId>,
}

impl<'a, 'doc> Editor<'a, 'doc> {
    pub fn new(txn: &'a mut TransactionMut<'doc>, lists: &'a mut Lists, index: &'a IndexCache) -> Self {
        txn.get_or_insert_map(DATA_ROOT);
        Self { first_clock: next_id(txn).1, txn, lists, index, lasting: Vec::new() }
    }

    /// Carries an edit out, and notes the identities of the values that it made. When its place is gone or too short
    /// it gives `false` instead: yrs would panic, or append without a word.
    pub fn apply(&mut self, edit: &mut Edit) -> bool {
        self.follow_renaming(edit);
        let Edit { address, action } = edit;
        let target = self.open(address);
        if matches!(action, Action::Take { .. } | Action::Place { .. }) {
            self.lists.pin_displaced(self.txn);
        }
        let fits = |index: u32, delete: u32, length: u32| index.checked_add(delete).is_some_and(|end| end <= length);
        match (action, target) {
            (Action::Set { key, value }, Some(Out::YMap(map))) => self.put(&map, address, key, value),
            (Action::Ensure { key, value }, Some(Out::YMap(map))) => self.ensure(&map, address, key, value),
            (Action::Delete { key }, Some(Out::YMap(map))) => drop(map.remove(self.txn, key)),
            (&mut Action::Splice { index, delete, ref mut insert }, Some(Out::YArray(array)))
                if fits(index, delete, array.len(self.txn)) =>
            {
                if delete > 0 {
                    array.remove_range(self.txn, index, delete);
                }
                Value::insert_all(insert, self.txn, &array, index);
                for (index, value) in (index..).zip(insert) {
                    self.write_items_in(value, address, || Step::Index(index));
                }
            }
            (&mut Action::Type { index, delete, ref insert }, Some(Out::YText(text)))
                if fits(index, delete, text.len(self.txn)) =>
            {
                if delete > 0 {
                    text.remove_range(self.txn, index, delete);
                }
                insert_letters(self.txn, &text, index, insert);
            }
            (Action::Take { items }, _) => self.lists.take(items),
            (Action::Place { after, items }, list) => {
                let is_placed = list
                    .as_ref()
                    .and_then(ValueId::of)
                    .is_some_and(|list| self.lists.put(self.txn, list, *after, items));
                if !is_placed {
                    self.lists.keep(items);
                }
                return is_placed;
            }
            (Action::SetItem { item, value }, _) => return self.lists.set(self.txn, *item, value),
            (Action::Count { from, to }, Some(ref found @ Out::YXmlElement(ref element)))
                if is_element(found, COUNTER_ELEMENT) =>
            {
                let (now, from) = (counter::read(self.txn, element.as_ref()), from.take());
                *to = from.filter(|&from| from != now).map_or(*to, |from| now + (*to - from)) + 0.0;
                return counter::set(self.txn, element.as_ref(), *to);
            }
            _ => return false,
        }
        true
    }

    /// Ends the change, and gives the parts of it that undo leaves.
    pub fn finish(mut self) -> Vec<Lasting> {
        self.lists.finish(self.txn);
        let unmarked =
            (!self.lists.is_empty() && Lists::is_unmarked(self.txn)).then(|| Change::everything_in(self.txn));
        if let Some(before) = unmarked {
            Lists::mark_layout(self.txn);
            self.lasting.push(Lasting { change: Change::of(self.txn, &before), ..Lasting::default() });
        }
        self.lasting
    }

    fn put(&mut self, map: &MapRef, address: &Address, key: &str, value: &mut Value) {
        value.put(self.txn, map, key);
        self.write_items_in(value, address, || Step::Key(key.into()));
    }

    fn write_items_in(&mut self, value: &mut Value, parent: &Address, step: impl FnOnce() -> Step) {
        if value.has_list() {
            self.lists.write_items_in(self.txn, value, &mut [&parent.path[..], &[step()]].concat());
        }
    }

    /// The items of a default get keys that every peer agrees on, and not those by which later edits name them.
    fn follow_renaming(&self, Edit { address, action }: &mut Edit) {
        let renamed = &self.lists.renamed;
        let rename =
            |key: &mut ItemKey| *key = renamed.iter().find(|(old, _)| old == key).map_or(*key, |&(_, new)| new);
        for step in &mut address.path {
            if let Step::Item(key) = step {
                rename(key);
            }
        }
        match action {
            Action::Take { items } => items.iter_mut().for_each(rename),
            Action::Place { after, items } => {
                after.iter_mut().chain(items.iter_mut().map(|item| &mut item.key)).for_each(rename);
            }
            Action::SetItem { item, .. } => rename(item),
            _ => {}
        }
    }

    /// The shared type to edit.
    fn open(&mut self, address: &mut Address) -> Option<Out> {
        if let Some(name) = &address.root {
            return Some(Out::YText(self.txn.get_or_insert_text(name.as_str())));
        }
        let found = address.follow(self.txn)?;
        if !matches!(found, Out::Any(Any::Map(_) | Any::Array(_))) {
            return Some(found);
        }
        // A Yjs client may store a plain object or array as one value. The outermost one becomes shared types first.
        let mut parent = Address::default().find(self.txn)?;
        for step in deciding_steps(&address.path) {
            let next = child(self.txn, &parent, step)?;
            if let Out::Any(plain) = &next {
                let (parent, step) = match step {
                    &Step::Item(key) => (Out::YMap(item_shell(self.txn, key)?), Step::Key(ITEM_VALUE.into())),
                    _ => (parent, step.clone()),
                };
                self.convert(&parent, address, &step, &mut Value::from_any(plain));
                break;
            }
            parent = next;
        }
        address.find(self.txn)
    }
}
