//! Membership of one room: joining, rejoining, and reporting its status.
//!
//! In the full build a room passes each step of its life on to its `Replica`. The presence-only build has none.

mod join_calls;

use std::sync::Arc;

use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Credentials, Join, Joined, ToClient, ToRelay};
use coroom_protocol::{Access, Code, Error, Millis, RoomName};
use join_calls::{JoinCalls, JoinProgress};

#[cfg(feature = "document")]
use super::bindings::Offer;
use super::connection::{Availability, Connection, HEALTHY_MS};
use super::content::ContentStatus;
#[cfg(feature = "document")]
use super::device::Departure;
#[cfg(feature = "document")]
use super::io::BindingId;
use super::io::{Attempt, Context, RoomEvent, RoomId, RoomStatus, Status, Ticket, earliest};
use super::presence::Presence;
#[cfg(feature = "document")]
use super::replica::{DocumentOptions, Replica};

/// The backoff is short, so that a room is found again soon after it moves to another relay.
const LONGEST_BACKOFF_MS: Millis = 2_000;
/// A `corrupt` room is tried again this often, since an upgrade or a repair can bring it back.
const LONGEST_CORRUPT_BACKOFF_MS: Millis = 8_000;

/// What one call of `join` brings.
#[derive(Default)]
pub struct JoinOptions {
    /// Unpredictable, and new for each call. The room's instance and Yjs client id are made from it.
    pub random: u64,
    /// The whole presence state as JSON, and the `metadata` in it.
    pub presence: Option<(String, Option<String>)>,
    /// A session's secret, or the pass of an invite.
    pub credentials: Credentials,
    /// What concerns the document.
    #[cfg(feature = "document")]
    pub document: DocumentOptions,
}

/// One open room, shared by every `join` of its name.
pub struct Room {
    pub(super) id: RoomId,
    pub(super) name: RoomName,
    /// Lets a rejoin take over this client's earlier peer id and locks.
    instance: u64,
    subscription: Option<Subscription>,
    failures: u32,
    retry_at: Option<Millis>,
    /// Known once the relay has answered.
    access: Option<Access>,
    /// The secret is kept only until the relay has given a pass for it.
    credentials: Credentials,
    /// Why this room takes no edits. Unless it is `corrupt`, the room is not tried again.
    fatal_error: Option<Error>,
    /// The latest failure that a retry may mend.
    transient_error: Option<Error>,
    join_calls: JoinCalls,
    published: Option<RoomStatus>,
    presence: Presence,
    #[cfg(feature = "document")]
    replica: Replica,
}

/// A `Join` that has been sent on the current socket.
#[derive(Clone, Copy)]
struct Subscription {
    attempt: Attempt,
    channel: Channel,
    /// When `Joined` came.
    joined_at: Option<Millis>,
    /// The `Join` told the relay of the device's copy.
    had_copy: bool,
}

impl Room {
    pub(super) fn new(id: RoomId, name: RoomName, options: &JoinOptions) -> Self {
        Self {
            #[cfg(feature = "document")]
            replica: Replica::new(id, &name, options.random, &options.document),
            id,
            name,
            instance: options.random,
            subscription: None,
            failures: 0,
            retry_at: None,
            access: None,
            credentials: Credentials::default(),
            fatal_error: None,
            transient_error: None,
            join_calls: JoinCalls::default(),
            published: None,
            presence: Presence::new(id),
        }
    }

    pub(super) fn join(&mut self, cx: &mut Context, ticket: Ticket, options: JoinOptions) -> Result<(), Error> {
        if let Some((state, metadata)) = options.presence {
            self.presence.update(cx, state, metadata)?;
        }
        #[cfg(feature = "document")]
        self.replica.open(cx, options.document, options.credentials.secret.is_some())?;
        // A new call may succeed where an earlier one was refused.
        let was_refused = self.fatal_error.take().is_some();
        if was_refused {
            self.failures = 0;
            self.retry_at = None;
        }
        let has_credentials = options.credentials != Credentials::default();
        if has_credentials && !(self.is_active() && self.access() == Access::Write) {
            self.credentials = options.credentials;
            self.unsubscribe(cx, true);
        }
        let prefers_relay = has_credentials || was_refused || self.content().is_uncreated;
        self.join_calls.add(cx.now, ticket, prefers_relay);
        Ok(())
    }

