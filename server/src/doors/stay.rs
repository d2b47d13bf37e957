//! One user's stay on one socket: their token, their share of the limits, and their status.

use std::sync::Arc;
use std::time::Duration;

use coroom_protocol::{Code, Error};
use tokio::time::{Instant, Sleep};

use super::Doors;
use super::allowances::{Counted, Throttle};
use super::websocket::Reader;
use crate::clock;
use crate::cluster::Activity;
use crate::gate::Visitor;

/// Presence and broadcasts go to every peer without waiting for a commit, so each counts as this many messages.
pub const FAN_OUT_COST: u32 = 25;

pub struct Stay {
    pub visitor: Arc<Visitor>,
    throttle: Throttle,
    active_at: u64,
    touched_at: u64,
    timer: std::pin::Pin<Box<Sleep>>,
    _counted: Counted,
}

impl Stay {
    pub fn begin(doors: &Doors, visitor: Visitor) -> Result<Self, Error> {
        let person = &visitor.identity.person;
        let (_counted, throttle) = (doors.allowances.sockets.take(person)?, doors.allowances.throttle(&person.tenant));
        let timer = Box::pin(tokio::time::sleep(Duration::ZERO));
        Ok(Self { visitor: Arc::new(visitor), throttle, active_at: clock::now(), touched_at: 0, timer, _counted })
    }

    pub fn renew(&mut self, visitor: Visitor) {
        self.visitor = Arc::new(visitor);
        self.timer.as_mut().reset(Instant::now());
    }

    pub fn charge(&mut self, reader: &mut Reader, messages: u32, bytes: usize) {
        reader.pause_until(self.throttle.charge(messages, bytes));
    }

    /// The user did something, as opposed to their client keeping the socket up.
    pub fn note_activity(&mut self) {
        self.active_at = clock::now();
    }

    /// Keeps the user's status online, and returns when the token expires. Nothing is lost if this future is dropped.
    pub async fn expiry(&mut self, doors: &Doors) -> Error {
        let ttl = clock::millis(doors.config.presence_ttl);
        loop {
            self.timer.as_mut().await;
            let (now, identity) = (clock::now(), &self.visitor.identity);
            let left = identity.expires_at.map_or(u64::MAX, |at| at.saturating_sub(clock::wall()));
            if left == 0 {
                return Code::Expired.because("the token has expired: get a new one");
            }
            if now >= self.touched_at + ttl / 3 {
                let (ownership, person) = (doors.ownership.clone(), identity.person.clone());
                let activity = Activity {
                    seen_at: now,
                    active_at: self.active_at,
                    until: now + ttl,
                    groups: person.groups.clone(),
                };
                tokio::spawn(async move { ownership.record_activity(&person, activity).await });
                self.touched_at = now;
            }
            self.timer
                .as_mut()
                .reset(clock::instant((self.touched_at + ttl / 3).min(now.saturating_add(left)).max(now + 1)));
        }
    }
}
