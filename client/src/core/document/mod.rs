//! The yrs document. Every argument is checked before it gets here or as it does: in wasm a panic is for good.

mod changes;
mod seed;
mod typed;
mod undo;

use bytes::Bytes;
use changes::Changes;
use coroom_protocol::document::{DATA_ROOT, Edit, Step, locate, new_doc, read_text};
use coroom_protocol::order::sorted;
use coroom_protocol::{Code, Error, update, varint};
pub use seed::seed_part;
use typed::Typed;
pub use undo::Direction;
use undo::Undo;
use yrs::updates::decoder::Decode;
use yrs::updates::encoder::Encode;
use yrs::{
    Array, Assoc, Doc, IndexedSequence, Map, MapRef, Out, ReadTxn, StateVector, StickyIndex, Text, TextRef, Transact,
};

use super::locks::Touch;

/// The origin of this client's own edits. They need no observer, since what they did is what was asked.
const OWN: &str = "own";
/// A state vector is cut to the clients that wrote most. Leaving one out only makes a diff larger.
const STATE_VECTOR_CLIENTS: usize = 128;

pub struct Document {
    // Before `doc`, because it must be dropped first.
    undo: Undo,
    doc: Doc,
    data: MapRef,
    changes: Changes,
    texts: Vec<String>,
    typed: Option<Typed>,
}