    #[cfg_attr(not(feature = "document"), expect(unused_mut, unused_variables))]
    pub(super) fn leave(mut self, cx: &mut Context, for_good: bool, force: bool) {
        #[cfg(feature = "document")]
        {
            let room_is_deleted = self.fatal_error.as_ref().is_some_and(|error| error.code == Code::Deleted);
            self.replica.leave(cx, Departure { for_good, force, room_is_deleted });
        }
        if let Some(subscription) = self.subscription {
            cx.send(subscription.channel, &ToRelay::Leave);
        }
    }

    /// Replaces this client's presence state. `metadata` is the one inside `state`.
    pub fn set_presence(&mut self, cx: &Context, state: String, metadata: Option<String>) -> Result<(), Error> {
        self.presence.update(cx, state, metadata)
    }

    /// Sends JSON to whoever is in the room now. Without a connection it goes to nobody.
    pub fn broadcast(&mut self, cx: &mut Context, event: String) -> Result<(), Error> {
        self.check_writable()?;
        cx.limits.check_broadcast(&event)?;
        if let Some(channel) = self.joined_channel() {
            #[cfg(feature = "document")]
            self.replica.send_all_edits(cx);
            cx.send(channel, &ToRelay::Broadcast { event });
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
        self.check_writable()?;
        Ok(&mut self.replica)
    }

    /// Takes work from a bound Yjs document. If it cannot, the room's state and status say so until it has.
    #[cfg(feature = "document")]
    pub fn offer(&mut self, cx: &mut Context, binding: BindingId, offer: Offer) -> Result<(), Error> {
        let permission = self.check_writable();
        self.replica.offer(cx, binding, offer, permission)
    }

    fn content(&self) -> ContentStatus<'_> {
        #[cfg(feature = "document")]
        return self.replica.status();
        #[cfg(not(feature = "document"))]
        ContentStatus::default()
    }

