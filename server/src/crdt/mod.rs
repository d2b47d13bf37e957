//! The relay's few uses of yrs, all off the hot path: snapshots, diffs, JSON and restoring.

mod child;
pub mod json;
pub mod patch;
mod queue;
pub mod restore;
mod task;
mod workers;

use bytes::Bytes;
pub use child::{check as check_worker, serve as serve_as_worker};
use coroom_protocol::document::{new_doc, writer_id};
use coroom_protocol::update::{self, Coverage};
use coroom_protocol::{Code, Error};
pub use queue::Costly;
pub use task::Task;
pub use workers::{Workers, on_thread};
use yrs::{Doc, Transact};

use crate::store::revisions::State;

/// A document to read, or to edit under an id of its own.
pub fn build(state: &State) -> Result<Doc, Error> {
    let doc = new_doc(writer_id(rand::random()));
    apply_all(&doc, state)?;
    Ok(doc)
}

fn apply_all(doc: &Doc, state: &State) -> Result<(), Error> {
    update::apply_all(doc, state.parts()).map_err(|(index, error)| {
        let revision = state.snapshot_at.revision + index as u64;
        let good = revision.saturating_sub(1);
        Code::Corrupt.because(format!("revision {revision} is bad ({error}): fork the room at revision {good}"))
    })
}

/// The whole state as one update, with deleted content left out. It has been read back, and holds every id that
/// `state` does.
pub fn compact(state: &State) -> Result<Bytes, Error> {
    if state.updates.is_empty() {
        return Ok(state.snapshot.clone());
    }
    let unsound = |cause| Code::Corrupt.because(format!("a snapshot of the room would not read back: {cause}"));
    let snapshot = update::snapshot(&build(state)?, &coverage(state)?).map_err(unsound)?;
    update::apply(&mut new_doc(0).transact_mut(), &snapshot).map_err(unsound)?;
    Ok(snapshot.into())
}

/// What a peer with this state vector lacks, and every deletion.
pub fn diff(state: &State, state_vector: &[u8]) -> Result<Bytes, Error> {
    update::diff(&build(state)?, state_vector).map(Bytes::from)
}

pub fn coverage(state: &State) -> Result<Coverage, Error> {
    update::coverage_of(state.parts())
}
