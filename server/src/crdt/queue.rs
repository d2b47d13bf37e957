//! Where costly work runs, and whose turn it is.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Weak};

use coroom_protocol::{Code, Error};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

/// yrs recurses once for each level of nesting, and rooms admit no more than a few hundred. This has room for a
/// hundred thousand, should the bound ever be evaded. Only what is touched takes memory.
const STACK_BYTES: usize = 64 << 20;
/// So few that one tenant never has every worker.
const RUNNING_PER_TENANT: usize = 2;

static WORKERS: LazyLock<Semaphore> = LazyLock::new(|| {
    Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from).max(RUNNING_PER_TENANT + 1))
});

/// Runs `work` on a thread of its own. A panic in yrs becomes an error.
pub async fn run<T: Send + 'static>(work: impl FnOnce() -> Result<T, Error> + Send + 'static) -> Result<T, Error> {
    let permit = WORKERS.acquire().await;
    let (done, result) = oneshot::channel();
    let thread = std::thread::Builder::new().name("crdt".into()).stack_size(STACK_BYTES).spawn(move || {
        let _permit = permit;
        let _ = done.send(work());
    });
    thread.map_err(|cause| Code::Unavailable.because(format!("the relay cannot start a thread: {cause}")))?;
    result.await.unwrap_or_else(|_| {
        Err(Code::Corrupt.because("the room holds an update that cannot be applied: fork it at an earlier revision"))
    })
}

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
