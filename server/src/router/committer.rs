//! Group commit: one statement, and one sync to disk, for the edits of all rooms.

use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::{Code, Error};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use crate::model::{FencedRoom, LogRow};
use crate::store::{LogStore, StoreError};
use crate::telemetry;

/// After a commit that several edits shared, the next starts no sooner than this. An edit that comes alone never waits.
const COMMIT_INTERVAL: Duration = Duration::from_millis(12);
/// A larger row is committed by itself, so that other rooms' keystrokes do not wait behind it.
const SHARED_ROW_BYTES: usize = 256 << 10;
const BATCH_ROWS: usize = 1_000;
/// A frozen database must not hold its connection, and every room, for good.
const TIMEOUT: Duration = Duration::from_secs(20);

type Done = oneshot::Sender<Result<bool, Error>>;

pub struct Committer {
    store: Arc<dyn LogStore>,
    /// Each room has at most one row in here.
    queue: mpsc::UnboundedSender<((FencedRoom, LogRow), Done)>,
}

impl Committer {
    pub fn start(store: Arc<dyn LogStore>) -> Self {
        let (queue, rows) = mpsc::unbounded_channel();
        tokio::spawn(keep_committing(store.clone(), rows));
        Self { store, queue }
    }

    /// Whether the store took the row.
    pub async fn append(&self, room: FencedRoom, row: LogRow) -> Result<bool, Error> {
        let started = Instant::now();
        let taken = if row.entries.len() > SHARED_ROW_BYTES {
            Box::pin(commit(&*self.store, &[(room, row)])).await.map(|taken| taken == [true])
        } else {
            let (done, taken) = oneshot::channel();
            let _ = self.queue.send(((room, row), done));
            taken.await.unwrap_or_else(|_| Err(Code::Unavailable.because("the relay is stopping")))
        };
        metrics::histogram!(telemetry::COMMIT_SECONDS).record(started.elapsed());
        taken
    }
}

async fn keep_committing(store: Arc<dyn LogStore>, mut queue: mpsc::UnboundedReceiver<((FencedRoom, LogRow), Done)>) {
    let mut batch = Vec::new();
    while queue.recv_many(&mut batch, BATCH_ROWS).await > 0 {
        let started = Instant::now();
        // A row whose room has given up on it may stand beside the next owner's for the same room.
        batch.retain(|(_, done)| !done.is_closed());
        let (rows, waiting): (Vec<_>, Vec<Done>) = batch.drain(..).unzip();
        let result = commit(&*store, &rows).await;
        let shared = edits_in(&rows) > 1 || !queue.is_empty();
        for (index, done) in waiting.into_iter().enumerate() {
            let _ = done.send(result.as_ref().map(|taken| taken.get(index) == Some(&true)).map_err(Error::clone));
        }
        if shared {
            tokio::time::sleep_until(started + COMMIT_INTERVAL).await;
        }
    }
}

async fn commit(store: &dyn LogStore, rows: &[(FencedRoom, LogRow)]) -> Result<Vec<bool>, Error> {
    metrics::histogram!(telemetry::COMMIT_EDITS).record(edits_in(rows) as f64);
    let result = tokio::time::timeout(TIMEOUT, store.append(rows)).await;
    Ok(result.unwrap_or_else(|_| Err(StoreError::Other("a commit timed out".into())))?)
}

fn edits_in(rows: &[(FencedRoom, LogRow)]) -> u64 {
    rows.iter().map(|(_, row)| row.last + 1 - row.first).sum()
}
