//! Keeps a connection's transport writing, sends its heartbeats, and gives up on a client that does not read.

use std::future::poll_fn;
use std::time::Duration;

use coroom_protocol::Code;
use coroom_protocol::message::HEARTBEAT_MS;
use tokio::time::{Instant, MissedTickBehavior};

use super::transport::{CloseReason, Outbound};
use crate::outbox::Outbox;

/// A client that has taken nothing for this many heartbeats is gone, even if it still sends.
const STALLED_HEARTBEATS: u32 = 2;

/// Runs until the connection can no longer be written to.
pub async fn keep_writing(outbound: &mut impl Outbound, outbox: &Outbox) -> CloseReason {
    let every = Duration::from_millis(HEARTBEAT_MS);
    let mut heartbeat = tokio::time::interval_at(Instant::now() + every, every);
    heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut stalled = 0;
    loop {
        tokio::select! {
            biased;
            reason = poll_fn(|cx| outbound.poll_write(cx)) => return reason,
            () = outbox.changed() => outbound.note_messages(),
            _ = heartbeat.tick() => stalled = if outbound.heartbeat() { stalled + 1 } else { 0 },
        }
        if outbox.has_overflowed() {
            return Code::Unavailable
                .because("this client fell too far behind: it will catch up on reconnecting")
                .into();
        }
        if stalled >= STALLED_HEARTBEATS {
            return CloseReason::Broken;
        }
    }
}
