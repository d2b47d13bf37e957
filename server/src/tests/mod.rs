//! Tests of the relay that need its insides. Those through the SDK are in `tests/e2e`.

mod bad_input;
mod damage;
mod joining;
mod ownership_contract;
pub mod rig;
mod servers;
mod simulation;
mod store_contract;
mod watched;
