//! What a transaction changed, as edits for the application's copy. Each costs in proportion to the change.

use std::cell::RefCell;
use std::rc::Rc;

use coroom_protocol::Limits;
use coroom_protocol::order::sorted;
use yrs::types::text::TextEvent;
use yrs::types::{Change, Delta, EntryChange, Event};
use yrs::{Any, DeepObservable, MapRef, Observable, Out, TextRef, TransactionMut};

use crate::address::{Address, steps};
use crate::diff::utf16_length;
use crate::edit::{Action, Edit};
use crate::ids::ValueId;
use crate::value::{EMBED, Value, read_text};

/// The origin of this client's own edits. They need no observer, since what they did is what was asked.
pub const OWN: &str = "own";
const OBSERVER: &str = "changes";

/// The edits that observers have seen since they were last taken.
#[derive(Clone, Default)]
pub struct Changes(Rc<RefCell<Vec<Edit>>>);

impl Changes {
    pub fn take(&self) -> Vec<Edit> {
        self.0.take()
    }

    pub fn watch_data(&self, data: &MapRef) {
        let changes = self.clone();
        data.observe_deep(OBSERVER, move |txn, events| {
            if is_own(txn) {
                return;
            }
            // A path holds the indexes of after the transaction, so parents are changed before their children.
            let by_depth = events.iter().map(|event| {
                let path = event.path();
                (path.len(), (path, event))
            });
            for (_, (path, event)) in sorted(by_depth).filter(|&(depth, _)| depth <= Limits::MAX_NESTING as usize) {
                let actions = actions(txn, event, path.len() as u32 + 1);
                let id = ValueId::of(&event.target());
                changes.add(&Address { root: None, path: steps(path), id }, actions);
            }
        });
    }

    pub fn watch_text(&self, name: &str, text: &TextRef) {
        let (changes, address) = (self.clone(), Address::root_text(name));
        text.observe(OBSERVER, move |txn, event| {
            if !is_own(txn) {
                changes.add(&address, typing(txn, event));
            }
        });
    }

    fn add(&self, address: &Address, actions: Vec<Action>) {
        self.0.borrow_mut().extend(actions.into_iter().map(|action| Edit { address: address.clone(), action }));
    }
}

fn is_own(txn: &TransactionMut) -> bool {
    txn.origin().is_some_and(|origin| origin.as_ref() == OWN.as_bytes())
}

fn actions(txn: &TransactionMut, event: &Event, depth: u32) -> Vec<Action> {
    match event {
        Event::Map(event) => {
            let keys = sorted(event.keys(txn));
            let action = |(key, change): (&std::sync::Arc<str>, &EntryChange)| match change {
                EntryChange::Inserted(new) | EntryChange::Updated(_, new) => {
                    Action::Set { key: key.as_ref().into(), value: Value::read(txn, new, depth) }
                }
                EntryChange::Removed(_) => Action::Delete { key: key.as_ref().into() },
            };
            keys.map(action).collect()
        }
        Event::Array(event) => {
            let (mut index, mut actions) = (0, Vec::new());
            for change in event.delta(txn) {
                match change {
                    Change::Retain(count) => index += count,
                    Change::Removed(count) => {
                        actions.push(Action::Splice { index, delete: *count, insert: Vec::new() })
                    }
                    Change::Added(items) => {
                        actions.push(Action::Splice {
                            index,
                            delete: 0,
                            insert: items.iter().map(|item| Value::read(txn, item, depth)).collect(),
                        });
                        index += items.len() as u32;
                    }
                }
            }
            actions
        }
        Event::Text(event) => typing(txn, event),
        Event::XmlFragment(_) | Event::XmlText(_) => Vec::new(),
    }
}

fn typing(txn: &TransactionMut, event: &TextEvent) -> Vec<Action> {
    let (mut index, mut inserted, mut actions) = (0, 0, Vec::new());
    for part in event.delta(txn) {
        match part {
            Delta::Retain(count, _) => index += count,
            Delta::Deleted(count) => actions.push(Action::Type { index, delete: *count, insert: String::new() }),
            Delta::Inserted(content, _) => {
                let insert =
                    if let Out::Any(Any::String(text)) = content { text.as_ref().into() } else { String::from(EMBED) };
                let length = utf16_length(&insert);
                actions.push(Action::Type { index, delete: 0, insert });
                index += length;
                inserted += u64::from(length);
            }
        }
    }
    if inserted != clocks_inserted(txn) {
        add_cuts(txn, event.target(), &mut actions);
    }
    actions
}

fn clocks_inserted(txn: &TransactionMut) -> u64 {
    let mut clocks = 0;
    for (_, ranges) in txn.insert_set().iter() {
        clocks += ranges.iter().map(|range| u64::from(range.end - range.start)).sum::<u64>();
    }
    clocks
}

/// A surrogate pair can be cut by what no delta shows: a formatting mark, or letters that came and went. So this reports
/// each place where one may have been.
fn add_cuts(txn: &TransactionMut, text: &TextRef, actions: &mut Vec<Action>) {
    let content = read_text(txn, text);
    if content.is_ascii() {
        return;
    }
    let (mut index, mut follows_a_half) = (0, false);
    for character in content.chars() {
        let is_half = character == char::REPLACEMENT_CHARACTER;
        if is_half && follows_a_half {
            actions.push(Action::Type { index, delete: 0, insert: String::new() });
        }
        (index, follows_a_half) = (index + character.len_utf16() as u32, is_half);
    }
}
