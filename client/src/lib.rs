//! Coroom's client.
//!
//! [`core`] holds all the logic and does no I/O, so it also runs natively under a virtual clock. `browser` carries out
//! its effects with web APIs. Applications use the npm package; neither module is a stable interface.

#[cfg(target_arch = "wasm32")]
pub mod browser;
pub mod core;
