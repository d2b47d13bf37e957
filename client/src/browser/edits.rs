//! Edits and values to and from JavaScript. npm/src/document/wire.ts has the other side.
//!
//! A container is an array that starts with its kind, so no key of the user's, not even `__proto__`, is ever set on
//! an object here. An edit is `[kind, root, path, …]`.

use coroom_document::{Action, Address, Edit, Step, Value};
use coroom_protocol::{Code, Error, Limits};
use js_sys::{Array, Uint8Array};
use wasm_bindgen::{JsCast, JsValue};

use super::events::{list, list_of, or_null};

const MAP: u32 = 0;
const LIST: u32 = 1;
const TEXT: u32 = 2;

const SET: u32 = 0;
const DELETE: u32 = 1;
const SPLICE: u32 = 2;
const TYPE: u32 = 3;

pub fn to_js(Edit { address: Address { root, path, .. }, action }: &Edit) -> JsValue {
    let root = or_null(root.as_ref(), |name| name.into());
    let path = list_of(path, |step| match step {
        Step::Key(key) => key.into(),
        Step::Index(index) => (*index).into(),
    });
    match action {
        Action::Set { key, value } => list(&[SET.into(), root, path, key.into(), value_to_js(value)]),
        Action::Delete { key } => list(&[DELETE.into(), root, path, key.into()]),
        &Action::Splice { index, delete, ref insert } => {
            list(&[SPLICE.into(), root, path, index.into(), delete.into(), list_of(insert, value_to_js)])
        }
        &Action::Type { index, delete, ref insert } => {
            list(&[TYPE.into(), root, path, index.into(), delete.into(), insert.into()])
        }
    }
}

fn value_to_js(value: &Value) -> JsValue {
    let tagged = |kind: u32, items: &mut dyn Iterator<Item = JsValue>| {
        std::iter::once(kind.into()).chain(items).collect::<Array>().into()
    };
    match value {
        Value::Null => JsValue::NULL,
        Value::Bool(value) => (*value).into(),
        Value::Number(value) => (*value).into(),
        Value::String(value) => value.into(),
        Value::Bytes(value) => Uint8Array::from(&value[..]).into(),
        Value::Text { content: value, .. } => list(&[TEXT.into(), value.into()]),
        Value::List { items, .. } => tagged(LIST, &mut items.iter().map(value_to_js)),
        Value::Map { entries, .. } => {
            tagged(MAP, &mut entries.iter().flat_map(|(key, item)| [key.into(), value_to_js(item)]))
        }
    }
}

pub fn from_js(edits: &Array) -> Result<Vec<Edit>, Error> {
    edits.iter().map(|edit| edit_from_js(edit.dyn_ref()?)).collect::<Option<_>>().ok_or_else(malformed)
}

pub fn path_from_js(path: &JsValue) -> Option<Vec<Step>> {
    path.dyn_ref::<Array>()?
        .iter()
        .map(|step| step.as_string().map(Step::Key).or_else(|| whole(&step).map(Step::Index)))
        .collect()
}

pub fn entries_from_js(map: &JsValue) -> Result<Vec<(String, Value)>, Error> {
    if let Some(Value::Map { entries, .. }) = value_from_js(map, 0) { Ok(entries) } else { Err(malformed()) }
}

fn edit_from_js(edit: &Array) -> Option<Edit> {
    let part = |index| edit.get(index);
    let action = match whole(&part(0))? {
        SET => Action::Set { key: part(3).as_string()?, value: value_from_js(&part(4), 0)? },
        DELETE => Action::Delete { key: part(3).as_string()? },
        SPLICE => {
            let insert =
                part(5).dyn_ref::<Array>()?.iter().map(|item| value_from_js(&item, 0)).collect::<Option<_>>()?;
            Action::Splice { index: whole(&part(3))?, delete: whole(&part(4))?, insert }
        }
        TYPE => Action::Type { index: whole(&part(3))?, delete: whole(&part(4))?, insert: part(5).as_string()? },
        _ => return None,
    };
    Some(Edit { address: Address { root: part(1).as_string(), path: path_from_js(&part(2))?, id: None }, action })
}

fn value_from_js(value: &JsValue, depth: u32) -> Option<Value> {
    let Some(container) = value.dyn_ref::<Array>() else {
        let atom = value
            .as_f64()
            .map(Value::Number)
            .or_else(|| value.as_string().map(Value::String))
            .or_else(|| value.as_bool().map(Value::Bool));
        return atom.or_else(|| {
            if value.is_null() {
                Some(Value::Null)
            } else {
                value.is_object().then(|| Value::Bytes(Uint8Array::new(value).to_vec()))
            }
        });
    };
    let item = |index| value_from_js(&container.get(index), depth + 1);
    match whole(&container.get(0))? {
        _ if depth > Limits::MAX_NESTING + 2 => None,
        MAP => (1..container.length())
            .step_by(2)
            .map(|index| container.get(index).as_string().zip(item(index + 1)))
            .collect::<Option<_>>()
            .map(Value::map),
        LIST => (1..container.length()).map(item).collect::<Option<_>>().map(Value::list),
        TEXT => container.get(1).as_string().map(Value::text),
        _ => None,
    }
}

fn whole(value: &JsValue) -> Option<u32> {
    value.as_f64().filter(|&number| f64::from(number as u32) == number).map(|number| number as u32)
}

fn malformed() -> Error {
    Code::Invalid.because("the edit is malformed")
}
