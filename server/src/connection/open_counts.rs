//! How many connections, or rooms, each user and each tenant has open.

use std::collections::HashMap;
use std::sync::Arc;

use coroom_protocol::{Code, Error};
use parking_lot::Mutex;

use crate::model::Person;

/// A tenant, with a user or without.
type Account = (String, Option<String>);

pub struct OpenCounts {
    /// The plural that an error names.
    what: &'static str,
    per_user: u32,
    per_tenant: Option<u32>,
    counts: Mutex<HashMap<Account, u32>>,
}

/// Counts as one until it is dropped.
pub struct CountGuard(Arc<OpenCounts>, Arc<Person>);

impl OpenCounts {
    pub fn new(what: &'static str, per_user: u32, per_tenant: Option<u32>) -> Arc<Self> {
        Arc::new(Self { what, per_user, per_tenant, counts: Mutex::default() })
    }

    pub fn take(self: &Arc<Self>, person: &Arc<Person>) -> Result<CountGuard, Error> {
        let accounts = accounts_of(person);
        let mut counts = self.counts.lock();
        for (account, (whose, limit)) in
            accounts.iter().zip([("user", Some(self.per_user)), ("tenant", self.per_tenant)])
        {
            if let Some(limit) = limit.filter(|limit| counts.get(account).unwrap_or(&0) >= limit) {
                return Err(Code::RateLimited
                    .because(format!("this {whose} has {limit} {} open, which is the limit: close some", self.what)));
            }
        }
        accounts.into_iter().for_each(|account| *counts.entry(account).or_default() += 1);
        Ok(CountGuard(self.clone(), person.clone()))
    }
}

impl Drop for CountGuard {
    fn drop(&mut self) {
        let mut counts = self.0.counts.lock();
        for account in &accounts_of(&self.1) {
            match counts.get_mut(account) {
                Some(count) if *count > 1 => *count -= 1,
                _ => drop(counts.remove(account)),
            }
        }
    }
}

fn accounts_of(person: &Person) -> [Account; 2] {
    [(person.tenant.clone(), Some(person.user.clone())), (person.tenant.clone(), None)]
}
