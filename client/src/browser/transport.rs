//! The seam between the core and whatever carries its frames.
//!
//! A transport is a JavaScript object, made by a function that the engine is given. `npm/src/transport/transport.ts`
//! states the contract, and the WebSocket beside it is one implementation.

use std::rc::Rc;

use js_sys::{Function, Uint8Array};
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    type JsTransport;

    #[wasm_bindgen(method, catch)]
    fn send(this: &JsTransport, frame: Uint8Array) -> Result<(), JsValue>;

    #[wasm_bindgen(method, catch)]
    fn close(this: &JsTransport, broken: bool) -> Result<(), JsValue>;
}

pub enum TransportEvent {
    Opened,
    Frame(Vec<u8>),
    Closed,
    /// Reading a frame, or acting on it, ended in this fault.
    Trapped(JsValue),
}

type Callback = Closure<dyn Fn(JsValue)>;

/// One connection to the relay.
pub struct Transport {
    js: JsTransport,
    _callbacks: [Callback; 4],
}

impl Transport {
    /// `None` if `connect` throws, as a WebSocket's constructor does for `ws:` on an `https:` page.
    pub fn open(connect: &Function, listener: impl Fn(TransportEvent) + 'static) -> Option<Self> {
        let listener = Rc::new(listener);
        let callback = |event_of: fn(JsValue) -> TransportEvent| {
            let listener = listener.clone();
            Callback::new(move |argument| listener(event_of(argument)))
        };
        let on_open = callback(|_| TransportEvent::Opened);
        let take_frame = callback(|frame| TransportEvent::Frame(frame.unchecked_into::<Uint8Array>().to_vec()));
        let on_close = callback(|_| TransportEvent::Closed);
        // Should yrs trap on someone's update, only a call that has gone through JavaScript comes back to say so.
        let take_through_js: Function = take_frame.as_ref().clone().unchecked_into();
        let on_frame = Callback::new(move |read: JsValue| {
            let frame = read.unchecked_into::<Function>().call0(&JsValue::UNDEFINED);
            if let Err(fault) = frame.and_then(|frame| take_through_js.call1(&JsValue::UNDEFINED, &frame)) {
                listener(TransportEvent::Trapped(fault));
            }
        });
        let js = connect.call3(&JsValue::UNDEFINED, on_open.as_ref(), on_frame.as_ref(), on_close.as_ref()).ok()?;
        Some(Self { js: js.unchecked_into(), _callbacks: [on_open, take_frame, on_frame, on_close] })
    }

    /// The bytes are copied out of wasm memory, because a transport may write them later. A failure is ignored, since
    /// the transport reports it by closing.
    pub fn send(&self, frame: &[u8]) {
        let _ = self.js.send(Uint8Array::from(frame));
    }

    pub fn close(self, broken: bool) {
        let _ = self.js.close(broken);
    }
}
