//! How much each user and tenant may have open, and how fast they may send.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::{Code, Error};
use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::Quotas;
use crate::model::Person;

/// A tenant, with a user or without.
type Account = (String, Option<String>);

pub struct Allowances {
    pub sockets: Arc<Tally>,
    pub rooms: Arc<Tally>,
    pub heartbeats: RequestRate,
    pub reads: RequestRate,
    pub writes: RequestRate,
    tenant_paces: Mutex<HashMap<String, Arc<Mutex<Pace>>>>,
    quotas: Quotas,
}

impl Allowances {
    pub fn new(quotas: &Quotas) -> Self {
        let tally =
            |what, per_user, per_tenant| Arc::new(Tally { what, per_user, per_tenant, counts: Mutex::default() });
        let rate = |per_minute| RequestRate(governor::RateLimiter::keyed(Quota::per_minute(per_minute)));
        Self {
            sockets: tally("sockets", quotas.sockets_per_user, quotas.sockets_per_tenant),
            rooms: tally("rooms", quotas.rooms_per_user, quotas.rooms_per_tenant),
            heartbeats: rate(quotas.heartbeats_per_minute),
            reads: rate(quotas.reads_per_minute),
            writes: rate(quotas.writes_per_minute),
            tenant_paces: Mutex::default(),
            quotas: quotas.clone(),
        }
    }

    /// For a new socket.
    pub fn throttle(&self, tenant: &str) -> Throttle {
        let Quotas {
            messages_per_second, bytes_per_second, tenant_messages_per_second, tenant_bytes_per_second, ..
        } = self.quotas;
        let tenant = tenant_messages_per_second.or(tenant_bytes_per_second).map(|_| {
            let mut paces = self.tenant_paces.lock();
            if paces.len() == paces.capacity() {
                paces.retain(|_, pace| Arc::strong_count(pace) > 1);
            }
            paces
                .entry(tenant.into())
                .or_insert_with(|| Arc::new(Mutex::new(Pace::new(tenant_messages_per_second, tenant_bytes_per_second))))
                .clone()
        });
        Throttle { own: Pace::new(Some(messages_per_second), Some(bytes_per_second)), tenant }
    }
}

/// Counts something that is held for a while.
pub struct Tally {
    what: &'static str,
    per_user: u32,
    per_tenant: Option<u32>,
    counts: Mutex<HashMap<Account, u32>>,
}

/// One of a [`Tally`], until it is dropped.
pub struct Counted(Arc<Tally>, [Account; 2]);

impl Tally {
    pub fn take(self: &Arc<Self>, person: &Person) -> Result<Counted, Error> {
        let accounts = [(person.tenant.clone(), Some(person.user.clone())), (person.tenant.clone(), None)];
        let mut counts = self.counts.lock();
        for (account, (whose, limit)) in
            accounts.iter().zip([("user", Some(self.per_user)), ("tenant", self.per_tenant)])
        {
            if let Some(limit) = limit.filter(|limit| counts.get(account).unwrap_or(&0) >= limit) {
                return Err(Code::RateLimited
                    .because(format!("this {whose} has {limit} {} open, which is the limit: close some", self.what)));
            }
        }
        accounts.iter().for_each(|account| *counts.entry(account.clone()).or_default() += 1);
        Ok(Counted(self.clone(), accounts))
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let mut counts = self.0.counts.lock();
        for account in &self.1 {
            match counts.get_mut(account) {
                Some(count) if *count > 1 => *count -= 1,
                _ => drop(counts.remove(account)),
            }
        }
    }
}

/// Each user's HTTP requests of one kind.
pub struct RequestRate(DefaultKeyedRateLimiter<(String, String)>);

impl RequestRate {
    /// Gives how long to wait, when the user is over the limit.
    pub fn check(&self, person: &Person) -> Result<(), Duration> {
        if rand::random_ratio(1, 10_000) {
            self.0.retain_recent();
        }
        self.0
            .check_key(&(person.tenant.clone(), person.user.clone()))
            .map_err(|over| over.wait_time_from(self.0.clock().now()))
    }
}

/// Slows a socket's reading down to its rates and its tenant's.
pub struct Throttle {
    own: Pace,
    tenant: Option<Arc<Mutex<Pace>>>,
}

impl Throttle {
    /// Counts what was read, and gives when to read on if not at once.
    pub fn charge(&mut self, messages: u32, bytes: usize) -> Option<Instant> {
        let now = Instant::now();
        let shared = self.tenant.as_ref().and_then(|pace| pace.lock().charge(now, messages, bytes));
        self.own.charge(now, messages, bytes).max(shared)
    }
}

/// A message of any size is let through, and paid off afterwards, which a bucket of tokens cannot do.
struct Pace {
    /// For messages and for bytes: the rate, and when what was sent so far will have been paid off.
    meters: [(Option<NonZeroU32>, Instant); 2],
}

impl Pace {
    const BURST: Duration = Duration::from_secs(1);

    fn new(messages: Option<NonZeroU32>, bytes: Option<NonZeroU32>) -> Self {
        Self { meters: [messages, bytes].map(|rate| (rate, Instant::now())) }
    }

    fn charge(&mut self, now: Instant, messages: u32, bytes: usize) -> Option<Instant> {
        let charged =
            self.meters.iter_mut().zip([f64::from(messages), bytes as f64]).filter_map(|((rate, paid_at), amount)| {
                *paid_at = now.max(*paid_at) + Duration::from_secs_f64(amount / f64::from((*rate)?.get()));
                (*paid_at > now + Self::BURST).then(|| *paid_at - Self::BURST)
            });
        charged.max()
    }
}
