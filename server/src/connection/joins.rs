//! The rooms of one connection, each on a channel that the protocol chooses.
//!
//! A join has two steps: the gate authorizes it, and then it enters its room. [`Joins::start`] does both in the
//! background. A protocol that has to do something in between calls [`Joins::authorize`] and [`Joins::enter`].

use std::collections::HashMap;
use std::sync::Arc;

use coroom_protocol::frame::{self, Channel, FRAME_BYTES};
use coroom_protocol::message::{Credentials, Join, NewSession, SyncRequest, ToClient, ToRelay};
use coroom_protocol::{Access, Code, Error, RoomName};
use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use tracing::{Instrument, Span};

use super::Connections;
use super::open_counts::CountGuard;
use crate::auth::Identity;
use crate::gate::VerifiedCaller;
use crate::model::{ClientKind, Grant};
use crate::operations::create_session;
use crate::outbox::Outbox;
use crate::room::JoinRequest;
use crate::router::Seat;
use crate::telemetry;

/// What a client brings to its room.
pub struct JoinParams {
    /// The same for each join of one open room of one client, so that it keeps its locks across a reconnect.
    pub instance: u64,
    /// The first presence state, as a JSON object.
    pub state: String,
    /// What the client has of the document. Absent for presence only.
    pub document: Option<SyncRequest>,
    pub client: ClientKind,
}

pub struct Joins<'a> {
    connections: &'a Connections,
    outbox: &'a Arc<Outbox>,
    caller: Arc<VerifiedCaller>,
    channels: HashMap<Channel, JoinedRoom>,
    /// Joins being authorized. A slow one, such as a secret being hashed, holds up no other room.
    pending: Pending<'a>,
    last_serial: u64,
}

type Pending<'a> = FuturesUnordered<BoxFuture<'a, PendingOutcome>>;

/// One channel, from its join until it is left or refused.
struct JoinedRoom {
    /// Absent until the join has been authorized.
    seat: Option<Seat>,
    room: RoomName,
    /// What the token allowed, for comparing with the next token.
    access: Access,
    /// Tells this join from an earlier one on the same channel.
    serial: u64,
    _count: CountGuard,
}

/// A join that the gate has allowed.
pub struct AuthorizedJoin {
    channel: Channel,
    /// Whose token was checked, which a renewal may have replaced since.
    caller: Arc<VerifiedCaller>,
    grant: Grant,
    span: Span,
}

impl AuthorizedJoin {
    pub fn require(&self, needed: Access) -> Result<(), Error> {
        self.grant.require(needed)
    }
}

pub struct PendingOutcome {
    channel: Channel,
    serial: u64,
    authorized: Result<AuthorizedJoin, Error>,
    params: JoinParams,
}

impl<'a> Joins<'a> {
    pub(super) fn new(connections: &'a Connections, outbox: &'a Arc<Outbox>, caller: VerifiedCaller) -> Self {
        Self {
            connections,
            outbox,
            caller: Arc::new(caller),
            channels: HashMap::new(),
            pending: Pending::new(),
            last_serial: 0,
        }
    }

    pub fn has(&self, channel: Channel) -> bool {
        self.channels.contains_key(&channel)
    }

    /// Joins a room without waiting. The answer comes on the channel: `Joined`, or `Closed` for a refusal.
    pub fn start(&mut self, channel: Channel, join: Join) {
        if let Err(error) = self.try_start(channel, join) {
            self.refuse(channel, error);
        }
    }

    /// The first step of a join. If either step fails, the channel is free again.
    pub async fn authorize(
        &mut self,
        channel: Channel,
        room: RoomName,
        credentials: Credentials,
    ) -> Result<AuthorizedJoin, Error> {
        let authorized = self.reserve(channel, room, credentials, None)?.await;
        authorized.inspect_err(|_| drop(self.channels.remove(&channel)))
    }

    /// The second step of a join. The room answers on the channel, and ignores what is sent until then.
    pub async fn enter(&mut self, join: AuthorizedJoin, params: JoinParams) -> Result<(), Error> {
        let AuthorizedJoin { channel, caller, grant, span } = join;
        let Some(joined) = self.channels.get_mut(&channel) else { return Ok(()) };
        joined.access = grant.token_access();
        let seat = if Arc::ptr_eq(&caller, &self.caller) {
            let JoinParams { instance, state, document, client } = params;
            let request = JoinRequest { grant, instance, state, document, client };
            self.connections.router.join(request, self.outbox.clone(), channel).instrument(span).await
        } else {
            Err(token_changed())
        };
        match seat {
            Ok(seat) => {
                joined.seat = Some(seat);
                Ok(())
            }
            Err(error) => {
                self.channels.remove(&channel);
                Err(error)
            }
        }
    }

