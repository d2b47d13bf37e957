//! Making a document equal to an earlier state of itself, by a new edit.
//!
//! The old state is brought up to date in one transaction, keeping deleted content, and that transaction is reverted.
//! What never changed is untouched, so offline edits to it still merge. Only counters need code of their own.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use coroom_protocol::{Code, Error, Limits};
use yrs::branch::{Branch, BranchPtr};
use yrs::types::text::YChange;
use yrs::{Any, Array, ArrayRef, Doc, Map, MapRef, Out, ReadTxn, Text, TextRef, Transact};

use crate::bare::{BareDocument, StoredUpdates};
use crate::counter;
use crate::ids::{ValueId, next_id, writer_id};
use crate::index::{BlockIndex, Change};
use crate::layout::{COUNTER_ELEMENT, is_element, new_doc, new_doc_keeping_deleted};
use crate::revert::{Circumstances, OthersWork, revert};
use crate::update::{self, IdRanges};
use crate::value::is_readable_array;

/// The update that makes `live` read as `old` did, written under a client id that is drawn from `random`.
pub fn edit(live: StoredUpdates, old: StoredUpdates, random: u64) -> Result<Bytes, Error> {
    // The documents that are only read take another id, since one of them is given the edit as someone else's.
    let read = |updates: StoredUpdates| updates.apply_to(new_doc(writer_id(!random))).map(|built| built.doc);
    let (wanted, current) = (contents(&read(old)?), read(live)?);
    if contents(&current) == wanted {
        return Ok(Bytes::from_static(update::EMPTY));
    }
    let BareDocument { doc, record } = old.apply_to(new_doc_keeping_deleted(writer_id(random)))?;
    let mut txn = doc.transact_mut();
    let mut counters = Vec::new();
    for (_, root) in txn.root_refs() {
        find_counters(&txn, &root, 0, &mut counters);
    }
    let present = update::whole(&current, None);
    update::apply(&mut txn, &record.into_inner().admit_stored(&present)?.update(&present))?;
    let (mut index, mut additions) = (BlockIndex::of(&txn)?, IdRanges::default());
    // A writer's next addition repeats their earlier ones. So those stay, and the restore subtracts them.
    let counters: Vec<_> = counters.into_iter().filter(|(counter, _)| counter.find(&txn).is_some()).collect();
    for sequence in counters.iter().flat_map(|(counter, _)| index.sequences_in(counter.block())) {
        index.members(sequence).iter().for_each(|&span| additions.add(span));
    }
    let change = Change::of(&txn, &Change { inserted: additions.clone(), deleted: additions });
    let circumstances = Circumstances {
        next_id: next_id(&txn),
        others: &OthersWork::default(),
        wanted_later: &IdRanges::default(),
        may_race: false,
        derived_ids: 0,
        lists: None,
        open_run: None,
    };
    let reversal = revert(&mut index, &change, &circumstances).update.unwrap_or_else(|| update::EMPTY.into());
    update::apply(&mut txn, &reversal)?;
    drop(txn);
    let mut txn = doc.transact_mut();
    for (counter, total) in counters {
        if let Some(counter) = counter.find(&txn).filter(|counter| counter::read(&txn, counter) != total) {
            counter::set(&mut txn, &counter, total);
        }
    }
    let edit = if txn.insert_set().is_empty() { reversal } else { update::merge(&[reversal, txn.encode_update_v1()])? };
    update::apply(&mut current.transact_mut(), &edit)?;
    if contents(&current) != wanted {
        return Err(Code::Corrupt
            .because("that revision cannot be restored exactly, so nothing was changed: fork the room at it instead"));
    }
    Ok(edit.into())
}

