//! A real store that counts its calls, and can be made to wait or fail.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use coroom_protocol::Millis;
use parking_lot::Mutex;

use crate::store::*;

pub struct Watched {
    pub inner: Arc<dyn Store>,
    calls: Mutex<Vec<&'static str>>,
    pub failing: AtomicBool,
    /// Every call waits while a test holds this for writing.
    pub gate: tokio::sync::RwLock<()>,
}

impl Watched {
    pub fn new(inner: Arc<dyn Store>) -> Arc<Self> {
        Arc::new(Self { inner, calls: Mutex::default(), failing: AtomicBool::new(false), gate: Default::default() })
    }

    /// The calls so far, without those that the relay makes by itself.
    pub fn calls(&self) -> Vec<&'static str> {
        self.calls.lock().iter().copied().filter(|call| !matches!(*call, "guard" | "prunable")).collect()
    }

    pub fn count(&self, method: &str) -> usize {
        self.calls().iter().filter(|call| **call == method).count()
    }
}

macro_rules! watch {
    ($($method:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        #[async_trait]
        impl Store for Watched {
            async fn close(&self) {}

            $(async fn $method(&self, $($argument: $type),*) -> Stored<$result> {
                self.calls.lock().push(stringify!($method));
                drop(self.gate.read().await);
                if self.failing.load(Ordering::SeqCst) {
                    return Err(StoreError::Other("the test has turned the database off".into()));
                }
                self.inner.$method($($argument),*).await
            })*
        }
    };
}

watch! {
    ping() -> ();
    guard(clustered: bool) -> Guard;
    header(key: &RoomKey) -> Option<Header>;
    claim(key: &RoomKey, now: Millis) -> Option<Header>;
    release(room: Owned, revision: u64) -> ();
    create(key: &RoomKey, new: &NewRoom) -> Option<Header>;
    delete(room: RoomId, event: Option<&Event>) -> ();
    set_secret(room: RoomId, hash: Option<&str>, pass_key: &[u8]) -> ();
    list(query: &RoomQuery) -> Vec<Listed>;
    import(key: &RoomKey, new: &NewRoom, contents: &Contents) -> bool;
    append(rows: &[(Owned, LogRow)]) -> Vec<bool>;
    log(room: RoomId, after: u64, until: u64, limit: u32) -> Vec<LogRow>;
    log_before(room: RoomId, before: u64, limit: u32) -> Vec<LogRow>;
    loose_log(room: RoomId, until: u64, limit: u32) -> Vec<LogRow>;
    repack(room: RoomId, rows: usize, packed: &LogRow) -> ();
    snapshot(room: RoomId, at_most: u64) -> Option<Snapshot>;
    snapshot_revisions(room: RoomId) -> Vec<u64>;
    save_snapshot(room: RoomId, snapshot: &Snapshot) -> ();
    drop_snapshot(room: RoomId, revision: u64) -> ();
    prunable(cutoff: Millis, after: RoomId, limit: u32) -> Vec<(RoomId, u64)>;
    prune(room: RoomId, base: &Snapshot) -> ();
    versions(room: RoomId) -> Vec<Version>;
    save_version(room: RoomId, version: &Version, snapshot: &Snapshot) -> ();
    members(room: RoomId) -> Vec<Member>;
    record_members(room: RoomId, members: &[Member]) -> ();
    record_removal(room: RoomId, user: &str, at: Millis) -> ();
    overrides(tenant: &str, users: &[String], now: Millis) -> Vec<Override>;
    set_override(tenant: &str, value: &Override) -> ();
    clear_override(tenant: &str, user: &str) -> ();
    announce(room: RoomId, revision: u64, event: &Event) -> ();
    unannounced() -> Vec<RoomKey>;
    take_events(now: Millis, until: Millis, limit: u32) -> Vec<Event>;
    settle_event(id: &str, retry_at: Option<Millis>) -> ();
}
