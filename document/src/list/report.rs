//! Turning what a transaction did to the Yjs types into edits of the document as the application sees it.
//!
//! An item that only moves is taken and placed without its value, so the application's copy of it stays the same object.
//! Those `Take`s come first, from the deepest list up. All else follows from the top down, by the paths of afterwards.

use std::rc::Rc;

use coroom_protocol::order::sorted;
use yrs::{ReadTxn, TransactionMut};

use super::{ItemNumber, LinkNumber, ListNumber, Lists};
use crate::address::{Address, Step, find};
use crate::edit::{Action, Edit};
use crate::ids::{ItemKey, ValueId};
use crate::layout::{ITEM_VALUE, ITEMS_ROOT};
use crate::update::block::Id;
use crate::update::{self, IdRanges};
use crate::value::{Item, Value};

/// An item that the application could see before a transaction, and cannot now.
pub struct Vanished {
    pub key: ItemKey,
    /// The slot that it was at.
    pub slot: Id,
    /// If its value is still stored: the slot whose deletion hid it, which is its own or that of an item around it.
    pub hidden_by: Option<Id>,
    /// The slot that this item, or the one around it, was last moved to. Whoever did not delete it saw another place.
    pub latest_slot: Option<Id>,
    /// One of those two slots went and its list stayed, as when a move is undone.
    pub was_undone: bool,
}

/// An item whose place or value has changed.
#[derive(Clone, Copy)]
struct Moved {
    item: ItemNumber,
    from: Option<LinkNumber>,
    to: Option<LinkNumber>,
}

/// An edit whose values have not been read yet. If an edit above it reads them, it is not needed.
enum Planned {
    Content { owner: Option<ItemNumber>, edit: Edit },
    List { list: ListNumber, address: Address, moves: Vec<Moved> },
}

impl Lists {
    /// Brings the index up to date. `stored` is what observers saw of the roots, and `has_slots` whether that included
    /// a list's element. Gives those edits again, without the ones that only concern shells.
    pub fn follow(&mut self, txn: &TransactionMut, stored: Vec<Edit>, mut has_slots: bool) -> Vec<Edit> {
        let mut edits = Vec::new();
        for edit in stored {
            let Some(mut edit) = self.shell_edit(edit, &mut has_slots) else { continue };
            // Observers also see into XML, where a list is no list.
            if edit.action.involves_list()
                && find(txn, &edit.address.path).as_ref().and_then(ValueId::of) == edit.address.id
            {
                has_slots |= self.discover_in(&mut edit);
            }
            edits.push(edit);
        }
        if has_slots {
            self.add_update(&update::of_transaction(txn).unwrap_or_else(|| txn.encode_diff_v1(&Default::default())));
        }
        self.catch_up(txn);
        edits
    }

    /// Notes an edit of a shell. Any other is given back, with a path that starts at its item if it lies in one.
    fn shell_edit(&mut self, mut edit: Edit, has_slots: &mut bool) -> Option<Edit> {
        if edit.address.root.take_if(|root| root == ITEMS_ROOT).is_none() {
            return Some(edit);
        }
        let (key, new_value) = match (&edit.address.path[..], edit.action) {
            ([Step::Key(name), Step::Key(entry), ..], action) if entry == ITEM_VALUE => {
                let item = Step::Item(ItemKey::from_name(name)?);
                edit.address.path.splice(..2, [item]);
                return Some(Edit { address: edit.address, action });
            }
            ([], Action::Set { key: name, value: Value::Map { entries, .. } }) => {
                let value = entries.into_iter().find(|(entry, _)| entry == ITEM_VALUE);
                (ItemKey::from_name(&name)?, value.map(|(_, value)| value))
            }
            ([], Action::Set { key: name, .. } | Action::Delete { key: name }) => (ItemKey::from_name(&name)?, None),
            ([Step::Key(name)], Action::Set { key, value }) if key == ITEM_VALUE => {
                (ItemKey::from_name(name)?, Some(value))
            }
            ([Step::Key(name)], Action::Delete { key }) if key == ITEM_VALUE => (ItemKey::from_name(name)?, None),
            _ => return None,
        };
        let item = self.item(key);
        *has_slots |= new_value.as_ref().is_some_and(|value| self.discover(value, &mut vec![Step::Item(key)]));
        self.items[item].new_value = new_value;
        self.unsettle(item);
        None
    }

