//! Column values that several tables share.

use coroom_protocol::RoomName;

use crate::store::{StoreError, StoreResult};

pub fn json_list(items: &[String]) -> String {
    serde_json::Value::from(items).to_string()
}

pub fn room_name(kind: &str, id: &str) -> StoreResult<RoomName> {
    RoomName::new(kind, id).map_err(|error| StoreError::Other(format!("a stored room has a bad name: {error}")))
}
