//! Work on whole documents (snapshots, diffs, JSON, patches and restoring), and the processes that it runs in.
//!
//! A new kind of work is a variant of [`Task`].

mod child;
mod documents;
pub mod json;
mod memory_needed;
pub mod patch;
mod pipe;
mod pool;
mod process;
mod task;
mod tenant_queue;
mod thread;

pub use child::serve as serve_as_worker;
#[cfg(test)]
pub use documents::build;
pub use documents::{compact, coverage};
#[cfg(any(test, fuzzing))]
pub use documents::{diff, restore};
pub use pool::Workers;
pub use process::check as check_worker;
pub use task::Task;
pub use tenant_queue::TenantWorkQueue;
pub use thread::on_thread;
