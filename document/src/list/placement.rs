//! Which of its slots an item is at.
//!
//! It is the highest, unless `doc` cannot be reached from there. That happens in two ways:
//!
//! - The list lies in an item that has no place. The item then tries its next slot.
//! - Moves that were made at once have put items inside each other. Of those in the circle, the one with the lowest
//!   slot tries its next.
//!
//! Neither repair disturbs another, so the outcome does not depend on the order in which items are looked at.

use yrs::ReadTxn;

use super::{ItemNumber, Lists};

impl Lists {
    /// Finds the place of every item that may have another.
    pub(super) fn settle<T: ReadTxn>(&mut self, txn: &T) {
        if self.unsettled.is_empty() {
            return;
        }
        self.round += 1;
        let mut waiting = std::mem::take(&mut self.unsettled);
        for &item in &waiting {
            self.refresh(txn, item);
        }
        waiting.append(&mut self.displaced);
        for &item in &waiting {
            self.items[item].passed_over = 0;
        }
        while let Some(item) = waiting.pop() {
            self.settle_item(item, &mut waiting);
        }
    }

    /// Climbs from an item towards `doc`, and settles all on the way.
    fn settle_item(&mut self, start: ItemNumber, waiting: &mut Vec<ItemNumber>) {
        let mut climb = Vec::from_iter(Some(start).filter(|&item| !self.is_settled(item)));
        while let Some(&item) = climb.last() {
            self.items[item].is_being_settled = true;
            match self.place(item).and_then(|link| self.owner(link)) {
                Some(owner) if self.items[owner].is_being_settled => self.break_circle(&mut climb, owner, waiting),
                Some(owner) if !self.is_settled(owner) => climb.push(owner),
                Some(owner) if self.place(owner).is_none() => self.items[item].passed_over += 1,
                _ => {
                    climb.pop();
                    self.conclude(item, waiting);
                }
            }
        }
    }

    fn is_settled(&self, item: ItemNumber) -> bool {
        self.items[item].settled_in == self.round
    }

    /// The circle is the end of `climb`, from `first` on. An item that has no other slot is the last to give way.
    fn break_circle(&mut self, climb: &mut Vec<ItemNumber>, first: ItemNumber, waiting: &mut Vec<ItemNumber>) {
        let strength = |&at: &usize| {
            let item = &self.items[climb[at]];
            let rank = self.place(climb[at]).and_then(|link| self.chains.links[link].slot).map(|slot| slot.rank);
            (item.passed_over + 1 == item.slots.len(), rank, item.key)
        };
        let start = climb.iter().rposition(|&item| item == first).unwrap_or(0);
        let weakest = (start..climb.len()).min_by_key(strength).unwrap_or(start);
        self.items[climb[weakest]].passed_over += 1;
        for item in climb.split_off(weakest + 1) {
            self.items[item].is_being_settled = false;
            // It may have given way in an earlier circle.
            waiting.push(item);
        }
    }

    fn conclude(&mut self, item: ItemNumber, waiting: &mut Vec<ItemNumber>) {
        let state = &mut self.items[item];
        (state.is_being_settled, state.settled_in) = (false, self.round);
        if state.passed_over > 0 {
            self.displaced.push(item);
        }
        self.unreported.push(item);
        if self.place(item).is_none() {
            for &list in &self.items[item].lists {
                waiting.extend(self.chains.of(list).into_iter().filter_map(|link| self.item_at(link)));
            }
        }
    }
}
