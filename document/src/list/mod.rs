//! Lists, whose items keep their identity through every move.
//!
//! - An item's value lies in one place for life: in its shell, a map under its [`ItemKey`] in [`ITEMS_ROOT`].
//! - A list is an XML element whose children are [slots](slot), in the order that yrs gives them.
//! - A move writes a slot of a higher rank. The item is at its highest slot that `doc` can reach: see [`placement`].
//!   A move to another list leaves the old slot, to fall back on.
//! - Deleting an item deletes its shell and its slots. Deleting a list only empties its items' shells. So an item that
//!   someone was moving out meanwhile is left with a slot and an empty shell, and can be filled again.
//!
//! [`Lists`] is the index of all that. It is a function of the document, so every peer has the same.

mod chains;
mod placement;
mod reading;
mod report;
mod slot;
mod table;
mod writing;

use std::cmp::Reverse;
use std::rc::Rc;

use chains::{Chains, LinkNumber, ListNumber};
pub use report::Vanished;
pub use slot::Slot;
pub use table::Table;
use yrs::ReadTxn;

use crate::address::{Address, Step, deciding_steps, item_shell, item_value};
use crate::ids::{ItemKey, ValueId};
#[cfg(doc)]
use crate::layout::ITEMS_ROOT;
use crate::update::IdRanges;
use crate::update::block::{Block, COLLECTED, Id};
use crate::update::scan::read_blocks;
use crate::value::Value;

/// The number of an item.
type ItemNumber = usize;

#[derive(Default)]
pub struct Lists {
    lists: Table<List>,
    items: Table<ItemState>,
    chains: Chains,
    /// The items that have changed since they were last settled.
    unsettled: Vec<ItemNumber>,
    /// The items that are not at their highest slot.
    displaced: Vec<ItemNumber>,
    /// The items that have been settled since the last report.
    unreported: Vec<ItemNumber>,
    /// Counts settlings and reports, so that a mark from an earlier one need not be cleared.
    round: u64,
    /// Some list has read as empty for lying too deep.
    has_cut: bool,
    /// The items that were found with a place and an empty shell.
    hollow: Vec<ItemNumber>,
    /// The items that the change under way has taken out of their lists.
    taken: Vec<ItemNumber>,
    /// Counts this document's own changes.
    change: u64,
    /// Whether a new item keeps the key that it comes with. Otherwise that follows from the writer's id and clock.
    trusts_keys: bool,
    /// The key that an item came with, and the one that it got instead.
    pub renamed: Vec<(ItemKey, ItemKey)>,
}

struct List {
    /// Its path from the item that it lies in, or else from `doc`. Only the indexes of arrays can go stale.
    address: Address,
    /// That item.
    owner: Option<ItemNumber>,
    is_deleted: bool,
    /// The round in which it was last read whole.
    read_in: u64,
}

#[derive(Default)]
struct ItemState {
    key: ItemKey,
    has_shell: bool,
    has_value: bool,
    /// Those that have not been deleted, the highest first.
    slots: Vec<LinkNumber>,
    /// How many of them lead nowhere.
    passed_over: usize,
    /// The lists that lie directly in it.
    lists: Vec<ListNumber>,
    /// Where the application was last told that it is.
    shown: Option<LinkNumber>,
    /// The slot of its latest move, with the number of that move, even if the slot is gone.
    latest_slot: Option<(u32, Id)>,
    /// Its value, if that has been written since the last report.
    new_value: Option<Value>,
    /// All that was deleted with its value, if that is still to be had.
    emptied_by: Option<Rc<IdRanges>>,
    settled_in: u64,
    reported_in: u64,
    read_in: u64,
    /// Whether the search for its place is under way.
    is_being_settled: bool,
    /// The change that last placed it.
    placed_by: Option<u64>,
}

