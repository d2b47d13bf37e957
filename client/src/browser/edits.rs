//! Operations from JavaScript, edits to it, and the values in both. npm/src/document/wire.ts has the other side.
//!
//! A container is an array that starts with its kind, so no key of the user's, not even `__proto__`, is ever set on
//! an object here. An operation or an edit is `[kind, root, path, …]`. An item of a list is named by a negative
//! number, which tells it from an index.

use coroom_document::{
    Action, Address, Captured, Edit, Item, ItemKey, Operation, Overruled, Step, Value, ValueId, Verb, diff,
};
use coroom_protocol::{Code, Error, Limits};
use js_sys::{Array, Uint8Array};
use wasm_bindgen::prelude::*;

use super::js_values::{list, list_of, or_null};

// The kinds of container.
const MAP: u32 = 0;
const ARRAY: u32 = 1;
const TEXT: u32 = 2;
const PLAIN: u32 = 3;
const OPAQUE: u32 = 4;
const LIST: u32 = 5;
const COUNTER: u32 = 6;

// The kinds of edit.
const SET: u32 = 0;
const DELETE: u32 = 1;
const SPLICE: u32 = 2;
const TYPE: u32 = 3;
const TAKE: u32 = 4;
const PLACE: u32 = 5;
const COUNT: u32 = 6;

// The kinds of operation, with `SPLICE` and `TYPE`.
const ASSIGN: u32 = 0;
const REMOVE: u32 = 1;
const ARRANGE: u32 = 4;
const ENSURE: u32 = 5;

#[wasm_bindgen]
extern "C" {
    /// A container or an operation. Its `id`, if it has one, is `[client, clock]`.
    type Identified;

    #[wasm_bindgen(method, getter)]
    fn id(this: &Identified) -> Option<Array>;

    #[wasm_bindgen(method, setter)]
    fn set_id(this: &Identified, id: JsValue);
}

/// `[index, count to delete, text to insert]`: the one replacement that turns `before` into `after`.
#[wasm_bindgen(js_name = textDifference)]
pub fn text_difference(before: &str, after: &str) -> JsValue {
    let diff::Replacement { index, delete, insert } = diff::text(before, after);
    list(&[index.into(), delete.into(), insert.into()])
}

/// An edit that has been applied, or is previewed, for the application's copy of the document.
pub fn to_js(Edit { address, action }: &Edit) -> JsValue {
    let root = or_null(address.root.as_ref(), |name| name.into());
    let path = list_of(&address.path, |step| match step {
        Step::Key(key) => key.into(),
        Step::Index(index) => (*index).into(),
        Step::Item(item) => item_key_to_js(item),
    });
    match action {
        Action::Set { key, value } | Action::Ensure { key, value } => {
            list(&[SET.into(), root, path, key.into(), value_to_js(value)])
        }
        Action::Delete { key } => list(&[DELETE.into(), root, path, key.into()]),
        &Action::Splice { index, delete, ref insert } => {
            list(&[SPLICE.into(), root, path, index.into(), delete.into(), list_of(insert, value_to_js)])
        }
        &Action::Type { index, delete, ref insert } => {
            list(&[TYPE.into(), root, path, index.into(), delete.into(), insert.into()])
        }
        Action::SetItem { item, value } => list(&[SET.into(), root, path, item_key_to_js(item), value_to_js(value)]),
        Action::Take { items } => list(&[TAKE.into(), root, path, list_of(items, item_key_to_js)]),
        Action::Place { after, items } => {
            list(&[PLACE.into(), root, path, or_null(after.as_ref(), item_key_to_js), list_to_js(None, items)])
        }
        &Action::Count { from, to } => list(&[COUNT.into(), root, path, from.into(), to.into()]),
    }
}

/// `[container, step, whether only an item's place is meant]`.
pub fn overruled_to_js(overruled: &Overruled) -> JsValue {
    list(&match overruled {
        Overruled::Entry(map, key) => [or_null(map.as_ref(), id_to_js), key.into(), JsValue::FALSE],
        Overruled::Inside(container) => [id_to_js(container), JsValue::NULL, JsValue::FALSE],
        Overruled::Item(item) => [JsValue::NULL, item_key_to_js(item), JsValue::FALSE],
        Overruled::Place(item) => [JsValue::NULL, item_key_to_js(item), JsValue::TRUE],
    })
}

