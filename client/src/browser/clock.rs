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

/// The two clocks are rounded, and drift, by less than this.
const NOTICEABLE_MS: f64 = 250.0;

pub struct Clock {
    /// What is added to `performance.now()`.
    origin: Cell<f64>,
    /// How far the wall clock was ahead of `performance.now()` after it last jumped.
    wall_lead: Cell<f64>,
    has_slept: Cell<bool>,
}

impl Clock {
    pub fn start() -> Self {
        let lead = Date::now() - uptime();
        Self { origin: Cell::new(lead), wall_lead: Cell::new(lead), has_slept: Cell::new(false) }
    }

    /// `performance.now()` may stand still during sleep, and a lease would then outlive itself.
    pub fn now(&self) -> Millis {
        let elapsed = uptime();
        let lead = Date::now() - elapsed;
        let jump = lead - self.wall_lead.get();
        if jump.abs() > NOTICEABLE_MS {
            self.wall_lead.set(lead);
        }
        if jump > NOTICEABLE_MS {
            self.origin.set(self.origin.get() + jump);
            self.has_slept.set(true);
        }
        (self.origin.get() + elapsed) as Millis
    }

    /// Whether `now` has jumped ahead of the timers since the last call.
    pub fn take_has_slept(&self) -> bool {
        self.has_slept.take()
    }
}
