//! The class that TypeScript calls, with the methods that both builds have.

use std::rc::Rc;

use coroom_protocol::RoomName;
use coroom_protocol::message::Credentials;
use js_sys::{Array, Function};
use wasm_bindgen::prelude::*;

use super::driver::Driver;
use super::events;
use super::js_values::thrown;
#[cfg(feature = "document")]
use super::{edits, storage::Storage};
use crate::core::{Client, Identity, JoinOptions, Token};

/// One client. A method that fails throws `[code, message]`.
#[wasm_bindgen]
pub struct Engine {
    pub(super) driver: Rc<Driver>,
}

#[wasm_bindgen]
impl Engine {
    /// `connect` makes a transport, and `notify` is called when there may be events. `who` is `[tenant, user, info]`;
    /// if `guest`, it counts only once a relay in open mode has accepted it. The full build keeps its copies in the
    /// IndexedDB of `factory`, if there is one, under `url`.
    #[wasm_bindgen(constructor)]
    #[cfg_attr(not(feature = "document"), allow(unused_variables))]
    pub fn new(
        url: String,
        connect: Function,
        notify: Function,
        seed: f64,
        who: Option<Array>,
        guest: bool,
        factory: JsValue,
    ) -> Self {
        let who = who.map(identity_from_js);
        let (user, guest) = if guest { (None, who) } else { (who, None) };
        let driver = Driver::new(
            Client::new(seed as u64, user, guest),
            connect,
            notify,
            #[cfg(feature = "document")]
            Storage::new(url, factory),
        );
        Self { driver: Rc::new(driver) }
    }

    /// Stops all I/O and reports `fault`, after another of these methods has trapped.
    pub fn abandon(&self, fault: &JsValue) {
        self.driver.abandon(fault);
    }

    /// Sends and stores what the calls so far have made due.
    pub fn run(&self) {
        self.driver.run();
    }

    /// Whether a timer is overdue, as in a tab that was frozen.
    #[wasm_bindgen(js_name = isDue)]
    pub fn is_due(&self) -> bool {
        self.driver.is_due()
    }

    /// Gives what has happened since the last call.
    ///
    /// This never fails. Node 20 inlines a call that returns a bare reference, and aborts the process if the caller is
    /// deoptimised during it. A `Result` comes back as several numbers, and such a call is not inlined.
    pub fn events(&self) -> Result<Array, JsValue> {
        let all = Array::new();
        for event in self.driver.with_client(Client::take_events) {
            all.push(&events::to_js(event));
        }
        Ok(all)
    }

    /// Answers a `token` event. `worked` is false if the token function failed.
    pub fn token(&self, attempt: u32, worked: bool, text: Option<String>, subject: Option<Array>) {
        let token = worked.then(|| Token { text, subject: subject.map(identity_from_js) });
        self.driver.with_client(|client| client.token(attempt, token));
    }

    /// Ends `disconnect`.
    pub fn connect(&self) {
        self.driver.with_client(Client::connect);
    }

    /// Works offline until `connect`.
    pub fn disconnect(&self) {
        self.driver.with_client(Client::disconnect);
    }

    /// The device has lost or gained a network.
    #[wasm_bindgen(js_name = networkChanged)]
    pub fn network_changed(&self) {
        self.driver.with_client(Client::network_changed);
    }

    /// Opens a room and gives its id. An `opened` event follows with the ticket.
    ///
    /// `presence` is `[state, metadata]` and `credentials` is `[secret, pass]`. For the full build, `document` is
    /// `[initial, the name of a session to create, schema]`.
    #[cfg_attr(not(feature = "document"), allow(unused_variables))]
    pub fn join(
        &self,
        name: &str,
        ticket: u32,
        random: f64,
        presence: Option<Array>,
        credentials: Array,
        document: JsValue,
    ) -> Result<u32, JsValue> {
        let options = JoinOptions {
            random: random as u64,
            presence: presence.map(|pair| (string_at(&pair, 0).unwrap_or_default(), string_at(&pair, 1))),
            credentials: Credentials {
                secret: string_at(&credentials, 0),
                passes: string_at(&credentials, 1).into_iter().collect(),
            },
            #[cfg(feature = "document")]
            document: document_options(document.unchecked_ref(), self.driver.storage.is_durable())?,
        };
        self.driver.with_client(|client| client.join(name, ticket, options)).map_err(thrown)
    }

    /// Closes a room. `for_good` is false when a session may be resumed.
    pub fn leave(&self, room: u32, for_good: bool, force: bool) {
        self.driver.with_client(|client| client.leave(room, for_good, force));
    }

    /// Replaces this client's presence state. `metadata` is the one inside `state`.
    #[wasm_bindgen(js_name = setPresence)]
    pub fn set_presence(&self, room: u32, state: String, metadata: Option<String>) -> Result<(), JsValue> {
        self.driver.with_room(room, |room, cx| room.set_presence(cx, state, metadata))
    }

    /// Sends JSON to whoever is in the room now.
    pub fn broadcast(&self, room: u32, event: String) -> Result<(), JsValue> {
        self.driver.with_room(room, |room, cx| room.broadcast(cx, event))
    }
}

/// A room's name as `kind/id`.
#[wasm_bindgen(js_name = roomName)]
pub fn room_name(name: &str) -> Result<String, JsValue> {
    RoomName::parse(name).map(String::from).map_err(thrown)
}

#[cfg(feature = "document")]
fn document_options(options: &Array, durable: bool) -> Result<crate::core::DocumentOptions, JsValue> {
    let initial = edits::entries_from_js(&options.get(0)).map_err(thrown)?;
    let create = string_at(options, 1).map(|name| coroom_protocol::message::NewSession { name });
    let schema = options.get(2).as_f64().map(|schema| schema as u32);
    Ok(crate::core::DocumentOptions { initial, create, durable, schema })
}

fn string_at(array: &Array, index: u32) -> Option<String> {
    array.get(index).as_string()
}

fn identity_from_js(who: Array) -> Identity {
    let part = |index| string_at(&who, index).unwrap_or_default();
    Identity { tenant: part(0), user: part(1), info: part(2) }
}
