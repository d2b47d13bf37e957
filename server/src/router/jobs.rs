//! The I/O and the heavy work that rooms ask for.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use coroom_protocol::message::{REPLAY_REVISIONS, SyncRequest};
use coroom_protocol::{Checkpoint, Code, Error, Millis};
use futures_util::future::BoxFuture;
use tokio::sync::Semaphore;
use tracing::{Instrument, Span};

use super::{Committer, MemoryBudget, loading};
use crate::model::{DocumentState, FencedRoom, Header, Keep, LogRow, NewRoom, RoomId, RoomKey, Session};
use crate::room::{Amendment, CatchUp, CommitExtras, Job, Outcome};
use crate::store::{Store, StoreError, StoreResult, revisions};
use crate::webhooks::{EventKind, Webhooks};
use crate::workers::{self, Task, TenantWorkQueue, Workers};
use crate::{clock, history};

/// For a few small statements. A frozen database then gives `unavailable` rather than silence.
const QUERY_TIMEOUT: Duration = Duration::from_secs(4);
/// For reading or writing a whole room.
const WHOLE_ROOM_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Jobs {
    pub store: Arc<dyn Store>,
    pub committer: Committer,
    pub work_queue: Arc<TenantWorkQueue>,
    pub workers: Arc<Workers>,
    /// Limits the snapshots made at once, since rooms that opened together all want theirs together.
    pub snapshot_permits: Semaphore,
    pub webhooks: Option<Arc<Webhooks>>,
    pub history: Millis,
    pub memory: Arc<MemoryBudget>,
}

impl Jobs {
    pub fn start<'a>(&'a self, key: &'a RoomKey, job: Job, span: Span) -> BoxFuture<'a, Outcome> {
        match job {
            // The future that can do any job takes kilobytes, and this one comes with every edit.
            Job::Append(room, row, None) => Box::pin(self.append(room, row).instrument(span)),
            job => Box::pin(self.run(key, job).instrument(span)),
        }
    }

    async fn append(&self, room: FencedRoom, row: LogRow) -> Outcome {
        Outcome::Appended(self.committer.append(room, row).await)
    }

    async fn run(&self, key: &RoomKey, job: Job) -> Outcome {
        let store = &*self.store;
        match job {
            Job::Append(room, row, extras) => {
                Outcome::Appended(self.append_with(room, row, *extras.unwrap_or_default()).await)
            }
            Job::Open => Outcome::Opened(within(QUERY_TIMEOUT, store.claim(key, clock::now())).await),
            Job::Load(header) => {
                Outcome::Loaded(within(WHOLE_ROOM_TIMEOUT, loading::load(store, &self.memory, header)).await)
            }
            Job::Create { session, revive } => {
                Outcome::Created(within(QUERY_TIMEOUT, self.create(key, session, revive)).await)
            }
            Job::Amend(room, amendment) => {
                Outcome::Amended(within(QUERY_TIMEOUT, self.amend(key, room, amendment)).await)
            }
            Job::CatchUp { seat, room, state, request, may_replay } => Outcome::CaughtUp(
                seat,
                within(WHOLE_ROOM_TIMEOUT, self.catch_up(key, room, state, request, may_replay)).await,
            ),
            Job::Compact(room, state, waiting) => {
                let _permit = self.snapshot_permits.acquire().await;
                let result = within(WHOLE_ROOM_TIMEOUT, self.compact(key, room, state, &waiting)).await;
                Outcome::Compacted(result.inspect_err(|error| {
                    let (tenant, name) = (key.tenant.as_str(), key.name.to_string());
                    tracing::warn!(room = room.id, tenant, name, %error, "no snapshot was made; the log is kept");
                }))
            }
            Job::RecordMembers(room, members) => {
                Outcome::RecordedMembers(within(QUERY_TIMEOUT, store.record_members(room.id, &members)).await)
            }
            Job::Announce(room, revision) => {
                Outcome::Announced(within(QUERY_TIMEOUT, self.announce(key, room, revision)).await)
            }
            Job::Release(room, revision) => Outcome::Ended(within(QUERY_TIMEOUT, store.release(room, revision)).await),
            Job::Delete(header) => Outcome::Ended(within(WHOLE_ROOM_TIMEOUT, self.delete(key, &header)).await),
        }
    }

    /// What the row's edits rest on is stored first, so that a crash in between loses nothing that was acknowledged.
    async fn append_with(&self, room: FencedRoom, row: LogRow, extras: CommitExtras) -> Result<bool, Error> {
        let CommitExtras { schema, more_waiting, only_waiting } = extras;
        if let Some(version) = schema {
            within(QUERY_TIMEOUT, self.store.raise_schema(room, version)).await?;
        }
        if !more_waiting.is_empty() {
            within(WHOLE_ROOM_TIMEOUT, self.store.add_waiting(room, &more_waiting)).await?;
        }
        let is_taken = self.committer.append(room, row).await?;
        if let Some(waiting) = only_waiting.filter(|_| is_taken) {
            // Rows that stay behind do no harm, and go with the next try.
            let _ = within(WHOLE_ROOM_TIMEOUT, self.store.replace_waiting(room, &waiting)).await;
        }
        Ok(is_taken)
    }

