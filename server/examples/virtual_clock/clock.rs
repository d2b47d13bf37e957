//! A tokio runtime whose work takes no time, and whose clock goes from one timer to the next.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use crate::threads::OtherThreads;

/// How long the runtime sleeps, in real time, before it looks at a working thread again.
const THREAD_POLL: Duration = Duration::from_micros(20);

/// A paused tokio clock jumps to the next timer whenever the runtime parks, even if a task is waiting for SQLite's
/// thread, and every timeout would then fire. So this runtime is allowed to park only once all threads are idle.
pub struct PausedRuntime {
    runtime: Runtime,
    parking: Arc<Notify>,
    unparked: Arc<Notify>,
    threads: OtherThreads,
}

impl PausedRuntime {
    pub fn new() -> io::Result<Self> {
        let (parking, unparked) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
        let notifier = |notify: &Arc<Notify>| {
            let notify = notify.clone();
            move || notify.notify_waiters()
        };
        let runtime = Builder::new_current_thread()
            .enable_all()
            .start_paused(true)
            .on_thread_park(notifier(&parking))
            .on_thread_unpark(notifier(&unparked))
            .build()?;
        Ok(Self { runtime, parking, unparked, threads: OtherThreads::default() })
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(task);
    }

    /// Runs `work` to its end without moving the clock, so it must not wait for a timer.
    pub fn complete<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            let result = self.runtime.block_on(async { work.as_mut().now_or_never() });
            self.settle();
            if let Some(result) = result {
                return result;
            }
        }
    }

    /// Moves the clock by `limit_ms`, and gives how far it went. `stop` is asked at each moment on the way, once that
    /// moment's work is done.
    pub fn run(&mut self, limit_ms: u64, mut stop: impl FnMut() -> bool) -> u64 {
        let start = self.now();
        let end = start + Duration::from_millis(limit_ms);
        if self.has_woken_tasks() {
            self.settle();
        }
        while !stop() && self.now() < end {
            // Parking once moves the clock to the earliest timer, which is `end` at the latest.
            let _ = self.runtime.block_on(async { timeout_at(end, self.unparked.notified()).await });
            self.settle();
        }
        (self.now() - start).as_millis() as u64
    }

    fn now(&self) -> Instant {
        let _context = self.runtime.enter();
        Instant::now()
    }

    /// A task that is woken from outside the runtime, by input or by another thread, goes into the global queue.
    fn has_woken_tasks(&self) -> bool {
        self.runtime.metrics().global_queue_depth() > 0
    }

    /// Returns once nothing more can happen until the clock moves or input arrives.
    fn settle(&mut self) {
        loop {
            // Waking the caller from the park hook keeps the runtime from parking.
            self.runtime.block_on(self.parking.notified());
            while !self.has_woken_tasks() && self.threads.any_working() {
                std::thread::sleep(THREAD_POLL);
            }
            if !self.has_woken_tasks() {
                return;
            }
        }
    }
}
