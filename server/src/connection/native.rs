//! Coroom's own protocol, with many rooms on one connection. Each message of the transport is one frame.

use std::convert::Infallible;
use std::sync::Arc;

use coroom_protocol::frame::{self, Assembler, CONNECTION, Channel, Record};
use coroom_protocol::message::{DocumentRequest, Features, ToClient, ToRelay, Welcome};
use coroom_protocol::{Code, Error, Limits, VERSION};

use super::Connections;
use super::serve::Protocol;
use super::throttle::{FAN_OUT_COST, LIGHT_COST};
use super::transport::{CloseReason, Inbound, MessageSource};
use super::user::UserConnection;
use crate::auth::Caller;
use crate::clock;
use crate::model::Person;
use crate::outbox::{Outbox, WireMessage};

/// A client that has acknowledged no large record for more heartbeats than this is closed.
const STALLED_HEARTBEATS: u32 = 2;

pub struct NativeProtocol;

impl Protocol for NativeProtocol {
    fn message_source(&self, outbox: Arc<Outbox>) -> MessageSource {
        let mut stalled = 0;
        Box::new(move |heartbeat_due| {
            if heartbeat_due {
                stalled = if outbox.take_stalled() { stalled + 1 } else { 0 };
                outbox.send(CONNECTION, ToClient::Heartbeat);
            }
            if stalled > STALLED_HEARTBEATS {
                return Err(Code::Unavailable.because("this client has stopped taking what it is sent"));
            }
            Ok(outbox.take_frame())
        })
    }

    async fn read(
        self,
        connections: &Connections,
        outbox: &Arc<Outbox>,
        inbound: &mut impl Inbound,
    ) -> Result<Infallible, CloseReason> {
        let first = connections.next_handshake_message(inbound, "no token arrived in time").await?;
        let mut rest = &first[..];
        let user = connections.admit(read_hello(connections.config.quotas.auth_bytes, &mut rest)?, outbox).await?;
        let mut reader =
            FrameReader { user, outbox, limits: &connections.config.limits, assembler: Assembler::default() };
        reader.send_welcome();
        reader.read_frame(rest).await?;
        drop(first);
        loop {
            let frame = reader.user.next(inbound).await?;
            reader.read_frame(&frame).await?;
        }
    }

    fn refusal(error: &Error) -> Vec<WireMessage> {
        let mut packer = frame::Packer::default();
        packer.push(CONNECTION, &frame::encode(&ToClient::Closed(error.clone())));
        packer.take().into_iter().map(WireMessage::from).collect()
    }
}

fn read_hello(limit: u32, frame: &mut &[u8]) -> Result<Caller, Error> {
    let record = Record::read(frame)?;
    if let Ok((0_u32, version)) = frame::decode::<(u32, u32)>(record.body)
        && version != VERSION
    {
        let older = if version < VERSION { "the coroom package" } else { "the relay" };
        return Err(Code::UnsupportedProtocol
            .because(format!("the client speaks protocol {version} and the relay {VERSION}: upgrade {older}")));
    }
    if record.more || record.body.len() > limit as usize {
        return Err(Code::TooLarge.because(format!("the first message is over {limit} bytes: make the token smaller")));
    }
    match frame::decode(record.body)? {
        ToRelay::Hello { token, user, .. } => Ok(Caller { token, user }),
        _ => Err(Code::Invalid.because("the first message must be Hello")),
    }
}

struct FrameReader<'a> {
    user: UserConnection<'a>,
    outbox: &'a Outbox,
    limits: &'a Limits,
    /// A client finishes one fragmented message before it starts another, so one buffer serves all channels.
    assembler: Assembler,
}

impl FrameReader<'_> {
    fn send_welcome(&self) {
        let identity = self.user.identity();
        let Person { tenant, user, info, .. } = (*identity.person).clone();
        let expires_in_ms = identity.expires_at.map(|at| at.saturating_sub(clock::wall()));
        let welcome = Welcome { tenant, user, info, expires_in_ms, limits: *self.limits, features: Features::ALL };
        self.outbox.send(CONNECTION, ToClient::Welcome(Box::new(welcome)));
    }

    async fn read_frame(&mut self, mut frame: &[u8]) -> Result<(), Error> {
        let (bytes, mut cost) = (frame.len(), 0);
        while !frame.is_empty() {
            let record = Record::read(&mut frame)?;
            if let Some(message) = self.assembler.accept(&record, self.limits.message_bytes())? {
                let light = matches!(message, ToRelay::Received | ToRelay::Document(DocumentRequest::Edit { .. }));
                cost += if light { LIGHT_COST } else { FAN_OUT_COST };
                self.receive(record.channel, message).await?;
            }
        }
        self.user.charge(cost.max(LIGHT_COST), bytes);
        Ok(())
    }

    async fn receive(&mut self, channel: Channel, message: ToRelay) -> Result<(), Error> {
        match (channel, message) {
            (CONNECTION, ToRelay::Renew { token }) => {
                self.user.renew(token).await?;
                self.send_welcome();
            }
            (CONNECTION, ToRelay::Received) => self.outbox.received(),
            (CONNECTION, _) => return Err(Code::Invalid.because("that message does not belong on channel 0")),
            (_, ToRelay::Join(_)) if self.user.joins().has(channel) => {
                return Err(Code::Invalid.because("that channel is in use"));
            }
            (_, ToRelay::Join(join)) => self.user.joins().start(channel, *join),
            (_, ToRelay::Leave) => self.user.joins().leave(channel),
            (_, message) => {
                let automatic = matches!(
                    message,
                    ToRelay::Document(DocumentRequest::Refresh { .. } | DocumentRequest::Awareness(_))
                );
                if !automatic {
                    self.user.note_activity();
                }
                self.user.joins().send(channel, message).await;
            }
        }
        Ok(())
    }
}
