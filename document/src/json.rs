//! Documents to and from JSON.

use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use coroom_protocol::{Code, Error};
use json_patch::jsonptr::PointerBuf;
use serde_json::{Map, Value as Json};

use crate::address::Address;
use crate::bare::BareDocument;
use crate::edit::{Action, Edit};
use crate::ids::writer_id;
use crate::value::Value;

/// Up to here a JavaScript number holds every integer.
const LARGEST_EXACT: f64 = 9_007_199_254_740_992.0;

/// The update that writes a new document. Strings at the `texts` pointers, where `*` is any key, become `text()`.
/// Its client id is drawn from `random`.
pub fn create(doc: Map<String, Json>, texts: &[PointerBuf], nesting: u32, random: u64) -> Result<Bytes, Error> {
    let mut value = from_json(doc.into())?;
    if value.depth() > nesting + 1 {
        return Err(Code::TooLarge.because(format!("the document is nested deeper than the limit of {nesting} levels")));
    }
    for pointer in texts {
        let keys: Vec<String> = pointer.tokens().map(|token| token.decoded().into_owned()).collect();
        mark_texts(&mut value, &keys)
            .ok_or_else(|| Code::Invalid.because(format!("`text` names {pointer}, which is not a string")))?;
    }
    let entries = if let Value::Map { entries, .. } = value { entries } else { Vec::new() };
    let set = |(key, value)| Edit { address: Address::default(), action: Action::Set { key, value } };
    BareDocument::new(writer_id(random)).edit(entries.into_iter().map(set))
}

/// `None` if `keys` leads to anything but strings.
fn mark_texts(value: &mut Value, keys: &[String]) -> Option<()> {
    let Some((wanted, rest)) = keys.split_first() else {
        let (Value::String(text) | Value::Text { content: text, .. }) = value else { return None };
        *value = Value::text(std::mem::take(text));
        return Some(());
    };
    let mut children: Vec<(String, &mut Value)> = match value {
        Value::Map { entries, .. } => entries.iter_mut().map(|(key, item)| (key.clone(), item)).collect(),
        Value::Array { items, .. } => {
            items.iter_mut().enumerate().map(|(index, item)| (index.to_string(), item)).collect()
        }
        _ => return None,
    };
    if wanted == "*" {
        return children.into_iter().try_for_each(|(_, item)| mark_texts(item, rest));
    }
    children.iter_mut().find(|(key, _)| key == wanted).and_then(|(_, item)| mark_texts(item, rest))
}

/// A text becomes a string, and bytes become base64.
pub fn to_json(value: Value) -> Json {
    match value {
        Value::Null | Value::Opaque { nearest: None, .. } => Json::Null,
        Value::Opaque { nearest: Some(number), .. } => to_json(Value::Number(number)),
        Value::Plain(value) => to_json(*value),
        Value::Bool(value) => value.into(),
        Value::Number(number) if number.fract() == 0.0 && number.abs() <= LARGEST_EXACT => (number as i64).into(),
        Value::Number(number) => number.into(),
        Value::String(text) | Value::Text { content: text, .. } => text.into(),
        Value::Bytes(bytes) => STANDARD.encode(bytes).into(),
        Value::Array { items, .. } => items.into_iter().map(to_json).collect(),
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
