//! What an author did, and what that means for the document.
//!
//! A draft in the SDK and a JSON Patch in the relay record operations. [`Operation::into_edits`] says what each means,
//! the same for both.

use coroom_protocol::order::sorted;

use crate::address::{Address, Step};
use crate::diff::{self, Replacement};
use crate::edit::{Action, Edit};
use crate::ids::ItemKey;
use crate::value::{Item, Value};

/// One thing that an author did to one container.
#[derive(Clone, Debug, PartialEq)]
pub struct Operation {
    /// The container.
    pub address: Address,
    /// What was done to it.
    pub verb: Verb,
}

/// What an author can do. A value that they took from the document still has its [`ValueId`](crate::ValueId).
#[derive(Clone, Debug, PartialEq)]
pub enum Verb {
    /// Put a value at a key of a map, or in the place of an item of an array or a list.
    Assign {
        /// The key, the index or the item.
        step: Step,
        /// The new value.
        value: Value,
        /// The text or the counter that the author saw there, if it was one.
        before: Option<Value>,
    },
    /// Made a container at a key because there was none, as `??=` does, or to hold what the key reads as already.
    Ensure {
        /// The key.
        key: String,
        /// The container as it was assigned.
        value: Value,
    },
    /// Took out an entry of a map, or an item of an array or a list.
    Remove(Step),
    /// Took a run of items out of an array, and put others there.
    Splice {
        /// Where the run starts.
        index: u32,
        /// How many items went.
        delete: u32,
        /// The items that came.
        insert: Vec<Value>,
    },
    /// Replaced a run of a list's items by others: new ones, some of the same, or some from elsewhere.
    Arrange {
        /// The item before the run, unless that starts the list.
        after: Option<ItemKey>,
        /// What the run held.
        before: Vec<ItemKey>,
        /// What it holds now.
        items: Vec<Item>,
    },
    /// Typed in a text. Positions are UTF-16 code units.
    Type {
        /// Where.
        index: u32,
        /// How much went.
        delete: u32,
        /// What came.
        insert: String,
    },
}

impl Operation {
    /// Decides what the operation means.
    pub fn into_edits(self) -> Vec<Edit> {
        self.into_edits_sparing(&Vec::new)
    }

    /// The same. Where a new order can be reached as well by moving other items, the `spared` ones stay.
    pub fn into_edits_sparing(self, spared: &dyn Fn() -> Vec<ItemKey>) -> Vec<Edit> {
        let Self { mut address, verb } = self;
        let mut actions = match verb {
            // A string that is assigned to a text edits it by the difference, so that others' typing in it stays.
            Verb::Assign { step, value: Value::String(new), before: Some(Value::Text { id, content, .. }) } => {
                address.path.push(step);
                address.id = id;
                let typing =
                    |Replacement { index, delete, insert }| Action::Type { index, delete, insert: insert.into() };
                diff::replacements(&content, &new).into_iter().map(typing).collect()
            }
            Verb::Assign { step, value: Value::Number(to), before: Some(Value::Counter { id, total }) } => {
                address.path.push(step);
                address.id = id;
                vec![Action::Count { from: Some(total), to }]
            }
            Verb::Assign { step: Step::Key(key), value, .. } => vec![Action::Set { key, value }],
            Verb::Assign { step: Step::Index(index), value, .. } => {
                vec![Action::Splice { index, delete: 1, insert: vec![value] }]
            }
            Verb::Assign { step: Step::Item(item), value, .. } => vec![Action::SetItem { item, value }],
            Verb::Ensure { key, value } => vec![Action::Ensure { key, value }],
            Verb::Remove(Step::Key(key)) => vec![Action::Delete { key }],
            Verb::Remove(Step::Index(index)) => vec![Action::Splice { index, delete: 1, insert: Vec::new() }],
            Verb::Remove(Step::Item(item)) => vec![Action::Take { items: vec![item] }],
            Verb::Splice { index, delete, insert } => vec![Action::Splice { index, delete, insert }],
            Verb::Arrange { after, before, items } => arrangement(after, before, items, &spared()),
            Verb::Type { index, delete, insert } => vec![Action::Type { index, delete, insert }],
        };
        // A value from elsewhere in the document is written as a copy, with all that was captured of it. It gets an
        // identity of its own when its edit is applied.
        for action in &mut actions {
            action.each_value(&mut Value::forget_ids);
        }
        actions.into_iter().map(|action| Edit { address: address.clone(), action }).collect()
    }
}

