//! JSON Patch as operations on a document, so that it merges with what people are doing meanwhile.

use bytes::Bytes;
use coroom_protocol::{Error, Limits};
use json_patch::PatchOperation;
use json_patch::jsonptr::Pointer;
use yrs::{Any, Array, Map, Out, Transact, TransactionMut, WriteTxn};

use crate::address::{Address, Step, child};
use crate::bare::BareDocument;
use crate::json::{from_json, to_json};
use crate::layout::DATA_ROOT;
use crate::operation::{Operation, Verb};
use crate::value::Value;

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
    let mut patcher = Patcher { txn: document.doc.transact_mut(), limits, bytes_added: 0 };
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
    limits: Limits,
    /// Counted as it goes, since each `copy` can double the document.
    bytes_added: usize,
}

/// `add` and `replace` differ in an array, where the first makes room, and in whether the place may be empty.
#[derive(Clone, Copy, PartialEq)]
enum Write {
    Add,
    Replace,
}

impl Patcher<'_> {
    fn translate(&mut self, operation: PatchOperation) -> Result<(), PatchError> {
        match operation {
            PatchOperation::Add(add) => self.write(&add.path, from_json(add.value)?, Write::Add),
            PatchOperation::Replace(replace) => self.write(&replace.path, from_json(replace.value)?, Write::Replace),
            PatchOperation::Remove(remove) => self.remove(&remove.path),
            PatchOperation::Copy(copy) => {
                let value = self.capture(&copy.from)?;
                self.write(&copy.path, value, Write::Add)
            }
            PatchOperation::Move(moved) if moved.from == moved.path => self.find(&moved.from).map(drop),
            PatchOperation::Move(moved) if moved.path.starts_with(&moved.from) => {
                Err(misfit("a value cannot move into itself"))
            }
            PatchOperation::Move(moved) => {
                let value = self.capture(&moved.from)?;
                self.remove(&moved.from)?;
                self.write(&moved.path, value, Write::Add)
            }
            PatchOperation::Test(test) => {
                let is_equal = to_json(self.read(&test.path)?) == to_json(from_json(test.value)?);
                if is_equal { Ok(()) } else { Err(misfit("the test found another value")) }
            }
        }
    }

    fn read(&mut self, pointer: &Pointer) -> Result<Value, PatchError> {
        let (_, found) = self.find(pointer)?;
        Ok(Value::read(&self.txn, &found, 0))
    }

    /// Reads a value with all that its copy needs.
    fn capture(&mut self, pointer: &Pointer) -> Result<Value, PatchError> {
        let mut value = self.read(pointer)?;
        value.capture(&self.txn);
        Ok(value)
    }

    fn write(&mut self, pointer: &Pointer, value: Value, write: Write) -> Result<(), PatchError> {
        let Some((parent, last)) = pointer.split_back() else { return self.replace_document(value) };
        let (path, parent) = self.find(parent)?;
        let list_length = match &parent {
            Out::YArray(list) => Some(list.len(&self.txn) as usize),
            Out::Any(Any::Array(items)) => Some(items.len()),
            Out::YMap(_) | Out::Any(Any::Map(_)) => None,
            _ => return Err(missing()),
        };
        if let (Some(length), Write::Add) = (list_length, write) {
            let index = last.to_index().ok().and_then(|index| index.for_len_incl(length).ok());
            let index = index.ok_or_else(|| misfit("that is not a position in the array"))? as u32;
            return self.perform(path, Verb::Splice { index, delete: 0, insert: vec![value] });
        }
        let step = step_into(&parent, &last.decoded()).ok_or_else(missing)?;
        let text_before = match child(&self.txn, &parent, &step) {
            None if write == Write::Replace => return Err(missing()),
            Some(text @ Out::YText(_)) => Some(Value::read(&self.txn, &text, 0)),
            _ => None,
        };
        self.perform(path, Verb::Assign { step, value, text_before })
    }

    fn replace_document(&mut self, value: Value) -> Result<(), PatchError> {
        let Value::Map { entries, .. } = value else { return Err(misfit("the document must stay an object")) };
        self.txn.get_or_insert_map(DATA_ROOT).clear(&mut self.txn);
        for (key, value) in entries {
            self.perform(Vec::new(), Verb::Assign { step: Step::Key(key), value, text_before: None })?;
        }
        Ok(())
    }

    fn remove(&mut self, pointer: &Pointer) -> Result<(), PatchError> {
        let (mut path, _) = self.find(pointer)?;
        let step = path.pop().ok_or_else(|| misfit("the document itself cannot be removed"))?;
        self.perform(path, Verb::Remove(step))
    }

    fn perform(&mut self, path: Vec<Step>, verb: Verb) -> Result<(), PatchError> {
        let mut edit = Operation { address: Address::at(path), verb }.into_edit();
        edit.check_depth(self.limits.nesting)?;
        self.bytes_added += edit.encoded_bound();
        self.limits.check_update(self.bytes_added, false)?;
        if edit.apply(&mut self.txn) { Ok(()) } else { Err(missing()) }
    }

    /// A pointer as a path, with what it leads to.
    fn find(&mut self, pointer: &Pointer) -> Result<(Vec<Step>, Out), PatchError> {
        let (mut path, mut found) = (Vec::new(), Out::YMap(self.txn.get_or_insert_map(DATA_ROOT)));
        for token in pointer.tokens() {
            let step = step_into(&found, &token.decoded()).ok_or_else(missing)?;
            found = child(&self.txn, &found, &step).ok_or_else(missing)?;
            path.push(step);
        }
        Ok((path, found))
    }
}

/// A pointer's tokens are all strings. One is an index if it leads into an array, and is then written in the one plain way.
fn step_into(parent: &Out, token: &str) -> Option<Step> {
    match parent {
        Out::YArray(_) | Out::Any(Any::Array(_)) => {
            token.parse::<u32>().ok().filter(|index| index.to_string() == token).map(Step::Index)
        }
        _ => Some(Step::Key(token.into())),
    }
}
