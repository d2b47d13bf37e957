//! The y-websocket protocol: one room on one connection, with the token in the URL.

use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Credentials, DocumentNews, DocumentRequest, SyncRequest, ToClient, ToRelay};
use coroom_protocol::{Access, Band, Code, Error, RoomName};
use tokio::sync::Notify;

use super::translation::Translation;
use super::wire::{self, Incoming, Sync};
use crate::auth::Caller;
use crate::connection::{
    CloseReason, Connections, FAN_OUT_COST, Inbound, JoinParams, LIGHT_COST, MessageSource, Protocol, UserConnection,
};
use crate::model::ClientKind;
use crate::outbox::{Outbox, WireMessage};

const CHANNEL: Channel = 1;
/// A provider sends its state vector first. Whatever comes before that is held, up to this many messages.
const EARLY_MESSAGES: usize = 16;

pub struct YjsProtocol {
    /// A bad name or schema is reported only to a caller whose token has passed.
    room: Result<RoomName, Error>,
    schema: Result<u32, Error>,
    caller: Caller,
    credentials: Credentials,
    /// Notified once the room has sent its content.
    synced: Arc<Notify>,
}

impl YjsProtocol {
    pub fn new(
        room: Result<RoomName, Error>,
        schema: Result<u32, Error>,
        caller: Caller,
        credentials: Credentials,
    ) -> Self {
        Self { room, schema, caller, credentials, synced: Arc::default() }
    }

    /// Admits the caller, joins their room, and waits until it has sent its content.
    async fn handshake<'a>(
        self,
        connections: &'a Connections,
        outbox: &'a Arc<Outbox>,
        inbound: &mut impl Inbound,
    ) -> Result<UserConnection<'a>, CloseReason> {
        let mut user = connections.admit(self.caller, outbox).await?;
        let client = ClientKind { schema: self.schema?, is_stock: true };
        let authorized = user.joins().authorize(CHANNEL, self.room?, self.credentials).await;
        // On this door `expired` would be retried, and an invite does not get better.
        let join = authorized.map_err(|error| {
            if error.code == Code::Expired { Code::Forbidden.because(error.message) } else { error }
        })?;
        join.require(Access::Read)?;

        let (state_vector, early) = read_state_vector(connections, inbound).await?;
        let document = Some(SyncRequest { state_vector, ..SyncRequest::default() });
        user.joins().enter(join, JoinParams { instance: rand::random(), state: "{}".into(), document, client }).await?;
        // A room ignores a seat until it has answered the join.
        self.synced.notified().await;
        for incoming in early {
            forward(&mut user, outbox, incoming).await;
        }
        Ok(user)
    }
}

impl Protocol for YjsProtocol {
    fn message_source(&self, outbox: Arc<Outbox>) -> MessageSource {
        let (mut translation, synced) = (Translation::default(), self.synced.clone());
        Box::new(move |heartbeat_due| {
            if heartbeat_due {
                translation.heartbeat();
            }
            if let Some(message) = translation.take() {
                return Ok(Some(message));
            }
            for queued in outbox.take_messages() {
                if matches!(queued.message, ToClient::Document(DocumentNews::Synced(_))) {
                    synced.notify_one();
                }
                translation.translate(&queued.message)?;
            }
            Ok(translation.take())
        })
    }

    async fn read(
        self,
        connections: &Connections,
        outbox: &Arc<Outbox>,
        inbound: &mut impl Inbound,
    ) -> Result<Infallible, CloseReason> {
        // Boxed, so that its memory is freed once the connection is idle.
        let mut user = Box::pin(self.handshake(connections, outbox, inbound)).await?;
        loop {
            let message = user.next(inbound).await?;
            let incoming = wire::read(&message)?;
            let is_edit = matches!(incoming, Incoming::Sync(Sync::Update, _));
            if is_edit {
                user.note_activity();
            }
            user.charge(if is_edit { LIGHT_COST } else { FAN_OUT_COST }, message.len());
            forward(&mut user, outbox, incoming).await;
        }
    }

    fn refusal(error: &Error) -> Vec<WireMessage> {
        (error.code.band() == Band::Stop).then(|| wire::permission_denied(&error.message)).into_iter().collect()
    }
}

/// Gives the provider's state vector, and the messages that came before it.
async fn read_state_vector(
    connections: &Connections,
    inbound: &mut impl Inbound,
) -> Result<(Bytes, Vec<Incoming>), CloseReason> {
    let mut early = Vec::new();
    loop {
        match wire::read(&connections.next_handshake_message(inbound, "no sync step 1 arrived in time").await?)? {
            Incoming::Sync(Sync::Step1, state_vector) => return Ok((state_vector, early)),
            // A client that starts by writing has not asked for anything, and is sent everything.
            update @ Incoming::Sync(..) => {
                early.push(update);
                return Ok((Bytes::new(), early));
            }
            other if early.len() < EARLY_MESSAGES => early.push(other),
            _ => return Err(Code::Invalid.because("a y-websocket client must send sync step 1 first").into()),
        }
    }
}

async fn forward(user: &mut UserConnection<'_>, outbox: &Outbox, incoming: Incoming) {
    let request = match incoming {
        // The provider asks again on a timer if it is set to. It has been sent every update since it joined.
        Incoming::Sync(Sync::Step1, _) => return outbox.send(CHANNEL, ToClient::Heartbeat),
        Incoming::Sync(step, update) => DocumentRequest::Edit { seq: 0, update, bulk: step == Sync::Step2 },
        Incoming::Awareness(entries) => DocumentRequest::Awareness(entries),
        Incoming::QueryAwareness => DocumentRequest::QueryAwareness,
        Incoming::Other => return,
    };
    user.joins().send(CHANNEL, ToRelay::Document(request)).await;
}
