//! Editing lists. A change takes items and places them in any order, and [`Lists::finish`] then deletes what is left over.

use coroom_protocol::digest;
use yrs::{Map, ReadTxn, TransactionMut, WriteTxn};

use super::slot::{Rank, Slot};
use super::{ItemNumber, LinkNumber, ListNumber, Lists};
use crate::address::{Step, deciding_steps, item_shell};
use crate::ids::{ItemKey, ValueId, next_id};
use crate::layout::{ITEM_VALUE, ITEMS_ROOT};
use crate::update::block::{BYTES, Block, Parent, Span};
use crate::update::writer::write_update;
use crate::update::{self, IdRanges};
use crate::value::{Item, Value};

/// The entry of [`ITEMS_ROOT`] that gives the version of this layout. It also keeps that root from ever being empty,
/// which a relay of release 0.1.0 would take for a text.
const LAYOUT: (&str, i32) = ("layout", 1);

impl Lists {
    /// Writes the items of the lists in a value that has just been written at `path`.
    pub fn write_items_in(&mut self, txn: &mut TransactionMut, value: &mut Value, path: &mut Vec<Step>) {
        let mut descend = |step, child: &mut Value| {
            path.push(step);
            self.write_items_in(txn, child, path);
            path.pop();
        };
        match value {
            Value::Map { entries, .. } => {
                for (key, child) in entries.iter_mut().filter(|(_, child)| child.has_list()) {
                    descend(Step::Key(key.clone()), child);
                }
            }
            Value::Array { items, .. } => {
                for (index, child) in (0..).zip(items).filter(|(_, child)| child.has_list()) {
                    descend(Step::Index(index), child);
                }
            }
            &mut Value::List { id: Some(id), ref mut items } => {
                let list = self.add_list(id, deciding_steps(path));
                self.write_items(txn, list, None, items);
            }
            _ => {}
        }
    }

    /// Takes in the lists of a value that an update has written at `path`, with all their items.
    pub fn adopt<T: ReadTxn>(&mut self, txn: &T, value: &Value, path: &mut Vec<Step>, update: &[u8]) {
        if self.discover(value, path) {
            let known = self.unsettled.len();
            self.add_update(update);
            for at in known..self.unsettled.len() {
                self.refresh(txn, self.unsettled[at]);
            }
        }
    }

    pub fn take(&mut self, keys: &[ItemKey]) {
        for &key in keys {
            self.taken.extend(self.known_item(key));
        }
    }

    /// Leaves the items of a move whose list has gone where they were.
    pub fn keep(&mut self, items: &[Item]) {
        for item in items.iter().filter(|item| item.value.is_none()) {
            let item = self.item(item.key);
            self.items[item].placed_by = Some(self.change);
        }
    }

    /// Gives whether there is such a list. If the item to follow is no longer there, they go to the end.
    pub fn put(&mut self, txn: &mut TransactionMut, list: ValueId, after: Option<ItemKey>, items: &mut [Item]) -> bool {
        let Some(list) = self.list(list) else { return false };
        let left = after.and_then(|key| {
            let slots = self.known_item(key).map_or(&[][..], |item| &self.items[item].slots);
            let in_list = slots.iter().copied().find(|&link| self.chains.links[link].list == list);
            in_list.or_else(|| self.chains.of(list).pop())
        });
        self.write_items(txn, list, left, items);
        true
    }

    /// Gives whether there is such an item.
    pub fn set(&mut self, txn: &mut TransactionMut, key: ItemKey, value: &mut Value) -> bool {
        let Some(shell) = item_shell(txn, key) else { return false };
        value.put(txn, &shell, ITEM_VALUE);
        self.write_items_in(txn, value, &mut vec![Step::Item(key)]);
        true
    }

    fn write_items(
        &mut self,
        txn: &mut TransactionMut,
        list: ListNumber,
        left: Option<LinkNumber>,
        items: &mut [Item],
    ) {
        let (mut contents, mut replaced) = (Vec::new(), IdRanges::default());
        for Item { key, value } in items {
            if let Some(value) = value {
                *key = self.write_shell(txn, *key, value);
            }
            let item = self.item(*key);
            self.refresh(txn, item);
            if !self.items[item].has_value {
                continue;
            }
            self.items[item].placed_by = Some(self.change);
            let mut moves = 0;
            for link in self.items[item].slots.iter().map(|&link| &self.chains.links[link]) {
                moves = moves.max(link.slot.map_or(0, |slot| slot.rank.moves.saturating_add(1)));
                if link.list == list || moves == u32::MAX {
                    replaced.add(link.span);
                }
            }
            contents.push(Slot { item: *key, rank: Rank { moves, tiebreak: next_id(txn).0 as u16 } }.encode());
        }

        let (mut id, mut neighbours) = (next_id(txn), self.chains.neighbours_after(list, left));
        let parent = self.lists[list].address.id.map(|list| Parent::Container(list.block()));
        let mut blocks = Vec::new();
        for content in &contents {
            blocks.push(Block { span: Span::new(id, 1), neighbours, parent, key: None, kind: BYTES, content });
            neighbours.left = Some(id);
            id.1 += 1;
        }
        self.write_blocks(txn, blocks, &replaced);
    }

