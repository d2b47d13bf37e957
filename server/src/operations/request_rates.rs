//! How often each user may ask for presence and status.

use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota};

use super::error::{OperationError, OperationResult};
use crate::Quotas;
use crate::model::Person;

#[derive(Clone, Copy)]
pub enum RequestKind {
    Heartbeat,
    Read,
    Write,
}

/// Keyed by tenant and user.
type Limiter = DefaultKeyedRateLimiter<(String, String)>;

pub struct RequestRates {
    heartbeats: Limiter,
    reads: Limiter,
    writes: Limiter,
}

impl RequestRates {
    pub fn new(quotas: &Quotas) -> Self {
        let limiter = |per_minute| Limiter::keyed(Quota::per_minute(per_minute));
        Self {
            heartbeats: limiter(quotas.heartbeats_per_minute),
            reads: limiter(quotas.reads_per_minute),
            writes: limiter(quotas.writes_per_minute),
        }
    }

    /// Counts one request, or fails with how long the user has to wait.
    pub fn charge(&self, kind: RequestKind, person: &Person) -> OperationResult<()> {
        let limiter = match kind {
            RequestKind::Heartbeat => &self.heartbeats,
            RequestKind::Read => &self.reads,
            RequestKind::Write => &self.writes,
        };
        // A limiter remembers every user until it is swept.
        if rand::random_ratio(1, 10_000) {
            limiter.retain_recent();
        }
        limiter
            .check_key(&(person.tenant.clone(), person.user.clone()))
            .map_err(|over| OperationError::TooManyRequests { retry_after: over.wait_time_from(limiter.clock().now()) })
    }
}
