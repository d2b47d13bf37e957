//! Noticing when someone else's edit overrules this client's work.
//!
//! Whoever deletes or overwrites a thing lists, in their update, the id of all that they saw go. So work that dies in a
//! merge, and that no update of the merge lists, was overruled by someone who had not seen it. A diff lists all that has
//! died by then, so it may hide a conflict, but it cannot make one up.

use yrs::TransactionMut;

use crate::address::innermost_item;
use crate::edit::{Action, Edit};
use crate::ids::{ItemKey, ValueId};
use crate::index::{BlockIndex, IndexCache, IndexedBlock};
use crate::layout::{DATA_ROOT, ITEMS_ROOT};
use crate::list::{Lists, Slot, Table, Vanished};
use crate::update::IdRanges;
use crate::update::block::{ARRAY_CONTAINER, Id, MAP_CONTAINER, Parent};

/// Where work of this client's was, which someone else's edit has overruled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Overruled {
    /// At a key of a map, or else of `doc` itself.
    Entry(Option<ValueId>, String),
    /// Among the items, letters or terms of an array, a text, a counter or XML.
    Inside(ValueId),
    /// The value of a list's item.
    Item(ItemKey),
    /// The place of a list's item. If the item has another, nothing is lost.
    Place(ItemKey),
}

#[derive(Default)]
pub struct OwnWork {
    /// All that this client has written.
    pub ids: IdRanges,
    /// What the updates that are being merged delete.
    pub seen_by_others: IdRanges,
    /// For each item that has been edited here: the value of `times_stored` when it last was.
    items: Table<u64>,
    /// How often the relay has been known to have all of this client's edits.
    pub times_stored: u64,
    pub overruled: Vec<Overruled>,
}

impl OwnWork {
    /// Notes what own edits have inserted, and the items that they lie in: one can vanish with all its blocks alive.
    pub fn note(&mut self, inserted: &IdRanges, edits: &[Edit]) {
        self.ids.extend(inserted);
        for Edit { address, action } in edits {
            let mut keys = Vec::from_iter(innermost_item(&address.path).map(|(_, key)| key));
            match action {
                Action::Place { items, .. } => keys.extend(items.iter().map(|item| item.key)),
                Action::SetItem { item, .. } => keys.push(*item),
                _ => {}
            }
            for id in keys.into_iter().map(|key| (key.get(), 0)) {
                let item = self.items.number(id).unwrap_or_else(|| self.items.add(id, 0));
                self.items[item] = self.times_stored;
            }
        }
    }

    /// Looks at a merge, before what it has deleted is freed.
    pub fn judge(&mut self, txn: &TransactionMut, index: &IndexCache, lists: &Lists) {
        if self.ids.is_empty() || txn.delete_set().is_empty() {
            return;
        }
        let lost = IdRanges::from_yrs(txn.delete_set()).shared_with(&self.ids).without(&self.seen_by_others);
        if !lost.is_empty() {
            let places = |index: &mut BlockIndex| {
                index.blocks_with(&lost).into_iter().filter_map(|block| place_of(index, block, &lost)).collect()
            };
            let mut places: Vec<Overruled> = index.with(txn, places).unwrap_or_default();
            places.dedup();
            self.overruled.append(&mut places);
        }
        let mut written_in = None;
        for Vanished { key, slot, hidden_by, latest_slot, was_undone } in lists.vanished() {
            let edited = self.items.number((key.get(), 0)).map(|item| self.items[item]);
            let was_unseen = match hidden_by {
                None => self.ids.contains(slot) && !self.seen_by_others.contains(slot),
                Some(slot)
                    if edited.is_some_and(|at| at == self.times_stored || !self.seen_by_others.contains(slot)) =>
                {
                    true
                }
                // Whoever sees an item go empties it. So they saw another value than this, or the item in another place.
                Some(_) => {
                    let had_gone_back =
                        was_undone || latest_slot.is_some_and(|slot| !self.seen_by_others.contains(slot));
                    let look = |index: &mut BlockIndex| {
                        let values = index.values_of(key).map_or(&[][..], |values| index.members(values));
                        let was_emptied = values.iter().any(|&span| self.seen_by_others.overlaps(span));
                        let has_work = (was_emptied || had_gone_back)
                            && written_in.get_or_insert_with(|| self.items_written_in(index)).contains((key.get(), 0));
                        has_work || (had_gone_back && !was_emptied && edited.is_some())
                    };
                    index.with(txn, look) == Some(true)
                }
            };
            self.overruled.extend(was_unseen.then_some(Overruled::Place(key)));
        }
    }

    /// The keys of the items whose values hold something of this client's.
    fn items_written_in(&self, index: &BlockIndex) -> IdRanges {
        let mut keys = IdRanges::default();
        for block in index.blocks_with(&self.ids.without(&index.deleted)) {
            let containers =
                std::iter::successors(index.container_of(block.span.first()), |&id| index.container_of(id));
            if let Some(key) = containers.last().and_then(|outermost| index.item_of_shell(outermost)) {
                keys.insert(key.get(), 0..1);
            }
        }
        keys
    }
}

/// `None` outside `doc`, and for a block whose container is lost too, and so speaks for it.
fn place_of(index: &BlockIndex, block: &IndexedBlock, lost: &IdRanges) -> Option<Overruled> {
    let slot_of = |id: Id| index.sequence_of(id).map(|sequence| index.slot(sequence));
    let slot = slot_of(block.span.first())?;
    let container = match &slot.parent {
        Parent::Root(name) if name == DATA_ROOT => return Some(Overruled::Entry(None, slot.key.clone()?)),
        Parent::Root(_) => return index.item_of_shell(block.span.first()).map(Overruled::Item),
        &Parent::Container(container) if lost.contains(container) => return None,
        &Parent::Container(container) => container,
    };
    if index.is_list(container) {
        return Slot::decode(block.kind, &block.content).map(|slot| Overruled::Place(slot.item));
    }
    // The application sees nothing inside XML or a text's embeds, so the outermost of those stands for all within.
    let (mut opaque, mut around) = (None, container);
    let root = loop {
        if !matches!(index.container_kind(around), Some(MAP_CONTAINER | ARRAY_CONTAINER)) && !index.is_list(around) {
            opaque = Some(around);
        }
        match &slot_of(around)?.parent {
            &Parent::Container(outer) => around = outer,
            Parent::Root(name) => break name,
        }
    };
    let id = |(client, clock)| ValueId { client, clock };
    Some(match (opaque, &slot.key) {
        _ if root != DATA_ROOT && root != ITEMS_ROOT => return None,
        _ if root == ITEMS_ROOT && around == container => Overruled::Item(index.item_of_shell(container)?),
        (None, Some(key)) => Overruled::Entry(Some(id(container)), key.clone()),
        _ => Overruled::Inside(id(opaque.unwrap_or(container))),
    })
}
