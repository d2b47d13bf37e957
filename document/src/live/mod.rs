//! The document of an open room in the SDK: it reports what changes, and can undo.
//!
//! Every argument is checked before yrs sees it, because in wasm a panic is for good.

mod anchor;
mod changes;
mod deleted_content;
mod origins;
mod own_typing;
mod own_work;
mod undo;
mod unsent;
mod watchers;

use std::rc::Rc;

use bytes::Bytes;
use coroom_protocol::locks::LockPath;
use coroom_protocol::order::sorted;
use coroom_protocol::{Code, Error};
use origins::{AS_ASKED, EDITING};
use own_typing::OwnTypingCache;
pub use own_work::Overruled;
pub use undo::Direction;
use undo::Undo;
pub use unsent::{Replay, compacted_unless_overruled};
use watchers::Watchers;
use yrs::{Array, Doc, Map, MapRef, Out, ReadTxn, Transact, TransactionMut};

use crate::address::Address;
use crate::bare::compacted;
use crate::edit::{Action, Edit};
use crate::editor::Editor;
use crate::ids::ValueId;
use crate::index::Change;
use crate::integrity::{IdRecord, Source};
use crate::layout::{DATA_ROOT, ITEMS_ROOT, new_doc_keeping_deleted};
use crate::list::Slot;
use crate::touch::{Touch, innermost_item_of};
use crate::update::scan::read_blocks;
use crate::update::{self, Coverage, IdRanges};
use crate::value::{Captured, read_text};

/// A state vector is cut to the clients that wrote most. Leaving one out only makes a diff larger.
const STATE_VECTOR_CLIENTS: usize = 128;

/// One client's copy of a room's document.
pub struct Document {
    undo: Undo,
    doc: Doc,
    data: MapRef,
    watchers: Rc<Watchers>,
    /// The root texts whose changes are reported.
    texts: Vec<String>,
    own_typing: Option<OwnTypingCache>,
    /// Of all that yrs has been given or has written.
    record: IdRecord,
    /// yrs has failed part of the way through a merge. The record has the rest, so no later merge could bring it.
    failure: Option<Error>,
}

impl Document {
    /// An empty document that writes under this Yjs client id.
    pub fn new(client: u64) -> Self {
        let doc = new_doc_keeping_deleted(client);
        let (data, watchers) = (doc.get_or_insert_map(DATA_ROOT), Watchers::watch(&doc));
        watchers.changes.watch_map(None, &data);
        watchers.changes.watch_map(Some(ITEMS_ROOT), &doc.get_or_insert_map(ITEMS_ROOT));
        let (undo, record) = (Undo::new(watchers.clone()), IdRecord::default());
        Self { undo, doc, data, watchers, texts: Vec::new(), own_typing: None, record, failure: None }
    }

    /// Starts reporting the changes of a root text, and gives its content now.
    pub fn open_text(&mut self, name: &str) -> Result<String, Error> {
        if name == DATA_ROOT || name == ITEMS_ROOT {
            return Err(Code::Invalid.because(format!("\"{name}\" is a root of `doc`: give the text another name")));
        }
        let text = self.doc.get_or_insert_text(name);
        if !self.texts.iter().any(|known| known == name) {
            self.texts.push(name.into());
            self.watchers.changes.watch_text(name, &text);
        }
        Ok(read_text(&self.doc.transact(), &text))
    }

