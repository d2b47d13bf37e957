//! Tests of the relay that need its insides. Those through the SDK are in `tests/e2e`.

mod bad_input;
mod connection;
mod damage;
mod joining;
mod memory_transport;
mod ownership_contract;
mod raw_client;
mod servers;
mod simulation;
mod spy_store;
mod store_contract;
pub mod test_relay;
