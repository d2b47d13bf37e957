//! Runs the core in a browser, a worker or Node, and shows it to the package's TypeScript.
//!
//! TypeScript calls a method of [`Engine`], drains `events()`, and calls `run()` in a microtask, so that all of one
//! turn's edits share a frame. When the transport, a timer or storage wakes the core instead, `notify` is called after
//! every borrow has ended, or with the fault if the core has trapped.

mod clock;
#[cfg(feature = "document")]
mod copies;
#[cfg(feature = "document")]
mod document;
#[cfg(feature = "document")]
mod document_events;
mod driver;
#[cfg(feature = "document")]
mod edits;
mod engine;
mod events;
#[cfg(feature = "document")]
pub mod indexed_db;
mod js_values;
#[cfg(feature = "document")]
mod session_codes;
#[cfg(feature = "document")]
mod storage;
mod transport;

pub use engine::Engine;
