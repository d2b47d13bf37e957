//! Runs the core in a browser, a worker or Node, and shows it to the package's TypeScript.
//!
//! TypeScript calls a method, drains `events()`, and calls `run()` in a microtask, so that all of one turn's edits share
//! a frame. When a socket, timer or store wakes the core instead, `notify` is called after every borrow has ended,
//! or with the fault if the core has trapped.

mod clock;
#[cfg(feature = "document")]
mod document;
#[cfg(feature = "document")]
mod edits;
mod events;
#[cfg(feature = "document")]
pub mod indexed_db;
mod socket;
#[cfg(feature = "document")]
mod storage;

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use clock::Clock;
use coroom_protocol::message::Credentials;
use coroom_protocol::{Error, Millis, RoomName};
use gloo_timers::callback::Timeout;
use js_sys::{Array, Function};
use socket::Socket;
use wasm_bindgen::prelude::*;

use crate::core::{Client, Context, Effect, Identity, JoinOptions, Room, RoomId, Token};

/// `setTimeout` takes no more than 24 days. Waking early is harmless.
const LONGEST_SLEEP_MS: Millis = 3_600_000;

#[wasm_bindgen]
pub struct Engine(Rc<Driver>);

struct Driver {
    client: RefCell<Client>,
    clock: Clock,
    url: String,
    web_socket: Function,
    notify: Function,
    socket: RefCell<Option<Socket>>,
    timer: RefCell<Option<Timeout>>,
    timer_at: Cell<Option<Millis>>,
    #[cfg(feature = "document")]
    storage: storage::Storage,
}

impl Driver {
    fn with<T>(&self, work: impl FnOnce(&mut Client) -> T) -> T {
        work(self.client.borrow_mut().at(self.clock.now()))
    }

    fn with_room<T>(
        &self,
        id: RoomId,
        work: impl FnOnce(&mut Room, &mut Context) -> Result<T, Error>,
    ) -> Result<T, JsValue> {
        self.with(|client| client.room(id).and_then(|(room, cx)| work(room, cx))).map_err(thrown)
    }

    /// For an input that does not come from TypeScript.
    fn wake(this: &Weak<Self>, input: &mut dyn FnMut(&mut Client)) {
        // After a trap the core stays borrowed for good.
        let Some(this) = this.upgrade().filter(|this| this.client.try_borrow().is_ok()) else { return };
        this.with(input);
        this.run();
        let _ = this.notify.call0(&JsValue::UNDEFINED);
    }

    /// The core was cut off in mid-step, and cannot be used again.
    fn ruined(&self, fault: &JsValue) {
        self.socket
            .try_borrow_mut()
            .ok()
            .and_then(|mut socket| socket.take())
            .into_iter()
            .for_each(|socket| socket.close(true));
        drop(self.timer.take());
        let _ = self.notify.call1(&JsValue::UNDEFINED, fault);
    }

    fn run(self: &Rc<Self>) {
        let mut failed = None;
        for effect in self.with(Client::advance) {
            match effect {
                Effect::Connect(attempt) => {
                    let socket = Socket::open(&self.web_socket, &self.url, attempt, Rc::downgrade(self));
                    failed = socket.is_none().then_some(attempt);
                    self.socket.replace(socket);
                }
                Effect::Send(frame) => self.socket.borrow().iter().for_each(|socket| socket.send(&frame)),
                Effect::Close { broken } => self.socket.take().into_iter().for_each(|socket| socket.close(broken)),
                #[cfg(feature = "document")]
                Effect::Store(request) => storage::carry_out(self, request),
            }
        }
        if let Some(attempt) = failed {
            self.with(|client| client.socket_closed(attempt));
            return self.run();
        }
        self.set_timer();
    }

    /// The timer is moved only to an earlier time, since most inputs push the deadline later.
    fn set_timer(self: &Rc<Self>) {
        let Some(at) = self.client.borrow().deadline() else {
            self.timer_at.set(None);
            return drop(self.timer.take());
        };
        if self.timer_at.get().is_some_and(|set| set <= at) {
            return;
        }
        let this = Rc::downgrade(self);
        let timer = Timeout::new(at.saturating_sub(self.clock.now()).min(LONGEST_SLEEP_MS) as u32, move || {
            this.upgrade().iter().for_each(|driver| driver.timer_at.set(None));
            Self::wake(&this, &mut |_| {});
        });
        self.timer_at.set(Some(at));
        self.timer.replace(Some(timer));
    }
}

