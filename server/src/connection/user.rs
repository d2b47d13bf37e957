//! A connection whose token has been checked: reading within its rates, and renewing that token.

use std::sync::Arc;

use bytes::Bytes;
use coroom_protocol::Error;
use coroom_protocol::message::User;
use futures_util::StreamExt;
use tokio::time::Instant;

use super::Connections;
use super::joins::Joins;
use super::open_counts::CountGuard;
use super::throttle::Throttle;
use super::transport::{CloseReason, Inbound};
use super::user_timer::UserTimer;
use crate::auth::{Caller, Identity};
use crate::model::Person;
use crate::outbox::Outbox;

/// One user's use of one connection. Dropping it counts as a broken link in each room that it has joined.
pub struct UserConnection<'a> {
    connections: &'a Connections,
    joins: Joins<'a>,
    throttle: Throttle,
    /// While the connection is over its rate: when it may be read again.
    paused_until: Option<Instant>,
    timer: UserTimer,
    _count: CountGuard,
}

impl Connections {
    /// Checks the caller's token, and that neither they nor their tenant have too many connections.
    pub async fn admit<'a>(&'a self, caller: Caller, outbox: &'a Arc<Outbox>) -> Result<UserConnection<'a>, Error> {
        let caller = self.gate.authenticate(caller).await?;
        let person = &caller.identity.person;
        Ok(UserConnection {
            connections: self,
            _count: self.open_sockets.take(person)?,
            throttle: self.tenant_meters.throttle(&person.tenant, &self.config.quotas),
            paused_until: None,
            timer: UserTimer::new(),
            joins: Joins::new(self, outbox, caller),
        })
    }
}

impl<'a> UserConnection<'a> {
    pub fn identity(&self) -> &Identity {
        self.joins.identity()
    }

    pub fn joins(&mut self) -> &mut Joins<'a> {
        &mut self.joins
    }

    /// The client's next message, once its rates allow. Meanwhile this completes the joins that are being authorized,
    /// and fails if the token expires.
    pub async fn next(&mut self, inbound: &mut impl Inbound) -> Result<Bytes, CloseReason> {
        loop {
            let (pending, identity) = self.joins.pending_and_identity();
            tokio::select! {
                // Boxed, or every idle connection would carry the two kilobytes that entering a room takes.
                Some(outcome) = pending.next(), if !pending.is_empty() => Box::pin(self.joins.complete(outcome)).await,
                message = read_after_pause(&mut self.paused_until, inbound) => {
                    if matches!(message, Err(CloseReason::Left)) {
                        self.joins.leave_all();
                    }
                    return message;
                }
                expired = self.timer.run(self.connections, identity) => return Err(expired.into()),
            }
        }
    }

    /// Counts what was read. `cost` is a sum of [`LIGHT_COST`](super::LIGHT_COST) and
    /// [`FAN_OUT_COST`](super::FAN_OUT_COST).
    pub fn charge(&mut self, cost: u32, bytes: usize) {
        self.paused_until = self.throttle.charge(cost, bytes);
    }

    /// The user did something, as opposed to their client keeping the connection up.
    pub fn note_activity(&mut self) {
        self.timer.note_activity();
    }

    /// Replaces the token with another of the same user and tenant.
    pub async fn renew(&mut self, token: String) -> Result<(), Error> {
        let Person { tenant, user, info, .. } = (*self.identity().person).clone();
        let user = User { tenant: Some(tenant), id: user, info: Some(info) };
        let caller = self.connections.gate.authenticate(Caller { token: Some(token), user: Some(user) }).await?;
        self.joins.replace_caller(caller).await;
        self.timer.note_new_token();
        Ok(())
    }
}

async fn read_after_pause(
    paused_until: &mut Option<Instant>,
    inbound: &mut impl Inbound,
) -> Result<Bytes, CloseReason> {
    if let Some(at) = *paused_until {
        tokio::time::sleep_until(at).await;
        *paused_until = None;
        inbound.resume();
    }
    inbound.next().await
}
