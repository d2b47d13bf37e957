//! A room's content as the JSON that back ends read.

use std::collections::BTreeMap;

use coroom_document::json::to_json;
use coroom_protocol::Error;
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use crate::model::DocumentState;

#[derive(Serialize, ToSchema)]
pub struct Document {
    pub revision: u64,
    /// A `text()` reads as a string, a `list()` as an array, a `counter()` as a number, and bytes as base64.
    #[schema(value_type = Object)]
    pub doc: Json,
    /// The root texts, by name.
    pub texts: BTreeMap<String, String>,
}

pub fn read(state: &DocumentState) -> Result<Document, Error> {
    let document = super::documents::build(state)?;
    Ok(Document { revision: state.at.revision, doc: to_json(document.value()), texts: document.root_texts() })
}
