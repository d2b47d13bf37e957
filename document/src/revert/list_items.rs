//! An item of a list lies in two places, its shell and its slots, and a reversal must not part them.

use super::removable;
use crate::ids::ItemKey;
use crate::index::{BlockIndex, Change};
use crate::list::{Lists, Slot};
use crate::update::IdRanges;
use crate::update::block::{Id, Span};

/// What taking a change back deletes. An item that stays keeps its last slot, and one that goes takes all its slots.
pub fn removable_with_items(index: &BlockIndex, change: &Change, lists: &Lists) -> IdRanges {
    let mut returning = IdRanges::default();
    for (slot, item) in slots_among(index, &change.deleted) {
        let list = index.container_of(slot);
        if list.is_some_and(|list| !index.deleted.contains(list) || change.deleted.contains(list)) {
            returning.insert(item.get(), 0..1);
        }
    }
    // A slot that stays keeps its list, and so perhaps the item that this lies in.
    let mut inserted = change.inserted.clone();
    loop {
        let mut removed = removable(index, &inserted, &change.deleted);
        let mut needed = IdRanges::default();
        for (slot, item) in slots_among(index, &removed) {
            let (slots, value) =
                (lists.slots_of(item), index.values_of(item).and_then(|values| index.alive_in(values)));
            let is_last = slots.first() == Some(&slot) && slots.iter().all(|&slot| removed.contains(slot));
            if is_last && value.is_some_and(|value| !removed.contains(value)) && !returning.contains((item.get(), 0)) {
                needed.add(Span::new(slot, 1));
            }
        }
        if needed.is_empty() {
            let items: Vec<_> = index
                .blocks_with(&removed)
                .into_iter()
                .filter_map(|block| index.item_of_shell(block.span.first()))
                .collect();
            items.into_iter().flat_map(|item| lists.slots_of(item)).for_each(|slot| removed.add(Span::new(slot, 1)));
            return removed;
        }
        inserted = inserted.without(&needed);
    }
}

fn slots_among(index: &BlockIndex, ids: &IdRanges) -> Vec<(Id, ItemKey)> {
    let mut slots = Vec::new();
    for block in index.blocks_with(ids) {
        let id = block.span.first();
        if let Some(slot) = Slot::decode(block.kind, &block.content)
            && index.container_of(id).is_some_and(|list| index.is_list(list))
        {
            slots.push((id, slot.item));
        }
    }
    slots
}