    fn discover_in(&mut self, Edit { address, action }: &mut Edit) -> bool {
        let (mut is_new, mut index) = (false, 0);
        let key = if let Action::Set { key, .. } = action { Some(key.clone()) } else { None };
        if let Action::Splice { index: first, .. } = action {
            index = *first;
        }
        action.each_value(&mut |value| {
            address.path.push(key.clone().map_or(Step::Index(index), Step::Key));
            is_new |= self.discover(value, &mut address.path);
            address.path.pop();
            index += 1;
        });
        is_new
    }

    /// The items that the next report takes away.
    pub fn vanished(&self) -> Vec<Vanished> {
        let id = |link: LinkNumber| self.chains.links[link].span.first();
        let has_list = |link: LinkNumber| !self.lists[self.chains.links[link].list].is_deleted;
        let mut vanished = Vec::new();
        for &item in self.unreported.iter().filter(|&&item| self.shown_place(item).is_none()) {
            let Some(shown) = self.items[item].shown else { continue };
            let outer = |&(_, link): &(ItemNumber, LinkNumber)| {
                self.owner(link).and_then(|owner| Some((owner, self.items[owner].shown?)))
            };
            let mut around = std::iter::successors(Some((item, shown)), outer);
            let (top, deleted) =
                around.find(|&(_, link)| self.chains.links[link].slot.is_none()).unwrap_or((item, shown));
            let latest_slot = self.items[top].latest_slot.map(|(_, slot)| slot);
            vanished.push(Vanished {
                key: self.items[item].key,
                slot: id(shown),
                hidden_by: self.items[item].has_value.then(|| id(deleted)),
                latest_slot,
                was_undone: has_list(deleted)
                    || latest_slot.and_then(|slot| self.chains.links.number(slot)).is_some_and(has_list),
            });
        }
        vanished
    }

    /// Notes the items that a transaction has emptied. Gives whether one of them is left with a place: what the
    /// transaction deleted must then be kept. What this client deletes is kept anyway.
    pub fn note_emptied(&mut self, txn: &TransactionMut, is_own: bool) -> bool {
        let is_hollow = |lists: &Self, item: ItemNumber| lists.items[item].has_shell && !lists.items[item].has_value;
        let hollow: Vec<_> = self.unreported.iter().copied().filter(|&item| is_hollow(self, item)).collect();
        self.hollow.extend(hollow.iter().filter(|&&item| self.place(item).is_some()).collect::<Vec<_>>());
        let emptied: Vec<_> = hollow.into_iter().filter(|&item| self.items[item].shown.is_some()).collect();
        let must_keep = emptied.iter().any(|&item| self.place(item).is_some());
        if !emptied.is_empty() {
            let deleted = IdRanges::from_yrs(txn.delete_set()).without(&IdRanges::from_yrs(txn.insert_set()));
            let deleted = (is_own || must_keep).then(|| Rc::new(deleted));
            for item in emptied {
                self.items[item].emptied_by = deleted.clone();
            }
        }
        must_keep
    }

    /// An item that has a place and an empty shell, with all that was deleted along with its value.
    pub fn next_hollow(&mut self) -> Option<(ItemKey, Rc<IdRanges>)> {
        loop {
            let item = self.hollow.pop()?;
            if self.place(item).is_some()
                && !self.items[item].has_value
                && let Some(deleted) = self.items[item].emptied_by.take()
            {
                return Some((self.items[item].key, deleted));
            }
        }
    }