/// Adds each counter in the maps and arrays under a value, with its total.
fn find_counters<T: ReadTxn>(txn: &T, value: &Out, depth: u32, found: &mut Vec<(ValueId, f64)>) {
    let Some(branch) = value.try_branch().map(BranchPtr::from).filter(|_| depth <= Limits::MAX_NESTING) else { return };
    if is_element(value, COUNTER_ELEMENT) {
        return found.extend(ValueId::of(value).map(|id| (id, counter::read(txn, &branch))));
    }
    let (map, array) = (MapRef::from(branch), ArrayRef::from(branch));
    let items = is_readable_array(txn, &array).then(|| array.iter(txn)).into_iter().flatten();
    for child in map.iter(txn).map(|(_, child)| child).chain(items) {
        find_counters(txn, &child, depth + 1, found);
    }
}

/// All that any Yjs type could show of a value, without the ids behind it.
#[derive(Debug, PartialEq)]
enum Content {
    Plain(Any),
    Counter(f64),
    Shared {
        kind: String,
        entries: BTreeMap<String, Content>,
        items: Vec<Content>,
        runs: Vec<(Content, Option<Box<yrs::types::Attrs>>)>,
    },
}

/// Roots that hold nothing are left out: a root cannot be removed, only emptied.
fn contents(doc: &Doc) -> BTreeMap<String, Content> {
    let txn = doc.transact();
    let roots = txn
        .root_refs()
        .filter_map(|(name, _)| Some((name.to_owned(), shared(&txn, txn.get_map(name)?.as_ref(), String::new()))));
    let is_empty = |root: &Content| match root {
        Content::Shared { entries, items, runs, .. } => entries.is_empty() && items.is_empty() && runs.is_empty(),
        Content::Plain(_) | Content::Counter(_) => false,
    };
    roots.filter(|(_, root)| !is_empty(root)).collect()
}

fn content<T: ReadTxn>(txn: &T, out: &Out) -> Content {
    match (out, out.try_branch()) {
        (_, Some(branch)) if is_element(out, COUNTER_ELEMENT) => Content::Counter(counter::read(txn, branch)),
        (_, Some(branch)) => shared(txn, branch, branch.type_ref().to_string()),
        (Out::Any(any), _) => Content::Plain(comparable(any)),
        (Out::YDoc(doc), _) => Content::Plain(doc.guid().into()),
        _ => Content::Plain(Any::Null),
    }
}

fn shared<T: ReadTxn>(txn: &T, branch: &Branch, kind: String) -> Content {
    let branch = BranchPtr::from(branch);
    let entries = MapRef::from(branch).iter(txn).map(|(key, item)| (key.into(), content(txn, &item))).collect();
    let list = ArrayRef::from(branch);
    let is_list = is_readable_array(txn, &list);
    let items = if is_list { list.iter(txn).map(|item| content(txn, &item)).collect() } else { Vec::new() };

    let mut runs: Vec<(Content, _)> = Vec::new();
    for run in TextRef::from(branch).diff(txn, YChange::identity) {
        let attributes = run.attributes.filter(|attributes| !attributes.is_empty());
        match (runs.last_mut(), run.insert) {
            (Some((Content::Plain(Any::String(text)), same)), Out::Any(Any::String(more))) if *same == attributes => {
                *text = format!("{text}{more}").into()
            }
            (_, Out::Any(any)) => runs.push((Content::Plain(any), attributes)),
            // Nested types are read once, among the items or here.
            (_, nested) => {
                runs.push((if is_list { Content::Plain(Any::Null) } else { content(txn, &nested) }, attributes))
            }
        }
    }
    Content::Shared { kind, entries, items, runs }
}

/// NaN would differ from itself.
fn comparable(any: &Any) -> Any {
    match any {
        Any::Number(yrs::Number::Float(number)) if number.is_nan() => Any::Undefined,
        Any::Array(items) => Any::Array(items.iter().map(comparable).collect()),
        Any::Map(entries) => {
            Any::Map(Arc::new(entries.iter().map(|(key, item)| (key.clone(), comparable(item))).collect()))
        }
        other => other.clone(),
    }
}
