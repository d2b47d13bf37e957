//! One change at one place in a document. The same shape says what to do and reports what was done.

use coroom_protocol::{Code, Error};
use yrs::{Array, Map, Out, Text, TransactionMut};

use crate::address::Address;
use crate::value::{Value, insert_letters};

/// One change to one map, array or text.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    /// The map, array or text.
    pub address: Address,
    /// What happens to it.
    pub action: Action,
}

/// What Yjs can do to a map, an array or a text.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Writes an entry of a map.
    Set {
        /// The entry's key.
        key: String,
        /// Its new value.
        value: Value,
    },
    /// Deletes an entry of a map.
    Delete {
        /// The entry's key.
        key: String,
    },
    /// Replaces a run of an array's items.
    Splice {
        /// Where the run starts.
        index: u32,
        /// How many items go.
        delete: u32,
        /// The items that come.
        insert: Vec<Value>,
    },
    /// Replaces a run of a text. Positions are UTF-16 code units.
    ///
    /// A Yjs client can cut a surrogate pair, and both halves then become U+FFFD. So does a report of an edit that
    /// starts or ends inside a pair, even if it deletes and inserts nothing.
    Type {
        /// Where the run starts.
        index: u32,
        /// How much goes.
        delete: u32,
        /// What comes.
        insert: String,
    },
}

impl Edit {
    /// Writes a top-level key of `doc`.
    pub fn set(key: &str, value: Value) -> Self {
        Self { address: Address::default(), action: Action::Set { key: key.into(), value } }
    }

    /// Carries the edit out, and notes the identities of the values that it made. When its place is gone or too short
    /// it gives `false` instead: yrs would panic, or append without a word.
    pub(crate) fn apply(&mut self, txn: &mut TransactionMut) -> bool {
        let fits = |index: u32, delete: u32, length: u32| index.checked_add(delete).is_some_and(|end| end <= length);
        match (&mut self.action, self.address.open(txn)) {
            (Action::Set { key, value }, Some(Out::YMap(map))) => value.put(txn, &map, key),
            (Action::Delete { key }, Some(Out::YMap(map))) => drop(map.remove(txn, key)),
            (Action::Splice { index, delete, insert }, Some(Out::YArray(list)))
                if fits(*index, *delete, list.len(txn)) =>
            {
                if *delete > 0 {
                    list.remove_range(txn, *index, *delete);
                }
                Value::insert_all(insert, txn, &list, *index);
            }
            (Action::Type { index, delete, insert }, Some(Out::YText(text)))
                if fits(*index, *delete, text.len(txn)) =>
            {
                if *delete > 0 {
                    text.remove_range(txn, *index, *delete);
                }
                insert_letters(txn, &text, *index, insert);
            }
            _ => return false,
        }
        true
    }

    /// Checks how many levels of maps and arrays the document would have here, `doc` itself not counted.
    pub fn check_depth(&self, limit: u32) -> Result<(), Error> {
        let added = match &self.action {
            Action::Set { value, .. } => value.depth(),
            Action::Splice { insert, .. } => insert.iter().map(Value::depth).max().unwrap_or(0),
            Action::Delete { .. } | Action::Type { .. } => return Ok(()),
        };
        if self.address.path.len() as u32 + added > limit {
            return Err(Code::TooLarge
                .because(format!("the value is nested deeper than the limit of {limit} levels: flatten it")));
        }
        Ok(())
    }

    /// The most that this edit's new content can take in an update. Zero for a deletion.
    pub fn encoded_bound(&self) -> usize {
        match &self.action {
            Action::Set { key, value } => key.len() + value.encoded_bound(),
            Action::Splice { insert, .. } => Value::array_bound(insert),
            Action::Type { insert, .. } if !insert.is_empty() => Value::text("").encoded_bound() + insert.len(),
            Action::Delete { .. } | Action::Type { .. } => 0,
        }
    }
}
