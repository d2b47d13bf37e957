//! The document of an open room in the SDK: it reports what changes, and can undo.
//!
//! Every argument is checked before yrs sees it, because in wasm a panic is for good.

mod anchor;
mod changes;
mod own_typing;
mod undo;

use bytes::Bytes;
use changes::{Changes, OWN};
use coroom_protocol::order::sorted;
use coroom_protocol::{Code, Error};
use own_typing::OwnTypingCache;
pub use undo::Direction;
use undo::Undo;
use yrs::{Array, Doc, Map, MapRef, Out, ReadTxn, StateVector, Transact, TransactionMut};

use crate::address::Address;
use crate::bare::compacted;
use crate::edit::Edit;
use crate::ids::ValueId;
use crate::layout::{DATA_ROOT, new_doc_keeping_deleted};
use crate::revert::Change;
use crate::touch::Touch;
use crate::update::{self, Coverage, IdRanges};
use crate::value::{Captured, read_text};

/// A state vector is cut to the clients that wrote most. Leaving one out only makes a diff larger.
const STATE_VECTOR_CLIENTS: usize = 128;

/// One client's copy of a room's document.
pub struct Document {
    undo: Undo,
    doc: Doc,
    data: MapRef,
    changes: Changes,
    /// The root texts whose changes are reported.
    texts: Vec<String>,
    own_typing: Option<OwnTypingCache>,
}

impl Document {
    /// An empty document that writes under this Yjs client id.
    pub fn new(client: u64) -> Self {
        let doc = new_doc_keeping_deleted(client);
        let (data, changes) = (doc.get_or_insert_map(DATA_ROOT), Changes::default());
        changes.watch_data(&data);
        Self { undo: Undo::new(&doc), doc, data, changes, texts: Vec::new(), own_typing: None }
    }

    /// Starts reporting the changes of a root text, and gives its content now.
    pub fn open_text(&mut self, name: &str) -> Result<String, Error> {
        if name == DATA_ROOT {
            return Err(Code::Invalid.because("\"data\" is the root of `doc`: give the text another name"));
        }
        let text = self.doc.get_or_insert_text(name);
        if !self.texts.iter().any(|known| known == name) {
            self.texts.push(name.into());
            self.changes.watch_text(name, &text);
        }
        Ok(read_text(&self.doc.transact(), &text))
    }

    /// Applies others' updates. What that changed is in [`take_changes`](Self::take_changes).
    pub fn merge<B: AsRef<[u8]>>(&mut self, updates: &[B]) -> Result<(), Error> {
        self.own_typing = None;
        self.undo.merging(deletions_of(updates)?, || update::apply_all(&self.doc, updates)).map_err(|(_, error)| error)
    }

    /// Applies an update from the application's own Yjs document. Gives whether it may have added anything.
    pub fn merge_own(&mut self, update: &[u8]) -> Result<bool, Error> {
        self.own_typing = None;
        self.undo.merging(deletions_of(&[update])?, || {
            let mut txn = self.doc.transact_mut();
            update::apply(&mut txn, update)?;
            Ok(has_changed(&txn) || txn.has_missing_updates())
        })
    }

    /// What merges and undos have changed since this was last called.
    pub fn take_changes(&mut self) -> Vec<Edit> {
        self.changes.take()
    }

    /// Carries out the edits that still fit, and gives their update. The list is left as a report of what was done:
    /// only those edits, with their present paths and the identities of their new values.
    pub fn edit(&mut self, edits: &mut Vec<Edit>, touches: &[Touch], group: Option<&str>) -> Option<Bytes> {
        let mut txn = self.doc.transact_mut_with(OWN);
        let mut conversions = Change::default();
        let typed = match (&edits[..], &mut self.own_typing) {
            // Applying an update also applies those that were waiting, which must not count as this client's.
            ([edit], Some(cache)) if !txn.has_missing_updates() => cache.follow(edit),
            _ => None,
        };
        let update = match typed {
            Some(update) if update::apply(&mut txn, &update).is_ok() => Some(update),
            _ => {
                edits.retain_mut(|edit| {
                    convert_plain_value(&mut txn, &mut edit.address, &self.undo, &mut conversions);
                    edit.apply(&mut txn)
                });
                let update = has_changed(&txn).then(|| txn.encode_update_v1());
                self.own_typing = match (&edits[..], &update) {
                    ([edit], Some(update)) => OwnTypingCache::learn(self.own_typing.take(), edit, update),
                    _ => None,
                };
                update
            }
        };
        let change = Change::of(&txn, &conversions);
        drop(txn);
        let update = update?;
        self.undo.record(&self.doc, change, touches, group);
        Some(update.into())
    }

    /// What the next undo or redo would touch, if there is one.
    pub fn next_step(&self, direction: Direction) -> Option<&[Touch]> {
        self.undo.next(direction)
    }

    /// Undoes or redoes one step. `None` if others have since made that a step with no effect.
    pub fn step(&mut self, direction: Direction) -> Option<Bytes> {
        self.own_typing = None;
        self.undo.take_step(&self.doc, direction)
    }