    fn check_writable(&self) -> Result<(), Error> {
        match &self.fatal_error {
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
        self.access.or_else(|| self.content().access).unwrap_or(Access::Write)
    }

    pub(super) fn is_on(&self, channel: Channel) -> bool {
        self.subscription.is_some_and(|subscription| subscription.channel == channel)
    }

    pub(super) fn wants_relay(&self) -> bool {
        self.fatal_error.as_ref().is_none_or(|error| error.code == Code::Corrupt)
    }

    fn joined_at(&self) -> Option<Millis> {
        self.subscription?.joined_at
    }

    fn joined_channel(&self) -> Option<Channel> {
        let subscription = self.subscription?;
        subscription.joined_at.is_some().then_some(subscription.channel)
    }

    /// The channel for this client's presence state, unless it only watches.
    fn presence_channel(&self) -> Option<Channel> {
        self.joined_channel().filter(|_| self.access() >= Access::Join)
    }

    fn is_active(&self) -> bool {
        self.joined_at().is_some() && !self.content().is_syncing
    }

    pub(super) fn receive(&mut self, cx: &mut Context, message: ToClient) {
        // A peer's pointer or broadcast may refer to what that peer has just written.
        #[cfg(feature = "document")]
        if !matches!(message, ToClient::Document(_))
            && let Err(error) = self.replica.apply_arrived(cx)
        {
            self.closed(cx, error);
        }
        match message {
            ToClient::Joined(joined) => self.joined(cx, *joined),
            ToClient::Closed(error) => self.closed(cx, error),
            ToClient::Notice(error) => self.transient_error = Some(error),
            ToClient::PeerJoined(peer) => self.presence.peer_joined(cx, peer),
            ToClient::PeerState { peer, state, metadata_rank } => {
                self.presence.peer_changed(cx, peer, state, metadata_rank)
            }
            ToClient::PeerLeft { peer } => self.presence.peer_left(cx, peer),
            ToClient::Broadcast { peer, event } => cx.emit(self.id, RoomEvent::Broadcast(peer, event)),
            #[cfg(feature = "document")]
            ToClient::Document(news) => match self.replica.receive(cx, news) {
                Ok(true) => self.note_progress(cx.now),
                Ok(false) => {}
                Err(error) => self.closed(cx, error),
            },
            ToClient::Welcome(_) | ToClient::Heartbeat => {}
        }
    }

    #[cfg_attr(not(feature = "document"), expect(unused_variables))]
    fn joined(&mut self, cx: &mut Context, Joined { peer, access, peers, session, schema }: Joined) {
        #[cfg(feature = "document")]
        if let Err(error) = self.replica.note_schema(cx, schema) {
            return self.closed(cx, error);
        }
        let Some(subscription) = &mut self.subscription else { return };
        subscription.joined_at = Some(cx.now);
        self.access = Some(access);
        if let Some(session) = &session {
            self.credentials = Credentials { secret: None, passes: vec![session.pass.clone()] };
        }
        #[cfg(feature = "document")]
        self.replica.joined(cx, subscription.channel, peer, access, session);
        self.presence.joined(cx, peer, peers.into_iter().map(Arc::unwrap_or_clone).collect());
        self.note_progress(cx.now);
    }

    fn note_progress(&mut self, now: Millis) {
        if self.is_active() {
            self.fatal_error = None;
        }
        self.transient_error = None;
        self.join_calls.restart_timeouts(now);
    }

    /// The room's channel has ended. Only `unavailable` and `corrupt` are tried again.
    fn closed(&mut self, cx: &mut Context, error: Error) {
        if self.joined_at().is_some_and(|at| cx.now >= at + HEALTHY_MS) {
            self.failures = 0;
        }
        let was_active = self.is_active();
        self.unsubscribe(cx, true);
        if error.code != Code::Unavailable {
            #[cfg(feature = "document")]
            self.replica.refused(cx, &error);
            if error.code == Code::Corrupt {
                self.retry_at = Some(cx.now + cx.backoff(self.failures.saturating_add(3), LONGEST_CORRUPT_BACKOFF_MS));
                self.failures = self.failures.saturating_add(1);
            }
            self.fatal_error = Some(error);
            return;
        }
        let pause = if self.failures == 0 { 0 } else { cx.backoff(self.failures - 1, LONGEST_BACKOFF_MS) };
        self.retry_at = Some(cx.now + pause);
        self.failures = self.failures.saturating_add(1);
        // An active room that moves to another relay is found again at once, which is nothing to report.
        self.transient_error = if was_active { None } else { Some(error) };
    }

    fn subscribe(&mut self, cx: &mut Context, attempt: Attempt) {
        let join = Join {
            room: self.name.to_string(),
            instance: self.instance,
            state: self.presence.state_to_send(),
            credentials: self.credentials.clone(),
            create: None,
            document: None,
            schema: 0,
        };
        #[cfg(feature = "document")]
        let join = self.replica.complete_join(join);
        let channel = cx.new_channel();
        cx.send(channel, &ToRelay::Join(Box::new(join)));
        self.subscription =
            Some(Subscription { attempt, channel, joined_at: None, had_copy: self.content().opens_offline });
    }

    fn unsubscribe(&mut self, cx: &mut Context, socket_is_open: bool) {
        let Some(subscription) = self.subscription.take() else { return };
        if socket_is_open {
            cx.send(subscription.channel, &ToRelay::Leave);
        }
        #[cfg(feature = "document")]
        self.replica.disconnected(cx);
        if subscription.joined_at.is_some() {
            self.presence.disconnected(cx);
        }
    }

    pub(super) fn advance(&mut self, cx: &mut Context, connection: &Connection) {
        let open_attempt = match connection.availability() {
            Availability::Open { attempt, .. } => Some(attempt),
            Availability::Connecting | Availability::Down => None,
        };
        let socket_is_gone = self.subscription.is_some_and(|subscription| Some(subscription.attempt) != open_attempt);
        // Updates that came before the socket broke are good, and are applied though nothing can be said in reply.
        #[cfg(feature = "document")]
        if let Err(error) = self.replica.apply_arrived(cx) {
            self.unsubscribe(cx, !socket_is_gone);
            self.closed(cx, error);
        }
        if socket_is_gone {
            self.unsubscribe(cx, false);
        }
        // Only the relay can tell whether a copy that came late is of this room's epoch and log.
        if self.subscription.is_some_and(|subscription| !subscription.had_copy) && self.content().opens_offline {
            self.unsubscribe(cx, true);
        }
        #[cfg(feature = "document")]
        self.replica.advance(cx, connection.identity.as_ref());
        if self.retry_at.is_some_and(|at| cx.now >= at) {
            self.retry_at = None;
        }
        if let Some(channel) = self.presence_channel() {
            self.presence.advance(cx, channel);
        } else if let Some(attempt) = open_attempt
            && self.subscription.is_none()
            && self.wants_relay()
            && self.retry_at.is_none()
            && !self.content().is_loading
        {
            self.subscribe(cx, attempt);
        }
    }

    pub(super) fn deadline(&self) -> Option<Millis> {
        let mut deadline = earliest(self.retry_at, self.join_calls.deadline());
        if self.presence_channel().is_some() {
            deadline = earliest(deadline, self.presence.deadline());
        }
        #[cfg(feature = "document")]
        let deadline = earliest(deadline, self.replica.deadline());
        deadline
    }

    /// Emits the events that report a state, for whatever has changed since the last call.
    pub(super) fn publish(&mut self, cx: &mut Context, connection: &Connection) {
        let status = self.status(connection);
        if self.published.as_ref() != Some(&status) {
            cx.emit(self.id, RoomEvent::Status(status.clone()));
            self.published = Some(status.clone());
        }
        self.presence.publish(cx);
        #[cfg(feature = "document")]
        self.replica.publish(cx, &status, connection.paused);
        self.answer_join_calls(cx, connection, status.status == Status::Active);
    }

    fn status(&self, connection: &Connection) -> RoomStatus {
        let content = self.content();
        let refusal = self.fatal_error.as_ref().or(connection.refusal());
        let was_disconnected = self.published.as_ref().is_some_and(|last| last.status == Status::Disconnected);
        let is_first_try = !was_disconnected && refusal.is_none() && self.retry_at.is_none();
        let status = match connection.availability() {
            _ if refusal.is_none() && content.is_uncreated => Status::Created,
            _ if self.fatal_error.is_some() => Status::Disconnected,
            Availability::Open { .. } if self.is_active() => Status::Active,
            Availability::Open { welcomed: true, .. } if self.subscription.is_some() => Status::Joining,
            Availability::Connecting | Availability::Open { .. } if is_first_try => Status::Joining,
            _ => Status::Disconnected,
        };
        let blocking_error = refusal.or(content.blocking_error);
        RoomStatus {
            status,
            access: self.access(),
            error: blocking_error.or(content.transient_error).or(self.transient_error.as_ref()).cloned(),
            edits_blocked: blocking_error.is_some(),
        }
    }

    fn answer_join_calls(&mut self, cx: &mut Context, connection: &Connection, is_active: bool) {
        let ContentStatus { is_seeding, opens_offline, copy_is_overdue, copy_refusal, .. } = self.content();
        let copy_refusal = copy_refusal.cloned();
        // Sending a large `initial` may take any time, and a relay that is answering other joins is not silent.
        let relay_busy_at = match self.subscription {
            Some(_) if self.transient_error.is_some() => None,
            Some(_) if is_active => Some(cx.now),
            Some(_) => Some(connection.last_received_at),
            None => None,
        };
        let progress = JoinProgress {
            is_ready: is_active && !is_seeding,
            is_seeding,
            opens_offline,
            copy_is_overdue,
            copy_refusal: copy_refusal.as_ref(),
            relay_is_down: connection.availability() == Availability::Down,
            relay_busy_at,
            refusal: self.fatal_error.as_ref().or(connection.refusal()),
            transient_error: self.transient_error.as_ref(),
        };
        self.join_calls.answer(cx, &progress);
    }
}
