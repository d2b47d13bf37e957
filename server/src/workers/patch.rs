//! A JSON Patch as a task for a worker: from the request's bytes to an update.

use bytes::Bytes;
use coroom_document::patch::{self, PatchError};
use coroom_protocol::{Error, Limits};
use json_patch::PatchOperation;
use serde::{Deserialize, Serialize};

use crate::json_text::{self, Fault};
use crate::model::DocumentState;

#[derive(Serialize, Deserialize)]
pub enum Patched {
    /// The update that applies every operation, and whether one of them is a `test`.
    Edit {
        update: Bytes,
        tested: bool,
    },
    /// Why the patch does not fit this document.
    Misfit(String),
    Malformed(Fault),
}

pub fn apply(state: &DocumentState, json: &[u8], limits: Limits) -> Result<Patched, Error> {
    let operations: Vec<PatchOperation> = match json_text::parse(json) {
        Ok(operations) => operations,
        Err(mut fault) => {
            fault.error.message += r#". A patch is an array, such as [{"op":"replace","path":"/title","value":"New"}]"#;
            return Ok(Patched::Malformed(fault));
        }
    };
    let tested = operations.iter().any(|operation| matches!(operation, PatchOperation::Test(_)));
    match patch::apply(&super::documents::build(state)?, operations, limits) {
        Ok(update) => Ok(Patched::Edit { update, tested }),
        Err(PatchError::Misfit(why)) => Ok(Patched::Misfit(why)),
        Err(PatchError::Refused(error)) => Err(error),
    }
}
