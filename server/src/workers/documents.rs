//! What the document crate does, applied to a room's stored state. All of it is off the hot path.

use bytes::Bytes;
use coroom_document::update::Coverage;
use coroom_document::{BareDocument, StoredUpdates, writer_id};
use coroom_protocol::Error;

use crate::model::DocumentState;

/// A document to read, or to edit under an id of its own.
pub fn build(state: &DocumentState) -> Result<BareDocument, Error> {
    BareDocument::load(writer_id(rand::random()), stored(state))
}

/// The whole state as one update, with deleted content left out.
pub fn compact(state: &DocumentState) -> Result<Bytes, Error> {
    stored(state).compact(writer_id(rand::random()))
}

/// What a peer with this state vector lacks, and every deletion.
pub fn diff(state: &DocumentState, state_vector: &[u8]) -> Result<Bytes, Error> {
    build(state)?.diff(state_vector)
}

/// The update that makes `live` read as `old` did.
pub fn restore(live: &DocumentState, old: &DocumentState) -> Result<Bytes, Error> {
    coroom_document::restore::edit(stored(live), stored(old), rand::random())
}

pub fn coverage(state: &DocumentState) -> Result<Coverage, Error> {
    stored(state).coverage()
}

fn stored(state: &DocumentState) -> StoredUpdates<'_> {
    StoredUpdates { snapshot_revision: state.snapshot_at.revision, snapshot: &state.snapshot, updates: &state.updates }
}
