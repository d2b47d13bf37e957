//! The relay's time.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use coroom_protocol::Millis;
use tokio::time::Instant;

static ORIGIN: LazyLock<(std::time::Instant, Millis)> = LazyLock::new(|| (std::time::Instant::now(), system_time()));

/// Milliseconds since 1970 on a clock that never steps: the system's time at start, plus the time since.
pub fn now() -> Millis {
    let (started, at) = *ORIGIN;
    at + millis(Instant::now().saturating_duration_since(started.into()))
}

/// The system's time, for comparing with times that others wrote, as in tokens.
pub fn wall() -> Millis {
    // A test that pauses tokio's clock has to move this time too, or no token would expire.
    if cfg!(test) { now() } else { system_time() }
}

fn system_time() -> Millis {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, millis)
}

/// When [`now`] will give `at`. A time more than a day off is cut to that, and the caller simply looks again.
pub fn instant(at: Millis) -> Instant {
    const DAY: Millis = 86_400_000;
    let (started, origin) = *ORIGIN;
    Instant::from(started) + Duration::from_millis(at.min(now() + DAY).saturating_sub(origin))
}

pub fn millis(duration: Duration) -> Millis {
    // Far beyond any real span, with room left to add it to a time.
    duration.as_millis().min(1 << 60) as Millis
}

/// ISO 8601 with milliseconds and `Z`.
pub fn iso(at: Millis) -> String {
    let time = chrono::DateTime::from_timestamp_millis(at as i64).unwrap_or_default();
    time.to_rfc3339_opts(chrono::SecondsFormat::Millis, true)
}
