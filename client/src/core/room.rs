//! Membership of one room: joining, rejoining, and telling `join` when there is something to show.

use std::sync::Arc;

use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Credentials, Join, Joined, ToClient, ToRelay};
use coroom_protocol::{Access, Code, Error, Millis, RoomName};

use super::connection::{Connection, HEALTHY_MS, Reach};
use super::io::{Attempt, Context, Event, RoomEvent, RoomId, Standing, Status, Ticket, earliest};
use super::presence::Presence;
use super::replica::{self, Replica};

/// With nothing to show, `join` gives up after hearing nothing for this long.
const PATIENCE_MS: Millis = 5_000;
/// Short, so that a room is found again soon after it moves to another relay.
const LONGEST_BACKOFF_MS: Millis = 2_000;

#[derive(Default)]
pub struct JoinOptions {
    /// Unpredictable, and new for each call. The room's instance and Yjs client id are made from it.
    pub random: u64,
    /// The whole presence state as JSON, and the `metadata` in it.
    pub presence: Option<(String, Option<String>)>,
    pub credentials: Credentials,
    pub document: replica::Options,
}

pub struct Room {
    pub id: RoomId,
    pub name: RoomName,
    instance: u64,
    link: Option<Link>,
    failures: u32,
    retry_at: Millis,
    /// Known once the relay has answered, or from the device's copy.
    access: Option<Access>,
    /// The secret is kept only until the relay has given a pass for it.
    credentials: Credentials,
    /// Why this room is not tried again.
    fatal: Option<Error>,
    /// The latest passing trouble.
    trouble: Option<Error>,
    waiters: Vec<Waiter>,
    published: Option<Standing>,
    presence: Presence,
    replica: Replica,
}

#[derive(Clone, Copy)]
struct Link {
    attempt: Attempt,
    channel: Channel,
    /// When `Joined` came.
    since: Option<Millis>,
}

struct Waiter {
    ticket: Ticket,
    until: Millis,
    /// The caller gave a secret or an invite, or is making a session, and wants the relay's verdict on it if that can be had.
    wants_verdict: bool,
}

impl Room {
    pub(super) fn new(id: RoomId, name: RoomName, options: &JoinOptions) -> Self {
        let replica = Replica::new(id, &name, options.random, &options.document);
        Self {
            id,
            name,
            instance: options.random,
            link: None,
            failures: 0,
            retry_at: 0,
            access: None,
            credentials: Credentials::default(),
            fatal: None,
            trouble: None,
            waiters: Vec::new(),
            published: None,
            presence: Presence::new(id),
            replica,
        }
    }

    pub(super) fn enter(&mut self, cx: &mut Context, ticket: Ticket, options: JoinOptions) -> Result<(), Error> {
        if let Some((state, metadata)) = options.presence {
            self.presence.update(cx, state, metadata)?;
        }
        let presented = options.credentials != Credentials::default();
        self.replica.enter(cx, options.document, options.credentials.secret.is_some())?;
        let refused = self.fatal.take_if(|error| error.code != Code::Corrupt).is_some();
        if presented && !(self.is_active() && self.access() == Access::Write) {
            self.credentials = options.credentials;
            self.unlink(cx, true);
        }
        if refused {
            (self.failures, self.retry_at) = (0, 0);
        }
        self.waiters.push(Waiter {
            ticket,
            until: cx.now + PATIENCE_MS,
            wants_verdict: presented || refused || self.replica.is_uncreated(),
        });
        Ok(())
    }

    pub(super) fn leave(mut self, cx: &mut Context, for_good: bool, force: bool) {
        let deleted = self.fatal.as_ref().is_some_and(|error| error.code == Code::Deleted);
        self.replica.leave(cx, for_good, deleted.then_some(force));
        if let Some(link) = self.link {
            cx.send(link.channel, &ToRelay::Leave);
        }
    }

    pub fn set_presence(&mut self, cx: &Context, state: String, metadata: Option<String>) -> Result<(), Error> {
        self.presence.update(cx, state, metadata)
    }

    /// A broadcast is for whoever is there now, so without a connection it goes to nobody.
    pub fn broadcast(&mut self, cx: &mut Context, event: String) -> Result<(), Error> {
        self.check_writable()?;
        cx.limits.check_broadcast(&event)?;
        if let Some(link) = self.link.filter(|link| link.since.is_some()) {
            self.replica.send_everything(cx);
            cx.send(link.channel, &ToRelay::Broadcast { event });
        }
        Ok(())
    }