    /// Gives the key that the new item has got.
    fn write_shell(&mut self, txn: &mut TransactionMut, wanted: ItemKey, value: &mut Value) -> ItemKey {
        let mut key = wanted;
        if !self.trusts_keys || wanted == ItemKey::default() || self.known_item(wanted).is_some() {
            let (client, clock) = next_id(txn);
            key = ItemKey::new(digest(&[client.to_le_bytes(), u64::from(clock).to_le_bytes()].concat()));
            if !self.trusts_keys && wanted != ItemKey::default() {
                self.renamed.push((wanted, key));
            }
        }
        let root = txn.get_or_insert_map(ITEMS_ROOT);
        Value::map(Vec::new()).put(txn, &root, &key.name());
        self.set(txn, key, value);
        key
    }

    fn write_blocks(&mut self, txn: &mut TransactionMut, blocks: Vec<Block>, deleted: &IdRanges) {
        if update::apply(txn, &write_update(&blocks, &deleted.spans().collect::<Vec<_>>())).is_ok() {
            self.add_blocks(blocks);
            self.note_deletions(deleted);
        }
    }

    /// Deletes the slots that were passed over, so that no later move revives one of them. An item would then jump.
    pub fn pin_displaced(&mut self, txn: &mut TransactionMut) {
        let mut passed_over = IdRanges::default();
        for &item in self.displaced.iter().filter(|&&item| self.place(item).is_some()) {
            for &link in &self.items[item].slots[..self.items[item].passed_over] {
                passed_over.add(self.chains.links[link].span);
            }
        }
        if !passed_over.is_empty() {
            self.write_blocks(txn, Vec::new(), &passed_over);
        }
    }

    /// Ends a change. It deletes the items that were taken and not placed, and empties those whose list has gone.
    pub fn finish(&mut self, txn: &mut TransactionMut) {
        if self.is_empty() {
            return;
        }
        let mut slots = IdRanges::default();
        for item in std::mem::take(&mut self.taken) {
            if self.items[item].placed_by != Some(self.change) {
                txn.get_or_insert_map(ITEMS_ROOT).remove(txn, &self.items[item].key.name());
                self.gather_slots(item, &mut slots);
            }
        }
        // Emptying an item deletes the lists in it, whose items are emptied in turn.
        while let Some(lists) = self.newly_deleted(txn) {
            self.pin_displaced(txn);
            for link in lists.into_iter().flat_map(|list| self.chains.of(list)).collect::<Vec<_>>() {
                let Some(item) = self.item_at(link) else { continue };
                if let Some(shell) = item_shell(txn, self.items[item].key) {
                    shell.remove(txn, ITEM_VALUE);
                }
                self.gather_slots(item, &mut slots);
            }
        }
        if !slots.is_empty() {
            self.write_blocks(txn, Vec::new(), &slots);
        }
        self.change += 1;
    }

    fn gather_slots(&self, item: ItemNumber, slots: &mut IdRanges) {
        for &link in &self.items[item].slots {
            slots.add(self.chains.links[link].span);
        }
    }

    /// The lists that a transaction has deleted since this was last asked, if any.
    fn newly_deleted(&mut self, txn: &TransactionMut) -> Option<Vec<ListNumber>> {
        let deleted = IdRanges::from_yrs(txn.delete_set());
        let mut lists: Vec<ListNumber> = deleted.spans().flat_map(|span| self.lists.within(span)).collect();
        lists.retain(|&list| !std::mem::replace(&mut self.lists[list].is_deleted, true));
        Some(lists).filter(|lists| !lists.is_empty())
    }

    /// Takes in what a transaction has deleted, and finds every item its place.
    pub fn catch_up(&mut self, txn: &TransactionMut) {
        if !self.is_empty() {
            self.note_deletions(&IdRanges::from_yrs(txn.delete_set()));
        }
        self.settle(txn);
    }

    /// Whether there are items, and nobody has written the layout's version.
    pub fn is_unmarked<T: ReadTxn>(txn: &T) -> bool {
        txn.get_map(ITEMS_ROOT).is_some_and(|root| !root.contains_key(txn, LAYOUT.0) && root.keys(txn).next().is_some())
    }

    pub fn mark_layout(txn: &mut TransactionMut) {
        let root = txn.get_or_insert_map(ITEMS_ROOT);
        Value::Number(LAYOUT.1.into()).put(txn, &root, LAYOUT.0);
    }
}
