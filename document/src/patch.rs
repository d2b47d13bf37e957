//! JSON Patch as operations on a document, so that it merges with what people are doing meanwhile.

use std::collections::{HashMap, VecDeque};

use bytes::Bytes;
use coroom_protocol::{Error, Limits};
use json_patch::PatchOperation;
use json_patch::jsonptr::Pointer;
use yrs::{Any, Array, Map, Out, Transact, TransactionMut, WriteTxn};

use crate::address::{Address, Step, child};
use crate::bare::BareDocument;
use crate::editor::Editor;
use crate::ids::{ItemKey, ValueId};
use crate::index::IndexCache;
use crate::json::{from_json, to_json};
use crate::layout::{COUNTER_ELEMENT, DATA_ROOT, LIST_ELEMENT, is_element};
use crate::list::Lists;
use crate::operation::{Operation, Verb};
use crate::value::{Item, Value};

/// Why a patch was not applied.
#[derive(Debug, PartialEq)]
pub enum PatchError {
    /// It does not fit this document, for this reason.
    Misfit(String),
    /// It breaks a limit, or has a value that no document can hold.
    Refused(Error),
}

impl From<Error> for PatchError {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// Gives the update that applies every operation. After an error the document may hold some of them.
pub fn apply(document: &BareDocument, operations: Vec<PatchOperation>, limits: Limits) -> Result<Bytes, PatchError> {
    let txn = document.doc.transact_mut();
    let mut patcher =
        Patcher { lists: Lists::of(&txn), index: IndexCache::default(), txn, limits, bytes_added: 0, leaving: None };
    for (index, operation) in operations.into_iter().enumerate() {
        let path = operation.path().to_string();
        patcher.translate(operation).map_err(|error| match error {
            PatchError::Misfit(why) => {
                misfit(&format!("operation {index}, at \"{path}\", does not fit the document: {why}"))
            }
            refused @ PatchError::Refused(_) => refused,
        })?;
    }
    Ok(patcher.txn.encode_update_v1().into())
}

fn misfit(why: &str) -> PatchError {
    PatchError::Misfit(why.into())
}

fn missing() -> PatchError {
    misfit("there is nothing at that path")
}

struct Patcher<'a> {
    txn: TransactionMut<'a>,
    lists: Lists,
    index: IndexCache,
    limits: Limits,
    /// Counted as it goes, since each `copy` can double the document.
    bytes_added: usize,
    /// The item that a `move` has taken out of its list. The index has it there until it is placed or deleted.
    leaving: Option<ItemKey>,
}

/// `add` and `replace` differ in an array, where the first makes room, and in whether the place may be empty.
#[derive(Clone, Copy, PartialEq)]
enum Write {
    Add,
    Replace,
}

