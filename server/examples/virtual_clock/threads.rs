//! Whether the process's other threads are at work. SQLite, yrs and argon2 run on threads that tokio cannot see into.

use std::collections::hash_map::{Entry, HashMap};
use std::ffi::OsString;
use std::fs::{self, DirEntry, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

/// Where the system does not show its threads, each is given this long to finish what it is doing.
const GRACE: Duration = Duration::from_millis(3);

/// Every thread but the main one, by its id. Opening their files each time would be most of a round trip's cost.
#[derive(Default)]
pub struct OtherThreads(HashMap<OsString, Thread>);

struct Thread {
    stat: File,
    /// The kernel function in which it sleeps. Not every kernel says.
    wchan: Option<File>,
    has_named_a_function: bool,
}

impl OtherThreads {
    /// Only on Linux is the answer exact.
    pub fn any_working(&mut self) -> bool {
        // One look can miss work that passes from a thread not yet looked at to one that has been.
        self.look() || self.look()
    }

    fn look(&mut self) -> bool {
        let Ok(listing) = fs::read_dir("/proc/self/task") else {
            std::thread::sleep(GRACE);
            return false;
        };
        let main = std::process::id().to_string();
        for entry in listing.flatten().filter(|entry| entry.file_name() != *main) {
            if let Entry::Vacant(unknown) = self.0.entry(entry.file_name()) {
                // A thread that has just ended counts as working, since its end can cut the listing short.
                let Ok(thread) = Thread::open(&entry) else { return true };
                unknown.insert(thread);
            }
        }
        let mut any_working = false;
        self.0.retain(|_, thread| {
            let is_working = thread.is_working();
            any_working |= is_working != Some(false);
            is_working.is_some()
        });
        any_working
    }
}

impl Thread {
    fn open(entry: &DirEntry) -> io::Result<Self> {
        let open = |name| File::open(entry.path().join(name));
        Ok(Self { stat: open("stat")?, wchan: open("wchan").ok(), has_named_a_function: false })
    }

    /// `None` once it has ended.
    fn is_working(&mut self) -> Option<bool> {
        // The state follows the name, which is in brackets.
        let is_asleep = start_of(&self.stat)?.rsplit_once(") ")?.1.starts_with('S');
        let function = self.wchan.as_ref().and_then(start_of).filter(|function| function != "0");
        self.has_named_a_function |= function.is_some();
        Some(match function {
            // SQLite waits for another connection's lock in timed sleeps.
            Some(function) => !is_asleep || function.contains("nanosleep"),
            // It has woken since its state was read, or has not quite gone to sleep.
            None => !is_asleep || self.has_named_a_function,
        })
    }
}

fn start_of(file: &File) -> Option<String> {
    let mut bytes = [0; 64];
    let length = file.read_at(&mut bytes, 0).ok()?;
    Some(String::from_utf8_lossy(&bytes[..length]).into_owned())
}
