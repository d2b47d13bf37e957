//! The worker process itself: `coroom-relay worker`.

use std::io;

use coroom_document::update;
use coroom_protocol::frame;

use super::Task;
use super::pipe::{read_message, write_message};

/// Answers tasks until the relay closes the pipe, or dies.
pub fn serve(memory_bytes: u64) -> io::Result<()> {
    limit_resources(memory_bytes)?;
    let (mut tasks, mut answers) = (io::stdin().lock(), io::stdout().lock());
    while let Ok(message) = read_message(&mut tasks) {
        let task: Task = frame::decode(&message).map_err(io::Error::other)?;
        drop(message);
        let answer = task.perform();
        // The relay tells what to set when a worker ends, as it does when any other allocation fails.
        if answer == frame::encode(&Err::<(), _>(update::out_of_memory())) {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        write_message(&mut answers, &answer)?;
    }
    Ok(())
}

#[cfg(unix)]
fn limit_resources(memory_bytes: u64) -> io::Result<()> {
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
fn limit_resources(_: u64) -> io::Result<()> {
    Ok(())
}
