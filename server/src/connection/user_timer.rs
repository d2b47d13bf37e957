//! The one timer of an admitted connection: it keeps the user's status online, and notices the token's expiry.

use std::pin::Pin;
use std::time::Duration;

use coroom_protocol::{Code, Error, Millis};
use tokio::time::{Instant, Sleep};

use super::Connections;
use crate::auth::Identity;
use crate::clock;
use crate::cluster::Activity;

pub struct UserTimer {
    /// When the user last did something.
    active_at: Millis,
    /// When the cluster was last told.
    recorded_at: Millis,
    timer: Pin<Box<Sleep>>,
}

impl UserTimer {
    pub fn new() -> Self {
        Self { active_at: clock::now(), recorded_at: 0, timer: Box::pin(tokio::time::sleep(Duration::ZERO)) }
    }

    pub fn note_activity(&mut self) {
        self.active_at = clock::now();
    }

    /// A new token may expire sooner than the timer is set for.
    pub fn note_new_token(&mut self) {
        self.timer.as_mut().reset(Instant::now());
    }

    /// Returns when the token has expired. Nothing is lost if this future is dropped.
    pub async fn run(&mut self, connections: &Connections, identity: &Identity) -> Error {
        let ttl = clock::millis(connections.config.presence_ttl);
        let record_every = ttl / 3;
        loop {
            self.timer.as_mut().await;
            let now = clock::now();
            let expires_in = identity.expires_at.map_or(Millis::MAX, |at| at.saturating_sub(clock::wall()));
            if expires_in == 0 {
                return Code::Expired.because("the token has expired: get a new one");
            }
            if now >= self.recorded_at + record_every {
                let (ownership, person) = (connections.ownership.clone(), identity.person.clone());
                let groups = person.groups.clone();
                let activity = Activity { seen_at: now, active_at: self.active_at, until: now + ttl, groups };
                tokio::spawn(async move { ownership.record_activity(&person, activity).await });
                self.recorded_at = now;
            }
            let next = (self.recorded_at + record_every).min(now.saturating_add(expires_in));
            self.timer.as_mut().reset(clock::instant(next.max(now + 1)));
        }
    }
}
