//! What the relay measures and traces. Both cost almost nothing until a recorder or a subscriber is installed.

mod export;

use std::collections::HashSet;
use std::sync::LazyLock;

use coroom_protocol::Code;
pub use export::{install_logging, install_metrics};
use metrics::{counter, histogram};
use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use tokio::time::Instant;
use tracing::Span;

use crate::model::RoomKey;
use crate::room::RoomEvent;

pub const CONNECTIONS: &str = "coroom_connections";
pub const OPEN_ROOMS: &str = "coroom_open_rooms";
pub const ROOM_MEMORY: &str = "coroom_room_memory_bytes";
pub const MEMORY_BUDGET: &str = "coroom_room_memory_budget_bytes";
const EVICTIONS: &str = "coroom_room_evictions_total";
pub const TASKS: &str = "coroom_tasks";
pub const COMMIT_SECONDS: &str = "coroom_commit_seconds";
pub const COMMIT_EDITS: &str = "coroom_commit_batch_edits";
const JOINS: &str = "coroom_room_joins_total";
const LEAVES: &str = "coroom_room_leaves_total";
const ROOM_SIZE: &str = "coroom_room_size";
const METADATA_BYTES: &str = "coroom_metadata_bytes";
const JOIN_SECONDS: &str = "coroom_join_seconds";
const REFUSALS: &str = "coroom_refusals_total";

/// Spans have a target of their own, so that they can be exported without being logged.
pub const SPANS: &str = "coroom::spans";

/// Users choose kinds, and every label value is a time series for good.
const TENANT_LABELS: usize = 100;
const KIND_LABELS: usize = 50;
/// No kind can be called this.
const OTHER: &str = "_other";
const LONGEST_TRACED_ID: usize = 32;

static LABELS: LazyLock<Mutex<[HashSet<String>; 2]>> = LazyLock::new(Mutex::default);

fn labels(room: &RoomKey) -> Vec<(&'static str, String)> {
    let [tenants, kinds] = &mut *LABELS.lock();
    let capped = |known: &mut HashSet<String>, value: &str, cap| {
        let kept = known.contains(value) || (known.len() < cap && known.insert(value.into()));
        if kept { value } else { OTHER }.to_owned()
    };
    vec![
        ("tenant", capped(tenants, &room.tenant, TENANT_LABELS)),
        ("kind", capped(kinds, room.name.kind(), KIND_LABELS)),
    ]
}

/// A span about a room. `$size` may be `tracing::field::Empty`, to be recorded later.
macro_rules! room_span {
    ($name:literal, $room:expr, $size:expr) => {
        tracing::info_span!(
            target: $crate::telemetry::SPANS,
            $name,
            coroom.tenant = $room.tenant.as_str(),
            coroom.kind = $room.name.kind(),
            coroom.room_id = $crate::telemetry::traced_id($room.name.id()),
            coroom.room_size = $size,
        )
    };
}
pub(crate) use room_span;

/// A long id is often a path or a title, which does not belong in traces.
pub fn traced_id(id: &str) -> String {
    if id.chars().count() <= LONGEST_TRACED_ID {
        return id.into();
    }
    Sha256::digest(id)[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn record_size(span: &Span, size: usize) {
    span.record("coroom.room_size", size as i64);
}

/// One step of a join. Outside one, as on the owner of a proxied join, it would be a trace that says nothing.
pub fn step(name: &'static str) -> Span {
    if Span::current().is_none() {
        return Span::none();
    }
    tracing::info_span!(target: SPANS, "step", otel.name = name)
}

pub fn record(room: &RoomKey, event: &RoomEvent) {
    match *event {
        RoomEvent::PeerJoined { size } => {
            counter!(JOINS, &labels(room)).increment(1);
            histogram!(ROOM_SIZE).record(size as f64);
        }
        RoomEvent::PeerLeft { stale, size } => {
            let _span = room_span!("leave", room, size as i64).entered();
            let reason = ("reason", if stale { "stale" } else { "explicit" }.to_owned());
            counter!(LEAVES, &[labels(room), vec![reason]].concat()).increment(1);
        }
        RoomEvent::Metadata { bytes } => histogram!(METADATA_BYTES).record(bytes as f64),
        RoomEvent::MadeWay => counter!(EVICTIONS).increment(1),
        RoomEvent::LeftOutMisfits => {
            let (tenant, name) = (room.tenant.as_str(), room.name.to_string());
            tracing::warn!(tenant, name, "stored edits that cannot be applied are left out: POST …/repair lists them");
        }
        RoomEvent::Entered(_) | RoomEvent::Left(_) => {}
    }
}

pub fn refused(code: Code) {
    counter!(REFUSALS, "code" => code.as_str()).increment(1);
}

/// A join, from reaching its room until the reply.
pub struct JoinTimer {
    started: Instant,
    warm: bool,
    span: Span,
}

impl JoinTimer {
    pub fn start(warm: bool, span: Span) -> Self {
        Self { started: Instant::now(), warm, span }
    }

    pub fn step(&self, name: &'static str) -> Span {
        self.span.in_scope(|| step(name))
    }

    pub fn finish(self, size: usize) {
        record_size(&self.span, size);
        let _reply = self.step("reply");
        histogram!(JOIN_SECONDS, "start" => if self.warm { "warm" } else { "cold" }).record(self.started.elapsed());
    }
}
