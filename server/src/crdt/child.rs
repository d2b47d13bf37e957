//! A worker process, from both ends of its pipes. Each message is its length in eight bytes, then its bytes.

use std::io::{self, Read, Write};
use std::process::{ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::Arc;

use coroom_protocol::frame;
use parking_lot::Mutex;

use super::Task;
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

pub enum Death {
    /// A panic, or a bad access to memory.
    Fault,
    /// Out of memory, in all likelihood.
    Other,
}

impl From<ExitStatus> for Death {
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
    pub fn ask(&mut self, task: Task) -> Result<Vec<u8>, Death> {
        let sent = write_message(&mut self.tasks, &frame::encode(&task));
        drop(task);
        sent.and_then(|()| read_message(&mut self.answers)).map_err(|_| {
            // The pipe is closed only by the process's end, so this does not wait long.
            self.process.lock().wait().map_or(Death::Other, Death::from)
        })
    }
}

/// The worker's own life: it answers tasks until the relay closes the pipe, or dies.
pub fn serve(memory_bytes: u64) -> io::Result<()> {
    confine(memory_bytes)?;
    let (mut tasks, mut answers) = (io::stdin().lock(), io::stdout().lock());
    while let Ok(message) = read_message(&mut tasks) {
        let task: Task = frame::decode(&message).map_err(io::Error::other)?;
        drop(message);
        write_message(&mut answers, &task.perform())?;
    }
    Ok(())
}

#[cfg(unix)]
fn confine(memory_bytes: u64) -> io::Result<()> {
    use rlimit::Resource;
    // On a busy machine keystrokes come first, but someone may be waiting for this too.
    let _ = rustix::process::nice(4);
    Resource::CORE.set(0, 0)?;
    // When a container runs short first, the kernel is to end this process and not the relay.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    let cap = memory_bytes.min(Resource::DATA.get()?.0);
    // Other systems refuse this limit, or do not count mapped memory towards it.
    if cfg!(target_os = "linux") { Resource::DATA.set(cap, cap) } else { Ok(()) }
}

#[cfg(not(unix))]
fn confine(_: u64) -> io::Result<()> {
    Ok(())
}

fn write_message(pipe: &mut impl Write, message: &[u8]) -> io::Result<()> {
    pipe.write_all(&(message.len() as u64).to_le_bytes())?;
    pipe.write_all(message)?;
    pipe.flush()
}

fn read_message(pipe: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 8];
    pipe.read_exact(&mut length)?;
    let (length, mut message) = (u64::from_le_bytes(length), Vec::new());
    if pipe.take(length).read_to_end(&mut message)? as u64 == length {
        Ok(message)
    } else {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}
