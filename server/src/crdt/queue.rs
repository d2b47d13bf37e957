//! Whose turn it is for costly work.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use coroom_protocol::{Code, Error};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// So few that one tenant never has every worker.
pub const RUNNING_PER_TENANT: usize = 2;

/// A queue for each tenant's costly requests.
pub struct Costly {
    waiting_limit: usize,
    lanes: Mutex<HashMap<String, Weak<Semaphore>>>,
}

impl Costly {
    pub fn new(waiting_limit: u32) -> Self {
        Self { waiting_limit: waiting_limit as usize, lanes: Mutex::default() }
    }

    /// Waits for the tenant's turn, which lasts until the permit is dropped.
    pub async fn turn(&self, tenant: &str) -> Result<OwnedSemaphorePermit, Error> {
        let busy = || Code::RateLimited.because("too many costly requests are waiting: try again shortly");
        let lane = {
            let mut lanes = self.lanes.lock();
            lanes.retain(|_, lane| lane.strong_count() > 0);
            let lane = lanes
                .get(tenant)
                .and_then(Weak::upgrade)
                .unwrap_or_else(|| Arc::new(Semaphore::new(RUNNING_PER_TENANT)));
            lanes.insert(tenant.into(), Arc::downgrade(&lane));
            // Each request that runs or waits holds one reference.
            if Arc::strong_count(&lane) > RUNNING_PER_TENANT + self.waiting_limit {
                return Err(busy());
            }
            lane
        };
        lane.acquire_owned().await.map_err(|_| busy())
    }
}
