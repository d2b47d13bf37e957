//! Whether the process's other threads are at work. SQLite, yrs and argon2 run on threads that tokio cannot see into.

use std::fs;
use std::path::Path;
use std::time::Duration;

/// Where the system does not show its threads, each is given this long to finish what it is doing.
const GRACE: Duration = Duration::from_millis(3);

/// Call it from the main thread. Only on Linux is the answer exact.
pub fn any_working() -> bool {
    let Ok(threads) = fs::read_dir("/proc/self/task") else {
        std::thread::sleep(GRACE);
        return false;
    };
    let main = std::process::id().to_string();
    threads.flatten().any(|thread| thread.file_name() != *main && !is_waiting_for_work(&thread.path()))
}

/// A thread that has just ended counts as working, since its end can cut the listing short.
fn is_waiting_for_work(thread: &Path) -> bool {
    let read = |file| fs::read_to_string(thread.join(file)).unwrap_or_default();
    // The state follows the name, which is in brackets.
    let is_asleep = read("stat").rsplit_once(") ").is_some_and(|(_, fields)| fields.starts_with('S'));
    // SQLite waits for another connection's lock in timed sleeps.
    is_asleep && !read("wchan").contains("nanosleep")
}
