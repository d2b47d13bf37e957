//! Carries out the core's effects, and wakes it for what the transport, timers and storage report.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use coroom_protocol::{Error, Millis};
use gloo_timers::callback::Timeout;
use js_sys::Function;
use wasm_bindgen::JsValue;

use super::clock::Clock;
use super::js_values::thrown;
#[cfg(feature = "document")]
use super::storage::Storage;
use super::transport::{Transport, TransportEvent};
use crate::core::{Attempt, Client, Context, Effect, Room, RoomId};
#[cfg(feature = "document")]
use crate::core::{Replica, StorageOperation, StorageRequest};

/// `setTimeout` takes no more than 24 days. Waking early is harmless.
const LONGEST_SLEEP_MS: Millis = 3_600_000;

pub struct Driver {
    client: RefCell<Client>,
    clock: Clock,
    /// Makes a transport.
    connect: Function,
    /// Tells TypeScript that there may be events.
    notify: Function,
    transport: RefCell<Option<Transport>>,
    timer: RefCell<Option<Timeout>>,
    timer_at: Cell<Option<Millis>>,
    #[cfg(feature = "document")]
    pub storage: Storage,
}

impl Driver {
    pub fn new(
        client: Client,
        connect: Function,
        notify: Function,
        #[cfg(feature = "document")] storage: Storage,
    ) -> Self {
        Self {
            client: RefCell::new(client),
            clock: Clock::start(),
            connect,
            notify,
            transport: RefCell::default(),
            timer: RefCell::default(),
            timer_at: Cell::default(),
            #[cfg(feature = "document")]
            storage,
        }
    }

    /// Calls the core, with its time set.
    pub fn with_client<T>(&self, work: impl FnOnce(&mut Client) -> T) -> T {
        work(self.client.borrow_mut().at(self.clock.now()))
    }

    /// Calls one room of the core, and makes its error one that JavaScript can catch.
    pub fn with_room<T>(
        &self,
        id: RoomId,
        work: impl FnOnce(&mut Room, &mut Context) -> Result<T, Error>,
    ) -> Result<T, JsValue> {
        self.with_client(|client| client.room(id).and_then(|(room, cx)| work(room, cx))).map_err(thrown)
    }

    /// Gives the core an input that does not come from TypeScript.
    fn wake(self: &Rc<Self>, input: impl FnOnce(&mut Client)) {
        // After a trap the core stays borrowed for good.
        if self.client.try_borrow().is_ok() {
            self.with_client(input);
            self.run();
            let _ = self.notify.call0(&JsValue::UNDEFINED);
        }
    }

    /// Stops all I/O, because the core has trapped in mid-step and cannot be used again.
    pub fn abandon(&self, fault: &JsValue) {
        let transport = self.transport.try_borrow_mut().ok().and_then(|mut transport| transport.take());
        if let Some(transport) = transport {
            transport.close(true);
        }
        drop(self.timer.take());
        let _ = self.notify.call1(&JsValue::UNDEFINED, fault);
    }

    /// Advances the core, and carries out its effects.
    pub fn run(self: &Rc<Self>) {
        let effects = self.with_client(|client| {
            if self.clock.take_has_slept() {
                // The timer stood still, so it will fire later than it was set for.
                self.timer_at.set(None);
                client.network_changed();
            }
            client.advance()
        });
        let mut failed_attempt = None;
        for effect in effects {
            match effect {
                Effect::Connect(attempt) => {
                    let transport = self.open_transport(attempt);
                    failed_attempt = transport.is_none().then_some(attempt);
                    self.transport.replace(transport);
                }
                Effect::Send(frame) => {
                    if let Some(transport) = &*self.transport.borrow() {
                        transport.send(&frame);
                    }
                }
                Effect::Close { broken } => {
                    if let Some(transport) = self.transport.take() {
                        transport.close(broken);
                    }
                }
                #[cfg(feature = "document")]
                Effect::Store(request) => wasm_bindgen_futures::spawn_local(self.clone().store(request)),
            }
        }
        if let Some(attempt) = failed_attempt {
            self.with_client(|client| client.socket_closed(attempt));
            return self.run();
        }
        self.set_timer();
    }

    fn open_transport(self: &Rc<Self>, attempt: Attempt) -> Option<Transport> {
        let driver = Rc::downgrade(self);
        Transport::open(&self.connect, move |event| {
            let Some(driver) = driver.upgrade() else { return };
            match event {
                TransportEvent::Opened => driver.wake(|client| client.socket_opened(attempt)),
                TransportEvent::Frame(frame) => driver.wake(|client| client.socket_message(attempt, &frame)),
                TransportEvent::Closed => driver.wake(|client| client.socket_closed(attempt)),
                TransportEvent::Trapped(fault) => driver.abandon(&fault),
            }
        })
    }

    /// Whether the timer is overdue, as in a tab that was frozen.
    pub fn is_due(&self) -> bool {
        self.timer_at.get().is_some_and(|at| at <= self.clock.now())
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
        let driver = Rc::downgrade(self);
        let delay = at.saturating_sub(self.clock.now()).min(LONGEST_SLEEP_MS);
        let timer = Timeout::new(delay as u32, move || {
            if let Some(driver) = driver.upgrade() {
                driver.timer_at.set(None);
                driver.wake(|_| {});
            }
        });
        self.timer_at.set(Some(at));
        self.timer.replace(Some(timer));
    }
}

#[cfg(feature = "document")]
impl Driver {
    async fn store(self: Rc<Self>, StorageRequest { room, key, operation }: StorageRequest) {
        match operation {
            StorageOperation::Load => {
                let stored = self.storage.load(&key).await;
                self.answer(room, |replica, cx| replica.loaded(cx, stored));
            }
            StorageOperation::Append { record, has_unsent_edits } => {
                let records_before = self.storage.append(&key, record, has_unsent_edits).await;
                self.answer(room, |replica, cx| replica.written(cx, records_before));
            }
            StorageOperation::Compact => {
                // A compaction that fails leaves the records as they were.
                let _ = self.storage.compact(&key).await;
                self.answer(room, |replica, _| replica.compacted());
            }
            StorageOperation::Erase { force } => drop(self.storage.erase(&key, force).await),
        }
    }

    /// Gives storage's answer to a room, if that is still open.
    fn answer(self: &Rc<Self>, room: RoomId, give: impl FnOnce(&mut Replica, &mut Context)) {
        self.wake(|client| {
            if let Ok((room, cx)) = client.room(room) {
                give(room.replica(), cx);
            }
        });
    }
}