    /// What a copy of this text or XML needs. That is nothing for a text that is only its characters, and `None` if
    /// the value is not in the document.
    pub fn capture(&self, id: ValueId) -> Option<Option<Captured>> {
        let txn = self.doc.transact();
        id.find(&txn).map(|branch| Captured::of_shared(&txn, branch))
    }

    /// Whether `doc` has this top-level key.
    pub fn has_key(&self, key: &str) -> bool {
        self.data.contains_key(&self.doc.transact(), key)
    }

    /// Counts the entries of the top-level maps and lists.
    pub fn entity_count(&self) -> u32 {
        let txn = self.doc.transact();
        let entries = |(_, value)| match value {
            Out::YMap(map) => map.len(&txn),
            Out::YArray(list) => list.len(&txn),
            _ => 0,
        };
        self.data.iter(&txn).map(entries).sum()
    }

    /// The whole state, as one update.
    pub fn encode(&self) -> Vec<u8> {
        self.doc.transact().encode_state_as_update_v1(&StateVector::default())
    }

    /// What the relay would store: without the deleted content that undo keeps here.
    pub fn stored_size(&self) -> usize {
        let state = self.encode();
        compacted(&[&state]).map_or(state.len(), |compacted| compacted.len())
    }

    /// How far this copy has each writer's edits, for asking the relay for the rest.
    pub fn state_vector(&self) -> Bytes {
        let all = self.doc.transact().state_vector();
        let busiest = sorted(all.iter().map(|(client, &clock)| (std::cmp::Reverse(clock), client.get())));
        let clocks: Vec<_> = busiest.take(STATE_VECTOR_CLIENTS).map(|(clock, client)| (client, clock.0)).collect();
        update::state_vector(&clocks).into()
    }

    /// What a peer with this state vector lacks, and every deletion.
    pub fn diff(&self, state_vector: &[u8]) -> Result<Bytes, Error> {
        update::diff(&self.doc, state_vector).map(Bytes::from)
    }

    /// Every id that it has and that it has deleted, with those of the updates that it is still waiting to apply.
    pub fn coverage(&self) -> Result<Coverage, Error> {
        update::coverage_of([self.encode()])
    }

    /// One update that does all that these applied updates did, without the content that has been freed since.
    /// `None` if nothing that `refused` wrote has been deleted, so that it would be refused again.
    pub fn rewrite(&self, updates: &[&Bytes], refused: &[&Bytes]) -> Option<Bytes> {
        let (mut rest, wanted) = (self.coverage().ok()?, update::coverage_of(updates).ok()?);
        if update::coverage_of(refused).ok()?.inserted.shared_with(&rest.deleted).is_empty() {
            return None;
        }
        rest.inserted = rest.inserted.without(&wanted.inserted);
        let rewritten = self.diff(&rest.state_vector()).ok()?;
        update::scan_stored(&rewritten).ok()?.coverage.covers(&wanted).then_some(rewritten)
    }

    /// A position in a text that stays before the character now at `index`, or at the end.
    pub fn anchor(&self, text: &Address, index: u32) -> Option<Vec<u8>> {
        anchor::make(&self.doc.transact(), text, index)
    }

    /// Where an anchor is now, unless it is malformed, not yet known here, or in another text.
    pub fn resolve(&self, text: &Address, anchor: &[u8]) -> Option<u32> {
        anchor::resolve(&self.doc.transact(), text, anchor)
    }
}

fn has_changed(txn: &TransactionMut) -> bool {
    !txn.insert_set().is_empty() || !txn.delete_set().is_empty()
}

/// Checks updates that have not been scanned here, and gives the deletions of those that have any.
fn deletions_of<B: AsRef<[u8]>>(updates: &[B]) -> Result<Vec<IdRanges>, Error> {
    let mut deletions = Vec::new();
    for update in updates {
        let scan = update::scan_stored(update.as_ref()).map_err(|error| Code::Corrupt.because(error.message))?;
        deletions.extend(Some(scan.coverage.deleted).filter(|deleted| !deleted.is_empty()));
    }
    Ok(deletions)
}

/// An edit inside a plain value first converts that to shared types. The conversion reads the same, and others may go on
/// to edit in it, so it is added to `conversions`, which undo leaves. But a step that wrote the plain value has to find
/// it again, so then the conversion is undone like any edit.
fn convert_plain_value(txn: &mut TransactionMut, address: &mut Address, undo: &Undo, conversions: &mut Change) {
    if address.id.is_some() || !matches!(address.find(txn), Some(Out::Any(_))) {
        return;
    }
    let before = Change::everything_in(txn);
    address.open(txn);
    let conversion = Change::of(txn, &before);
    let is_own = undo.has_inserted(&conversion.deleted) || !conversion.deleted.shared_with(&before.inserted).is_empty();
    if !is_own {
        conversions.inserted.extend(&conversion.inserted);
        conversions.deleted.extend(&conversion.deleted);
    }
}
