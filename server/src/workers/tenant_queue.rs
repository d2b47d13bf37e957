//! Limits how much of the workers one tenant can take.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use coroom_protocol::{Code, Error};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// So few that one tenant never has every worker.
pub const RUNNING_PER_TENANT: usize = 2;

/// A queue for each tenant's costly requests.
pub struct TenantWorkQueue {
    waiting_limit: usize,
    tenants: Mutex<HashMap<String, Weak<Semaphore>>>,
}

impl TenantWorkQueue {
    pub fn new(waiting_limit: u32) -> Self {
        Self { waiting_limit: waiting_limit as usize, tenants: Mutex::default() }
    }

    /// Waits until the tenant may run one more request. That counts as running until the permit is dropped.
    pub async fn acquire(&self, tenant: &str) -> Result<OwnedSemaphorePermit, Error> {
        let busy = || Code::RateLimited.because("too many costly requests are waiting: try again shortly");
        let semaphore = {
            let mut tenants = self.tenants.lock();
            tenants.retain(|_, semaphore| semaphore.strong_count() > 0);
            let semaphore = tenants
                .get(tenant)
                .and_then(Weak::upgrade)
                .unwrap_or_else(|| Arc::new(Semaphore::new(RUNNING_PER_TENANT)));
            tenants.insert(tenant.into(), Arc::downgrade(&semaphore));
            // Each request that runs or waits holds one reference.
            if Arc::strong_count(&semaphore) > RUNNING_PER_TENANT + self.waiting_limit {
                return Err(busy());
            }
            semaphore
        };
        semaphore.acquire_owned().await.map_err(|_| busy())
    }
}
