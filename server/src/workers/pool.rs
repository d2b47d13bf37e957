//! The pool in which yrs runs. A document can cost it hundreds of times its bytes, and a failed allocation aborts the
//! process. So the process is not the relay's, and serves one room only.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::{Code, Error, frame};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;
use tokio::time::Instant;

use super::Task;
use super::memory_needed::{TaskInput, flag_value};
use super::process::{self, ExitCause, Pipes, Process};
use super::tenant_queue::RUNNING_PER_TENANT;
use super::thread::{on_thread, unappliable};
use crate::config::Worker;
use crate::model::RoomKey;

/// A process is kept this long for its room's next task. Its end is what gives its memory back.
const KEEP_IDLE: Duration = Duration::from_secs(1);
const LONGEST_TASK: Duration = Duration::from_secs(50);

pub struct Workers {
    /// Without one, tasks run on threads of this process.
    worker: Option<Worker>,
    permits: Semaphore,
    keep_idle: Duration,
    max_idle: usize,
    /// Oldest first.
    idle: Arc<Mutex<VecDeque<IdleProcess>>>,
}

struct IdleProcess {
    room: RoomKey,
    until: Instant,
    process: Process,
    pipes: Pipes,
}

impl Workers {
    pub fn new(worker: Option<Worker>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let at_once = cores.max(RUNNING_PER_TENANT + 1);
        Self { worker, permits: Semaphore::new(at_once), keep_idle: KEEP_IDLE, max_idle: at_once, idle: Arc::default() }
    }

    /// `T` is the answer that the [`Task`] names. With no `room`, its process does nothing else.
    pub async fn run<T: DeserializeOwned>(&self, room: Option<&RoomKey>, task: Task) -> Result<T, Error> {
        let _permit = self.permits.acquire().await;
        let answer = match &self.worker {
            Some(worker) => {
                tokio::time::timeout(LONGEST_TASK, self.in_child(worker, room, task)).await.map_err(|_| {
                    Code::TooLarge
                        .because(format!("working on the document takes over {LONGEST_TASK:?}: split the room"))
                })?
            }
            None => on_thread(|| Ok(task.perform())).await,
        };
        frame::decode(&answer?)?
    }

    async fn in_child(&self, worker: &Worker, room: Option<&RoomKey>, task: Task) -> Result<Vec<u8>, Error> {
        let (process, mut pipes) = match room.and_then(|room| self.take(room)) {
            Some(IdleProcess { process, pipes, .. }) => (process, pipes),
            None => process::spawn(worker)
                .map_err(|cause| Code::Unavailable.because(format!("the relay cannot start a worker: {cause}")))?,
        };
        let input = task.input();
        let asked = tokio::task::spawn_blocking(move || pipes.ask(task).map(|answer| (answer, pipes))).await;
        let (answer, pipes) = match asked.unwrap_or(Err(ExitCause::Other)) {
            Ok(answered) => answered,
            Err(ExitCause::Fault) => return Err(unappliable()),
            Err(ExitCause::Other) => return Err(out_of_memory(input, worker.memory_bytes).await),
        };
        if let Some(room) = room.cloned() {
            self.keep(IdleProcess { room, until: Instant::now() + self.keep_idle, process, pipes });
        }
        Ok(answer)
    }

    fn take(&self, room: &RoomKey) -> Option<IdleProcess> {
        let mut idle = self.idle.lock();
        let place = idle.iter().rposition(|kept| kept.room == *room)?;
        idle.remove(place).filter(|kept| kept.process.is_running())
    }

    fn keep(&self, kept: IdleProcess) {
        let (idle, until) = (self.idle.clone(), kept.until);
        let mut waiting = self.idle.lock();
        waiting.push_back(kept);
        if waiting.len() > self.max_idle {
            waiting.pop_front();
        }
        tokio::spawn(async move {
            tokio::time::sleep_until(until).await;
            idle.lock().retain(|kept| kept.until > until);
        });
    }
}

async fn out_of_memory(input: TaskInput, cap: u64) -> Error {
    let needed = on_thread(move || Ok(input.cap_needed(cap))).await;
    needed.map_or_else(std::convert::identity, |needed| {
        Code::TooLarge.because(format!(
            "working on the document takes more than {} of memory: use fewer or smaller values, or set --max-worker-memory {}",
            bytesize::ByteSize(cap),
            flag_value(needed)
        ))
    })
}

#[cfg(all(test, unix))]
mod tests {
    use rustix::process::Signal;

    use super::*;
    use crate::model::DocumentState;
    use crate::tests::test_relay::key;

    async fn echo(workers: &Workers, room: Option<&RoomKey>, signal: i32) -> Result<Vec<u8>, Error> {
        let program = concat!(env!("CARGO_MANIFEST_DIR"), "/src/tests/echoing-worker.sh");
        let worker = Worker { memory_bytes: signal as u64, ..Worker::new(program) };
        workers.in_child(&worker, room, Task::Compact(DocumentState::empty(0))).await
    }

    #[tokio::test]
    async fn a_process_is_used_again_only_by_its_room_and_few_are_kept() {
        let workers = Workers { keep_idle: Duration::from_secs(3600), ..Workers::new(None) };
        let (ours, theirs) = (key("acme", "doc/1"), key("other", "doc/1"));
        for (room, processes) in [(Some(&ours), 1), (Some(&ours), 1), (None, 1), (Some(&theirs), 2), (Some(&ours), 2)] {
            echo(&workers, room, 0).await.unwrap();
            assert_eq!(workers.idle.lock().len(), processes);
        }
        for index in 0..=workers.max_idle {
            echo(&workers, Some(&key("acme", &format!("many/{index}"))), 0).await.unwrap();
        }
        assert_eq!(workers.idle.lock().len(), workers.max_idle);
    }

    #[tokio::test]
    async fn a_bad_access_to_memory_is_not_blamed_on_the_cap() {
        for (signal, code) in [(Signal::SEGV, Code::Corrupt), (Signal::ABORT, Code::TooLarge)] {
            assert_eq!(echo(&Workers::new(None), None, signal.as_raw()).await.unwrap_err().code, code);
        }
    }
}
