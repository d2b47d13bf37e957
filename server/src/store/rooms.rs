//! Each room's own row: its name, its owner's fence and its session.

use async_trait::async_trait;
use coroom_protocol::Millis;

use super::StoreResult;
use crate::model::{
    FencedRoom, Header, NewRoom, OldWriters, RoomContents, RoomId, RoomKey, RoomListing, RoomQuery, WebhookEvent,
};

#[async_trait]
pub trait RoomStore: Send + Sync {
    async fn header(&self, key: &RoomKey) -> StoreResult<Option<Header>>;

    /// Makes the caller the room's owner, with a new fence. Whoever was still recorded as present has left.
    async fn claim(&self, key: &RoomKey, now: Millis) -> StoreResult<Option<Header>>;

    /// Records that the owner closed the room in good order.
    async fn release(&self, room: FencedRoom, revision: u64) -> StoreResult<()>;

    /// Makes a room, owned by the caller. `None` if the name is taken.
    async fn create(&self, key: &RoomKey, new: &NewRoom) -> StoreResult<Option<Header>>;

    /// Erases all but the room's name and epoch, and keeps `old_writers` for the next room of that name.
    async fn delete(&self, room: RoomId, old_writers: &OldWriters, event: Option<&WebhookEvent>) -> StoreResult<()>;

    async fn old_writers(&self, room: RoomId) -> StoreResult<OldWriters>;

    /// Does nothing if the schema is as high already, or the fence is stale.
    async fn raise_schema(&self, room: FencedRoom, version: u32) -> StoreResult<()>;

    /// Counts one more reset too.
    async fn set_schema(&self, room: RoomId, version: u32) -> StoreResult<()>;

    async fn note_repaired(&self, room: RoomId, revision: u64) -> StoreResult<()>;

    /// Replaces a session's secret and voids its passes.
    async fn set_secret(&self, room: RoomId, secret_hash: Option<&str>, pass_key: &[u8]) -> StoreResult<()>;

    async fn list(&self, query: &RoomQuery) -> StoreResult<Vec<RoomListing>>;

    /// Makes a room with all its history, or nothing. `false` if the name is taken.
    async fn import(&self, key: &RoomKey, new: &NewRoom, contents: &RoomContents) -> StoreResult<bool>;
}
