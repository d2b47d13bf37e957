//! Documents to and from JSON.

use std::collections::BTreeMap;

use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use coroom_protocol::document::{DATA_ROOT, Value, new_doc, read_text, writer_id};
use coroom_protocol::{Code, Error};
use json_patch::jsonptr::PointerBuf;
use serde::Serialize;
use serde_json::{Map, Value as Json};
use utoipa::ToSchema;
use yrs::{GetString, Map as _, Out, ReadTxn, Text, Transact};

use crate::store::revisions::State;

const LARGEST_EXACT: f64 = 9_007_199_254_740_992.0;

#[derive(Serialize, ToSchema)]
pub struct Document {
    pub revision: u64,
    /// A `text()` reads as a string, and bytes as base64.
    #[schema(value_type = Object)]
    pub doc: Json,
    /// The root texts, by name.
    pub texts: BTreeMap<String, String>,
}

pub fn read(state: &State) -> Result<Document, Error> {
    let doc = super::build(state)?;
    let data = Out::YMap(doc.get_or_insert_map(DATA_ROOT));
    let txn = doc.transact();
    // An update does not say what type a root is. It is a text if it holds characters, or nothing at all.
    let texts = txn.root_refs().filter(|(name, _)| *name != DATA_ROOT).filter_map(|(name, _)| {
        let (text, map) = (txn.get_text(name)?, txn.get_map(name)?);
        let is_text = !text.get_string(&txn).is_empty() || (text.len(&txn) == 0 && map.len(&txn) == 0);
        is_text.then(|| (name.to_owned(), read_text(&txn, &text)))
    });
    Ok(Document { revision: state.at.revision, doc: to_json(Value::read(&txn, &data, 0)), texts: texts.collect() })
}

/// The update that writes a new document. Strings at the `texts` pointers, where `*` is any key, become `text()`.
pub fn create(doc: Map<String, Json>, texts: &[PointerBuf], nesting: u32) -> Result<Bytes, Error> {
    let mut value = from_json(doc.into())?;
    if value.depth() > nesting + 1 {
        return Err(Code::TooLarge.because(format!("the document is nested deeper than the limit of {nesting} levels")));
    }
    for pointer in texts {
        let keys: Vec<String> = pointer.tokens().map(|token| token.decoded().into_owned()).collect();
        mark_texts(&mut value, &keys)
            .ok_or_else(|| Code::Invalid.because(format!("`text` names {pointer}, which is not a string")))?;
    }
    let doc = new_doc(writer_id(rand::random()));
    let (data, mut txn) = (doc.get_or_insert_map(DATA_ROOT), doc.transact_mut());
    if let Value::Map(entries) = value {
        entries.iter().for_each(|(key, item)| item.put(&mut txn, &data, key));
    }
    Ok(txn.encode_update_v1().into())
}

fn mark_texts(value: &mut Value, keys: &[String]) -> Option<()> {
    let Some((wanted, rest)) = keys.split_first() else {
        let (Value::String(text) | Value::Text(text)) = value else { return None };
        *value = Value::Text(std::mem::take(text));
        return Some(());
    };
    let mut children: Vec<(String, &mut Value)> = match value {
        Value::Map(entries) => entries.iter_mut().map(|(key, item)| (key.clone(), item)).collect(),
        Value::List(items) => items.iter_mut().enumerate().map(|(index, item)| (index.to_string(), item)).collect(),
        _ => return None,
    };
    if wanted == "*" {
        return children.into_iter().try_for_each(|(_, item)| mark_texts(item, rest));
    }
    children.iter_mut().find(|(key, _)| key == wanted).and_then(|(_, item)| mark_texts(item, rest))
}

pub(super) fn to_json(value: Value) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Bool(value) => value.into(),
        Value::Number(number) if number.fract() == 0.0 && number.abs() <= LARGEST_EXACT => (number as i64).into(),
        Value::Number(number) => number.into(),
        Value::String(text) | Value::Text(text) => text.into(),
        Value::Bytes(bytes) => STANDARD.encode(bytes).into(),
        Value::List(items) => items.into_iter().map(to_json).collect(),
        Value::Map(entries) => entries.into_iter().map(|(key, item)| (key, to_json(item))).collect(),
    }
}

pub(super) fn from_json(json: Json) -> Result<Value, Error> {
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
        Json::Array(items) => Value::List(items.into_iter().map(from_json).collect::<Result<_, _>>()?),
        Json::Object(entries) => Value::Map(
            entries.into_iter().map(|(key, item)| Ok((key, from_json(item)?))).collect::<Result<_, Error>>()?,
        ),
    })
}