    fn shown_place(&self, item: ItemNumber) -> Option<LinkNumber> {
        self.place(item).filter(|_| self.items[item].has_value)
    }

    /// Completes the edits that [`follow`](Self::follow) gave, and adds what has happened to lists.
    pub fn report<T: ReadTxn>(&mut self, txn: &T, edits: Vec<Edit>) -> Vec<Edit> {
        if self.is_empty() && self.unreported.is_empty() {
            return edits;
        }
        self.round += 1;
        let moves = self.take_moves();
        let mut planned = Vec::new();
        for edit in edits {
            planned.extend(self.plan_content(txn, edit));
        }
        let mut report = self.early_takes(txn, &moves, &planned);
        let by_list = moves.iter().flat_map(|&moved| {
            let [from, to] = [moved.from, moved.to].map(|link| link.map(|link| self.chains.links[link].list));
            [from, to.filter(|&to| Some(to) != from)].into_iter().flatten().map(move |list| (list, moved))
        });
        let by_list: Vec<(ListNumber, Moved)> = sorted(by_list).collect();
        for group in by_list.chunk_by(|a, b| a.0 == b.0) {
            let (list, moves) = (group[0].0, group.iter().map(|&(_, moved)| moved).collect());
            planned.extend(self.address_of(txn, list).map(|address| Planned::List { list, address, moves }));
        }

        for (_, planned) in sorted(planned.into_iter().map(|planned| (planned.address().path.len(), planned))) {
            match planned {
                Planned::Content { owner: Some(owner), .. } if self.items[owner].read_in == self.round => {}
                Planned::Content { mut edit, .. } => {
                    let depth = edit.address.path.len() + 1;
                    edit.action.each_value(&mut |value| self.fill(txn, value, depth));
                    report.push(edit);
                }
                Planned::List { list, .. } if self.lists[list].read_in == self.round => {}
                Planned::List { list, address, moves } => {
                    let actions = self.list_actions(txn, list, address.path.len() + 1, &moves);
                    report.extend(actions.into_iter().map(|action| Edit { address: address.clone(), action }));
                }
            }
        }
        for Moved { item, .. } in moves {
            self.items[item].new_value = None;
        }
        report
    }

    fn take_moves(&mut self) -> Vec<Moved> {
        let mut moves = Vec::new();
        for item in std::mem::take(&mut self.unreported) {
            let to = self.shown_place(item);
            let from = std::mem::replace(&mut self.items[item].shown, to);
            if from != to || self.items[item].new_value.is_some() {
                moves.push(Moved { item, from, to });
            }
        }
        moves
    }

    /// `None` for an edit inside an item that cannot be seen.
    fn plan_content<T: ReadTxn>(&mut self, txn: &T, mut edit: Edit) -> Option<Planned> {
        let Some(&Step::Item(key)) = edit.address.path.first() else {
            return Some(Planned::Content { owner: None, edit });
        };
        edit.address.path.splice(..1, self.path_to(txn, key)?);
        Some(Planned::Content { owner: self.known_item(key), edit })
    }