    /// The document, for what any reader may do.
    #[cfg(feature = "document")]
    pub fn replica(&mut self) -> &mut Replica {
        &mut self.replica
    }

    /// The document, for changing or locking it.
    #[cfg(feature = "document")]
    pub fn writable(&mut self) -> Result<&mut Replica, Error> {
        self.check_writable().map(|()| &mut self.replica)
    }

    fn check_writable(&self) -> Result<(), Error> {
        match &self.fatal {
            Some(error) => Err(error.clone()),
            None if self.access() == Access::Write => Ok(()),
            None => Err(Code::ReadOnly.because(format!(
                "you have `{}` access to {}, and that needs `write`",
                self.access().as_str(),
                self.name
            ))),
        }
    }

    fn access(&self) -> Access {
        self.access.or(self.replica.remembered_access()).unwrap_or(Access::Write)
    }

    pub(super) fn send_everything(&mut self, cx: &mut Context) {
        self.replica.send_everything(cx);
    }

    pub(super) fn is_on(&self, channel: Channel) -> bool {
        self.link.is_some_and(|link| link.channel == channel)
    }

    pub(super) fn wants_relay(&self) -> bool {
        self.fatal.is_none()
    }

    fn is_active(&self) -> bool {
        self.link.is_some_and(|link| link.since.is_some()) && !self.replica.is_syncing()
    }

    pub(super) fn receive(&mut self, cx: &mut Context, message: ToClient) {
        // A peer's pointer or broadcast may refer to what that peer has just written.
        if !matches!(message, ToClient::Document(_)) {
            self.apply_remote(cx);
        }
        match message {
            ToClient::Joined(joined) => self.joined(cx, *joined),
            ToClient::Closed(error) => self.closed(cx, error),
            ToClient::Notice(error) => self.trouble = Some(error),
            ToClient::PeerJoined(peer) => self.presence.peer_joined(cx, peer),
            ToClient::PeerState { peer, state, metadata_rank } => {
                self.presence.peer_changed(cx, peer, state, metadata_rank)
            }
            ToClient::PeerLeft { peer } => self.presence.peer_left(cx, peer),
            ToClient::Broadcast { peer, event } => cx.emit(self.id, RoomEvent::Broadcast(peer, event)),
            ToClient::Document(news) => match self.replica.receive(cx, news) {
                Ok(progress) if progress => self.progressed(cx),
                Ok(_) => {}
                Err(error) => self.closed(cx, error),
            },
            ToClient::Welcome(_) | ToClient::Heartbeat => {}
        }
    }

    fn joined(&mut self, cx: &mut Context, Joined { peer, access, peers, session }: Joined) {
        let Some(link) = &mut self.link else { return };
        link.since = Some(cx.now);
        self.access = Some(access);
        if let Some(session) = &session {
            self.credentials = Credentials { secret: None, passes: vec![session.pass.clone()] };
        }
        self.replica.joined(cx, link.channel, peer, access, session);
        self.presence.joined(cx, peer, peers.into_iter().map(Arc::unwrap_or_clone).collect());
        self.progressed(cx);
    }

    fn progressed(&mut self, cx: &Context) {
        self.trouble = None;
        self.waiters.iter_mut().for_each(|waiter| waiter.until = cx.now + PATIENCE_MS);
    }

    fn closed(&mut self, cx: &mut Context, error: Error) {
        if self.link.and_then(|link| link.since).is_some_and(|since| cx.now >= since + HEALTHY_MS) {
            self.failures = 0;
        }
        let was_in = self.is_active();
        self.unlink(cx, true);
        if error.code != Code::Unavailable {
            self.replica.refused(cx, &error);
            self.fatal = Some(error);
            return;
        }
        // A room that moves is found again at once, which is nothing to report.
        self.retry_at = cx.now + if self.failures == 0 { 0 } else { cx.backoff(self.failures - 1, LONGEST_BACKOFF_MS) };
        self.failures = self.failures.saturating_add(1);
        self.trouble = (!was_in).then_some(error);
    }

    fn apply_remote(&mut self, cx: &mut Context) {
        if let Err(error) = self.replica.apply_remote(cx) {
            self.closed(cx, error);
        }
    }

    /// `tell` is whether the socket is still there to be told.
    fn unlink(&mut self, cx: &mut Context, tell: bool) {
        let Some(link) = self.link.take() else { return };
        if tell {
            cx.send(link.channel, &ToRelay::Leave);
        }
        self.replica.parted(cx);
        if link.since.is_some() {
            self.presence.parted(cx);
        }
    }

