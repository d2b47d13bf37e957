//! The events of a document and its locks, as arrays. npm/src/engine/events.ts has their types.

use coroom_protocol::locks::Mode;
use coroom_protocol::message::Awareness;
use js_sys::Uint8Array;
use wasm_bindgen::JsValue;

use super::edits;
use super::js_values::{list, list_of, or_null};
use crate::core::{DocumentEvent, DocumentState, LockHolder, LockState, LockTransition, LockedPath, Saved};

pub fn to_js(event: DocumentEvent) -> JsValue {
    match event {
        DocumentEvent::Edits { edits, local } => list(&["edits".into(), list_of(&edits, edits::to_js), local.into()]),
        DocumentEvent::Preview(edits) => list(&["preview".into(), list_of(&edits, edits::to_js)]),
        DocumentEvent::Overruled { places, before } => list(&[
            "overruled".into(),
            list_of(&places, edits::overruled_to_js),
            or_null(before.as_ref(), edits::value_to_js),
        ]),
        DocumentEvent::State(state) => state_to_js(state),
        DocumentEvent::Lock(LockTransition { lock, state, blocked_by }) => list(&[
            "lock".into(),
            lock.into(),
            lock_state_name(state).into(),
            or_null(blocked_by.as_ref(), holder_to_js),
        ]),
        DocumentEvent::Locked(all) => list(&["locked".into(), list_of(&all, locked_path_to_js)]),
        DocumentEvent::Mirror(update) => list(&["mirror".into(), Uint8Array::from(&update[..]).into()]),
        DocumentEvent::Compare(binding) => list(&["compare".into(), binding.into()]),
        DocumentEvent::Awareness(entries) => {
            let entry = |Awareness { client, clock, state }: &Awareness| {
                list(&[number(*client), number(*clock), or_null(state.as_ref(), |state| state.into())])
            };
            list(&["awareness".into(), list_of(&entries, entry)])
        }
        DocumentEvent::SaveEnded(ticket) => list(&["saveEnded".into(), ticket.into()]),
    }
}

fn state_to_js(state: DocumentState) -> JsValue {
    let saved = match state.saved {
        Saved::Memory => "memory",
        Saved::Device => "device",
        Saved::Relay => "relay",
    };
    list(&[
        "state".into(),
        number(state.revision),
        saved.into(),
        number(state.edits_made),
        number(state.edits_resolved),
        or_null(state.progress.as_ref(), |&(loaded, total)| list(&[number(loaded), number(total)])),
        state.can_undo.into(),
        state.can_redo.into(),
        state.can_close.into(),
        state.can_remove_copy.into(),
    ])
}

/// A `u64` would become a `BigInt`.
fn number(value: u64) -> JsValue {
    (value as f64).into()
}

fn holder_to_js(LockHolder { peer, owner }: &LockHolder) -> JsValue {
    list(&[
        (*peer).into(),
        or_null(owner.as_ref(), |owner| (&owner.user).into()),
        owner.as_ref().map_or("{}", |owner| &owner.info).into(),
    ])
}

fn locked_path_to_js(LockedPath { path, mode, reason, holder }: &LockedPath) -> JsValue {
    let mode = if *mode == Mode::Write { "write" } else { "read" };
    list(&[
        list_of(path, |key| key.into()),
        mode.into(),
        or_null(reason.as_ref(), |reason| reason.into()),
        or_null(holder.as_ref(), holder_to_js),
    ])
}

fn lock_state_name(state: LockState) -> &'static str {
    match state {
        LockState::Pending => "pending",
        LockState::Waiting => "waiting",
        LockState::Held => "held",
        LockState::Offline => "offline",
        LockState::Denied => "denied",
        LockState::Lost => "lost",
        LockState::Released => "released",
    }
}
