//! Pruning what is older than `--history`.

use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::Error;

use super::snapshot_at;
use crate::clock;
use crate::model::{Header, Keep, RoomId};
use crate::store::{Store, revisions};
use crate::workers::Workers;

/// Every node may run this: pruning twice does no harm.
pub async fn keep_pruning(store: Arc<dyn Store>, workers: Arc<Workers>, history: Duration) {
    let every = (history / 10).clamp(Duration::from_millis(500), Duration::from_secs(60 * 60));
    loop {
        let cutoff = clock::now().saturating_sub(clock::millis(history));
        let mut after = 0;
        while let Ok(rooms) = store.prunable(cutoff, after, 100).await {
            let Some(&(last, _)) = rooms.last() else { break };
            for (room, revision) in rooms {
                if let Err(error) = prune(&*store, &workers, room, revision).await {
                    tracing::warn!(room, %error, "a room's history cannot be pruned, and is kept");
                }
            }
            after = last;
        }
        tokio::time::sleep(every).await;
    }
}

async fn prune(store: &dyn Store, workers: &Workers, id: RoomId, revision: u64) -> Result<(), Error> {
    let state = revisions::state(store, &Header { id, ..Header::default() }, revision).await?;
    Ok(store.prune(id, &snapshot_at(workers, None, state, Keep::Base).await?).await?)
}
