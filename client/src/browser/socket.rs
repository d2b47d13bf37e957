//! One WebSocket, the browser's own or any class like it.

use std::rc::Weak;

use js_sys::{Array, ArrayBuffer, Function, Reflect, Uint8Array};
use wasm_bindgen::prelude::*;
use web_sys::{BinaryType, MessageEvent, WebSocket};

use super::Driver;
use crate::core::{Attempt, Client};

const NORMAL: u16 = 1000;
/// Any code but 1000 and 1001 tells the relay that the link broke.
const BROKEN: u16 = 4000;

type Handler = Closure<dyn Fn(JsValue)>;

pub struct Socket {
    socket: WebSocket,
    _handlers: [Handler; 4],
}

impl Socket {
    /// `None` if the constructor throws, as it does for `ws:` on an `https:` page.
    pub(super) fn open(class: &Function, url: &str, attempt: Attempt, driver: Weak<Driver>) -> Option<Self> {
        let socket: WebSocket = Reflect::construct(class, &Array::of1(&url.into())).ok()?.unchecked_into();
        socket.set_binary_type(BinaryType::Arraybuffer);
        let handler = |input: fn(&mut Client, Attempt, &JsValue)| {
            let driver = driver.clone();
            Handler::new(move |event| Driver::wake(&driver, &mut |client| input(client, attempt, &event)))
        };
        let [opened, message, closed] = [
            handler(|client, attempt, _| client.socket_opened(attempt)),
            handler(|client, attempt, event| client.socket_message(attempt, &bytes_of(event))),
            handler(|client, attempt, _| client.socket_closed(attempt)),
        ];
        // Should yrs trap on someone's update, only a call that has gone through JavaScript comes back to say so.
        let read: Function = message.as_ref().clone().unchecked_into();
        let guarded = Handler::new(move |event| {
            if let Some((fault, driver)) = read.call1(&JsValue::UNDEFINED, &event).err().zip(driver.upgrade()) {
                driver.ruined(&fault);
            }
        });
        socket.set_onopen(Some(opened.as_ref().unchecked_ref()));
        socket.set_onmessage(Some(guarded.as_ref().unchecked_ref()));
        socket.set_onclose(Some(closed.as_ref().unchecked_ref()));
        socket.set_onerror(Some(closed.as_ref().unchecked_ref()));
        Some(Self { socket, _handlers: [opened, message, guarded, closed] })
    }

    /// The bytes are copied out of wasm memory, because Node's sockets may write them later.
    pub fn send(&self, frame: &[u8]) {
        let _ = self.socket.send_with_array_buffer_view(&Uint8Array::from(frame));
    }

    pub fn close(self, broken: bool) {
        let socket = &self.socket;
        socket.set_onopen(None);
        socket.set_onmessage(None);
        socket.set_onclose(None);
        // Node's `ws` throws when an error has no listener. Any function will do, and this one has no effect.
        socket.set_onerror(Some(js_sys::Object::new().constructor().unchecked_ref()));
        let _ = socket.close_with_code(if broken { BROKEN } else { NORMAL });
        // `ws` would keep the process alive for 30 seconds, waiting for an answer that a dead link never gives.
        if let Some(terminate) =
            Reflect::get(socket, &"terminate".into()).ok().filter(|found| broken && found.is_function())
        {
            let _ = terminate.unchecked_ref::<Function>().call0(socket);
        }
    }
}

/// A text message becomes one byte that is no frame.
fn bytes_of(event: &JsValue) -> Vec<u8> {
    let data = event.unchecked_ref::<MessageEvent>().data();
    if data.is_string() { vec![0x80] } else { Uint8Array::new(data.unchecked_ref::<ArrayBuffer>()).to_vec() }
}
