//! Each piece of work that needs yrs, as a value that can be sent to another process.

use bytes::Bytes;
use coroom_document::json::Markers;
use coroom_protocol::{Error, Limits, frame};
use serde::{Deserialize, Serialize};

use super::documents::{compact, coverage, diff, restore};
use super::memory_needed::TaskInput;
use super::{json, patch};
use crate::json_text;
use crate::model::DocumentState;

/// The answer is `Bytes`, an update, unless the variant says otherwise.
#[derive(Serialize, Deserialize)]
pub enum Task {
    Compact(DocumentState),
    /// What a peer with this state vector lacks.
    Diff(DocumentState, Bytes),
    /// What `ours` lacks of `theirs`.
    Lacking {
        ours: DocumentState,
        theirs: DocumentState,
    },
    /// Gives a [`json::Document`] as JSON text.
    Read(DocumentState),
    Create {
        json: Bytes,
        markers: Markers,
        nesting: u32,
    },
    /// Gives a [`patch::Patched`].
    Patch {
        state: DocumentState,
        json: Bytes,
        limits: Limits,
    },
    Restore {
        live: DocumentState,
        old: DocumentState,
    },
}

impl Task {
    pub(super) fn input(&self) -> TaskInput {
        let (states, json, copies) = match self {
            Self::Compact(state) | Self::Diff(state, _) | Self::Read(state) => (vec![state], None, 1),
            Self::Lacking { theirs, .. } => (vec![theirs], None, 1),
            Self::Create { json, .. } => (Vec::new(), Some(json.clone()), 1),
            Self::Patch { state, json, .. } => (vec![state], Some(json.clone()), 2),
            Self::Restore { live, old } => (vec![live, old], None, 2),
        };
        TaskInput { updates: states.into_iter().flat_map(DocumentState::parts).cloned().collect(), json, copies }
    }

    /// Gives the encoded `Result`.
    pub fn perform(self) -> Vec<u8> {
        let bytes: Result<Bytes, Error> = match self {
            Self::Compact(state) => compact(&state),
            Self::Diff(state, state_vector) => diff(&state, &state_vector),
            Self::Lacking { ours, theirs } => coverage(&ours).and_then(|ours| diff(&theirs, &ours.state_vector())),
            Self::Read(state) => json::read(&state).map(|read| serde_json::to_vec(&read).unwrap_or_default().into()),
            Self::Create { json, markers, nesting } => json_text::parse(&json)
                .map_err(Error::from)
                .and_then(|doc| coroom_document::json::create(doc, &markers, nesting, rand::random())),
            Self::Patch { state, json, limits } => return frame::encode(&patch::apply(&state, &json, limits)),
            Self::Restore { live, old } => restore(&live, &old),
        };
        frame::encode(&bytes)
    }
}
