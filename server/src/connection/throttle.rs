//! How fast a connection may send. One that is over its rate is read more slowly, and nothing is dropped.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::Quotas;

/// An edit or an acknowledgement counts as one message.
pub const LIGHT_COST: u32 = 1;
/// Presence and broadcasts go to every peer without waiting for a commit, so each counts as this many messages.
pub const FAN_OUT_COST: u32 = 25;

/// The rates that all the connections of a tenant share.
#[derive(Default)]
pub struct TenantMeters(Mutex<HashMap<String, Arc<Mutex<RateMeter>>>>);

impl TenantMeters {
    /// For a new connection.
    pub fn throttle(&self, tenant: &str, quotas: &Quotas) -> Throttle {
        let (messages, bytes) = (quotas.tenant_messages_per_second, quotas.tenant_bytes_per_second);
        let tenant = messages.or(bytes).map(|_| {
            let mut meters = self.0.lock();
            if meters.len() == meters.capacity() {
                meters.retain(|_, meter| Arc::strong_count(meter) > 1);
            }
            meters.entry(tenant.into()).or_insert_with(|| Arc::new(Mutex::new(RateMeter::new(messages, bytes)))).clone()
        });
        Throttle { own: RateMeter::new(Some(quotas.messages_per_second), Some(quotas.bytes_per_second)), tenant }
    }
}

/// Holds one connection to its own rates and its tenant's.
pub struct Throttle {
    own: RateMeter,
    tenant: Option<Arc<Mutex<RateMeter>>>,
}

impl Throttle {
    /// Counts what was read, and gives when to read on if not at once.
    pub fn charge(&mut self, messages: u32, bytes: usize) -> Option<Instant> {
        let now = Instant::now();
        let shared = self.tenant.as_ref().and_then(|meter| meter.lock().charge(now, messages, bytes));
        self.own.charge(now, messages, bytes).max(shared)
    }
}

/// A message of any size is let through, and paid off afterwards, which a bucket of tokens cannot do.
struct RateMeter {
    /// For messages and for bytes: the rate, and when what was sent so far will have been paid off.
    rates: [(Option<NonZeroU32>, Instant); 2],
}

impl RateMeter {
    const BURST: Duration = Duration::from_secs(1);

    fn new(messages: Option<NonZeroU32>, bytes: Option<NonZeroU32>) -> Self {
        Self { rates: [messages, bytes].map(|rate| (rate, Instant::now())) }
    }

    fn charge(&mut self, now: Instant, messages: u32, bytes: usize) -> Option<Instant> {
        let charged =
            self.rates.iter_mut().zip([f64::from(messages), bytes as f64]).filter_map(|((rate, paid_at), amount)| {
                *paid_at = now.max(*paid_at) + Duration::from_secs_f64(amount / f64::from((*rate)?.get()));
                (*paid_at > now + Self::BURST).then(|| *paid_at - Self::BURST)
            });
        charged.max()
    }
}