fn item_key_to_js(item: &ItemKey) -> JsValue {
    (-1.0 - item.get() as f64).into()
}

fn id_to_js(&ValueId { client, clock }: &ValueId) -> JsValue {
    list(&[(client as f64).into(), clock.into()])
}

fn list_to_js(id: Option<ValueId>, items: &[Item]) -> JsValue {
    let parts =
        |Item { key, value }: &Item| [item_key_to_js(key), value.as_ref().map_or(JsValue::UNDEFINED, value_to_js)];
    container_to_js(LIST, id, &mut items.iter().flat_map(parts))
}

pub fn value_to_js(value: &Value) -> JsValue {
    match value {
        Value::Null => JsValue::NULL,
        Value::Bool(value) => (*value).into(),
        Value::Number(value) => (*value).into(),
        Value::String(value) => value.into(),
        Value::Bytes(value) => Uint8Array::from(&value[..]).into(),
        Value::Text { id, content, captured } => leaf_to_js(TEXT, *id, content.into(), captured.as_ref()),
        Value::Opaque { id, nearest, captured } => {
            leaf_to_js(OPAQUE, *id, nearest.map_or(JsValue::NULL, JsValue::from), captured.as_ref())
        }
        Value::List { id, items } => list_to_js(*id, items),
        Value::Counter { id, total } => leaf_to_js(COUNTER, *id, (*total).into(), None),
        Value::Plain(value) => list(&[PLAIN.into(), value_to_js(value)]),
        Value::Array { id, items } => container_to_js(ARRAY, *id, &mut items.iter().map(value_to_js)),
        Value::Map { id, entries } => {
            container_to_js(MAP, *id, &mut entries.iter().flat_map(|(key, item)| [key.into(), value_to_js(item)]))
        }
    }
}

/// A value that has an identity goes without what was captured, which can be asked for when it is needed.
fn leaf_to_js(kind: u32, id: Option<ValueId>, shown: JsValue, captured: Option<&Captured>) -> JsValue {
    let captured = captured.filter(|_| id.is_none()).map(captured_to_js);
    container_to_js(kind, id, &mut std::iter::once(shown).chain(captured))
}

pub fn captured_to_js(captured: &Captured) -> JsValue {
    Uint8Array::from(captured.as_bytes()).into()
}

fn container_to_js(kind: u32, id: Option<ValueId>, parts: &mut dyn Iterator<Item = JsValue>) -> JsValue {
    let container: Array = std::iter::once(kind.into()).chain(parts).collect();
    if let Some(id) = &id {
        container.unchecked_ref::<Identified>().set_id(id_to_js(id));
    }
    container.into()
}

/// What a draft or a text handle has recorded, as the edits that it means. `locked` items stay in place if they can.
pub fn from_js(operations: &Array, locked: &dyn Fn() -> Vec<ItemKey>) -> Result<Vec<Edit>, Error> {
    let mut edits = Vec::new();
    for operation in operations.iter() {
        let operation = operation.dyn_ref().and_then(operation_from_js).ok_or_else(malformed)?;
        edits.append(&mut operation.into_edits_sparing(locked));
    }
    Ok(edits)
}

/// An array of keys, indexes and items.
pub fn path_from_js(path: &JsValue) -> Option<Vec<Step>> {
    path.dyn_ref::<Array>()?.iter().map(|step| step_from_js(&step)).collect()
}

/// The keys and values of a map, such as `initial`.
pub fn entries_from_js(map: &JsValue) -> Result<Vec<(String, Value)>, Error> {
    if let Some(Value::Map { entries, .. }) = value_from_js(map, 0) { Ok(entries) } else { Err(malformed()) }
}