    pub(super) fn advance(&mut self, cx: &mut Context, connection: &Connection) {
        let open = if let Reach::Open { attempt, .. } = connection.reach() { Some(attempt) } else { None };
        // What came before the socket broke is good, and is applied even though nothing can be said in reply.
        let gone = self.link.is_some_and(|link| Some(link.attempt) != open);
        if let Err(error) = self.replica.apply_remote(cx) {
            self.unlink(cx, !gone);
            self.closed(cx, error);
        }
        if gone {
            self.unlink(cx, false);
        }
        self.replica.advance(cx, connection.identity.as_ref());
        if cx.now >= self.retry_at {
            self.retry_at = 0;
        }
        match (self.link, open) {
            (Some(Link { channel, since: Some(_), .. }), _) if self.access() >= Access::Join => {
                self.presence.advance(cx, channel)
            }
            (None, Some(attempt)) if self.fatal.is_none() && self.retry_at == 0 && self.replica.is_loaded() => {
                let (room, state, credentials) =
                    (self.name.to_string(), self.presence.begin(), self.credentials.clone());
                let mut join = Join { room, instance: self.instance, state, credentials, create: None, document: None };
                self.replica.complete_join(&mut join);
                let channel = cx.new_channel();
                cx.send(channel, &ToRelay::Join(Box::new(join)));
                self.link = Some(Link { attempt, channel, since: None });
            }
            _ => {}
        }
    }

    pub(super) fn deadline(&self) -> Option<Millis> {
        let appears = self.link.is_some_and(|link| link.since.is_some()) && self.access() >= Access::Join;
        let own = earliest(self.presence.deadline().filter(|_| appears), Some(self.retry_at).filter(|&at| at > 0));
        self.waiters
            .iter()
            .fold(earliest(own, self.replica.deadline()), |soonest, waiter| earliest(soonest, Some(waiter.until)))
    }

    pub(super) fn publish(&mut self, cx: &mut Context, connection: &Connection) {
        let refusal = self.fatal.as_ref().or(connection.refusal());
        let status = match connection.reach() {
            _ if refusal.is_none() && self.replica.is_uncreated() => Status::Created,
            Reach::Open { .. } if self.is_active() => Status::Active,
            Reach::Open { welcomed: true, .. } if self.link.is_some() => Status::Joining,
            Reach::Trying | Reach::Open { .. }
                if self.published.as_ref().is_none_or(|last| last.status != Status::Disconnected)
                    && refusal.is_none()
                    && self.retry_at == 0 =>
            {
                Status::Joining
            }
            _ => Status::Disconnected,
        };
        let stuck = refusal.or(self.replica.refusal());
        let error = stuck.or(self.replica.trouble()).or(self.trouble.as_ref());
        let (access, stuck) = (self.access(), stuck.is_some());
        if self.published.as_ref().is_none_or(|last| {
            (last.status, last.access, last.error.as_ref(), last.stuck) != (status, access, error, stuck)
        }) {
            let standing = Standing { status, access, error: error.cloned(), stuck };
            cx.emit(self.id, RoomEvent::Standing(standing.clone()));
            self.published = Some(standing);
        }
        let refusal = refusal.cloned();
        self.presence.publish(cx);
        self.replica.publish(cx);
        self.answer_waiters(cx, connection, status == Status::Active, refusal);
    }

    fn answer_waiters(&mut self, cx: &mut Context, connection: &Connection, active: bool, refusal: Option<Error>) {
        let (copy, down) = (self.replica.has_copy(), connection.reach() == Reach::Down);
        for mut waiter in std::mem::take(&mut self.waiters) {
            // Sending a large `initial` may take any time, and a relay that is answering other joins is not silent.
            if self.link.is_some() && self.trouble.is_none() {
                waiter.until = waiter.until.max(if active { cx.now } else { connection.heard_at } + PATIENCE_MS);
            }
            let late = cx.now >= waiter.until;
            let result = match &refusal {
                None if active && !self.replica.is_seeding() => Ok(()),
                None if copy && (late || !waiter.wants_verdict || down) => Ok(()),
                Some(error) => Err(error.clone()),
                None if late => Err(self.trouble.clone().unwrap_or_else(|| {
                    Code::Unreachable.because("the relay has not answered for 5 seconds, and this device has no copy of the room: check `url`, `token` and the network")
                })),
                None => {
                    self.waiters.push(waiter);
                    continue;
                }
            };
            cx.events.push(Event::Opened(waiter.ticket, result));
        }
    }
}
