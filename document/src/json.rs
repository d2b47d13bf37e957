//! Documents to and from JSON.

use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use coroom_protocol::{Code, Error};
use json_patch::jsonptr::PointerBuf;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::address::Address;
use crate::bare::BareDocument;
use crate::edit::{Action, Edit};
use crate::ids::writer_id;
use crate::value::Value;

/// Up to here a JavaScript number holds every integer.
const LARGEST_EXACT: f64 = 9_007_199_254_740_992.0;

/// Which parts of a JSON document are more than they read as. In a pointer, `*` is any key or index.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Markers {
    /// The strings that become `text()`.
    pub texts: Vec<PointerBuf>,
    /// The arrays that become `list()`.
    pub lists: Vec<PointerBuf>,
    /// The numbers that become `counter()`.
    pub counters: Vec<PointerBuf>,
}

/// The update that writes a new document. Its client id is drawn from `random`.
pub fn create(doc: Map<String, Json>, markers: &Markers, nesting: u32, random: u64) -> Result<Bytes, Error> {
    let mut value = from_json(doc.into())?;
    if value.depth() > nesting + 1 {
        return Err(Code::TooLarge.because(format!("the document is nested deeper than the limit of {nesting} levels")));
    }
    let kinds: [(_, _, _, Conversion); 3] = [
        (&markers.texts, "text", "a string", to_text),
        (&markers.lists, "list", "an array", to_list),
        (&markers.counters, "counter", "a number", to_counter),
    ];
    for (pointers, marker, needed, convert) in kinds {
        for pointer in pointers {
            let keys: Vec<String> = pointer.tokens().map(|token| token.decoded().into_owned()).collect();
            mark(&mut value, &keys, convert)
                .ok_or_else(|| Code::Invalid.because(format!("`{marker}` names {pointer}, which is not {needed}")))?;
        }
    }
    let entries = if let Value::Map { entries, .. } = value { entries } else { Vec::new() };
    let set = |(key, value)| Edit { address: Address::default(), action: Action::Set { key, value } };
    BareDocument::new(writer_id(random)).edit(entries.into_iter().map(set))
}

/// `None` for a value of another kind.
type Conversion = fn(Value) -> Option<Value>;

fn to_text(value: Value) -> Option<Value> {
    let (Value::String(text) | Value::Text { content: text, .. }) = value else { return None };
    Some(Value::text(text))
}

fn to_list(value: Value) -> Option<Value> {
    match value {
        Value::Array { items, .. } => Some(Value::list(items)),
        list @ Value::List { .. } => Some(list),
        _ => None,
    }
}

fn to_counter(value: Value) -> Option<Value> {
    let (Value::Number(total) | Value::Counter { total, .. }) = value else { return None };
    Some(Value::counter(total))
}

/// `None` if `keys` leads to anything that cannot be converted.
fn mark(value: &mut Value, keys: &[String], convert: Conversion) -> Option<()> {
    let Some((wanted, rest)) = keys.split_first() else {
        *value = convert(std::mem::replace(value, Value::Null))?;
        return Some(());
    };
    let by_index = |(index, item): (usize, _)| (index.to_string(), item);
    let mut children: Vec<(String, &mut Value)> = match value {
        Value::Map { entries, .. } => entries.iter_mut().map(|(key, item)| (key.clone(), item)).collect(),
        Value::Array { items, .. } => items.iter_mut().enumerate().map(by_index).collect(),
        Value::List { items, .. } => {
            items.iter_mut().filter_map(|item| item.value.as_mut()).enumerate().map(by_index).collect()
        }
        _ => return None,
    };
    if wanted == "*" {
        return children.into_iter().try_for_each(|(_, item)| mark(item, rest, convert));
    }
    children.iter_mut().find(|(key, _)| key == wanted).and_then(|(_, item)| mark(item, rest, convert))
}

/// A text becomes a string, a list an array, a counter a number, and bytes become base64.
pub fn to_json(value: Value) -> Json {
    match value {
        Value::Null | Value::Opaque { nearest: None, .. } => Json::Null,
        Value::Opaque { nearest: Some(number), .. } | Value::Counter { total: number, .. } => {
            to_json(Value::Number(number))
        }
        Value::Plain(value) => to_json(*value),
        Value::Bool(value) => value.into(),
        Value::Number(number) if number.fract() == 0.0 && number.abs() <= LARGEST_EXACT => (number as i64).into(),
        Value::Number(number) => number.into(),
        Value::String(text) | Value::Text { content: text, .. } => text.into(),
        Value::Bytes(bytes) => STANDARD.encode(bytes).into(),
        Value::Array { items, .. } => items.into_iter().map(to_json).collect(),
        Value::List { items, .. } => items.into_iter().filter_map(|item| item.value).map(to_json).collect(),
        Value::Map { entries, .. } => entries.into_iter().map(|(key, item)| (key, to_json(item))).collect(),
    }
}

/// Refuses a number that JavaScript would round.
pub(crate) fn from_json(json: Json) -> Result<Value, Error> {
    Ok(match json {
        Json::Null => Value::Null,
        Json::Bool(value) => Value::Bool(value),
        Json::Number(number) => match number.as_f64() {
            Some(float) if number.as_i128().is_none_or(|whole| float as i128 == whole) => Value::Number(float),
            _ => {
                return Err(Code::Invalid.because(format!(
                    "the number {number} is too large for JavaScript to hold exactly: write it as a string"
                )));
            }
        },
        Json::String(text) => Value::String(text),
        Json::Array(items) => Value::array(items.into_iter().map(from_json).collect::<Result<_, _>>()?),
        Json::Object(entries) => Value::map(
            entries.into_iter().map(|(key, item)| Ok((key, from_json(item)?))).collect::<Result<_, Error>>()?,
        ),
    })
}
