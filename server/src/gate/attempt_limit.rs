//! The limit on wrong codes and secrets. It is each user's own, so a stranger's attempts lock nobody else out.

use std::collections::HashMap;

use coroom_protocol::{Code, Error, Millis};
use parking_lot::Mutex;

use crate::clock;
use crate::model::Person;

const FREE_ATTEMPTS: Millis = 10;
/// After the free ones, one more attempt is allowed this often.
pub const ATTEMPT_INTERVAL_MS: Millis = 6_000;

/// For each user, when their failed attempts will all have been forgotten. Only failures count, which a rate limiter
/// that charges on asking cannot express.
#[derive(Default)]
pub struct AttemptLimit(Mutex<HashMap<(String, String), Millis>>);

impl AttemptLimit {
    pub fn check(&self, person: &Person) -> Result<(), Error> {
        match self.0.lock().get(&key(person)) {
            Some(&clear_at) if clear_at > clock::now() + (FREE_ATTEMPTS - 1) * ATTEMPT_INTERVAL_MS => {
                Err(Code::RateLimited.because("too many wrong codes or secrets: wait a minute, then try again"))
            }
            _ => Ok(()),
        }
    }

    /// Counts a failed attempt, and passes its error on.
    pub fn record_failure(&self, person: &Person, error: Error) -> Error {
        let (now, mut users) = (clock::now(), self.0.lock());
        if users.len() == users.capacity() {
            users.retain(|_, clear_at| *clear_at > now);
        }
        let clear_at = users.entry(key(person)).or_default();
        *clear_at = now.max(*clear_at) + ATTEMPT_INTERVAL_MS;
        error
    }
}

fn key(person: &Person) -> (String, String) {
    (person.tenant.clone(), person.user.clone())
}