impl Patcher<'_> {
    fn translate(&mut self, operation: PatchOperation) -> Result<(), PatchError> {
        let operations = match operation {
            PatchOperation::Add(add) => self.write(&add.path, Item::new(from_json(add.value)?), Write::Add)?,
            PatchOperation::Replace(replace) => {
                self.write(&replace.path, Item::new(from_json(replace.value)?), Write::Replace)?
            }
            PatchOperation::Remove(remove) => vec![self.removal(&remove.path)?],
            PatchOperation::Copy(copy) => {
                let value = self.capture(&copy.from)?;
                self.write(&copy.path, Item::new(value), Write::Add)?
            }
            PatchOperation::Move(moved) if moved.from == moved.path => return self.find(&moved.from).map(drop),
            PatchOperation::Move(moved) if moved.path.starts_with(&moved.from) => {
                return Err(misfit("a value cannot move into itself"));
            }
            PatchOperation::Move(moved) => self.movement(&moved.from, &moved.path)?,
            PatchOperation::Test(test) => {
                let is_equal = to_json(self.read(&test.path)?) == to_json(from_json(test.value)?);
                return if is_equal { Ok(()) } else { Err(misfit("the test found another value")) };
            }
        };
        self.leaving = None;
        self.perform(operations)?;
        Editor::new(&mut self.txn, &mut self.lists, &self.index).finish();
        self.lists.catch_up(&self.txn);
        Ok(())
    }

    /// From a list to a list, an item keeps its identity. So do the items of the lists in any other value that moves.
    fn movement(&mut self, from: &Pointer, to: &Pointer) -> Result<Vec<Operation>, PatchError> {
        let removal = self.removal(from)?;
        let mut moved = Item::new(self.capture(from)?);
        if let Verb::Remove(Step::Item(key)) = removal.verb {
            self.leaving = Some(key);
            moved.key = key;
        }
        moved.value.iter_mut().for_each(move_items);
        self.perform(vec![removal])?;
        self.write(to, moved, Write::Add)
    }

    fn read(&mut self, pointer: &Pointer) -> Result<Value, PatchError> {
        let (path, found) = self.find(pointer)?;
        Ok(self.lists.read(&self.txn, &found, path.len()))
    }

    /// Reads a value with all that its copy needs.
    fn capture(&mut self, pointer: &Pointer) -> Result<Value, PatchError> {
        let mut value = self.read(pointer)?;
        value.capture(&self.txn);
        Ok(value)
    }

    /// `written` has a value, and also a key if it is an item that is leaving its list.
    fn write(&mut self, pointer: &Pointer, written: Item, write: Write) -> Result<Vec<Operation>, PatchError> {
        let (key, value) = (written.key, written.value.unwrap_or(Value::Null));
        let Some((parent, last)) = pointer.split_back() else { return self.replacement_of_document(value) };
        let (mut path, parent) = self.find(parent)?;
        let keys = self.keys(&parent);
        let length = match (&parent, &keys) {
            (_, Some(keys)) => Some(keys.len()),
            (Out::YArray(array), _) => Some(array.len(&self.txn) as usize),
            (Out::Any(Any::Array(items)), _) => Some(items.len()),
            (Out::YMap(_) | Out::Any(Any::Map(_)), _) => None,
            _ => return Err(missing()),
        };
        if let (Some(length), Write::Add) = (length, write) {
            let index = last.to_index().ok().and_then(|index| index.for_len_incl(length).ok());
            let index = index.ok_or_else(|| misfit("that is not a position in the array"))?;
            let verb = match keys {
                Some(keys) => {
                    let item = Item { key, value: Some(value).filter(|_| self.leaving.is_none()) };
                    Verb::Arrange { after: keys[..index].last().copied(), before: Vec::new(), items: vec![item] }
                }
                None => Verb::Splice { index: index as u32, delete: 0, insert: vec![value] },
            };
            return Ok(vec![operation(path, verb)]);
        }
        let step = self.step_into(&parent, &last.decoded()).ok_or_else(missing)?;
        let old = child(&self.txn, &parent, &step);
        let verb = match (old, value) {
            (None, _) if write == Write::Replace => return Err(missing()),
            (Some(list), Value::Array { items, .. }) if is_element(&list, LIST_ELEMENT) => {
                path.push(step);
                self.refilling(&list, items)
            }
            (old, value) => {
                let old = old.filter(|old| matches!(old, Out::YText(_)) || is_element(old, COUNTER_ELEMENT));
                Verb::Assign { step, value, before: old.map(|old| Value::read(&self.txn, &old, 0)) }
            }
        };
        Ok(vec![operation(path, verb)])
    }

    /// An array that is written over a list keeps it a list, and each item that is still there unchanged stays itself.
    fn refilling(&mut self, list: &Out, values: Vec<Value>) -> Verb {
        let mut unchanged: HashMap<String, VecDeque<ItemKey>> = HashMap::new();
        if let Value::List { items, .. } = self.lists.read(&self.txn, list, 0) {
            for Item { key, value } in items.into_iter().filter(|item| Some(item.key) != self.leaving) {
                unchanged.entry(canonical(value.unwrap_or(Value::Null))).or_default().push_back(key);
            }
        }
        let item = |value: Value| match unchanged.get_mut(&canonical(value.clone())).and_then(VecDeque::pop_front) {
            Some(key) => Item { key, value: None },
            None => Item::new(value),
        };
        let items = values.into_iter().map(item).collect();
        Verb::Arrange { after: None, before: self.keys(list).unwrap_or_default(), items }
    }

    fn replacement_of_document(&mut self, value: Value) -> Result<Vec<Operation>, PatchError> {
        let Value::Map { entries, .. } = value else { return Err(misfit("the document must stay an object")) };
        let data = self.txn.get_or_insert_map(DATA_ROOT);
        let remove = |key: &str| operation(Vec::new(), Verb::Remove(Step::Key(key.into())));
        let assign = |(key, value)| operation(Vec::new(), Verb::Assign { step: Step::Key(key), value, before: None });
        Ok(data.keys(&self.txn).map(remove).chain(entries.into_iter().map(assign)).collect())
    }

    fn removal(&mut self, pointer: &Pointer) -> Result<Operation, PatchError> {
        let (mut path, _) = self.find(pointer)?;
        let step = path.pop().ok_or_else(|| misfit("the document itself cannot be removed"))?;
        Ok(operation(path, Verb::Remove(step)))
    }

    fn perform(&mut self, operations: Vec<Operation>) -> Result<(), PatchError> {
        for mut edit in operations.into_iter().flat_map(Operation::into_edits) {
            edit.check_depth(self.limits.nesting)?;
            self.lists.check_moves(&self.txn, &mut edit, self.limits.nesting)?;
            self.bytes_added += edit.encoded_bound();
            self.limits.check_update(self.bytes_added, false)?;
            if !Editor::new(&mut self.txn, &mut self.lists, &self.index).apply(&mut edit) {
                return Err(missing());
            }
        }
        Ok(())
    }

    /// A pointer as a path, with what it leads to.
    fn find(&mut self, pointer: &Pointer) -> Result<(Vec<Step>, Out), PatchError> {
        let (mut path, mut found) = (Vec::new(), Out::YMap(self.txn.get_or_insert_map(DATA_ROOT)));
        for token in pointer.tokens() {
            let step = self.step_into(&found, &token.decoded()).ok_or_else(missing)?;
            found = child(&self.txn, &found, &step).ok_or_else(missing)?;
            path.push(step);
        }
        Ok((path, found))
    }

    /// A pointer's tokens are all strings. One that leads into an array or a list is an index, written the one plain way.
    fn step_into(&self, parent: &Out, token: &str) -> Option<Step> {
        let index = token.parse::<u32>().ok().filter(|index| index.to_string() == token);
        match (parent, self.keys(parent)) {
            (_, Some(keys)) => keys.get(index? as usize).copied().map(Step::Item),
            (Out::YArray(_) | Out::Any(Any::Array(_)), _) => index.map(Step::Index),
            _ => Some(Step::Key(token.into())),
        }
    }

    /// The items of a list, but for one that is on its way elsewhere.
    fn keys(&self, list: &Out) -> Option<Vec<ItemKey>> {
        let mut keys = self.lists.keys(ValueId::of(list).filter(|_| is_element(list, LIST_ELEMENT))?);
        keys.retain(|&key| Some(key) != self.leaving);
        Some(keys)
    }
}

fn operation(path: Vec<Step>, verb: Verb) -> Operation {
    Operation { address: Address::at(path), verb }
}

/// Has the outermost lists in a value take over their items, in place of copies.
fn move_items(value: &mut Value) {
    match value {
        Value::List { items, .. } => items.iter_mut().for_each(|item| item.value = None),
        other => other.each_child(&mut move_items),
    }
}

/// The same for values that read the same.
fn canonical(value: Value) -> String {
    let mut json = to_json(value);
    json.sort_all_objects();
    json.to_string()
}
