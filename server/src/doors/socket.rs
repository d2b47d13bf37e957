//! `/v1/socket`: Coroom's own protocol, with many rooms on one socket.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use coroom_protocol::frame::{self, Assembler, CONNECTION, Channel, FRAME_BYTES, Record};
use coroom_protocol::message::{DocumentRequest, Join, ToClient, ToRelay, Welcome};
use coroom_protocol::{Access, Code, Error, RoomName, VERSION};
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tracing::{Instrument, Span};

use super::Doors;
use super::allowances::Counted;
use super::http::Problem;
use super::stay::{FAN_OUT_COST, Stay};
use super::websocket::{self, Parting, Reader, Writer};
use crate::auth::Caller;
use crate::gate::Visitor;
use crate::outbox::{Outbox, WireMessage};
use crate::room::JoinRequest;
use crate::router::Seat;
use crate::{clock, telemetry};

pub async fn open(State(doors): State<Arc<Doors>>, request: Request) -> Result<Response, Problem> {
    websocket::upgrade(doors, request, FRAME_BYTES, serve)
}

async fn serve(doors: Arc<Doors>, mut reader: Reader, mut writer: Writer) {
    let outbox = Outbox::new(doors.config.quotas.backlog_bytes);
    let mut channels = HashMap::new();
    let (mut stalled_beats, news) = (0, outbox.clone());
    let take = move |beat: bool| {
        if beat {
            stalled_beats = if news.take_stalled() { stalled_beats + 1 } else { 0 };
            news.send(CONNECTION, ToClient::Heartbeat);
        }
        if stalled_beats > 2 {
            return Err(Code::Unavailable.because("this client has stopped taking what it is sent"));
        }
        Ok(news.take_frame())
    };
    let parting = tokio::select! {
        biased;
        Err(parting) = writer.pump(&outbox, take) => parting,
        Err(parting) = listen(&doors, &outbox, &mut reader, &mut channels) => parting,
        parting = websocket::dismissal(&doors) => parting,
    };
    for (_, joined) in channels {
        if let (Parting::Left, Some(seat)) = (&parting, joined.seat) {
            seat.leave();
        }
    }
    let last = |error: &Error| {
        let mut packer = frame::Packer::default();
        packer.push(CONNECTION, &frame::encode(&ToClient::Closed(error.clone())));
        packer.take().into_iter().map(WireMessage::from).collect()
    };
    writer.close(parting, last).await;
}

/// One channel, from its `Join` until its `Leave`.
struct Joined {
    /// Absent until the join has been authorized.
    seat: Option<Seat>,
    room: RoomName,
    /// What the token allowed, for comparing with the next one.
    access: Access,
    /// Tells this join from an earlier one on the same channel.
    serial: u64,
    _counted: Counted,
}

struct Connection<'a> {
    doors: &'a Arc<Doors>,
    outbox: &'a Arc<Outbox>,
    channels: &'a mut HashMap<Channel, Joined>,
    stay: Stay,
    /// Joins being authorized. A slow one, such as a secret being hashed, holds up no other room.
    admitting: FuturesUnordered<BoxFuture<'a, Admitted>>,
    /// A client finishes one fragmented message before it starts another, so one buffer serves all channels.
    assembler: Assembler,
    serial: u64,
}

struct Admitted {
    channel: Channel,
    serial: u64,
    visitor: Arc<Visitor>,
    span: Span,
    result: Result<JoinRequest, Error>,
}