    /// Applies others' updates. What that changed is in [`take_changes`](Self::take_changes), and what it overruled in
    /// [`take_overruled`](Self::take_overruled).
    pub fn merge<B: AsRef<[u8]>>(&mut self, updates: &[B]) -> Result<(), Error> {
        self.failure.clone().map_or(Ok(()), Err)?;
        self.own_typing = None;
        let (mut moves, mut scans) = (Vec::new(), Vec::new());
        for (at, update) in updates.iter().enumerate() {
            let scan = read_blocks(update.as_ref(), &mut |block| {
                moves.extend(Slot::of(&block).map(|slot| (at, slot, block.span.first())));
            });
            scans.push(scan.map_err(|error| Code::Corrupt.because(error.message))?);
        }
        let updates = self.record.admit_all(updates, &scans)?;
        let deletions: Vec<IdRanges> = scans.into_iter().map(|scan| scan.coverage.deleted).collect();
        // An update that lists this client's work starts a new run, lest it hide that an earlier one had not seen it.
        let mut runs = vec![(0, IdRanges::default())];
        for (at, deleted) in deletions.iter().enumerate() {
            if at > 0 && deleted.spans().any(|span| self.watchers.own_work.borrow().ids.overlaps(span)) {
                runs.push((at, IdRanges::default()));
            }
            runs.last_mut().into_iter().for_each(|(_, all)| all.extend(deleted));
        }
        let (doc, watchers) = (&self.doc, &self.watchers);
        let merged = self.undo.merging(deletions, || {
            let (mut runs, mut moves) = (runs.into_iter().peekable(), moves.into_iter().peekable());
            while let Some((start, deleted)) = runs.next() {
                watchers.own_work.borrow_mut().seen_by_others = deleted;
                let end = runs.peek().map_or(updates.len(), |&(next, _)| next);
                while let Some((_, slot, id)) = moves.next_if(|&(at, ..)| at < end) {
                    watchers.lists.borrow_mut().note_move(slot, id);
                }
                update::apply_all(doc, &updates[start..end]).map_err(|(_, error)| error)?;
            }
            Ok(())
        });
        merged.inspect_err(|error: &Error| self.failure = Some(error.clone()))
    }

    /// Applies an update from the application's own Yjs document. Gives whether it may have added anything.
    pub fn merge_own(&mut self, update: &[u8]) -> Result<bool, Error> {
        self.own_typing = None;
        let found = update::scan_stored(update)?;
        let admitted = self.record.admit(update, &found, Source::Stored)?;
        // The relay is to judge what has no effect here, so that its author is told.
        let is_doubtful = admitted.has_misfit() || admitted.withheld.is_some();
        self.watchers.own_work.borrow_mut().seen_by_others = found.coverage.deleted.clone();
        let (has_added, inserted) = self.undo.merging(vec![found.coverage.deleted], || {
            let mut txn = self.doc.transact_mut();
            update::apply(&mut txn, &admitted.update(update))?;
            Ok::<_, Error>((has_changed(&txn) || txn.has_missing_updates(), IdRanges::from_yrs(txn.insert_set())))
        })?;
        self.note_own_work(&inserted);
        Ok(has_added || is_doubtful)
    }

    /// What merges and undos have changed since this was last called.
    pub fn take_changes(&mut self) -> Vec<Edit> {
        self.watchers.report.take()
    }

    /// Where merges have overruled this client's work since this was last called.
    pub fn take_overruled(&mut self) -> Vec<Overruled> {
        std::mem::take(&mut self.watchers.own_work.borrow_mut().overruled)
    }

    /// Tells that the relay has all of this client's edits so far.
    pub fn note_all_stored(&mut self) {
        self.watchers.own_work.borrow_mut().times_stored += 1;
    }

    /// Gives an item its value back, if a merge has shown that it was moved out of a list while someone deleted that
    /// list. Gives the update, until there is no such item.
    pub fn refill_item(&mut self) -> Option<Bytes> {
        loop {
            let (item, deleted) = self.watchers.lists.borrow_mut().next_hollow()?;
            self.own_typing = None;
            if let Some(update) = self.undo.refill(&self.doc, item, &deleted) {
                self.note_written(&update);
                return Some(update);
            }
        }
    }

    /// Checks that edits nest nothing deeper than the limit.
    pub fn check_depth(&self, edits: &mut [Edit], limit: u32) -> Result<(), Error> {
        for edit in edits {
            edit.check_depth(limit)?;
            if edit.action.involves_list() {
                self.watchers.lists.borrow_mut().check_moves(&self.doc.transact(), edit, limit)?;
            }
        }
        Ok(())
    }

