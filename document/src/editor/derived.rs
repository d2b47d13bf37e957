//! "Make it if nobody has": defaults and conversions, written under derived ids.
//!
//! Two people who run `doc.notes ??= {}` would each write a map, and one map would win. So the client id is hashed from
//! the place and the content. Both then write the very same block, and their edits inside it merge.

use coroom_protocol::order::sorted;
use coroom_protocol::{digest, varint};
use yrs::branch::BranchID;
use yrs::{Array, Map, MapRef, Out, ReadTxn, Transact};

use super::{Editor, Lasting};
use crate::address::{Address, Step, child};
use crate::ids::{COPY_IDS, DEFAULT_IDS, DERIVED_BUDGET, ValueId, derived_ids, id_among, next_id};
use crate::index::{Change, Slot};
use crate::layout::{DATA_ROOT, new_doc};
use crate::list::Lists;
use crate::update::block::{Block, Id, Neighbours, Parent, Span};
use crate::update::scan::read_blocks;
use crate::update::writer::write_update;
use crate::update::{self, IdRanges};
use crate::value::Value;

/// Starts what is hashed. The relay knows a duplicate by its id alone, so all that is written under one is hashed too.
const DERIVATION: &[u8] = b"default 1";
/// An object with content takes an id for each field, so it leaves the rest of the budget to those that take one.
const BUDGET_FOR_FIELDS: usize = DERIVED_BUDGET - 200;

/// Where a derived value goes.
#[derive(Clone, Copy)]
struct Position<'a> {
    parent: Parent<&'a str>,
    key: Option<&'a str>,
    neighbours: Neighbours,
}

/// A value under one derived id, ready to be applied.
struct Derived {
    id: Id,
    update: Vec<u8>,
    /// The index of the document that it was first written in.
    lists: Lists,
}

impl Editor<'_, '_> {
    /// Carries out an [`Action::Ensure`](crate::Action::Ensure).
    pub(super) fn ensure(&mut self, map: &MapRef, address: &Address, key: &str, value: &mut Value) {
        let Some(present) = map.get(self.txn, key) else { return self.write_default(map, address, key, value) };
        let present = self.lists.read(self.txn, &present, 0);
        if std::mem::discriminant(&present) == std::mem::discriminant(value) {
            // Someone has made it while this change waited for a lock.
        } else if reads_the_same(&present, value) {
            self.convert(&Out::YMap(map.clone()), address, &Step::Key(key.into()), value);
        } else {
            self.put(map, address, key, value);
        }
    }

    fn write_default(&mut self, map: &MapRef, address: &Address, key: &str, value: &mut Value) {
        let (parent, needed) = (Out::YMap(map.clone()), ids_needed(value));
        let budget = if needed == 1 { DERIVED_BUDGET } else { BUDGET_FOR_FIELDS };
        if self.may_derive_in(&parent) && derived_ids(self.txn) + needed <= budget {
            let earlier = self.values_at(&parent, key);
            let neighbours = Neighbours { left: earlier.last().map(|span| span.last()), right: None };
            let position = Position { parent: parent_of(&parent), key: Some(key), neighbours };
            let mut path = [&address.path[..], &[Step::Key(key.into())]].concat();
            let id = self.write_by_fields(position, value, &mut path);
            if let Some(id) = id.filter(|&id| is_at(self.txn, &parent, &path[path.len() - 1], id)) {
                if is_empty(value) {
                    let mut lasting = Lasting { parent: ValueId::of(&parent), ..Lasting::default() };
                    lasting.change.inserted.insert(id.0, 0..1);
                    earlier.into_iter().for_each(|span| lasting.earlier.add(span));
                    self.lasting.push(lasting);
                }
                return;
            }
        }
        self.put(map, address, key, value);
    }

    /// An object's id holds only the empty map, and each field derives its own. So a field that two people give the
    /// same default is one block, whatever their other fields are, and an edit of it beats both.
    fn write_by_fields(&mut self, position: Position, value: &Value, path: &mut Vec<Step>) -> Option<Id> {
        let Value::Map { entries, .. } = value else { return self.write_derived(position, value, &[], path) };
        let mut names = Vec::new();
        for (name, ()) in sorted(entries.iter().map(|(name, _)| (name.as_str(), ()))) {
            varint::write_bytes(&mut names, name.as_bytes());
        }
        let map = self.write_derived(position, &Value::map(Vec::new()), &names, path)?;
        for (name, field) in entries {
            let position =
                Position { parent: Parent::Container(map), key: Some(name), neighbours: Neighbours::default() };
            path.push(Step::Key(name.clone()));
            let written = self.write_by_fields(position, field, path);
            path.pop();
            written?;
        }
        Some(map)
    }

