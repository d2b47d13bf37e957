//! The full build's methods and events: the document, locks and sessions.

use coroom_document::Address;
use coroom_protocol::locks::{Claim, DEFAULT_TTL_MS, LockPath, Mode, Request};
use coroom_protocol::message::{Awareness, NewSession};
use coroom_protocol::{Code, Error, session_code};
use js_sys::{Array, Uint8Array};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use wasm_bindgen::prelude::*;

use super::events::{list, list_of, or_null};
use super::{Engine, edits, thrown};
use crate::core::locks::{Holder, LockState, Locked, Transition};
use crate::core::replica::{Direction, DocumentEvent, DocumentState, Options, Replica, Saved};
use crate::core::{Client, Context};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct LockOptions {
    mode: Option<Mode>,
    wait: Option<bool>,
    priority: Option<i32>,
    reason: Option<String>,
    ttl_ms: Option<u32>,
    renew: Option<bool>,
}

impl Engine {
    fn if_open<T>(&self, room: u32, work: impl FnOnce(&mut Replica, &mut Context) -> T) -> Option<T> {
        self.0.with(|client| client.room(room).ok().map(|(room, cx)| work(room.replica(), cx)))
    }

    /// `[initial, the name of a session to create]`.
    pub(super) fn document_options(&self, options: JsValue) -> Result<Options, JsValue> {
        let options: Array = options.unchecked_into();
        let (initial, create) = (edits::entries_from_js(&options.get(0)).map_err(thrown)?, options.get(1).as_string());
        Ok(Options { initial, create: create.map(|name| NewSession { name }), durable: self.0.storage.is_durable() })
    }
}

#[wasm_bindgen]
impl Engine {
    pub fn identify(&self) {
        self.0.with(Client::identify);
    }

    pub fn change(&self, room: u32, edits: Array, group: Option<String>, required: JsValue) -> Result<(), JsValue> {
        let (edits, required) = (edits::from_js(&edits).map_err(thrown)?, required_paths(required)?);
        self.0.with_room(room, |room, cx| room.writable()?.change(cx, edits, group, &required))
    }

    pub fn step(&self, room: u32, redo: bool, required: JsValue) -> Result<(), JsValue> {
        let (direction, required) = (if redo { Direction::Redo } else { Direction::Undo }, required_paths(required)?);
        self.0.with_room(room, |room, cx| room.writable()?.step(cx, direction, &required))
    }

    #[wasm_bindgen(js_name = openText)]
    pub fn open_text(&self, room: u32, name: &str) -> Result<String, JsValue> {
        self.0.with_room(room, |room, _| room.replica().open_text(name))
    }

    pub fn encode(&self, room: u32) -> Result<Vec<u8>, JsValue> {
        self.0.with_room(room, |room, _| Ok(room.replica().encode()))
    }

    pub fn anchor(&self, room: u32, root: Option<String>, path: JsValue, index: u32) -> Result<Vec<u8>, JsValue> {
        let text = Address { root, path: edits::path_from_js(&path).unwrap_or_default(), id: None };
        self.0.with_room(room, |room, _| room.replica().anchor(&text, index))
    }

    pub fn resolve(&self, room: u32, root: Option<String>, path: JsValue, anchor: &[u8]) -> Option<u32> {
        let text = Address { root, path: edits::path_from_js(&path)?, id: None };
        self.if_open(room, |replica, _| replica.resolve(&text, anchor))?
    }

    pub fn acquire(&self, room: u32, paths: JsValue, options: JsValue) -> Result<u32, JsValue> {
        let LockOptions { mode, wait, priority, reason, ttl_ms, renew } = read("the lock's options", options)?;
        let request = Request {
            id: 0,
            paths: read("the lock's path", paths)?,
            mode: mode.unwrap_or(Mode::Write),
            wait: wait.unwrap_or(false),
            priority: priority.unwrap_or(0),
            ttl_ms: ttl_ms.unwrap_or(DEFAULT_TTL_MS),
            reason,
            claim: Claim::New,
        };
        self.0.with_room(room, |room, cx| room.writable()?.acquire(cx, request, renew.unwrap_or(true)))
    }

    pub fn release(&self, room: u32, lock: u32) {
        self.if_open(room, |replica, _| replica.release(lock));
    }

    pub fn mirror(&self, room: u32, on: bool) {
        self.if_open(room, |replica, _| replica.mirror(on));
    }

    #[wasm_bindgen(js_name = applyUpdate)]
    pub fn apply_update(&self, room: u32, update: Vec<u8>) -> Result<(), JsValue> {
        self.0.with_room(room, |room, cx| room.writable()?.apply_own_update(cx, update.into()))
    }

