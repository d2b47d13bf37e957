//! Events as arrays that start with their name. npm/src/engine/events.ts has their types.
//!
//! They are built by hand because they are on every keystroke's path, and in the presence build's size budget.

use coroom_protocol::Error;
use coroom_protocol::message::Peer;
use js_sys::Array;
use wasm_bindgen::JsValue;

use crate::core::{Event, Identity, RoomEvent, Standing};

pub fn list(items: &[JsValue]) -> JsValue {
    items.iter().collect::<Array>().into()
}

pub fn list_of<T>(items: &[T], each: impl Fn(&T) -> JsValue) -> JsValue {
    items.iter().map(each).collect::<Array>().into()
}

pub fn or_null<T>(value: Option<&T>, each: impl Fn(&T) -> JsValue) -> JsValue {
    value.map_or(JsValue::NULL, each)
}

pub fn error(error: &Error) -> JsValue {
    list(&[error.code.as_str().into(), error.message.as_str().into()])
}

pub fn to_js(event: Event) -> JsValue {
    match event {
        Event::NeedToken(attempt) => list(&["token".into(), attempt.into()]),
        Event::Identity(who) => list(&[
            "identity".into(),
            or_null(who.as_ref(), |Identity { tenant, user, info }| list(&[tenant.into(), user.into(), info.into()])),
        ]),
        Event::Opened(ticket, result) => list(&["opened".into(), ticket.into(), or_null(result.as_ref().err(), error)]),
        Event::Room(room, event) => list(&["room".into(), room.into(), room_event(event)]),
    }
}

fn room_event(event: RoomEvent) -> JsValue {
    match event {
        RoomEvent::Standing(Standing { status, access, error: trouble, stuck }) => list(&[
            "standing".into(),
            status.as_str().into(),
            access.as_str().into(),
            or_null(trouble.as_ref(), error),
            stuck.into(),
        ]),
        RoomEvent::Peers { own, others } => list(&["peers".into(), own.into(), list_of(&others, peer)]),
        RoomEvent::PeerJoined(joined) => list(&["peer".into(), peer(&joined)]),
        RoomEvent::PeerState(peer, state) => list(&["peerState".into(), peer.into(), state.into()]),
        RoomEvent::PeerLeft(peer) => list(&["peerLeft".into(), peer.into()]),
        RoomEvent::Users(peers) => list(&["users".into(), list_of(&peers, |&peer| peer.into())]),
        RoomEvent::Broadcast(peer, event) => list(&["broadcast".into(), peer.into(), event.into()]),
        #[cfg(feature = "document")]
        RoomEvent::Document(event) => super::document::event(event),
    }
}

fn peer(Peer { id, user, info, state, .. }: &Peer) -> JsValue {
    list(&[(*id).into(), user.into(), info.into(), state.into()])
}
