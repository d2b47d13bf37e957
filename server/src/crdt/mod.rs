//! The relay's few uses of yrs, all off the hot path: snapshots, diffs, JSON and restoring.

mod child;
pub mod json;
pub mod patch;
mod queue;
mod task;
mod workers;

use bytes::Bytes;
pub use child::{check as check_worker, serve as serve_as_worker};
use coroom_document::update::Coverage;
use coroom_document::{BareDocument, StoredUpdates, writer_id};
use coroom_protocol::Error;
pub use queue::Costly;
pub use task::Task;
pub use workers::{Workers, on_thread};

use crate::store::revisions::State;

/// A document to read, or to edit under an id of its own.
pub fn build(state: &State) -> Result<BareDocument, Error> {
    BareDocument::load(writer_id(rand::random()), stored(state))
}

/// The whole state as one update, with deleted content left out.
pub fn compact(state: &State) -> Result<Bytes, Error> {
    stored(state).compact(writer_id(rand::random()))
}

/// What a peer with this state vector lacks, and every deletion.
pub fn diff(state: &State, state_vector: &[u8]) -> Result<Bytes, Error> {
    build(state)?.diff(state_vector)
}

/// The update that makes `live` read as `old` did.
pub fn restore(live: &State, old: &State) -> Result<Bytes, Error> {
    coroom_document::restore::edit(stored(live), stored(old), rand::random())
}

pub fn coverage(state: &State) -> Result<Coverage, Error> {
    stored(state).coverage()
}

fn stored(state: &State) -> StoredUpdates<'_> {
    StoredUpdates { snapshot_revision: state.snapshot_at.revision, snapshot: &state.snapshot, updates: &state.updates }
}
