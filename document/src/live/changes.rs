//! What a transaction changed in the Yjs types, as edits. Each costs in proportion to the change.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use coroom_protocol::Limits;
use coroom_protocol::order::sorted;
use yrs::types::text::TextEvent;
use yrs::types::{Change, Delta, EntryChange, Event};
use yrs::{Any, DeepObservable, MapRef, Observable, Out, TextRef, TransactionMut};

use super::origins::{AS_ASKED, has_origin};
use crate::address::{Address, steps};
use crate::counter;
use crate::diff::utf16_length;
use crate::edit::{Action, Edit};
use crate::ids::ValueId;
use crate::layout::{COUNTER_ELEMENT, LIST_ELEMENT, is_element};
use crate::value::{EMBED, Value, read_text};

const OBSERVER: &str = "changes";

/// What observers have seen since it was last taken.
#[derive(Clone, Default)]
pub struct Changes(Rc<Seen>);

#[derive(Default)]
struct Seen {
    edits: RefCell<Vec<Edit>>,
    has_slots: Cell<bool>,
}

impl Changes {
    /// Gives the edits, and whether a list's element has changed.
    pub fn take(&self) -> (Vec<Edit>, bool) {
        (self.0.edits.take(), self.0.has_slots.take())
    }

    /// `root` goes into the address of each edit.
    pub fn watch_map(&self, root: Option<&'static str>, map: &MapRef) {
        let changes = self.clone();
        map.observe_deep(OBSERVER, move |txn, events| {
            if has_origin(txn, AS_ASKED) {
                return;
            }
            // A path holds the indexes of after the transaction, so parents are changed before their children.
            let by_depth = events.iter().map(|event| {
                let path = event.path();
                (path.len(), (path, event))
            });
            for (_, (path, event)) in sorted(by_depth).filter(|&(depth, _)| depth <= Limits::MAX_NESTING as usize) {
                if is_element(&event.target(), LIST_ELEMENT) {
                    changes.0.has_slots.set(true);
                    continue;
                }
                let actions = actions(txn, event, path.len() as u32 + 1);
                let id = ValueId::of(&event.target());
                changes.add(&Address { root: root.map(String::from), path: steps(path), id }, actions);
            }
        });
    }

    pub fn watch_text(&self, name: &str, text: &TextRef) {
        let (changes, address) = (self.clone(), Address::root_text(name));
        text.observe(OBSERVER, move |txn, event| {
            if !has_origin(txn, AS_ASKED) {
                changes.add(&address, typing(txn, event));
            }
        });
    }

    fn add(&self, address: &Address, actions: Vec<Action>) {
        self.0.edits.borrow_mut().extend(actions.into_iter().map(|action| Edit { address: address.clone(), action }));
    }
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
        Event::XmlFragment(_) | Event::XmlText(_) => {
            let target = event.target();
            let counter = target.try_branch().filter(|_| is_element(&target, COUNTER_ELEMENT));
            Vec::from_iter(counter.map(|counter| Action::Count { from: None, to: counter::read(txn, counter) }))
        }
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
