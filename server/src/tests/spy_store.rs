//! A real store that counts its calls, and can be made to wait or fail.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use coroom_protocol::Millis;
use parking_lot::Mutex;

use crate::model::{
    ContentSize, FencedRoom, Header, LogRow, Member, NewRoom, OldWriters, RoomContents, RoomId, RoomKey, RoomListing,
    RoomQuery, Snapshot, StatusOverride, Version, WebhookEvent,
};
use crate::store::*;

pub struct SpyStore {
    pub inner: Arc<dyn Store>,
    calls: Mutex<Vec<&'static str>>,
    pub failing: AtomicBool,
    /// Keeps tokio's paused clock from moving during a call.
    pub clock_is_paused: AtomicBool,
    /// Every call waits while a test holds this for writing.
    pub pause: tokio::sync::RwLock<()>,
}

impl SpyStore {
    pub fn new(inner: Arc<dyn Store>) -> Arc<Self> {
        Arc::new(Self {
            inner,
            calls: Mutex::default(),
            failing: AtomicBool::new(false),
            clock_is_paused: AtomicBool::new(false),
            pause: Default::default(),
        })
    }

    /// The calls so far, without those that the relay makes by itself.
    pub fn calls(&self) -> Vec<&'static str> {
        self.calls.lock().iter().copied().filter(|call| !matches!(*call, "guard" | "prunable")).collect()
    }

    pub fn count(&self, method: &str) -> usize {
        self.calls().iter().filter(|call| **call == method).count()
    }

    async fn intercept<T>(&self, method: &'static str, call: impl Future<Output = StoreResult<T>>) -> StoreResult<T> {
        self.calls.lock().push(method);
        drop(self.pause.read().await);
        if self.failing.load(Ordering::SeqCst) {
            return Err(StoreError::Other("the test has turned the database off".into()));
        }
        // A paused clock jumps to the next timeout whenever all tasks wait, unless a blocking task is running.
        let (_running, ended) = std::sync::mpsc::channel::<()>();
        if self.clock_is_paused.load(Ordering::SeqCst) {
            tokio::task::spawn_blocking(move || ended.recv());
        }
        call.await
    }
}

#[async_trait]
impl Database for SpyStore {
    async fn ping(&self) -> StoreResult<()> {
        self.intercept("ping", self.inner.ping()).await
    }

    async fn guard(&self, clustered: bool) -> StoreResult<Guard> {
        self.intercept("guard", self.inner.guard(clustered)).await
    }

    /// Leaves the real store open, for the test to read.
    async fn close(&self) {}
}

macro_rules! spy_on {
    ($subject:ident; $($method:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        #[async_trait]
        impl $subject for SpyStore {
            $(async fn $method(&self, $($argument: $type),*) -> StoreResult<$result> {
                self.intercept(stringify!($method), self.inner.$method($($argument),*)).await
            })*
        }
    };
}

spy_on! {
    RoomStore;
    header(key: &RoomKey) -> Option<Header>;
    claim(key: &RoomKey, now: Millis) -> Option<Header>;
    release(room: FencedRoom, revision: u64) -> ();
    create(key: &RoomKey, new: &NewRoom) -> Option<Header>;
    old_writers(room: RoomId) -> OldWriters;
    raise_schema(room: FencedRoom, version: u32) -> ();
    set_schema(room: RoomId, version: u32) -> ();
    note_repaired(room: RoomId, revision: u64) -> ();
    delete(room: RoomId, old_writers: &OldWriters, event: Option<&WebhookEvent>) -> ();
    set_secret(room: RoomId, hash: Option<&str>, pass_key: &[u8]) -> ();
    list(query: &RoomQuery) -> Vec<RoomListing>;
    import(key: &RoomKey, new: &NewRoom, contents: &RoomContents) -> bool;
}

spy_on! {
    LogStore;
    append(rows: &[(FencedRoom, LogRow)]) -> Vec<bool>;
    log(room: RoomId, after: u64, until: u64, limit: u32) -> Vec<LogRow>;
    log_before(room: RoomId, before: u64, limit: u32) -> Vec<LogRow>;
    loose_log(room: RoomId, until: u64, limit: u32) -> Vec<LogRow>;
    repack(room: RoomId, rows: usize, packed: &LogRow) -> ();
}

spy_on! {
    SnapshotStore;
    snapshot(room: RoomId, at_most: u64) -> Option<Snapshot>;
    content_size(room: RoomId) -> ContentSize;
    snapshot_revisions(room: RoomId) -> Vec<u64>;
    save_snapshot(room: RoomId, snapshot: &Snapshot) -> ();
    drop_snapshot(room: RoomId, revision: u64) -> ();
    prunable(cutoff: Millis, after: RoomId, limit: u32) -> Vec<(RoomId, u64)>;
    prune(room: RoomId, base: &Snapshot) -> ();
}

spy_on! {
    WaitingStore;
    waiting(room: RoomId) -> Vec<Bytes>;
    add_waiting(room: FencedRoom, updates: &[Bytes]) -> ();
    replace_waiting(room: FencedRoom, updates: &[Bytes]) -> ();
}

spy_on! {
    VersionStore;
    versions(room: RoomId) -> Vec<Version>;
    save_version(room: RoomId, version: &Version, snapshot: &Snapshot) -> ();
}

spy_on! {
    MemberStore;
    members(room: RoomId) -> Vec<Member>;
    record_members(room: RoomId, members: &[Member]) -> ();
    record_removal(room: RoomId, user: &str, at: Millis) -> ();
}

spy_on! {
    StatusStore;
    overrides(tenant: &str, users: &[String], now: Millis) -> Vec<StatusOverride>;
    set_override(tenant: &str, value: &StatusOverride) -> ();
    clear_override(tenant: &str, user: &str) -> ();
}

spy_on! {
    EventStore;
    announce(room: RoomId, revision: u64, event: &WebhookEvent) -> ();
    unannounced() -> Vec<RoomKey>;
    take_events(now: Millis, until: Millis, limit: u32) -> Vec<WebhookEvent>;
    settle_event(id: &str, retry_at: Option<Millis>) -> ();
}