    /// Replaces what is at a step by `value`, which reads the same.
    pub(super) fn convert(&mut self, parent: &Out, address: &Address, step: &Step, value: &mut Value) {
        let before = Change::everything_in(self.txn);
        let container = child(self.txn, parent, step).as_ref().and_then(ValueId::of);
        match (parent, step) {
            (Out::YMap(map), Step::Key(key)) => drop(map.remove(self.txn, key)),
            (Out::YArray(array), &Step::Index(index)) => array.remove(self.txn, index),
            _ => return,
        }
        let deleted = IdRanges::from_yrs(self.txn.delete_set()).without(&before.deleted);
        let old = container.map(ValueId::block).or(deleted.spans().next().map(|span| span.first()));
        let old = old.filter(|&old| !before.inserted.contains(old));
        if !old.is_some_and(|old| self.convert_as_derived(parent, address, step, value, old)) {
            match (parent, step) {
                (Out::YMap(map), Step::Key(key)) => self.put(map, address, key, value),
                (Out::YArray(array), &Step::Index(index)) => {
                    Value::insert_all(std::slice::from_mut(value), self.txn, array, index)
                }
                _ => {}
            }
        }
        if old.is_some() {
            self.lasting.push(Lasting { change: Change::of(self.txn, &before), ..Lasting::default() });
        }
    }

    /// At a key the new value follows the old one. In an array it goes directly before it, as a copy does.
    fn convert_as_derived(&mut self, parent: &Out, address: &Address, step: &Step, value: &Value, old: Id) -> bool {
        if !self.may_derive_in(parent) || derived_ids(self.txn) >= DERIVED_BUDGET {
            return false;
        }
        let (key, neighbours) = match step {
            Step::Key(key) => (Some(key.as_str()), Neighbours { left: Some(old), right: None }),
            _ => {
                let left = self.index.with(self.txn, |index| index.neighbours_of(old).left).flatten();
                (None, Neighbours { left, right: Some(old) })
            }
        };
        let mut path = [&address.path[..], std::slice::from_ref(step)].concat();
        let written =
            self.write_derived(Position { parent: parent_of(parent), key, neighbours }, value, &[], &mut path);
        let Some(id) = written else { return false };
        let is_in_place = is_at(self.txn, parent, step, id);
        if !is_in_place {
            let _ = update::apply(self.txn, &write_update(&[], &[Span::new(id, 1)]));
        }
        is_in_place
    }

    /// Nobody else can write in what this change has made. And applying a block may release an update that was waiting
    /// for it, which must not count as this client's.
    fn may_derive_in(&self, parent: &Out) -> bool {
        let is_new = |id: ValueId| id.client == next_id(self.txn).0 && id.clock >= self.first_clock;
        !ValueId::of(parent).is_some_and(is_new) && !self.txn.has_missing_updates()
    }

    /// All that a key has held, in order.
    fn values_at(&self, map: &Out, key: &str) -> Vec<Span> {
        let parent = ValueId::of(map).map_or(Parent::Root(DATA_ROOT.into()), |map| Parent::Container(map.block()));
        let slot = Slot { parent, key: Some(key.into()) };
        let values = self.index.with(self.txn, |index| Some(index.in_order(index.sequence_at(&slot)?)));
        values.flatten().unwrap_or_default()
    }

    fn write_derived(&mut self, position: Position, value: &Value, salt: &[u8], path: &mut Vec<Step>) -> Option<Id> {
        let mut value = value.clone();
        let Derived { id, update, mut lists } = derive(position, &mut value, salt)?;
        // Only a collision of hashes leads to an id that the document has.
        if self.txn.state_vector().contains_client(&yrs::ClientID::new(id.0)) {
            return None;
        }
        update::apply(self.txn, &update).ok()?;
        self.lists.renamed.append(&mut lists.renamed);
        self.lists.adopt(self.txn, &value, path, &update);
        Some(id)
    }
}

/// Gives the value's containers and items the identities that they have under the derived id.
fn derive(position: Position, value: &mut Value, salt: &[u8]) -> Option<Derived> {
    sort_keys(value);
    let (mut hashed, unnamed) = (DERIVATION.to_vec(), written_alone(1, position, &mut value.clone())?);
    // A block with neighbours does not name its parent or its key, but those follow from theirs.
    for part in [salt, &unnamed.update] {
        varint::write_bytes(&mut hashed, part);
    }
    let ids = if position.key.is_some() { DEFAULT_IDS } else { COPY_IDS };
    written_alone(id_among(ids, digest(&hashed)), position, value)
}

/// Writes a value in an empty document, and then moves its first block to `position`.
fn written_alone(client: u64, position: Position, value: &mut Value) -> Option<Derived> {
    let (doc, mut lists) = (new_doc(client), Lists::default());
    let (data, mut txn) = (doc.get_or_insert_map(DATA_ROOT), doc.transact_mut());
    value.put(&mut txn, &data, "");
    lists.write_items_in(&mut txn, value, &mut vec![Step::Key(String::new())]);
    let (alone, mut blocks) = (txn.encode_update_v1(), Vec::new());
    read_blocks(&alone, &mut |block| blocks.push(block)).ok()?;
    let Position { parent, key, neighbours } = position;
    *blocks.first_mut()? = Block { neighbours, parent: Some(parent), key, ..*blocks.first()? };
    Some(Derived { id: (client, 0), update: write_update(&blocks, &[]), lists })
}