#[wasm_bindgen]
impl Engine {
    /// `who` is `[tenant, user, info]`. If `guest`, it counts only once a relay in open mode has accepted it.
    #[wasm_bindgen(constructor)]
    pub fn new(
        url: String,
        web_socket: Function,
        notify: Function,
        seed: f64,
        who: Option<Array>,
        guest: bool,
        factory: JsValue,
    ) -> Self {
        let who = who.map(identity);
        let (user, guest) = if guest { (None, who) } else { (who, None) };
        #[cfg(not(feature = "document"))]
        drop(factory);
        Self(Rc::new(Driver {
            #[cfg(feature = "document")]
            storage: storage::Storage::new(&url, factory),
            client: RefCell::new(Client::new(seed as u64, user, guest)),
            clock: Clock::start(),
            url,
            web_socket,
            notify,
            socket: RefCell::default(),
            timer: RefCell::default(),
            timer_at: Cell::default(),
        }))
    }

    /// For when another of these calls has trapped.
    pub fn abandon(&self, fault: &JsValue) {
        self.0.ruined(fault);
    }

    pub fn run(&self) {
        self.0.run();
    }

    /// Whether a timer is overdue, as in a tab that was frozen.
    #[wasm_bindgen(js_name = isDue)]
    pub fn is_due(&self) -> bool {
        self.0.timer_at.get().is_some_and(|at| at <= self.0.clock.now())
    }

    /// Never fails. Node 20 inlines a call that returns a bare reference, and aborts the process if the caller is
    /// deoptimised during it. A `Result` comes back as several numbers, and such a call is not inlined.
    pub fn events(&self) -> Result<Array, JsValue> {
        let all = Array::new();
        for event in self.0.with(Client::take_events) {
            all.push(&events::to_js(event));
        }
        Ok(all)
    }

    pub fn token(&self, attempt: u32, worked: bool, text: Option<String>, subject: Option<Array>) {
        let token = worked.then(|| Token { text, subject: subject.map(identity) });
        self.0.with(|client| client.token(attempt, token));
    }

    pub fn connect(&self) {
        self.0.with(Client::connect);
    }

    pub fn disconnect(&self) {
        self.0.with(Client::disconnect);
    }

    pub fn online(&self) {
        self.0.with(Client::online);
    }

    /// `presence` is `[state, metadata]`, `credentials` is `[secret, pass]`, and `document` is for the full build.
    pub fn join(
        &self,
        name: &str,
        ticket: u32,
        random: f64,
        presence: Option<Array>,
        credentials: Array,
        document: JsValue,
    ) -> Result<u32, JsValue> {
        #[cfg(feature = "document")]
        let document = self.document_options(document)?;
        #[cfg(not(feature = "document"))]
        let document = {
            drop(document);
            Default::default()
        };
        let presence = presence.map(|pair| (string_at(&pair, 0).unwrap_or_default(), string_at(&pair, 1)));
        let credentials = Credentials {
            secret: string_at(&credentials, 0),
            passes: string_at(&credentials, 1).into_iter().collect(),
        };
        self.0
            .with(|client| {
                client.join(name, ticket, JoinOptions { random: random as u64, presence, credentials, document })
            })
            .map_err(thrown)
    }

    pub fn leave(&self, room: u32, for_good: bool, force: bool) {
        self.0.with(|client| client.leave(room, for_good, force));
    }

    #[wasm_bindgen(js_name = setPresence)]
    pub fn set_presence(&self, room: u32, state: String, metadata: Option<String>) -> Result<(), JsValue> {
        self.0.with_room(room, |room, cx| room.set_presence(cx, state, metadata))
    }

    pub fn broadcast(&self, room: u32, event: String) -> Result<(), JsValue> {
        self.0.with_room(room, |room, cx| room.broadcast(cx, event))
    }
}

/// A room's name as `kind/id`.
#[wasm_bindgen(js_name = roomName)]
pub fn room_name(name: &str) -> Result<String, JsValue> {
    RoomName::parse(name).map(String::from).map_err(thrown)
}

fn string_at(array: &Array, index: u32) -> Option<String> {
    array.get(index).as_string()
}

fn identity(who: Array) -> Identity {
    let part = |index| string_at(&who, index).unwrap_or_default();
    Identity { tenant: part(0), user: part(1), info: part(2) }
}

/// TypeScript makes a `CoroomError` of this.
fn thrown(error: Error) -> JsValue {
    events::error(&error)
}
