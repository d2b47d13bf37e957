//! The calls of `join` that have no answer yet, and when each gets one.

use coroom_protocol::{Code, Error, Millis};

use crate::core::io::{Context, Event, Ticket};

/// With nothing to show, `join` gives up after the relay has been silent for this long.
const TIMEOUT_MS: Millis = 5_000;
const TIMED_OUT: &str = "the relay has not answered for 5 seconds, and this device has no copy of the room: check `url`, `token` and the network";
/// While storage may yet give a copy, `join` waits this much longer. Another tab can hold the database for seconds.
const STORAGE_GRACE_MS: Millis = 10_000;
const NO_STORAGE: &str =
    "neither the relay nor the browser's storage has answered: check the network, and close other tabs";

#[derive(Default)]
pub(super) struct JoinCalls {
    calls: Vec<JoinCall>,
    /// Some call has succeeded, so the room has something to show.
    has_opened: bool,
}

struct JoinCall {
    ticket: Ticket,
    deadline: Millis,
    /// The caller gave a secret or an invite, or is making a session. The device's copy then answers only if the relay
    /// cannot.
    prefers_relay: bool,
    /// The relay's time is over, and the call waits for storage alone.
    is_in_grace: bool,
}

/// How far a room has got with joining.
pub(super) struct JoinProgress<'a> {
    /// The room is active, and has its `initial`.
    pub is_ready: bool,
    pub is_seeding: bool,
    /// There is a document to show without the relay.
    pub opens_offline: bool,
    pub copy_is_overdue: bool,
    pub copy_refusal: Option<&'a Error>,
    pub relay_is_down: bool,
    /// When the relay last showed that it is working on this join.
    pub relay_busy_at: Option<Millis>,
    pub refusal: Option<&'a Error>,
    pub transient_error: Option<&'a Error>,
}

impl JoinCalls {
    pub fn add(&mut self, now: Millis, ticket: Ticket, prefers_relay: bool) {
        self.calls.push(JoinCall { ticket, deadline: now + TIMEOUT_MS, prefers_relay, is_in_grace: false });
    }

    pub fn restart_timeouts(&mut self, now: Millis) {
        for call in &mut self.calls {
            call.deadline = now + TIMEOUT_MS;
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.calls.iter().map(|call| call.deadline).min()
    }

    /// Emits `Opened` for each call that has its answer.
    pub fn answer(&mut self, cx: &mut Context, progress: &JoinProgress) {
        self.calls.retain_mut(|call| {
            if let Some(at) = progress.relay_busy_at {
                call.deadline = call.deadline.max(at + TIMEOUT_MS);
            }
            let Some(result) = call.result(cx.now, progress, self.has_opened) else { return true };
            self.has_opened |= result.is_ok();
            cx.events.push(Event::Opened(call.ticket, result));
            false
        });
    }
}

impl JoinCall {
    fn result(&mut self, now: Millis, progress: &JoinProgress, has_opened: bool) -> Option<Result<(), Error>> {
        if let Some(error) = progress.refusal {
            return Some(Err(error.clone()));
        }
        let timed_out = now >= self.deadline;
        let relay_has_failed = timed_out || self.is_in_grace || progress.relay_is_down;
        let copy_will_do = progress.opens_offline && (relay_has_failed || !self.prefers_relay);
        // While the relay can be had, a further call gets its `initial` as the first did.
        let open_room_will_do = has_opened && (relay_has_failed || !(self.prefers_relay || progress.is_seeding));
        if progress.is_ready || copy_will_do || open_room_will_do {
            return Some(Ok(()));
        }
        if let Some(error) = progress.copy_refusal.filter(|_| relay_has_failed) {
            return Some(Err(error.clone()));
        }
        if timed_out && progress.copy_is_overdue && !self.is_in_grace {
            self.is_in_grace = true;
            self.deadline = now + STORAGE_GRACE_MS;
            return None;
        }
        if !timed_out {
            return None;
        }
        let reason = if progress.copy_is_overdue { NO_STORAGE } else { TIMED_OUT };
        Some(Err(progress.transient_error.cloned().unwrap_or_else(|| Code::Unreachable.because(reason))))
    }
}
