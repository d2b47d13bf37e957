//! The calls of `join` that have no answer yet, and when each gets one.

use coroom_protocol::{Code, Error, Millis};

use crate::core::io::{Context, Event, Ticket};

/// With nothing to show, `join` gives up after the relay has been silent for this long.
const TIMEOUT_MS: Millis = 5_000;
const TIMED_OUT: &str = "the relay has not answered for 5 seconds, and this device has no copy of the room: check `url`, `token` and the network";

#[derive(Default)]
pub(super) struct JoinCalls(Vec<JoinCall>);

struct JoinCall {
    ticket: Ticket,
    deadline: Millis,
    /// The caller gave a secret or an invite, or is making a session. The device's copy then answers only if the relay
    /// cannot.
    prefers_relay: bool,
}

/// How far a room has got with joining.
pub(super) struct JoinProgress<'a> {
    /// The room is active, and has its `initial`.
    pub is_ready: bool,
    /// There is a document to show without the relay.
    pub opens_offline: bool,
    pub relay_is_down: bool,
    /// When the relay last showed that it is working on this join.
    pub relay_busy_at: Option<Millis>,
    pub refusal: Option<&'a Error>,
    pub transient_error: Option<&'a Error>,
}

impl JoinCalls {
    pub fn add(&mut self, now: Millis, ticket: Ticket, prefers_relay: bool) {
        self.0.push(JoinCall { ticket, deadline: now + TIMEOUT_MS, prefers_relay });
    }

    pub fn restart_timeouts(&mut self, now: Millis) {
        for call in &mut self.0 {
            call.deadline = now + TIMEOUT_MS;
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.0.iter().map(|call| call.deadline).min()
    }

    /// Emits `Opened` for each call that has its answer.
    pub fn answer(&mut self, cx: &mut Context, progress: &JoinProgress) {
        self.0.retain_mut(|call| {
            if let Some(at) = progress.relay_busy_at {
                call.deadline = call.deadline.max(at + TIMEOUT_MS);
            }
            let Some(result) = call.result(cx.now, progress) else { return true };
            cx.events.push(Event::Opened(call.ticket, result));
            false
        });
    }
}

impl JoinCall {
    fn result(&self, now: Millis, progress: &JoinProgress) -> Option<Result<(), Error>> {
        if let Some(error) = progress.refusal {
            return Some(Err(error.clone()));
        }
        let timed_out = now >= self.deadline;
        let copy_will_do = timed_out || !self.prefers_relay || progress.relay_is_down;
        if progress.is_ready || (progress.opens_offline && copy_will_do) {
            return Some(Ok(()));
        }
        if !timed_out {
            return None;
        }
        Some(Err(progress.transient_error.cloned().unwrap_or_else(|| Code::Unreachable.because(TIMED_OUT))))
    }
}