    async fn delete(&self, key: &RoomKey, header: &Header) -> Result<(), Error> {
        let old_writers = loading::writers_ever(&*self.store, header).await?;
        let event = self.webhooks.as_ref().map(|_| EventKind::Deleted.event(key));
        self.store.delete(header.id, &old_writers, event.as_ref()).await?;
        self.wake_webhooks();
        Ok(())
    }

    async fn create(&self, key: &RoomKey, session: Option<Session>, revive: bool) -> StoreResult<Option<Header>> {
        let event = self.webhooks.as_ref().map(|_| EventKind::Created.event(key));
        self.store
            .create(key, &NewRoom { created_at: clock::now(), session, revive, epoch: 0, event })
            .await
            .inspect(|_| self.wake_webhooks())
    }

    async fn amend(&self, key: &RoomKey, room: FencedRoom, amendment: Amendment) -> StoreResult<Option<Header>> {
        match amendment {
            Amendment::Remove { user, at } => self.store.record_removal(room.id, &user, at).await?,
            Amendment::SetSecret { hash, pass_key } => {
                self.store.set_secret(room.id, hash.as_deref(), &pass_key).await?
            }
            Amendment::SetSchema(version) => self.store.set_schema(room.id, version).await?,
            Amendment::RaiseSchema(version) => self.store.raise_schema(room, version).await?,
        }
        self.store.header(key).await
    }

    async fn announce(&self, key: &RoomKey, room: FencedRoom, revision: u64) -> StoreResult<u64> {
        self.store.announce(room.id, revision, &EventKind::Changed(revision).event(key)).await?;
        self.wake_webhooks();
        Ok(revision)
    }

    fn wake_webhooks(&self) {
        self.webhooks.iter().for_each(|webhooks| webhooks.wake());
    }

    async fn compact(
        &self,
        key: &RoomKey,
        room: FencedRoom,
        state: DocumentState,
        waiting: &[Bytes],
    ) -> Result<(Checkpoint, Bytes), Error> {
        if !waiting.is_empty() {
            self.store.add_waiting(room, waiting).await?;
        }
        let at = state.at;
        let snapshot = history::snapshot_at(&self.workers, Some(key), state, Keep::Shortcut).await?;
        self.store.save_snapshot(room.id, &snapshot).await?;
        if let Err(error) = history::thin_and_pack(&*self.store, room.id, &snapshot, self.history).await {
            tracing::warn!(room = room.id, %error, "the log was not packed");
        }
        Ok((at, snapshot.state))
    }

    async fn catch_up(
        &self,
        key: &RoomKey,
        room: RoomId,
        state: DocumentState,
        request: SyncRequest,
        may_replay: bool,
    ) -> Result<CatchUp, Error> {
        let at = state.at;
        let mut known = false;
        if let Some(since) = request.since.filter(|since| since.revision < at.revision) {
            let near = may_replay && at.revision - since.revision <= REPLAY_REVISIONS;
            let until = if near { at.revision } else { since.revision + 1 };
            let entries = revisions::entries_after(&*self.store, room, since, until).await;
            let entries = entries.or_else(|error| if error.code == Code::Corrupt { Ok(None) } else { Err(error) })?;
            let entries = entries.filter(|entries| entries.len() as u64 == until - since.revision);
            known = entries.is_some();
            if let Some(entries) = entries.filter(|_| near) {
                return Ok(CatchUp {
                    updates: entries.into_iter().map(|entry| entry.update).collect(),
                    at,
                    reconcile: None,
                    is_replay: true,
                });
            }
        }
        let _permit =
            self.work_queue.acquire(&key.tenant).await.map_err(|error| Code::Unavailable.because(error.message))?;
        let updates = match self.workers.run(Some(key), Task::Diff(state.clone(), request.state_vector)).await {
            Ok(diff) => vec![diff],
            // A diff is only a saving, and the joiner may have more memory than a worker.
            Err(error) if error.code == Code::TooLarge => state.parts().cloned().collect(),
            Err(error) => return Err(error),
        };
        workers::on_thread(move || CatchUp::by_diff(&state, updates, known)).await
    }
}

impl CatchUp {
    /// `known` is whether the joiner's checkpoint is in the log.
    pub fn by_diff(state: &DocumentState, updates: Vec<Bytes>, known: bool) -> Result<Self, Error> {
        let reconcile = if known { None } else { Some(workers::coverage(state)?.state_vector().into()) };
        Ok(Self { updates, at: state.at, reconcile, is_replay: false })
    }
}

async fn within<T, E: Into<Error>>(limit: Duration, work: impl Future<Output = Result<T, E>>) -> Result<T, Error> {
    match tokio::time::timeout(limit, work).await {
        Ok(result) => result.map_err(Into::into),
        Err(_) => Err(StoreError::Other(format!("no answer in {limit:?}")).into()),
    }
}
