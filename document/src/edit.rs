//! One change at one place in a document. The same shape says what to do and reports what was done.

use coroom_protocol::{Code, Error};

use crate::address::Address;
use crate::counter;
use crate::ids::ItemKey;
use crate::value::{Item, Value};

/// One change to one container.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    /// The container.
    pub address: Address,
    /// What happens to it.
    pub action: Action,
}

/// What can be done to a container.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Writes an entry of a map.
    Set {
        /// The entry's key.
        key: String,
        /// Its new value.
        value: Value,
    },
    /// Writes an entry of a map so that a peer who does the same at once writes the very same container: a default at a
    /// missing key, or what the key reads as already in another kind of container. It is reported as a `Set`.
    Ensure {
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
    /// Takes items out of a list. One that the same change does not place again is deleted.
    Take {
        /// Which items.
        items: Vec<ItemKey>,
    },
    /// Puts a run of items into a list.
    Place {
        /// The item that they follow, unless they come first.
        after: Option<ItemKey>,
        /// New items, and those that move here.
        items: Vec<Item>,
    },
    /// Gives an item of a list another value.
    SetItem {
        /// Which item.
        item: ItemKey,
        /// Its new value.
        value: Value,
    },
    /// Adds to a counter.
    Count {
        /// What the author saw, so that the difference is added. A report has none.
        from: Option<f64>,
        /// What the author assigned, or in a report what the counter now reads.
        to: f64,
    },
}

impl Action {
    /// Visits each value that it writes.
    pub(crate) fn each_value(&mut self, visit: &mut dyn FnMut(&mut Value)) {
        match self {
            Self::Set { value, .. } | Self::Ensure { value, .. } | Self::SetItem { value, .. } => visit(value),
            Self::Splice { insert, .. } => insert.iter_mut().for_each(visit),
            Self::Place { items, .. } => items.iter_mut().filter_map(|item| item.value.as_mut()).for_each(visit),
            Self::Delete { .. } | Self::Type { .. } | Self::Take { .. } | Self::Count { .. } => {}
        }
    }

    /// Whether it edits a list, or writes one.
    pub(crate) fn involves_list(&self) -> bool {
        match self {
            Self::Set { value, .. } | Self::Ensure { value, .. } => value.has_list(),
            Self::Splice { insert, .. } => insert.iter().any(Value::has_list),
            Self::Take { .. } | Self::Place { .. } | Self::SetItem { .. } => true,
            Self::Delete { .. } | Self::Type { .. } | Self::Count { .. } => false,
        }
    }
}

impl Edit {
    /// Writes a top-level key of `doc`.
    pub fn set(key: &str, value: Value) -> Self {
        Self { address: Address::default(), action: Action::Set { key: key.into(), value } }
    }

    /// Checks how many levels of containers the document would have here, `doc` itself not counted.
    pub fn check_depth(&self, limit: u32) -> Result<(), Error> {
        let added = match &self.action {
            Action::Set { value, .. } | Action::Ensure { value, .. } | Action::SetItem { value, .. } => value.depth(),
            Action::Splice { insert, .. } => insert.iter().map(Value::depth).max().unwrap_or(0),
            Action::Place { items, .. } => Item::depth(items),
            Action::Delete { .. } | Action::Type { .. } | Action::Take { .. } | Action::Count { .. } => return Ok(()),
        };
        check_levels(self.address.path.len() as u32 + added, limit)
    }

    /// The most that this edit's new content can take in an update. Zero for a deletion.
    pub fn encoded_bound(&self) -> usize {
        match &self.action {
            Action::Set { key, value } | Action::Ensure { key, value } => key.len() + value.encoded_bound(),
            Action::SetItem { value, .. } => value.encoded_bound(),
            Action::Splice { insert, .. } => Value::array_bound(insert),
            Action::Place { items, .. } => Item::encoded_bound(items),
            Action::Type { insert, .. } if !insert.is_empty() => Value::text("").encoded_bound() + insert.len(),
            Action::Count { .. } => counter::ENTRY_BYTES,
            Action::Delete { .. } | Action::Type { .. } | Action::Take { .. } => 0,
        }
    }
}

pub(crate) fn check_levels(levels: u32, limit: u32) -> Result<(), Error> {
    if levels > limit {
        let why = format!("the value is nested deeper than the limit of {limit} levels: flatten it");
        return Err(Code::TooLarge.because(why));
    }
    Ok(())
}