    /// Takes the items that go to another list, where the path to the one that they leave is the same as before. Those
    /// are marked as reported. Any other is placed with its value.
    fn early_takes<T: ReadTxn>(&mut self, txn: &T, moves: &[Moved], planned: &[Planned]) -> Vec<Edit> {
        let list_of = |link: Option<LinkNumber>| link.map(|link| self.chains.links[link].list);
        let crossings: Vec<_> =
            moves.iter().map(|moved| (moved.item, list_of(moved.from), list_of(moved.to))).collect();
        let crossings: Vec<_> = crossings.into_iter().filter(|(_, from, to)| from != to).collect();
        let mut crossed = IdRanges::default();
        for &(item, ..) in &crossings {
            crossed.insert(self.items[item].key.get(), 0..1);
        }
        let is_splice = |planned: &&Planned| matches!(planned, Planned::Content { edit, .. } if matches!(edit.action, Action::Splice { .. }));
        let spliced: Vec<&[Step]> =
            planned.iter().filter(is_splice).map(|planned| &planned.address().path[..]).collect();

        let mut takes = Vec::new();
        for (item, from, to) in crossings {
            let Some((from, to)) = from.zip(to) else { continue };
            let Some((address, target)) = self.address_of(txn, from).zip(self.address_of(txn, to)) else { continue };
            let has_crossed = |step: &Step| matches!(step, Step::Item(key) if crossed.contains((key.get(), 0)));
            let has_shifted =
                address.path.iter().any(has_crossed) || spliced.iter().any(|array| address.path.starts_with(array));
            if !(has_shifted || self.has_cut || self.reaches_too_deep(item, target.path.len() + 1)) {
                self.items[item].reported_in = self.round;
                let action = Action::Take { items: vec![self.items[item].key] };
                takes.push((usize::MAX - address.path.len(), Edit { address, action }));
            }
        }
        sorted(takes).map(|(_, take)| take).collect()
    }

    /// What has happened to one list, whose items lie `depth` levels down.
    fn list_actions<T: ReadTxn>(&mut self, txn: &T, list: ListNumber, depth: usize, moves: &[Moved]) -> Vec<Action> {
        let (mut taken, mut placed, mut actions) = (Vec::new(), Vec::new(), Vec::new());
        for &Moved { item, from, to } in moves {
            let [left, came] = [from, to].map(|link| link.filter(|&link| self.chains.links[link].list == list));
            let (key, was_taken) = (self.items[item].key, self.items[item].reported_in == self.round);
            if from == to {
                actions
                    .extend(self.read_item(txn, item, depth).value.map(|value| Action::SetItem { item: key, value }));
                continue;
            }
            taken.extend(left.filter(|_| !was_taken).map(|_| key));
            if let Some(link) = came {
                let is_known = (was_taken || left.is_some()) && self.items[item].new_value.is_none();
                let item = if is_known { Item { key, value: None } } else { self.read_item(txn, item, depth) };
                placed.push((self.shown_before(link), item));
            }
        }
        actions.extend(Some(taken).filter(|taken| !taken.is_empty()).map(|items| Action::Take { items }));
        actions.extend(runs(placed));
        actions
    }

    fn shown_before(&self, link: LinkNumber) -> Option<ItemKey> {
        let mut earlier =
            std::iter::successors(self.chains.links[link].previous, |&link| self.chains.links[link].previous);
        earlier.find_map(|link| self.shown_at(link)).map(|item| self.items[item].key)
    }
}

impl Planned {
    fn address(&self) -> &Address {
        let (Self::Content { edit: Edit { address, .. }, .. } | Self::List { address, .. }) = self;
        address
    }
}

/// Joins items, each with the one that it follows, into runs that follow an item which has not moved.
fn runs(placed: Vec<(Option<ItemKey>, Item)>) -> Vec<Action> {
    let mut moved = IdRanges::default();
    for (_, item) in &placed {
        moved.insert(item.key.get(), 0..1);
    }
    let mut followers: Vec<(Option<ItemKey>, Option<Item>)> =
        sorted(placed.into_iter().map(|(after, item)| (after, Some(item)))).collect();
    let mut runs = Vec::new();
    for start in 0..followers.len() {
        let after = followers[start].0;
        if after.is_some_and(|key| moved.contains((key.get(), 0))) {
            continue;
        }
        let (mut items, mut next) = (Vec::new(), Some(start));
        while let Some(item) = next.and_then(|at| followers[at].1.take()) {
            next = followers.binary_search_by_key(&Some(item.key), |&(after, _)| after).ok();
            items.push(item);
        }
        runs.push(Action::Place { after, items });
    }
    runs
}
