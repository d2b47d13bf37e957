//! The events, as receivers see them.

use serde_json::json;

use crate::clock;
use crate::model::{RoomKey, WebhookEvent};

pub enum EventKind<'a> {
    Created,
    Changed(u64),
    Deleted,
    Entered(&'a str),
    Left(&'a str),
}

impl EventKind<'_> {
    pub fn event(&self, room: &RoomKey) -> WebhookEvent {
        let mut data =
            json!({ "tenant": room.tenant, "room": room.name, "kind": room.name.kind(), "id": room.name.id() });
        match self {
            Self::Changed(revision) => data["revision"] = json!(revision),
            Self::Entered(user) | Self::Left(user) => data["userId"] = json!(user),
            Self::Created | Self::Deleted => {}
        }
        let kind = match self {
            Self::Created => "room.created",
            Self::Changed(_) => "room.changed",
            Self::Deleted => "room.deleted",
            Self::Entered(_) => "user.entered",
            Self::Left(_) => "user.left",
        };
        let now = clock::now();
        // Ids start with the time, so that events are taken in about the order that they happened.
        let id = format!("msg_{now:012x}{:016x}", rand::random::<u64>());
        WebhookEvent {
            id,
            body: json!({ "type": kind, "timestamp": clock::iso(now), "data": data }).to_string(),
            attempts: 0,
        }
    }
}
