//! The relay's handle on one worker process.

use std::io;
use std::process::{ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::Arc;

use coroom_protocol::frame;
use parking_lot::Mutex;

use super::Task;
use super::pipe::{read_message, write_message};
use crate::config::Worker;

/// The status with which a Rust program ends after a panic.
const PANICKED: i32 = 101;

/// Ends the process when it is dropped, which also frees whoever is waiting on its pipes.
pub struct Process(Arc<Mutex<std::process::Child>>);

pub struct Pipes {
    tasks: ChildStdin,
    answers: ChildStdout,
    process: Arc<Mutex<std::process::Child>>,
}

pub enum ExitCause {
    /// A panic, or a bad access to memory.
    Fault,
    /// Out of memory, in all likelihood.
    Other,
}

impl From<ExitStatus> for ExitCause {
    fn from(status: ExitStatus) -> Self {
        #[cfg(unix)]
        if std::os::unix::process::ExitStatusExt::signal(&status) == Some(rustix::process::Signal::SEGV.as_raw()) {
            return Self::Fault;
        }
        if status.code() == Some(PANICKED) { Self::Fault } else { Self::Other }
    }
}

/// Tasks and answers have no format of their own, so both ends must be of one version.
pub fn check(worker: &Worker) -> Result<(), String> {
    const VERSION: &str = concat!("coroom-relay ", env!("CARGO_PKG_VERSION"));
    let program = worker.program.display();
    match Command::new(&worker.program).arg("--version").stdin(Stdio::null()).output() {
        Ok(answer) if answer.stdout.trim_ascii() == VERSION.as_bytes() => Ok(()),
        Ok(_) => Err(format!("the worker program {program} is not {VERSION}")),
        Err(cause) => Err(format!("the worker program {program} cannot be run: {cause}")),
    }
}

pub fn spawn(worker: &Worker) -> io::Result<(Process, Pipes)> {
    let mut command = Command::new(&worker.program);
    // It is given no secrets, and what it prints could hold users' text.
    command.args(["worker", &worker.memory_bytes.to_string()]).env_clear();
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    // Ctrl-C is for the relay, which may still need its workers to stop in good order.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let mut child = command.spawn()?;
    let (tasks, answers) = child.stdin.take().zip(child.stdout.take()).ok_or(io::ErrorKind::BrokenPipe)?;
    let process = Arc::new(Mutex::new(child));
    Ok((Process(process.clone()), Pipes { tasks, answers, process }))
}

impl Process {
    pub fn is_running(&self) -> bool {
        matches!(self.0.lock().try_wait(), Ok(None))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.lock().kill();
        let process = self.0.clone();
        // Freeing a large process takes a while.
        let _ = std::thread::Builder::new().spawn(move || process.lock().wait());
    }
}

impl Pipes {
    /// Blocks until the answer has come.
    pub fn ask(&mut self, task: Task) -> Result<Vec<u8>, ExitCause> {
        let sent = write_message(&mut self.tasks, &frame::encode(&task));
        drop(task);
        sent.and_then(|()| read_message(&mut self.answers)).map_err(|_| {
            // The pipe is closed only by the process's end, so this does not wait long.
            self.process.lock().wait().map_or(ExitCause::Other, ExitCause::from)
        })
    }
}
