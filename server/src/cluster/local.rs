//! One node: every room is its own.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use async_trait::async_trait;
use coroom_protocol::{Error, Millis};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::{Activity, Lease, NodeId, Ownership};
use crate::clock;
use crate::model::{Person, RoomKey};

#[derive(Default)]
pub struct Local {
    claimed: Mutex<HashSet<RoomKey>>,
    users: Mutex<HashMap<(String, String), Activity>>,
}

#[async_trait]
impl Ownership for Local {
    fn node(&self) -> NodeId {
        0
    }

    async fn ping(&self) -> Result<(), Error> {
        Ok(())
    }

    async fn owner(&self, room: &RoomKey) -> Result<Option<NodeId>, Error> {
        Ok(self.claimed.lock().contains(room).then_some(self.node()))
    }

    async fn claim(&self, room: &RoomKey) -> Result<Option<Lease>, Error> {
        self.claimed.lock().insert(room.clone());
        Ok(Some(Lease { lost: CancellationToken::new(), valid_until: Arc::new(AtomicU64::new(Millis::MAX)) }))
    }

    async fn release(&self, room: &RoomKey) {
        self.claimed.lock().remove(room);
    }

    async fn record_activity(&self, person: &Person, mut activity: Activity) -> Result<(), Error> {
        let (mut users, key) = (self.users.lock(), (person.tenant.clone(), person.user.clone()));
        if users.len() == users.capacity() {
            users.retain(|_, known| known.until > activity.seen_at);
        }
        if let Some(known) = users.get(&key).filter(|known| known.until > activity.seen_at) {
            activity.active_at = activity.active_at.max(known.active_at);
        }
        users.insert(key, activity);
        Ok(())
    }

    async fn activity(&self, tenant: &str, users: &[String]) -> Result<Vec<Option<Activity>>, Error> {
        let (known, now) = (self.users.lock(), clock::now());
        Ok(users
            .iter()
            .map(|user| known.get(&(tenant.into(), user.clone())).filter(|activity| activity.until > now).cloned())
            .collect())
    }
}
