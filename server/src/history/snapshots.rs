//! Making a snapshot.

use coroom_protocol::Error;

use crate::model::{DocumentState, Keep, RoomKey, Snapshot};
use crate::workers::{Task, Workers};

pub async fn snapshot_at(
    workers: &Workers,
    room: Option<&RoomKey>,
    state: DocumentState,
    keep: Keep,
) -> Result<Snapshot, Error> {
    let at = state.at;
    Ok(Snapshot::new(at.revision, at.checksum, keep, workers.run(room, Task::Compact(state)).await?))
}
