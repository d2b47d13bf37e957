//! Tests of the relay that need its insides. Those through the SDK are in `tests/e2e`.

mod bad_input;
mod damage;
mod joining;
mod ownership_contract;
mod servers;
mod simulation;
mod spy_store;
mod store_contract;
pub mod test_relay;