impl Lists {
    /// For a page. Its changes name new items before they are written, as while they wait for a lock.
    pub fn trusting_keys() -> Self {
        Self { trusts_keys: true, ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.lists.is_empty()
    }

    /// The ids of an item's slots.
    pub fn slots_of(&self, key: ItemKey) -> Vec<Id> {
        let slots = self.known_item(key).map_or(&[][..], |item| &self.items[item].slots);
        slots.iter().map(|&link| self.chains.links[link].span.first()).collect()
    }

    fn known_item(&self, key: ItemKey) -> Option<ItemNumber> {
        self.items.number((key.get(), 0))
    }

    fn item(&mut self, key: ItemKey) -> ItemNumber {
        self.known_item(key).unwrap_or_else(|| self.items.add((key.get(), 0), ItemState { key, ..Default::default() }))
    }

    fn list(&self, id: ValueId) -> Option<ListNumber> {
        self.lists.number(id.block())
    }

    /// The slot that an item is at.
    fn place(&self, item: ItemNumber) -> Option<LinkNumber> {
        let ItemState { has_shell, slots, passed_over, .. } = &self.items[item];
        slots.get(*passed_over).copied().filter(|_| *has_shell)
    }

    /// The item that is at a link.
    fn item_at(&self, link: LinkNumber) -> Option<ItemNumber> {
        self.known_item(self.chains.links[link].slot?.item).filter(|&item| self.place(item) == Some(link))
    }

    /// The same, if it has a value to show.
    fn shown_at(&self, link: LinkNumber) -> Option<ItemNumber> {
        self.item_at(link).filter(|&item| self.items[item].has_value)
    }

    /// The item that a link's list lies in.
    fn owner(&self, link: LinkNumber) -> Option<ItemNumber> {
        self.lists[self.chains.links[link].list].owner
    }

    /// Registers the lists in a value that has been read or written at `path`. Gives whether any is new.
    fn discover(&mut self, value: &Value, path: &mut Vec<Step>) -> bool {
        let mut is_new = false;
        let mut descend = |lists: &mut Self, step, child: &Value| {
            path.push(step);
            is_new |= lists.discover(child, path);
            path.pop();
        };
        let may_hold_list =
            |child: &Value| matches!(child, Value::Map { .. } | Value::Array { .. } | Value::List { .. });
        match value {
            Value::Map { entries, .. } => {
                for (key, child) in entries.iter().filter(|(_, child)| may_hold_list(child)) {
                    descend(self, Step::Key(key.clone()), child);
                }
            }
            Value::Array { items, .. } => {
                for (index, child) in (0..).zip(items).filter(|(_, child)| may_hold_list(child)) {
                    descend(self, Step::Index(index), child);
                }
            }
            &Value::List { id: Some(id), ref items } if self.list(id).is_none() => {
                for item in items {
                    descend(self, Step::Item(item.key), item.value.as_ref().unwrap_or(&Value::Null));
                }
                self.add_list(id, deciding_steps(path));
                return true;
            }
            _ => {}
        }
        is_new
    }

    fn add_list(&mut self, id: ValueId, path: &[Step]) -> ListNumber {
        let owner = if let Some(&Step::Item(key)) = path.first() { Some(self.item(key)) } else { None };
        let address = Address { id: Some(id), ..Address::at(path) };
        let list = self.lists.add(id.block(), List { address, owner, is_deleted: false, read_in: 0 });
        self.chains.add_list();
        if let Some(owner) = owner {
            self.items[owner].lists.push(list);
        }
        list
    }

    /// Takes in the slots that an applied update has written and deleted.
    fn add_update(&mut self, update: &[u8]) {
        let mut blocks = Vec::new();
        let scan = read_blocks(update, &mut |block| {
            blocks.extend(Some(block).filter(|block| block.key.is_none() && block.kind != COLLECTED));
        });
        self.add_blocks(blocks);
        self.note_deletions(&scan.unwrap_or_default().coverage.deleted);
    }

    fn add_blocks(&mut self, blocks: Vec<Block>) {
        let lists = &self.lists;
        for link in self.chains.add_all(blocks, &|id| lists.number(id)) {
            let Some(slot) = self.chains.links[link].slot else { continue };
            let item = self.item(slot.item);
            self.note_move(slot, self.chains.links[link].span.first());
            let links = &self.chains.links;
            let priority =
                |link: LinkNumber| Reverse((links[link].slot.map(|slot| slot.rank), links[link].span.first()));
            let slots = &mut self.items[item].slots;
            slots.insert(slots.partition_point(|&other| priority(other) < priority(link)), link);
            self.unsettle(item);
        }
    }

    /// Notes a move, also before its update is applied: one into a deleted list will leave no trace.
    pub fn note_move(&mut self, Slot { item, rank }: Slot, id: Id) {
        let Some(item) = self.known_item(item) else { return };
        let latest = &mut self.items[item].latest_slot;
        if latest.is_none_or(|(moves, _)| moves <= rank.moves) {
            *latest = Some((rank.moves, id));
        }
    }

    fn note_deletions(&mut self, deleted: &IdRanges) {
        for span in deleted.spans() {
            for list in self.lists.within(span).collect::<Vec<_>>() {
                self.lists[list].is_deleted = true;
            }
            for link in self.chains.links.within(span).collect::<Vec<_>>() {
                let Some(slot) = self.chains.links[link].slot.take() else { continue };
                let item = self.item(slot.item);
                self.items[item].slots.retain(|&other| other != link);
                self.unsettle(item);
            }
        }
    }

    fn unsettle(&mut self, item: ItemNumber) {
        self.items[item].passed_over = 0;
        self.unsettled.push(item);
    }

    /// Looks at an item's shell again.
    fn refresh<T: ReadTxn>(&mut self, txn: &T, item: ItemNumber) {
        let state = &mut self.items[item];
        state.has_value = item_value(txn, state.key).is_some();
        state.has_shell = state.has_value || item_shell(txn, state.key).is_some();
    }
}