async fn listen(
    doors: &Arc<Doors>,
    outbox: &Arc<Outbox>,
    reader: &mut Reader,
    channels: &mut HashMap<Channel, Joined>,
) -> Result<Infallible, Parting> {
    let late = || Code::Unavailable.because("no token arrived in time");
    let first = tokio::time::timeout(doors.config.quotas.auth_timeout, reader.next()).await.map_err(|_| late())??;
    let mut rest = &first[..];
    let stay = Stay::begin(doors, doors.gate.authenticate(read_hello(doors, &mut rest)?).await?)?;
    let mut connection = Connection {
        doors,
        outbox,
        channels,
        stay,
        admitting: FuturesUnordered::new(),
        assembler: Assembler::default(),
        serial: 0,
    };
    connection.welcome();
    connection.read_frame(reader, rest).await?;
    drop(first);
    loop {
        tokio::select! {
            Some(admitted) = connection.admitting.next() => connection.seat(admitted).await,
            frame = reader.next() => connection.read_frame(reader, &frame?).await?,
            expired = connection.stay.expiry(doors) => return Err(expired.into()),
        }
    }
}

fn read_hello(doors: &Doors, frame: &mut &[u8]) -> Result<Caller, Error> {
    let record = Record::read(frame)?;
    if let Ok((0_u32, version)) = frame::decode::<(u32, u32)>(record.body)
        && version != VERSION
    {
        let older = if version < VERSION { "the coroom package" } else { "the relay" };
        return Err(Code::UnsupportedProtocol
            .because(format!("the client speaks protocol {version} and the relay {VERSION}: upgrade {older}")));
    }
    let limit = doors.config.quotas.auth_bytes;
    if record.more || record.body.len() > limit as usize {
        return Err(Code::TooLarge.because(format!("the first message is over {limit} bytes: make the token smaller")));
    }
    match frame::decode(record.body)? {
        ToRelay::Hello { token, user, .. } => Ok(Caller { token, user }),
        _ => Err(Code::Invalid.because("the first message must be Hello")),
    }
}