    /// A message for a channel that has no seat is dropped.
    pub async fn send(&mut self, channel: Channel, message: ToRelay) {
        if let Some(seat) = self.channels.get(&channel).and_then(|joined| joined.seat.as_ref()) {
            seat.send(message).await;
        }
    }

    pub fn leave(&mut self, channel: Channel) {
        if let Some(seat) = self.channels.remove(&channel).and_then(|joined| joined.seat) {
            seat.leave();
        }
        self.outbox.clear(channel);
    }

    pub(super) fn leave_all(&mut self) {
        self.channels.drain().filter_map(|(_, joined)| joined.seat).for_each(Seat::leave);
    }

    pub(super) fn identity(&self) -> &Identity {
        &self.caller.identity
    }

    /// Both at once, for waiting on the pending joins and on the token's expiry together.
    pub(super) fn pending_and_identity(&mut self) -> (&mut Pending<'a>, &Identity) {
        (&mut self.pending, &self.caller.identity)
    }

    pub(super) async fn complete(&mut self, PendingOutcome { channel, serial, authorized, params }: PendingOutcome) {
        if self.channels.get(&channel).is_none_or(|joined| joined.serial != serial) {
            return;
        }
        let entered = match authorized {
            Ok(join) => self.enter(join, params).await,
            Err(error) => Err(error),
        };
        if let Err(error) = entered {
            self.refuse(channel, error);
        }
    }

    /// A room that the new token treats differently is closed at once, and the client joins it again.
    pub(super) async fn replace_caller(&mut self, caller: VerifiedCaller) {
        let (before, after) = (&self.caller.identity, &caller.identity);
        let same_person = after.person == before.person && after.admin == before.admin;
        let (gate, renewed) = (&self.connections.gate, &caller);
        let seated = self.channels.iter().filter(|(_, joined)| joined.seat.is_some());
        let checks = seated.map(|(&channel, JoinedRoom { room, access, .. })| async move {
            (!same_person || gate.access(renewed, room).await != Ok(*access)).then_some(channel)
        });
        for channel in futures_util::future::join_all(checks).await.into_iter().flatten() {
            self.channels.remove(&channel);
            self.outbox.send(channel, ToClient::Closed(token_changed()));
        }
        self.caller = Arc::new(caller);
    }

    fn try_start(&mut self, channel: Channel, join: Join) -> Result<(), Error> {
        let (room, limits) = (RoomName::parse(&join.room)?, &self.connections.config.limits);
        let limit = limits.rooms_per_socket;
        // A join that was left stays pending until the gate has answered, so those are bounded too.
        if self.channels.len().max(self.pending.len() / 2) >= limit as usize {
            return Err(Code::TooLarge.because(format!("a client may have {limit} rooms open: leave some")));
        }
        if frame::encode(&join).len() > FRAME_BYTES + limits.presence_bytes as usize {
            return Err(Code::TooLarge.because("the join is too large: shorten its presence state"));
        }
        let Join { instance, state, credentials, create, document, schema, .. } = join;
        let client = ClientKind { schema, is_stock: false };
        let authorizing = self.reserve(channel, room, credentials, create)?;
        let (serial, params) = (self.last_serial, JoinParams { instance, state, document, client });
        self.pending
            .push(Box::pin(async move { PendingOutcome { channel, serial, authorized: authorizing.await, params } }));
        Ok(())
    }

    /// Takes the channel and one of the user's rooms now, and gives the future that asks the gate.
    fn reserve(
        &mut self,
        channel: Channel,
        room: RoomName,
        credentials: Credentials,
        create: Option<NewSession>,
    ) -> Result<BoxFuture<'a, Result<AuthorizedJoin, Error>>, Error> {
        let (Connections { gate, router, open_rooms, .. }, caller) = (self.connections, self.caller.clone());
        let _count = open_rooms.take(&caller.identity.person)?;
        self.last_serial += 1;
        let joined =
            JoinedRoom { seat: None, room: room.clone(), access: Access::None, serial: self.last_serial, _count };
        self.channels.insert(channel, joined);
        let span = telemetry::room_span!("join", caller.key(room.clone()), tracing::field::Empty);
        Ok(Box::pin(async move {
            let asking = async {
                match create {
                    Some(new) => create_session(gate, router, &caller, room, new, &credentials).await,
                    None => gate.admit(&caller, room, &credentials).await,
                }
            };
            let grant = asking.instrument(span.in_scope(|| telemetry::step("authorize"))).await?;
            Ok(AuthorizedJoin { channel, caller, grant, span })
        }))
    }

    fn refuse(&mut self, channel: Channel, error: Error) {
        telemetry::refused(error.code);
        self.channels.remove(&channel);
        self.outbox.send(channel, ToClient::Closed(error));
    }
}

fn token_changed() -> Error {
    Code::Unavailable.because("the token has changed: join again")
}
