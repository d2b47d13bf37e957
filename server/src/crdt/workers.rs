//! Where yrs runs. A document can cost it hundreds of times its bytes, and a failed allocation aborts the process,
//! so the process is not the relay's.

use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::{Code, Error, frame};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::Instant;

use super::Task;
use super::child::{self, Death, Pipes, Process};
use super::queue::RUNNING_PER_TENANT;
use crate::config::Worker;

/// yrs recurses once for each level of nesting, and rooms admit no more than a few hundred. This has room for a
/// hundred thousand, should the bound ever be evaded. Only what is touched takes memory.
const STACK_BYTES: usize = 64 << 20;
/// A process is kept this long for the next task. Its end is what gives its memory back.
const LINGER: Duration = Duration::from_secs(1);
const LONGEST_TASK: Duration = Duration::from_secs(50);

pub struct Workers {
    /// Without one, tasks run on threads of this process.
    worker: Option<Worker>,
    turns: Semaphore,
    idle: Arc<Mutex<Vec<(Instant, Process, Pipes)>>>,
}

impl Workers {
    pub fn new(worker: Option<Worker>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { worker, turns: Semaphore::new(cores.max(RUNNING_PER_TENANT + 1)), idle: Arc::default() }
    }

    /// `T` is the answer that the [`Task`] names.
    pub async fn run<T: DeserializeOwned>(&self, task: Task) -> Result<T, Error> {
        let _turn = self.turns.acquire().await;
        let answer = match &self.worker {
            Some(worker) => tokio::time::timeout(LONGEST_TASK, self.in_child(worker, task)).await.map_err(|_| {
                Code::TooLarge.because(format!("working on the document takes over {LONGEST_TASK:?}: split the room"))
            })?,
            None => on_thread(|| Ok(task.perform())).await,
        };
        frame::decode(&answer?)?
    }

    async fn in_child(&self, worker: &Worker, task: Task) -> Result<Vec<u8>, Error> {
        let kept = self.idle.lock().pop().filter(|(_, process, _)| process.is_running());
        let (process, mut pipes) = match kept {
            Some((_, process, pipes)) => (process, pipes),
            None => child::spawn(worker)
                .map_err(|cause| Code::Unavailable.because(format!("the relay cannot start a worker: {cause}")))?,
        };
        let asked = tokio::task::spawn_blocking(move || pipes.ask(task).map(|answer| (answer, pipes))).await;
        let (answer, pipes) = asked.unwrap_or(Err(Death::Other)).map_err(|death| match death {
            Death::Panic => unappliable(),
            Death::Other => Code::TooLarge.because(format!(
                "working on the document takes more than {} of memory: use fewer or smaller values, or raise --max-worker-memory",
                bytesize::ByteSize(worker.memory_bytes)
            )),
        })?;
        self.keep(process, pipes);
        Ok(answer)
    }

    fn keep(&self, process: Process, pipes: Pipes) {
        let (idle, until) = (self.idle.clone(), Instant::now() + LINGER);
        idle.lock().push((until, process, pipes));
        tokio::spawn(async move {
            tokio::time::sleep_until(until).await;
            idle.lock().retain(|(kept_until, ..)| *kept_until > until);
        });
    }
}

/// Runs `work` on a thread of its own. A panic in yrs becomes an error.
pub async fn on_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let (done, result) = oneshot::channel();
    let thread = std::thread::Builder::new().name("crdt".into()).stack_size(STACK_BYTES);
    thread
        .spawn(move || drop(done.send(work())))
        .map_err(|cause| Code::Unavailable.because(format!("the relay cannot start a thread: {cause}")))?;
    result.await.unwrap_or_else(|_| Err(unappliable()))
}

fn unappliable() -> Error {
    Code::Corrupt.because("the room holds an update that cannot be applied: fork it at an earlier revision")
}
