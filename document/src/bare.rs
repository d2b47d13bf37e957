//! A document that is built from updates for one task, and then dropped.

use std::cell::RefCell;
use std::collections::BTreeMap;

use bytes::Bytes;
use coroom_protocol::{Code, Error};
use yrs::{Doc, GetString, Map, Out, ReadTxn, Text, Transact};

use crate::edit::Edit;
use crate::editor::Editor;
use crate::index::IndexCache;
use crate::integrity::IdRecord;
use crate::layout::{DATA_ROOT, ITEMS_ROOT, new_doc};
use crate::list::Lists;
use crate::update::{self, Coverage};
use crate::value::{Value, read_text};

/// A room's content as the relay stores it: a snapshot, and each revision since. All have passed the scan.
#[derive(Clone, Copy)]
pub struct StoredUpdates<'a> {
    /// The revision that the snapshot is of.
    pub snapshot_revision: u64,
    /// The whole state at that revision, as one update.
    pub snapshot: &'a Bytes,
    /// The update of each later revision.
    pub updates: &'a [Bytes],
}

impl<'a> StoredUpdates<'a> {
    /// All that they insert and delete.
    pub fn coverage(self) -> Result<Coverage, Error> {
        update::coverage_of(self.parts())
    }

    /// The whole state as one update, with deleted content left out. It has been read back, and holds every id that
    /// went into it. `client` is an id that no writer has.
    pub fn compact(self, client: u64) -> Result<Bytes, Error> {
        if self.updates.is_empty() && IdRecord::default().admit_stored(self.snapshot)?.rewritten.is_none() {
            return Ok(self.snapshot.clone());
        }
        let unsound = |cause| damage(cause, |cause| format!("a snapshot of the room would not read back: {cause}"));
        let snapshot = self.apply_to(new_doc(client))?.snapshot(&self.coverage()?).map_err(unsound)?;
        BareDocument::new(0).merge(&[&snapshot]).map_err(unsound)?;
        Ok(snapshot.into())
    }

    /// Fills an empty document. An error names the revision that is bad.
    pub(crate) fn apply_to(self, doc: Doc) -> Result<BareDocument, Error> {
        let bad = |(index, error): (usize, Error)| {
            let revision = self.snapshot_revision + index as u64;
            let good = revision.saturating_sub(1);
            damage(error, |error| format!("revision {revision} is bad ({error}): fork the room at revision {good}"))
        };
        let (mut record, mut checked) = (IdRecord::default(), Vec::new());
        for (index, update) in self.parts().enumerate() {
            checked.push(record.admit_stored(update).map_err(|error| bad((index, error)))?.update(update));
        }
        update::apply_all(&doc, checked).map_err(bad)?;
        Ok(BareDocument { doc, record: record.into() })
    }

    fn parts(self) -> impl Iterator<Item = &'a Bytes> {
        std::iter::once(self.snapshot).chain(self.updates)
    }
}

/// A document without what a [`Document`](crate::Document) adds for a page: it reports no changes and cannot undo.
pub struct BareDocument {
    pub(crate) doc: Doc,
    pub(crate) record: RefCell<IdRecord>,
}

impl BareDocument {
    /// An empty document that writes under this Yjs client id.
    pub fn new(client: u64) -> Self {
        Self { doc: new_doc(client), record: RefCell::default() }
    }

    /// A room's document, which writes under this Yjs client id.
    pub fn load(client: u64, stored: StoredUpdates) -> Result<Self, Error> {
        stored.apply_to(new_doc(client))
    }

    /// Applies others' updates.
    pub fn merge<B: AsRef<[u8]>>(&self, updates: &[B]) -> Result<(), Error> {
        let checked = self.record.borrow_mut().admit_all(updates, &update::scan_all(updates)?)?;
        update::apply_all(&self.doc, checked).map_err(|(_, error)| error)
    }

    /// Carries out the edits in order, and gives their update. It stops with an error at one that does not fit.
    pub fn edit(&self, edits: impl IntoIterator<Item = Edit>) -> Result<Bytes, Error> {
        let mut txn = self.doc.transact_mut();
        let (mut lists, index) = (Lists::of(&txn), IndexCache::default());
        let mut editor = Editor::new(&mut txn, &mut lists, &index);
        for mut edit in edits {
            if !editor.apply(&mut edit) {
                return Err(Code::Invalid.because("the edit does not fit the document"));
            }
        }
        editor.finish();
        let update = txn.encode_update_v1();
        if let Some(released) = self.record.borrow_mut().note_written(&update) {
            update::apply(&mut txn, &released)?;
        }
        Ok(update.into())
    }

    /// What applications know as `doc`.
    pub fn value(&self) -> Value {
        let data = Out::YMap(self.doc.get_or_insert_map(DATA_ROOT));
        let txn = self.doc.transact();
        Lists::of(&txn).read(&txn, &data, 0)
    }

    /// The texts that lie beside `doc`, by name.
    pub fn root_texts(&self) -> BTreeMap<String, String> {
        let txn = self.doc.transact();
        let mut texts = BTreeMap::new();
        for (name, _) in txn.root_refs().filter(|(name, _)| *name != DATA_ROOT) {
            let (Some(text), Some(map)) = (txn.get_text(name), txn.get_map(name)) else { continue };
            // An update does not say what type a root is. It is a text if it holds characters, or nothing at all.
            let is_empty = text.len(&txn) == 0 && map.len(&txn) == 0 && name != ITEMS_ROOT;
            if is_empty || !text.get_string(&txn).is_empty() {
                texts.insert(name.to_owned(), read_text(&txn, &text));
            }
        }
        texts
    }

    /// What a peer with this state vector lacks, and every deletion.
    pub fn diff(&self, state_vector: &[u8]) -> Result<Bytes, Error> {
        update::diff(self.whole(), state_vector).map(Bytes::from)
    }

    fn whole(&self) -> Vec<u8> {
        update::whole(&self.doc, self.record.borrow().waiting())
    }

    /// The document as one update, without deleted content. It is refused unless it holds every id that went into it.
    fn snapshot(self, went_in: &Coverage) -> Result<Vec<u8>, Error> {
        let state = self.whole();
        let is_whole = update::scan_stored(&state)?.coverage.covers(went_in);
        if is_whole { Ok(state) } else { Err(Code::Corrupt.because("it would lose edits")) }
    }
}

/// Updates as one, without deleted content. `None` unless the result is seen to hold everything that they did.
pub fn compacted<B: AsRef<[u8]>>(updates: &[B]) -> Option<Vec<u8>> {
    let document = BareDocument::new(0);
    document.merge(updates).ok()?;
    document.snapshot(&update::coverage_of(updates).ok()?).ok()
}

/// Running out of memory says nothing about the room, so that is passed on as it is.
fn damage(cause: Error, describe: impl FnOnce(Error) -> String) -> Error {
    if cause == update::out_of_memory() { cause } else { Code::Corrupt.because(describe(cause)) }
}
