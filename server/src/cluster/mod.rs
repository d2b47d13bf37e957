//! Which node owns a room, which users are online, and the Redis channels that nodes talk over.

mod local;
mod redis;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use coroom_protocol::{Error, Millis};
pub use local::Local;
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

pub use self::redis::Redis;
use crate::model::{Person, RoomKey};

/// Random for each start of a process.
pub type NodeId = u64;

/// What nodes share apart from the database. It is never the judge of safety: the store's fence is.
#[async_trait]
pub trait Ownership: Send + Sync + 'static {
    fn node(&self) -> NodeId;
    async fn ping(&self) -> Result<(), Error>;

    async fn owner(&self, room: &RoomKey) -> Result<Option<NodeId>, Error>;
    /// `None` if another node has the room.
    async fn claim(&self, room: &RoomKey) -> Result<Option<Lease>, Error>;
    async fn release(&self, room: &RoomKey);

    /// Notes that a user is online until `until`, and was last active at `active_at` unless later is known.
    async fn record_activity(&self, person: &Person, activity: Activity) -> Result<(), Error>;
    /// For each user, their activity if it has not run out.
    async fn activity(&self, tenant: &str, users: &[String]) -> Result<Vec<Option<Activity>>, Error>;
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Activity {
    pub seen_at: Millis,
    pub active_at: Millis,
    pub until: Millis,
    pub groups: Vec<String>,
}

/// The right to run a room.
pub struct Lease {
    lost: CancellationToken,
    valid_until: Arc<AtomicU64>,
}

impl Lease {
    pub fn is_valid(&self, now: Millis) -> bool {
        now < self.valid_until.load(Ordering::SeqCst) && !self.lost.is_cancelled()
    }

    pub async fn lost(&self) {
        self.lost.cancelled().await;
    }
}
