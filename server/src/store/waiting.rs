//! Parts of edits that came before something that they rest on, and so are not in the log yet.

use async_trait::async_trait;
use bytes::Bytes;

use super::StoreResult;
use crate::model::{FencedRoom, RoomId};

#[async_trait]
pub trait WaitingStore: Send + Sync {
    /// Each is an update. Some of their blocks may be in the log by now.
    async fn waiting(&self, room: RoomId) -> StoreResult<Vec<Bytes>>;

    /// Adding the same twice does no harm. With a stale fence it does nothing.
    async fn add_waiting(&self, room: FencedRoom, updates: &[Bytes]) -> StoreResult<()>;

    /// With a stale fence it does nothing.
    async fn replace_waiting(&self, room: FencedRoom, updates: &[Bytes]) -> StoreResult<()>;
}
