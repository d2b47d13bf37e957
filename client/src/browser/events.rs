//! Events as arrays that start with their name. npm/src/engine/events.ts has their types.
//!
//! They are built by hand because they are on every keystroke's path, and in the presence build's size budget.

use coroom_protocol::message::Peer;
use wasm_bindgen::JsValue;

use super::js_values::{error_to_js, list, list_of, or_null};
use crate::core::{Event, Identity, RoomEvent, RoomStatus};

pub fn to_js(event: Event) -> JsValue {
    match event {
        Event::NeedToken(attempt) => list(&["token".into(), attempt.into()]),
        Event::Identity(who) => list(&[
            "identity".into(),
            or_null(who.as_ref(), |Identity { tenant, user, info }| list(&[tenant.into(), user.into(), info.into()])),
        ]),
        Event::Opened(ticket, result) => {
            list(&["opened".into(), ticket.into(), or_null(result.as_ref().err(), error_to_js)])
        }
        Event::Room(room, event) => list(&["room".into(), room.into(), room_event_to_js(event)]),
    }
}

fn room_event_to_js(event: RoomEvent) -> JsValue {
    match event {
        RoomEvent::Status(RoomStatus { status, access, error, edits_blocked }) => list(&[
            "status".into(),
            status.as_str().into(),
            access.as_str().into(),
            or_null(error.as_ref(), error_to_js),
            edits_blocked.into(),
        ]),
        RoomEvent::Peers { own, others } => list(&["peers".into(), own.into(), list_of(&others, peer_to_js)]),
        RoomEvent::PeerJoined(joined) => list(&["peer".into(), peer_to_js(&joined)]),
        RoomEvent::PeerState(peer, state) => list(&["peerState".into(), peer.into(), state.into()]),
        RoomEvent::PeerLeft(peer) => list(&["peerLeft".into(), peer.into()]),
        RoomEvent::Users(peers) => list(&["users".into(), list_of(&peers, |&peer| peer.into())]),
        RoomEvent::Broadcast(peer, event) => list(&["broadcast".into(), peer.into(), event.into()]),
        #[cfg(feature = "document")]
        RoomEvent::Document(event) => super::document_events::to_js(event),
    }
}

fn peer_to_js(Peer { id, user, info, state, .. }: &Peer) -> JsValue {
    list(&[(*id).into(), user.into(), info.into(), state.into()])
}
