//! What an author did, and what that means for the document.
//!
//! A draft in the SDK and a JSON Patch in the relay only record operations. Every choice that decides how their work
//! merges with other people's is made in [`Operation::into_edit`], so it is the same for both.

use crate::address::{Address, Step};
use crate::diff::{self, Replacement};
use crate::edit::{Action, Edit};
use crate::value::Value;

/// One thing that an author did to one map, array or text.
#[derive(Clone, Debug, PartialEq)]
pub struct Operation {
    /// The map, array or text.
    pub address: Address,
    /// What was done to it.
    pub verb: Verb,
}

/// What an author can do. A value that they took from the document still has its [`ValueId`](crate::ValueId).
#[derive(Clone, Debug, PartialEq)]
pub enum Verb {
    /// Put a value at a key of a map, or in the place of an item of an array.
    Assign {
        /// The key or the index.
        step: Step,
        /// The new value.
        value: Value,
        /// The text that the author saw there, if it was one.
        text_before: Option<Value>,
    },
    /// Took out an entry of a map or an item of an array.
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
    /// Filled a run of an array with items that the array already had, as sorting and reversing do.
    Rearrange {
        /// Where the run starts.
        index: u32,
        /// The items that it now holds.
        items: Vec<Value>,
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
    pub fn into_edit(self) -> Edit {
        let Self { mut address, verb } = self;
        let action = match verb {
            // A string that is assigned to a text edits it by the difference, so that others' typing in it stays.
            Verb::Assign { step, value: Value::String(new), text_before: Some(Value::Text { id, content, .. }) } => {
                address.path.push(step);
                address.id = id;
                let Replacement { index, delete, insert } = diff::text(&content, &new);
                Action::Type { index, delete, insert: insert.into() }
            }
            Verb::Assign { step: Step::Key(key), value, .. } => Action::Set { key, value: copy(value) },
            Verb::Assign { step: Step::Index(index), value, .. } => splice(index, 1, vec![value]),
            Verb::Remove(Step::Key(key)) => Action::Delete { key },
            Verb::Remove(Step::Index(index)) => splice(index, 1, Vec::new()),
            Verb::Splice { index, delete, insert } => splice(index, delete, insert),
            // A `Y.Array` cannot move an item, so the run is deleted and written again.
            Verb::Rearrange { index, items } => splice(index, items.len() as u32, items),
            Verb::Type { index, delete, insert } => Action::Type { index, delete, insert },
        };
        Edit { address, action }
    }
}

fn splice(index: u32, delete: u32, insert: Vec<Value>) -> Action {
    Action::Splice { index, delete, insert: insert.into_iter().map(copy).collect() }
}

/// A value that comes from elsewhere in the document, moved or not, is written as a copy, with all that was
/// [captured](crate::Captured) of it. It gets an identity of its own when its edit is applied.
fn copy(mut value: Value) -> Value {
    value.forget_ids();
    value
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ids::ValueId;

    const ID: Option<ValueId> = Some(ValueId { client: 7, clock: 3 });

    fn meaning(verb: Verb) -> Edit {
        Operation { address: Address::default(), verb }.into_edit()
    }

    fn assigning_over_a_text(value: Value) -> Edit {
        let text_before = Some(Value::Text { id: ID, content: "one two".into(), captured: None });
        meaning(Verb::Assign { step: Step::Key("title".into()), value, text_before })
    }

    #[test]
    fn a_string_over_a_text_is_typed_into_that_text() {
        let edit = assigning_over_a_text(Value::String("one, two".into()));
        assert_eq!(edit.address, Address { id: ID, ..Address::at([Step::Key("title".into())]) });
        assert_eq!(edit.action, Action::Type { index: 3, delete: 0, insert: ",".into() });
    }

    #[test]
    fn a_new_text_over_a_text_replaces_it() {
        let edit = assigning_over_a_text(Value::text("one, two"));
        assert_eq!(edit.action, Action::Set { key: "title".into(), value: Value::text("one, two") });
    }

    #[test]
    fn rearranged_items_are_written_again_as_copies() {
        let card = Value::Array { id: ID, items: vec![Value::Text { id: ID, content: "a".into(), captured: None }] };
        let edit = meaning(Verb::Rearrange { index: 4, items: vec![Value::Null, card] });
        let insert = vec![Value::Null, Value::array(vec![Value::text("a")])];
        assert_eq!(edit.action, Action::Splice { index: 4, delete: 2, insert });
    }
}