fn operation_from_js(operation: &Array) -> Option<Operation> {
    let part = |index| operation.get(index);
    let number = |index| whole_number(&part(index));
    let verb = match number(0)? {
        ASSIGN => Verb::Assign {
            step: step_from_js(&part(3))?,
            value: value_from_js(&part(4), 0)?,
            before: value_from_js(&part(5), 0),
        },
        REMOVE => Verb::Remove(step_from_js(&part(3))?),
        SPLICE => Verb::Splice {
            index: number(3)?,
            delete: number(4)?,
            insert: part(5).dyn_ref::<Array>()?.iter().map(|item| value_from_js(&item, 0)).collect::<Option<_>>()?,
        },
        TYPE => Verb::Type { index: number(3)?, delete: number(4)?, insert: part(5).as_string()? },
        ARRANGE => Verb::Arrange {
            after: item_key_from_js(&part(3)),
            before: part(4).dyn_ref::<Array>()?.iter().filter_map(|item| item_key_from_js(&item)).collect(),
            items: items_from_js(part(5).dyn_ref()?, 0)?,
        },
        ENSURE => Verb::Ensure { key: part(3).as_string()?, value: value_from_js(&part(4), 0)? },
        _ => return None,
    };
    let address = Address { root: part(1).as_string(), path: path_from_js(&part(2))?, id: id_from_js(operation) };
    Some(Operation { address, verb })
}

fn step_from_js(step: &JsValue) -> Option<Step> {
    step.as_string()
        .map(Step::Key)
        .or_else(|| whole_number(step).map(Step::Index))
        .or_else(|| item_key_from_js(step).map(Step::Item))
}

fn item_key_from_js(item: &JsValue) -> Option<ItemKey> {
    item.as_f64().filter(|&number| number < 0.0).map(|number| ItemKey::new((-1.0 - number) as u64))
}

fn items_from_js(list: &Array, depth: u32) -> Option<Vec<Item>> {
    let mut items = Vec::new();
    for index in (1..list.length()).step_by(2) {
        let value = list.get(index + 1);
        let value = if value.is_undefined() { None } else { Some(value_from_js(&value, depth)?) };
        items.push(Item { key: item_key_from_js(&list.get(index))?, value });
    }
    Some(items)
}

fn id_from_js(holder: &Array) -> Option<ValueId> {
    let id = holder.unchecked_ref::<Identified>().id()?;
    Some(ValueId { client: id.get(0).as_f64()? as u64, clock: whole_number(&id.get(1))? })
}

/// `None` for `undefined`, as for anything else that is no value.
fn value_from_js(value: &JsValue, depth: u32) -> Option<Value> {
    let Some(container) = value.dyn_ref::<Array>() else { return atom_from_js(value) };
    if depth > Limits::MAX_NESTING + 2 {
        return None;
    }
    let id = id_from_js(container);
    let item = |index| value_from_js(&container.get(index), depth + 1);
    let entry = |index| container.get(index).as_string().zip(item(index + 1));
    let captured = || if let Some(Value::Bytes(bytes)) = item(2) { Captured::from_bytes(&bytes) } else { None };
    Some(match whole_number(&container.get(0))? {
        MAP => Value::Map { id, entries: (1..container.length()).step_by(2).map(entry).collect::<Option<_>>()? },
        ARRAY => Value::Array { id, items: (1..container.length()).map(item).collect::<Option<_>>()? },
        TEXT => {
            let content = container.get(1).as_string()?;
            Value::Text { id, captured: captured().map(|captured| captured.with_characters(&content)), content }
        }
        LIST => Value::List { id, items: items_from_js(container, depth + 1)? },
        COUNTER => Value::Counter { id, total: container.get(1).as_f64().filter(|total| total.is_finite())? },
        PLAIN => Value::plain(value_from_js(&container.get(1), depth)?),
        OPAQUE => Value::Opaque { id, nearest: container.get(1).as_f64(), captured: Some(captured()?) },
        _ => return None,
    })
}

fn atom_from_js(value: &JsValue) -> Option<Value> {
    if let Some(number) = value.as_f64() {
        Some(Value::Number(number))
    } else if let Some(string) = value.as_string() {
        Some(Value::String(string))
    } else if let Some(boolean) = value.as_bool() {
        Some(Value::Bool(boolean))
    } else if value.is_null() {
        Some(Value::Null)
    } else {
        value.is_object().then(|| Value::Bytes(Uint8Array::new(value).to_vec()))
    }
}

fn whole_number(value: &JsValue) -> Option<u32> {
    value.as_f64().filter(|&number| f64::from(number as u32) == number).map(|number| number as u32)
}

fn malformed() -> Error {
    Code::Invalid.because("the edit is malformed")
}