impl Document {
    pub fn new(client: u64) -> Self {
        let doc = new_doc(client);
        let (data, changes) = (doc.get_or_insert_map(DATA_ROOT), Changes::default());
        changes.watch_data(&data);
        Self { undo: Undo::new(&doc, &data), doc, data, changes, texts: Vec::new(), typed: None }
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
            self.undo.cover(&self.doc, &text);
        }
        Ok(read_text(&self.doc.transact(), &text))
    }

    /// Applies others' updates. What that changed is in [`take_changes`](Self::take_changes).
    pub fn merge<B: AsRef<[u8]>>(&mut self, updates: &[B]) -> Result<(), Error> {
        self.typed = None;
        apply_all(&self.doc, updates).map(drop)
    }

    /// Applies an update from the application's own Yjs document. Gives whether it may have added anything.
    pub fn merge_own(&mut self, update: &[u8]) -> Result<bool, Error> {
        self.typed = None;
        let mut txn = self.doc.transact_mut();
        update::apply(&mut txn, update)?;
        Ok(!txn.insert_set().is_empty() || !txn.delete_set().is_empty() || txn.has_missing_updates())
    }

    pub fn take_changes(&mut self) -> Vec<Edit> {
        self.changes.take()
    }

    /// Carries out the edits that still fit, leaving only those in the list, and gives their update.
    pub fn edit(&mut self, edits: &mut Vec<Edit>, touches: &[Touch], group: Option<&str>) -> Option<Bytes> {
        self.undo.begin_step(&self.doc, group);
        let mut txn = self.doc.transact_mut_with(OWN);
        let followed = match (&edits[..], &mut self.typed) {
            // Applying an update also applies those that were waiting, which must not count as this client's.
            ([edit], Some(typed)) if !txn.has_missing_updates() => typed.follow(edit),
            _ => None,
        };
        let update = followed.filter(|update| update::apply(&mut txn, update).is_ok()).or_else(|| {
            edits.retain(|edit| edit.apply(&mut txn));
            let changed = !txn.insert_set().is_empty() || !txn.delete_set().is_empty();
            let update = changed.then(|| txn.encode_update_v1());
            self.typed = match (&edits[..], &update) {
                ([edit], Some(update)) => Typed::learn(self.typed.take(), edit, update),
                _ => None,
            };
            update
        });
        drop(txn);
        self.undo.end_step(touches);
        update.map(Bytes::from)
    }

    /// What the next undo or redo would touch, if there is one.
    pub fn next_step(&self, direction: Direction) -> Option<&[Touch]> {
        self.undo.next(direction)
    }

    /// Undoes or redoes one step. `None` if others have since made that a step with no effect.
    pub fn step(&mut self, direction: Direction) -> Option<Bytes> {
        self.typed = None;
        self.undo.take_step(&self.doc, direction)
    }

    pub fn has_key(&self, key: &str) -> bool {
        self.data.contains_key(&self.doc.transact(), key)
    }

    /// The entries of the top-level maps and lists.
    pub fn entity_count(&self) -> u32 {
        let txn = self.doc.transact();
        let entries = |(_, value)| match value {
            Out::YMap(map) => map.len(&txn),
            Out::YArray(list) => list.len(&txn),
            _ => 0,
        };
        self.data.iter(&txn).map(entries).sum()
    }

    pub fn encode(&self) -> Vec<u8> {
        self.doc.transact().encode_state_as_update_v1(&StateVector::default())
    }

    /// What the relay would store: without the deleted content that undo keeps here.
    pub fn stored_size(&self) -> usize {
        let state = self.encode();
        compacted(&[&state]).map_or(state.len(), |compacted| compacted.len())
    }

    pub fn state_vector(&self) -> Bytes {
        let all = self.doc.transact().state_vector();
        let busiest = sorted(all.iter().map(|(client, &clock)| (std::cmp::Reverse(clock), client.get())));
        let clocks: Vec<_> = busiest.take(STATE_VECTOR_CLIENTS).map(|(clock, client)| (client, clock.0)).collect();
        update::state_vector(&clocks).into()
    }

    pub fn diff(&self, state_vector: &[u8]) -> Result<Bytes, Error> {
        update::diff(&self.doc, state_vector).map(Bytes::from)
    }

    /// A position that stays before the character now at `index`, or at the end.
    pub fn anchor(&self, root: Option<&str>, path: &[Step], index: u32) -> Option<Vec<u8>> {
        let (text, txn) = (self.text_at(root, path)?, self.doc.transact());
        let position = if index >= text.len(&txn) {
            StickyIndex::from_type(&txn, &text, Assoc::After)
        } else {
            text.sticky_index(&txn, index, Assoc::After)?
        };
        Some(position.encode_v1())
    }

    /// Where an anchor is now, unless it is malformed, not yet known here, or in another text.
    pub fn resolve(&self, root: Option<&str>, path: &[Step], anchor: &[u8]) -> Option<u32> {
        // Anchors come from other peers, and yrs takes a client id on trust.
        let plausible = anchor
            .split_first()
            .is_some_and(|(_, mut rest)| varint::read(&mut rest).is_some_and(|client| client < 1 << 53));
        let (text, position) = (self.text_at(root, path)?, plausible.then(|| StickyIndex::decode_v1(anchor).ok())??);
        let offset = position.get_offset(&self.doc.transact())?;
        (offset.branch.id() == AsRef::<yrs::branch::Branch>::as_ref(&text).id()).then_some(offset.index)
    }

    fn text_at(&self, root: Option<&str>, path: &[Step]) -> Option<TextRef> {
        if let Out::YText(text) = locate(&self.doc.transact(), root, path)? { Some(text) } else { None }
    }
}

/// Updates as one, without deleted content. `None` unless the result is seen to hold everything that they did.
pub fn compacted<B: AsRef<[u8]>>(updates: &[B]) -> Option<Vec<u8>> {
    let doc = new_doc(0);
    update::snapshot(&doc, &apply_all(&doc, updates).ok()?).ok()
}

/// Scans and applies each update, and gives what they hold.
fn apply_all<B: AsRef<[u8]>>(doc: &Doc, updates: &[B]) -> Result<update::Coverage, Error> {
    let coverage = update::coverage_of(updates).map_err(|error| Code::Corrupt.because(error.message))?;
    update::apply_all(doc, updates).map(|()| coverage).map_err(|(_, error)| error)
}