/// As many items as possible stay where they are, so that someone else's move of one of those holds.
fn arrangement(mut after: Option<ItemKey>, before: Vec<ItemKey>, items: Vec<Item>, spared: &[ItemKey]) -> Vec<Action> {
    let places: Vec<(Option<ItemKey>, u32)> = sorted(before.iter().copied().map(Some).zip(0..)).collect();
    let place_of =
        |item: &Item| places.binary_search_by_key(&Some(item.key), |&(key, _)| key).ok().map(|at| places[at].1);
    let old_places: Vec<Option<u32>> = items.iter().map(place_of).collect();
    let spared: Vec<usize> = (0..items.len()).filter(|&at| spared.contains(&items[at].key)).collect();
    let staying = diff::longest_rising_with(&old_places, &spared);
    let (mut leaving, mut actions, mut run) = (Vec::from_iter(before.into_iter().map(Some)), Vec::new(), Vec::new());
    for ((item, stays), old_place) in items.into_iter().zip(staying).zip(&old_places) {
        let Some(old_place) = old_place.filter(|_| stays) else {
            run.push(item);
            continue;
        };
        leaving[old_place as usize] = None;
        actions.push(Action::Place { after: after.replace(item.key), items: std::mem::take(&mut run) });
    }
    actions.push(Action::Place { after, items: run });
    actions.retain(|action| !matches!(action, Action::Place { items, .. } if items.is_empty()));
    let items: Vec<ItemKey> = leaving.into_iter().flatten().collect();
    if !items.is_empty() {
        actions.insert(0, Action::Take { items });
    }
    actions
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ids::ValueId;

    const ID: Option<ValueId> = Some(ValueId { client: 7, clock: 3 });

    fn meaning(verb: Verb) -> Vec<Edit> {
        Operation { address: Address::default(), verb }.into_edits()
    }

    fn assigning_over_a_text(value: Value) -> Vec<Edit> {
        let before = Some(Value::Text { id: ID, content: "one two".into(), captured: None });
        meaning(Verb::Assign { step: Step::Key("title".into()), value, before })
    }

    #[test]
    fn a_string_over_a_text_is_typed_into_that_text() {
        let address = Address { id: ID, ..Address::at([Step::Key("title".into())]) };
        let action = Action::Type { index: 3, delete: 0, insert: ",".into() };
        assert_eq!(assigning_over_a_text(Value::String("one, two".into())), [Edit { address, action }]);
    }

    #[test]
    fn a_new_text_over_a_text_replaces_it() {
        assert_eq!(assigning_over_a_text(Value::text("one, two")), [Edit::set("title", Value::text("one, two"))]);
    }

    #[test]
    fn items_from_the_document_are_written_again_as_copies() {
        let card = Value::Array { id: ID, items: vec![Value::Text { id: ID, content: "a".into(), captured: None }] };
        let edits = meaning(Verb::Splice { index: 4, delete: 2, insert: vec![Value::Null, card] });
        let insert = vec![Value::Null, Value::array(vec![Value::text("a")])];
        assert_eq!(edits[0].action, Action::Splice { index: 4, delete: 2, insert });
    }

    #[test]
    fn rotating_a_list_moves_one_item() {
        let [a, b, c] = [1, 2, 3].map(ItemKey::new);
        let moved = |key| Item { key, value: None };
        let edits = meaning(Verb::Arrange { after: None, before: vec![a, b, c], items: [b, c, a].map(moved).into() });
        let actions: Vec<Action> = edits.into_iter().map(|edit| edit.action).collect();
        assert_eq!(actions, [Action::Take { items: vec![a] }, Action::Place { after: Some(c), items: vec![moved(a)] }]);
    }
}