fn sort_keys(value: &mut Value) {
    if let Value::Map { entries, .. } = value {
        *entries = sorted(std::mem::take(entries)).collect();
    }
    value.each_child(&mut sort_keys);
}

fn parent_of(container: &Out) -> Parent<&'static str> {
    match container.try_branch().map(|branch| branch.id()) {
        Some(BranchID::Nested(id)) => Parent::Container((id.client.get(), id.clock)),
        _ => Parent::Root(DATA_ROOT),
    }
}

fn is_at<T: ReadTxn>(txn: &T, parent: &Out, step: &Step, id: Id) -> bool {
    child(txn, parent, step).as_ref().and_then(ValueId::of).map(ValueId::block) == Some(id)
}

fn ids_needed(value: &Value) -> usize {
    let Value::Map { entries, .. } = value else { return 1 };
    1 + entries.iter().map(|(_, field)| ids_needed(field)).sum::<usize>()
}

fn is_empty(value: &Value) -> bool {
    match value {
        Value::Map { entries, .. } => entries.is_empty(),
        Value::Array { items, .. } => items.is_empty(),
        Value::List { items, .. } => items.is_empty(),
        Value::Text { content, captured, .. } => content.is_empty() && captured.is_none(),
        Value::Counter { total, .. } => *total == 0.0,
        _ => false,
    }
}

/// Whether an application would see no difference.
fn reads_the_same(a: &Value, b: &Value) -> bool {
    fn items(value: &Value) -> Option<Vec<Option<&Value>>> {
        match value {
            Value::Array { items, .. } => Some(items.iter().map(Some).collect()),
            Value::List { items, .. } => Some(items.iter().map(|item| item.value.as_ref()).collect()),
            _ => None,
        }
    }
    match (a, b) {
        (Value::Plain(a), b) => reads_the_same(a, b),
        (a, Value::Plain(b)) => reads_the_same(a, b),
        (Value::String(a) | Value::Text { content: a, .. }, Value::String(b) | Value::Text { content: b, .. }) => {
            a == b
        }
        (Value::Number(a) | Value::Counter { total: a, .. }, Value::Number(b) | Value::Counter { total: b, .. }) => {
            a == b
        }
        (Value::Bool(a), Value::Bool(b)) => a == b,
        (Value::Bytes(a), Value::Bytes(b)) => a == b,
        (Value::Null, Value::Null) | (Value::Opaque { .. }, Value::Opaque { .. }) => true,
        (Value::Map { entries, .. }, Value::Map { entries: others, .. }) => {
            entries.len() == others.len()
                && entries.iter().all(|(key, field)| b.get(key).is_some_and(|other| reads_the_same(field, other)))
        }
        _ => items(a).zip(items(b)).is_some_and(|(a, b)| {
            a.len() == b.len() && a.into_iter().zip(b).all(|(a, b)| a.zip(b).is_some_and(|(a, b)| reads_the_same(a, b)))
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AT_KEY: Position = Position {
        parent: Parent::Root(DATA_ROOT),
        key: Some("notes"),
        neighbours: Neighbours { left: None, right: None },
    };

    fn id_of(position: Position, mut value: Value) -> u64 {
        derive(position, &mut value, &[]).unwrap().id.0
    }

    fn card(keys: [&str; 2]) -> Value {
        Value::array(vec![Value::map(keys.map(|key| (key.into(), Value::text(key))).into())])
    }

    #[test]
    fn every_version_derives_these_ids() {
        let values = [
            Value::map(Vec::new()),
            Value::text("Untitled"),
            card(["a", "b"]),
            Value::list(vec![Value::Number(1.5)]),
            Value::counter(3.0),
        ];
        assert_eq!(
            values.map(|value| id_of(AT_KEY, value)),
            [242_747_793_419_777, 145_342_089_502_756, 229_076_440_816_317, 64_302_318_258_372, 19_721_469_400_206]
        );
    }

    #[test]
    fn the_order_of_keys_makes_no_difference_to_the_id() {
        assert_eq!(id_of(AT_KEY, card(["a", "b"])), id_of(AT_KEY, card(["b", "a"])));
    }

    #[test]
    fn the_parent_the_key_and_what_is_replaced_each_make_a_difference() {
        let others = [
            Position { parent: Parent::Container((7, 0)), ..AT_KEY },
            Position { key: Some("other"), ..AT_KEY },
            Position { neighbours: Neighbours { left: Some((7, 0)), right: None }, ..AT_KEY },
        ];
        for other in others {
            assert_ne!(id_of(other, Value::text("")), id_of(AT_KEY, Value::text("")));
        }
    }
}