    /// Carries out the edits that still fit, and gives their update. `edits` is left as a report of what was done, with
    /// present paths and the identities of new values.
    pub fn edit(&mut self, edits: &mut Vec<Edit>, touches: &[Touch], group: Option<&str>) -> Option<Bytes> {
        let is_as_asked = edits.iter().all(|edit| is_done_as_asked(edit, &mut self.record));
        let mut txn = self.doc.transact_mut_with(if is_as_asked { AS_ASKED } else { EDITING });
        let mut lasting = Vec::new();
        let typed = match (&edits[..], &mut self.own_typing) {
            // Applying an update also applies deletions that were waiting, which must not count as this client's.
            ([edit], Some(cache)) if !txn.has_missing_updates() => cache.follow(edit),
            _ => None,
        };
        let update = match typed {
            Some(update) if update::apply(&mut txn, &update).is_ok() => Some(update),
            _ => {
                let mut lists = self.watchers.lists.borrow_mut();
                let mut editor = Editor::new(&mut txn, &mut lists, &self.watchers.index);
                edits.retain_mut(|edit| editor.apply(edit));
                lasting = editor.finish();
                let update = has_changed(&txn).then(|| txn.encode_update_v1());
                self.own_typing = match (&edits[..], &update) {
                    ([edit], Some(update)) => OwnTypingCache::learn(self.own_typing.take(), edit, update),
                    _ => None,
                };
                update
            }
        };
        let mut left_by_undo = Change::default();
        for part in &lasting {
            left_by_undo.inserted.extend(&part.change.inserted);
            left_by_undo.deleted.extend(&part.change.deleted);
            self.undo.note_lasting(part);
        }
        let change = Change::of(&txn, &left_by_undo);
        if !origins::has_origin(&txn, AS_ASKED) {
            edits.clear();
        }
        drop(txn);
        edits.append(&mut self.take_changes());
        let update = update?;
        self.watchers.own_work.borrow_mut().note(&change.inserted, edits);
        self.undo.record(&self.doc, change, touches, group);
        self.note_written(&update);
        Some(update.into())
    }

    /// Others' blocks may have been waiting for an own update. What they change is in the next report.
    fn note_written(&mut self, update: &[u8]) {
        if let Some(released) = self.record.note_written(update) {
            self.own_typing = None;
            let _ = self.undo.merging(Vec::new(), || update::apply(&mut self.doc.transact_mut(), &released));
        }
    }

    /// For an own update whose changes have not been taken yet.
    fn note_own_work(&self, inserted: &IdRanges) {
        self.watchers.own_work.borrow_mut().note(inserted, &self.watchers.report.borrow());
    }

    /// A lock's path from `doc` down. One that names an item of a list leads to where that item is now.
    pub fn locate(&self, path: &[String]) -> LockPath {
        let located = innermost_item_of(path).and_then(|(at, item)| {
            let to_item = self.watchers.lists.borrow_mut().path_to(&self.doc.transact(), item)?;
            Some(to_item.iter().map(ToString::to_string).chain(path[at + 1..].iter().cloned()).collect())
        });
        located.unwrap_or_else(|| path.to_vec())
    }

    /// What the next undo or redo would touch, if there is one. The items on its paths may have moved since.
    pub fn next_step(&self, direction: Direction) -> Option<Vec<Touch>> {
        let mut touches = self.undo.next(direction)?.to_vec();
        for Touch { path, .. } in touches.iter_mut().filter(|touch| innermost_item_of(&touch.path).is_some()) {
            let last = path.pop();
            *path = self.locate(path);
            path.extend(last);
        }
        Some(touches)
    }

    /// Whether there is a step to undo or to redo.
    pub fn has_step(&self, direction: Direction) -> bool {
        self.undo.next(direction).is_some()
    }

    /// Undoes or redoes one step. `None` if others have since made that a step with no effect.
    pub fn step(&mut self, direction: Direction) -> Option<Bytes> {
        self.own_typing = None;
        let update = self.undo.take_step(&self.doc, direction);
        self.note_own_work(&IdRanges::default());
        update.inspect(|update| self.note_written(update))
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

    /// Counts the entries of the top-level maps, arrays and lists.
    pub fn entity_count(&self) -> u32 {
        let txn = self.doc.transact();
        let entries = |(_, value)| match value {
            Out::YMap(map) => map.len(&txn),
            Out::YArray(array) => array.len(&txn),
            other => ValueId::of(&other).map_or(0, |list| self.watchers.lists.borrow().keys(list).len() as u32),
        };
        self.data.iter(&txn).map(entries).sum()
    }

    /// The whole state, as one update.
    pub fn encode(&self) -> Vec<u8> {
        update::whole(&self.doc, self.record.waiting())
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
        update::diff(self.encode(), state_vector).map(Bytes::from)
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

/// A list's edit reads as whatever the index then finds, and a value without an identity may have to be converted.
/// Items that a Yjs client has put in a root text cannot be seen, but yrs counts them, so typing lands elsewhere.
fn is_done_as_asked(Edit { address, action }: &Edit, record: &mut IdRecord) -> bool {
    (address.id.is_some() || address.path.is_empty())
        && !matches!(action, Action::Ensure { .. })
        && !action.involves_list()
        && address.root.as_ref().is_none_or(|name| !record.root_has_items(name))
}
