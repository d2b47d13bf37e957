//! Listing and deleting a tenant's rooms, for its admins.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use coroom_protocol::{RoomName, check_label};

use super::Requester;
use super::error::{Input, OperationError, OperationResult, not_admin};
use super::page::page_size;
use crate::model::{RoomListing, RoomQuery};
use crate::room::Call;

const DEFAULT_PAGE: u32 = 100;

pub struct RoomSearch {
    pub kind: Option<String>,
    /// Part of an id or of a session's name.
    pub text: Option<String>,
    /// The `next` of an earlier page.
    pub cursor: Option<String>,
    pub limit: Option<u32>,
}

pub struct RoomPage {
    pub rooms: Vec<RoomListing>,
    /// Absent on the last page.
    pub next: Option<String>,
}

impl Requester {
    /// By kind and id.
    pub async fn list_rooms(&self, search: impl Input<RoomSearch>) -> OperationResult<RoomPage> {
        if !self.caller.identity.admin {
            return Err(not_admin().into());
        }
        let RoomSearch { kind, text, cursor, limit } = search.await?;
        let limit = page_size(limit, DEFAULT_PAGE)?;
        if let Some(kind) = &kind {
            RoomName::new(kind, "id").map_err(|error| OperationError::in_field("kind", error))?;
        }
        if let Some(text) = &text {
            check_label("`q`", text).map_err(|error| OperationError::in_field("q", error))?;
        }
        let after = cursor.as_deref().map(read_cursor).transpose()?;
        // The extra room shows whether there is another page.
        let query = RoomQuery {
            tenant: self.person().tenant.clone(),
            kind,
            search: text,
            deleted: false,
            after,
            limit: limit + 1,
        };
        let mut rooms = self.services.store.list(&query).await?;
        let more = rooms.len() > limit as usize;
        rooms.truncate(limit as usize);
        let next = rooms.last().filter(|_| more).map(|room| URL_SAFE_NO_PAD.encode(room.name.to_string()));
        Ok(RoomPage { rooms, next })
    }

    pub async fn delete_room(&self, room: RoomName) -> OperationResult<()> {
        self.call(&self.admin_grant(room).await?, Call::Delete).await?;
        Ok(())
    }
}

fn read_cursor(cursor: &str) -> OperationResult<RoomName> {
    let name = URL_SAFE_NO_PAD.decode(cursor).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    name.and_then(|name| RoomName::parse(&name).ok())
        .ok_or_else(|| OperationError::invalid("cursor", "`cursor` must be the `next` of an earlier page"))
}