impl Connection<'_> {
    fn welcome(&self) {
        let identity = &self.stay.visitor.identity;
        let crate::Person { tenant, user, info, .. } = (*identity.person).clone();
        let expires_in_ms = identity.expires_at.map(|at| at.saturating_sub(clock::wall()));
        self.outbox.send(
            CONNECTION,
            ToClient::Welcome(Box::new(Welcome {
                tenant,
                user,
                info,
                expires_in_ms,
                limits: self.doors.config.limits,
            })),
        );
    }

    async fn read_frame(&mut self, reader: &mut Reader, mut frame: &[u8]) -> Result<(), Error> {
        let (bytes, mut cost) = (frame.len(), 0);
        while !frame.is_empty() {
            let record = Record::read(&mut frame)?;
            if let Some(message) = self.assembler.accept(&record, self.doors.config.limits.message_bytes())? {
                let light = matches!(message, ToRelay::Received | ToRelay::Document(DocumentRequest::Edit { .. }));
                cost += if light { 1 } else { FAN_OUT_COST };
                self.receive(record.channel, message).await?;
            }
        }
        self.stay.charge(reader, cost.max(1), bytes);
        Ok(())
    }

    async fn receive(&mut self, channel: Channel, message: ToRelay) -> Result<(), Error> {
        match (channel, message) {
            (CONNECTION, ToRelay::Renew { token }) => self.renew(token).await?,
            (CONNECTION, ToRelay::Received) => self.outbox.received(),
            (CONNECTION, _) => return Err(Code::Invalid.because("that message does not belong on channel 0")),
            (_, ToRelay::Join(_)) if self.channels.contains_key(&channel) => {
                return Err(Code::Invalid.because("that channel is in use"));
            }
            (_, ToRelay::Join(join)) => self.join(channel, *join).unwrap_or_else(|error| self.refuse(channel, error)),
            (_, ToRelay::Leave) => {
                self.channels.remove(&channel).and_then(|joined| joined.seat).into_iter().for_each(Seat::leave);
                self.outbox.clear(channel);
            }
            (_, message) => {
                if !matches!(
                    message,
                    ToRelay::Document(DocumentRequest::Refresh { .. } | DocumentRequest::Awareness(_))
                ) {
                    self.stay.note_activity();
                }
                if let Some(seat) = self.channels.get(&channel).and_then(|joined| joined.seat.as_ref()) {
                    seat.send(message).await;
                }
            }
        }
        Ok(())
    }

    fn join(&mut self, channel: Channel, join: Join) -> Result<(), Error> {
        let (doors, visitor, room) = (self.doors, self.stay.visitor.clone(), RoomName::parse(&join.room)?);
        let limit = doors.config.limits.rooms_per_socket;
        if self.channels.len().max(self.admitting.len() / 2) >= limit as usize {
            return Err(Code::TooLarge.because(format!("a client may have {limit} rooms open: leave some")));
        }
        if frame::encode(&join).len() > FRAME_BYTES + doors.config.limits.presence_bytes as usize {
            return Err(Code::TooLarge.because("the join is too large: shorten its presence state"));
        }
        let _counted = doors.allowances.rooms.take(&visitor.identity.person)?;
        self.serial += 1;
        let (serial, span) =
            (self.serial, telemetry::room_span!("join", visitor.key(room.clone()), tracing::field::Empty));
        self.channels
            .insert(channel, Joined { seat: None, room: room.clone(), access: Access::None, serial, _counted });
        self.admitting.push(Box::pin(async move {
            let Join { instance, state, credentials, create, document, .. } = join;
            let admit = async {
                match create {
                    Some(new) => doors.gate.create_session(&visitor, room, new, &credentials).await,
                    None => doors.gate.admit(&visitor, room, &credentials).await,
                }
            };
            let grant = admit.instrument(span.in_scope(|| telemetry::step("authorize"))).await;
            Admitted {
                channel,
                serial,
                visitor,
                span,
                result: grant.map(|grant| JoinRequest { grant, instance, state, document }),
            }
        }));
        Ok(())
    }

    async fn seat(&mut self, Admitted { channel, serial, visitor, span, result }: Admitted) {
        let Some(joined) = self.channels.get_mut(&channel).filter(|joined| joined.serial == serial) else { return };
        let seated = match result {
            Ok(_) if !Arc::ptr_eq(&visitor, &self.stay.visitor) => Err(renewed()),
            Ok(arrival) => {
                joined.access = arrival.grant.token_access();
                self.doors.router.join(arrival, self.outbox.clone(), channel).instrument(span).await
            }
            Err(error) => Err(error),
        };
        match seated {
            Ok(seat) => joined.seat = Some(seat),
            Err(error) => self.refuse(channel, error),
        }
    }

    fn refuse(&mut self, channel: Channel, error: Error) {
        telemetry::refused(error.code);
        self.channels.remove(&channel);
        self.outbox.send(channel, ToClient::Closed(error));
    }

    /// A room that the new token treats differently is closed at once, and the client joins it again.
    async fn renew(&mut self, token: String) -> Result<(), Error> {
        let before = self.stay.visitor.identity.clone();
        let user = coroom_protocol::message::User {
            tenant: Some(before.person.tenant.clone()),
            id: before.person.user.clone(),
            info: Some(before.person.info.clone()),
        };
        let visitor = self.doors.gate.authenticate(Caller { token: Some(token), user: Some(user) }).await?;
        let same_person = visitor.identity.person == before.person && visitor.identity.admin == before.admin;
        let (gate, now) = (&self.doors.gate, &visitor);
        let seated = self.channels.iter().filter(|(_, joined)| joined.seat.is_some());
        let checks = seated.map(|(&channel, Joined { room, access, .. })| async move {
            (!same_person || gate.access(now, room).await != Ok(*access)).then_some(channel)
        });
        for channel in futures_util::future::join_all(checks).await.into_iter().flatten() {
            self.channels.remove(&channel);
            self.outbox.send(channel, ToClient::Closed(renewed()));
        }
        self.stay.renew(visitor);
        self.welcome();
        Ok(())
    }
}

fn renewed() -> Error {
    Code::Unavailable.because("the token has changed: join again")
}
