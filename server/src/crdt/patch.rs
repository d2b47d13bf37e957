//! JSON Patch as CRDT edits, so that it merges with what people are doing meanwhile.

use bytes::Bytes;
use coroom_protocol::Error;
use coroom_protocol::document::{Action, DATA_ROOT, Edit, Step, Value, is_readable_list};
use json_patch::PatchOperation;
use json_patch::jsonptr::Pointer;
use serde::{Deserialize, Serialize};
use yrs::{Any, Array, Map, Out, Transact, TransactionMut, WriteTxn};

use super::json::{from_json, to_json};
use crate::json_text::{self, Fault};
use crate::store::revisions::State;

#[derive(Serialize, Deserialize)]
pub enum Patched {
    /// The update that applies every operation, and whether one of them is a `test`.
    Edit {
        update: Bytes,
        tested: bool,
    },
    /// Why the patch does not fit this document.
    Misfit(String),
    Malformed(Fault),
}

pub fn apply(state: &State, json: &[u8], limits: coroom_protocol::Limits) -> Result<Patched, Error> {
    let operations: Vec<PatchOperation> = match json_text::parse(json) {
        Ok(operations) => operations,
        Err(mut fault) => {
            fault.error.message += r#". A patch is an array, such as [{"op":"replace","path":"/title","value":"New"}]"#;
            return Ok(Patched::Malformed(fault));
        }
    };
    let tested = operations.iter().any(|operation| matches!(operation, PatchOperation::Test(_)));
    let doc = super::build(state)?;
    let mut patcher = Patcher { txn: doc.transact_mut(), limits, added: 0 };
    for (index, operation) in operations.into_iter().enumerate() {
        let path = operation.path().to_string();
        match patcher.operate(operation) {
            Ok(()) => {}
            Err(Stop::Misfit(why)) => {
                return Ok(Patched::Misfit(format!(
                    "operation {index}, at \"{path}\", does not fit the document: {why}"
                )));
            }
            Err(Stop::Refused(error)) => return Err(error),
        }
    }
    Ok(Patched::Edit { update: patcher.txn.encode_update_v1().into(), tested })
}