    /// Without a `client` this asks for everyone's.
    pub fn awareness(&self, room: u32, client: Option<f64>, clock: f64, state: Option<String>) -> Result<(), JsValue> {
        let entry = client.map(|client| Awareness { client: client as u64, clock: clock as u64, state });
        self.0.with_room(room, |room, cx| room.replica().send_awareness(cx, entry))
    }

    pub fn pass(&self, room: u32) -> Option<String> {
        self.if_open(room, |replica, _| replica.pass().map(String::from))?
    }

    #[wasm_bindgen(js_name = setPass)]
    pub fn set_pass(&self, room: u32, pass: String) {
        self.if_open(room, |replica, cx| replica.set_pass(cx, pass));
    }

    #[wasm_bindgen(js_name = writeNow)]
    pub fn write_now(&self, room: u32) {
        self.if_open(room, Replica::write_now);
    }

    #[wasm_bindgen(js_name = stopStoring)]
    pub fn stop_storing(&self, room: u32) {
        self.if_open(room, |replica, _| replica.stop_storing());
    }
}

#[wasm_bindgen(js_name = newSessionCode)]
pub fn new_session_code(random: f64) -> String {
    session_code::from_random(random as u64)
}

/// `[code, pass]` from a code or an invite link.
#[wasm_bindgen(js_name = readInvitation)]
pub fn read_invitation(typed: &str) -> Result<JsValue, JsValue> {
    let invitation = session_code::parse(typed).map_err(thrown)?;
    Ok(list(&[invitation.code.into(), invitation.pass.into()]))
}

#[wasm_bindgen(js_name = inviteLink)]
pub fn invite_link(base: &str, code: &str, pass: &str) -> String {
    session_code::link(base, code, pass)
}

fn required_paths(required: JsValue) -> Result<Vec<LockPath>, JsValue> {
    if required.is_undefined() { Ok(Vec::new()) } else { read("`requireLock`", required) }
}

fn read<T: DeserializeOwned>(what: &str, value: JsValue) -> Result<T, JsValue> {
    serde_wasm_bindgen::from_value(value)
        .map_err(|cause| -> Error { Code::Invalid.because(format!("{what}: {cause}")) })
        .map_err(thrown)
}

pub fn event(event: DocumentEvent) -> JsValue {
    let number = |value: u64| JsValue::from(value as f64);
    match event {
        DocumentEvent::Edits { edits, local } => list(&["edits".into(), list_of(&edits, edits::to_js), local.into()]),
        DocumentEvent::Preview(edits) => list(&["preview".into(), list_of(&edits, edits::to_js)]),
        DocumentEvent::State(DocumentState { revision, saved, made, settled, progress, can_undo, can_redo }) => {
            let saved = match saved {
                Saved::Memory => "memory",
                Saved::Device => "device",
                Saved::Relay => "relay",
            };
            let progress = or_null(progress.as_ref(), |&(loaded, total)| list(&[number(loaded), number(total)]));
            list(&[
                "state".into(),
                number(revision),
                saved.into(),
                number(made),
                number(settled),
                progress,
                can_undo.into(),
                can_redo.into(),
            ])
        }
        DocumentEvent::Lock(Transition { lock, state, blocked_by }) => {
            list(&["lock".into(), lock.into(), lock_state(state).into(), or_null(blocked_by.as_ref(), holder)])
        }
        DocumentEvent::Locked(all) => list(&["locked".into(), list_of(&all, locked)]),
        DocumentEvent::Mirror(update) => list(&["mirror".into(), Uint8Array::from(&update[..]).into()]),
        DocumentEvent::Awareness(entries) => {
            let entry = |Awareness { client, clock, state }: &Awareness| {
                list(&[number(*client), number(*clock), or_null(state.as_ref(), |state| state.into())])
            };
            list(&["awareness".into(), list_of(&entries, entry)])
        }
    }
}

fn holder(Holder { peer, owner }: &Holder) -> JsValue {
    list(&[
        (*peer).into(),
        or_null(owner.as_ref(), |owner| (&owner.user).into()),
        owner.as_ref().map_or("{}", |owner| &owner.info).into(),
    ])
}

fn locked(Locked { path, mode, reason, holder: by }: &Locked) -> JsValue {
    let mode = if *mode == Mode::Write { "write" } else { "read" };
    list(&[
        list_of(path, |key| key.into()),
        mode.into(),
        or_null(reason.as_ref(), |reason| reason.into()),
        or_null(by.as_ref(), holder),
    ])
}

fn lock_state(state: LockState) -> &'static str {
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
