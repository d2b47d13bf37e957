//! The time since 1970, on a clock that never goes back and keeps counting while the device sleeps.

use std::cell::Cell;

use coroom_protocol::Millis;
use js_sys::Date;
use wasm_bindgen::prelude::wasm_bindgen;

#[wasm_bindgen]
extern "C" {
    // Through the global, since pages, workers and Node each reach `performance` by another object.
    #[wasm_bindgen(js_namespace = performance, js_name = now)]
    fn uptime() -> f64;
}

pub struct Clock {
    origin: Cell<f64>,
}

impl Clock {
    pub fn start() -> Self {
        Self { origin: Cell::new(Date::now() - uptime()) }
    }

    /// `performance.now()` may stand still during sleep, and a lease would then outlive itself.
    pub fn now(&self) -> Millis {
        const NOTICEABLE_MS: f64 = 250.0;
        let (elapsed, wall) = (uptime(), Date::now());
        if wall - elapsed > self.origin.get() + NOTICEABLE_MS {
            self.origin.set(wall - elapsed);
        }
        (self.origin.get() + elapsed) as Millis
    }
}