enum Stop {
    Misfit(&'static str),
    Refused(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

const MISSING: Stop = Stop::Misfit("there is nothing at that path");

struct Patcher<'a> {
    txn: TransactionMut<'a>,
    limits: coroom_protocol::Limits,
    /// Counted as it goes, since each `copy` can double the document.
    added: usize,
}

impl Patcher<'_> {
    fn operate(&mut self, operation: PatchOperation) -> Result<(), Stop> {
        match operation {
            PatchOperation::Add(add) => self.write(&add.path, from_json(add.value)?, false),
            PatchOperation::Replace(replace) => self.write(&replace.path, from_json(replace.value)?, true),
            PatchOperation::Remove(remove) => self.remove(&remove.path),
            PatchOperation::Copy(copy) => self.read(&copy.from).and_then(|value| self.write(&copy.path, value, false)),
            PatchOperation::Move(moved) if moved.from == moved.path => self.find(&moved.from).map(drop),
            PatchOperation::Move(moved) if moved.path.starts_with(&moved.from) => {
                Err(Stop::Misfit("a value cannot move into itself"))
            }
            PatchOperation::Move(moved) => {
                let value = self.read(&moved.from)?;
                self.remove(&moved.from)?;
                self.write(&moved.path, value, false)
            }
            PatchOperation::Test(test)
                if to_json(self.read(&test.path)?) == to_json(from_json(test.value.clone())?) =>
            {
                Ok(())
            }
            PatchOperation::Test(_) => Err(Stop::Misfit("the test found another value")),
        }
    }

    fn read(&mut self, pointer: &Pointer) -> Result<Value, Stop> {
        let (_, found) = self.find(pointer)?;
        Ok(Value::read(&self.txn, &found, 0))
    }

    fn write(&mut self, pointer: &Pointer, value: Value, replace: bool) -> Result<(), Stop> {
        let Some((parent, last)) = pointer.split_back() else { return self.replace_document(value) };
        let (path, parent) = self.find(parent)?;
        let existing = self.child(&parent, &last.decoded());
        let length = match &parent {
            Out::YArray(list) => Some(list.len(&self.txn)),
            Out::Any(Any::Array(items)) => Some(items.len() as u32),
            Out::YMap(_) | Out::Any(Any::Map(_)) => None,
            _ => return Err(MISSING),
        };
        match (existing, value, length) {
            (None, ..) if replace => Err(MISSING),
            (Some((step, text @ Out::YText(_))), Value::String(new), _) if replace || length.is_none() => {
                let Value::Text(old) = Value::read(&self.txn, &text, 0) else { return Err(MISSING) };
                self.edit([path, vec![step]].concat(), difference(&old, &new))
            }
            (_, value, None) => self.edit(path, Action::Set { key: last.decoded().into_owned(), value }),
            (_, value, Some(length)) => {
                let index = last.to_index().ok().and_then(|index| index.for_len_incl(length as usize).ok());
                let index = index.ok_or(Stop::Misfit("that is not a position in the array"))? as u32;
                self.edit(path, Action::Splice { index, delete: replace.into(), insert: vec![value] })
            }
        }
    }

    fn replace_document(&mut self, value: Value) -> Result<(), Stop> {
        let Value::Map(entries) = value else { return Err(Stop::Misfit("the document must stay an object")) };
        self.txn.get_or_insert_map(DATA_ROOT).clear(&mut self.txn);
        entries.into_iter().try_for_each(|(key, value)| self.edit(Vec::new(), Action::Set { key, value }))
    }

    fn remove(&mut self, pointer: &Pointer) -> Result<(), Stop> {
        let (mut path, _) = self.find(pointer)?;
        let action = match path.pop().ok_or(Stop::Misfit("the document itself cannot be removed"))? {
            Step::Key(key) => Action::Delete { key },
            Step::Index(index) => Action::Splice { index, delete: 1, insert: Vec::new() },
        };
        self.edit(path, action)
    }

    fn edit(&mut self, path: Vec<Step>, action: Action) -> Result<(), Stop> {
        let edit = Edit { root: None, path, action };
        edit.check_depth(self.limits.nesting)?;
        self.added += edit.encoded_bound();
        self.limits.check_update(self.added, false)?;
        if edit.apply(&mut self.txn) { Ok(()) } else { Err(MISSING) }
    }

    fn find(&mut self, pointer: &Pointer) -> Result<(Vec<Step>, Out), Stop> {
        let (mut path, mut here) = (Vec::new(), Out::YMap(self.txn.get_or_insert_map(DATA_ROOT)));
        for token in pointer.tokens() {
            let (step, next) = self.child(&here, &token.decoded()).ok_or(MISSING)?;
            path.push(step);
            here = next;
        }
        Ok((path, here))
    }

    fn child(&self, parent: &Out, key: &str) -> Option<(Step, Out)> {
        let index = key.parse::<u32>().ok().filter(|index| index.to_string() == key);
        Some(match parent {
            Out::YMap(map) => (Step::Key(key.into()), map.get(&self.txn, key)?),
            Out::Any(Any::Map(entries)) => (Step::Key(key.into()), Out::Any(entries.get(key)?.clone())),
            Out::YArray(list) if index? < list.len(&self.txn) && is_readable_list(&self.txn, list) => {
                (Step::Index(index?), list.get(&self.txn, index?)?)
            }
            Out::Any(Any::Array(items)) => (Step::Index(index?), Out::Any(items.get(index? as usize)?.clone())),
            _ => return None,
        })
    }
}

/// The one splice that turns `old` into `new`, leaving their common start and end alone.
fn difference(old: &str, new: &str) -> Action {
    let common = |pairs: &mut dyn Iterator<Item = (char, char)>| {
        pairs.take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum::<usize>()
    };
    let start = common(&mut old.chars().zip(new.chars()));
    let end = common(&mut old[start..].chars().rev().zip(new[start..].chars().rev()));
    let units = |text: &str| text.encode_utf16().count() as u32;
    Action::Type {
        index: units(&old[..start]),
        delete: units(&old[start..old.len() - end]),
        insert: new[start..new.len() - end].into(),
    }
}
