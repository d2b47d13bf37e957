//! The engine's methods for an open room's document and locks, which only the full build has.

use coroom_document::{Address, Direction, ValueId};
use coroom_protocol::Code;
use coroom_protocol::locks::{Claim, DEFAULT_TTL_MS, LockPath, Mode, Request};
use coroom_protocol::message::Awareness;
use js_sys::Array;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use wasm_bindgen::prelude::*;

use super::edits;
use super::engine::Engine;
use super::js_values::{or_null, thrown};
use crate::core::device::Teardown;
use crate::core::{Client, Context, Offer, Replica};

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
        self.driver.with_client(|client| {
            let (room, cx) = client.room(room).ok()?;
            Some(work(room.replica(), cx))
        })
    }
}

#[wasm_bindgen]
impl Engine {
    /// Asks for an `identity` event, connecting if that is the only way to know.
    pub fn identify(&self) {
        self.driver.with_client(Client::identify);
    }

    /// Applies all the edits or none. `required` is the room's `requireLock`, if it has one.
    pub fn change(&self, room: u32, edits: Array, group: Option<String>, required: JsValue) -> Result<(), JsValue> {
        let required = required_paths(required)?;
        self.driver.with_room(room, |room, cx| {
            let replica = room.writable()?;
            replica.change(cx, edits::from_js(&edits, &|| replica.locked_items())?, group, &required)
        })
    }

    /// Undoes or redoes one step.
    pub fn step(&self, room: u32, redo: bool, required: JsValue) -> Result<(), JsValue> {
        let direction = if redo { Direction::Redo } else { Direction::Undo };
        let required = required_paths(required)?;
        self.driver.with_room(room, |room, cx| room.writable()?.step(cx, direction, &required))
    }

    /// Starts reporting the changes of a root text, and gives its content now.
    #[wasm_bindgen(js_name = openText)]
    pub fn open_text(&self, room: u32, name: &str) -> Result<String, JsValue> {
        self.driver.with_room(room, |room, _| room.replica().open_text(name))
    }

    /// The whole state, as a Yjs v1 update.
    pub fn encode(&self, room: u32) -> Result<Vec<u8>, JsValue> {
        self.driver.with_room(room, |room, _| Ok(room.replica().encode()))
    }

    /// What a copy of a text or of XML needs: null if that is only its characters, and undefined if it is gone.
    pub fn capture(&self, room: u32, client: f64, clock: u32) -> JsValue {
        match self.if_open(room, |replica, _| replica.capture(ValueId { client: client as u64, clock })).flatten() {
            Some(captured) => or_null(captured.as_ref(), edits::captured_to_js),
            None => JsValue::UNDEFINED,
        }
    }

    /// A position in a text that follows the character now at `index`.
    pub fn anchor(&self, room: u32, root: Option<String>, path: JsValue, index: u32) -> Result<Vec<u8>, JsValue> {
        let text = Address { root, path: edits::path_from_js(&path).unwrap_or_default(), id: None };
        self.driver.with_room(room, |room, _| room.replica().anchor(&text, index))
    }

    /// The index that an anchor has now, if it is one of this text's.
    pub fn resolve(&self, room: u32, root: Option<String>, path: JsValue, anchor: &[u8]) -> Option<u32> {
        let text = Address { root, path: edits::path_from_js(&path)?, id: None };
        self.if_open(room, |replica, _| replica.resolve(&text, anchor))?
    }

    /// Asks for a lock and gives its id. Its states follow as `lock` events.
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
        self.driver.with_room(room, |room, cx| room.writable()?.acquire(cx, request, renew.unwrap_or(true)))
    }

    /// Gives up a lock.
    pub fn release(&self, room: u32, lock: u32) {
        self.if_open(room, |replica, _| replica.release(lock));
    }

    /// Counts one more bound Yjs document. While there is any, `mirror` and `awareness` events follow.
    pub fn bind(&self, room: u32) {
        self.if_open(room, |replica, _| replica.bind());
    }

    /// Ends a binding.
    pub fn unbind(&self, room: u32, binding: u32) {
        self.if_open(room, |replica, _| replica.unbind(binding));
    }

    /// What a binding works out its difference against.
    #[wasm_bindgen(js_name = stateVector)]
    pub fn state_vector(&self, room: u32) -> Result<Vec<u8>, JsValue> {
        self.driver.with_room(room, |room, _| room.replica().state_vector())
    }

    /// Offers the update of one transaction of a bound Yjs document, or its whole difference from the room. Without an
    /// `update` it reports that Yjs could not encode that.
    pub fn offer(&self, room: u32, binding: u32, update: Option<Vec<u8>>, is_difference: bool) -> Result<(), JsValue> {
        let offer = match update {
            Some(update) if is_difference => Offer::Difference(update.into()),
            Some(update) => Offer::Edit(update.into()),
            None => Offer::Unreadable,
        };
        self.driver.with_room(room, |room, cx| room.offer(cx, binding, offer))
    }

    /// Sends a Yjs awareness entry. Without a `client` this asks for everyone's.
    pub fn awareness(&self, room: u32, client: Option<f64>, clock: f64, state: Option<String>) -> Result<(), JsValue> {
        let entry = client.map(|client| Awareness { client: client as u64, clock: clock as u64, state });
        self.driver.with_room(room, |room, cx| room.replica().send_awareness(cx, entry))
    }

    /// The pass that stands in for a session's secret.
    pub fn pass(&self, room: u32) -> Option<String> {
        self.if_open(room, |replica, _| replica.pass().map(String::from))?
    }

    /// Keeps a session's new pass.
    #[wasm_bindgen(js_name = setPass)]
    pub fn set_pass(&self, room: u32, pass: String) {
        self.if_open(room, |replica, cx| replica.set_pass(cx, pass));
    }

    /// Sends and writes all that is waiting.
    #[wasm_bindgen(js_name = writeNow)]
    pub fn write_now(&self, room: u32) {
        self.if_open(room, Replica::write_now);
    }

    /// Another tab has left the room, so the copy may hold edits that nobody is sending.
    #[wasm_bindgen(js_name = otherTabLeft)]
    pub fn other_tab_left(&self, room: u32) {
        self.if_open(room, |replica, cx| replica.other_tab_left(cx));
    }

    /// Tries to save the edits before the room is closed, or its copy removed. A `saveEnded` event follows.
    #[wasm_bindgen(js_name = tryToSave)]
    pub fn try_to_save(&self, room: u32, ticket: u32, removing_copy: bool) {
        let teardown = if removing_copy { Teardown::RemoveCopy } else { Teardown::CloseRoom };
        self.if_open(room, |replica, cx| replica.try_to_save(cx, ticket, teardown));
    }

    /// Lets a room go on in memory, while its copy is being removed.
    #[wasm_bindgen(js_name = stopStoring)]
    pub fn stop_storing(&self, room: u32) {
        self.if_open(room, |replica, _| replica.stop_storing());
    }
}

fn required_paths(required: JsValue) -> Result<Vec<LockPath>, JsValue> {
    if required.is_undefined() { Ok(Vec::new()) } else { read("`requireLock`", required) }
}

fn read<T: DeserializeOwned>(what: &str, value: JsValue) -> Result<T, JsValue> {
    serde_wasm_bindgen::from_value(value).map_err(|cause| thrown(Code::Invalid.because(format!("{what}: {cause}"))))
}
