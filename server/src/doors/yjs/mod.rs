//! `/yjs/{room}`: the same rooms for stock y-websocket providers.

mod translation;
pub mod wire;

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Credentials, DocumentNews, DocumentRequest, Holding, ToClient, ToRelay};
use coroom_protocol::{Access, Band, Code, DEFAULT_KIND, Error, RoomName};
use tokio::sync::Notify;
use tracing::Instrument;
use translation::Translation;
use wire::{Incoming, Sync};

use super::Doors;
use super::http::{Problem, Query, caller_from};
use super::stay::{FAN_OUT_COST, Stay};
use super::websocket::{self, Parting, Reader, Writer};
use crate::auth::Caller;
use crate::outbox::Outbox;
use crate::room::JoinRequest;
use crate::router::Seat;
use crate::telemetry;

const LANE: Channel = 1;
/// A provider sends its state vector first. Whatever comes before that is held, up to this many messages.
const EARLY_MESSAGES: usize = 16;

/// The token is checked before anything is read. It is checked after the upgrade all the same, because only a close
/// code can tell a provider whether to try again.
pub async fn open(State(doors): State<Arc<Doors>>, request: Request) -> Result<Response, Problem> {
    let query = Query::of(request.uri());
    let wanted = room_name(request.uri().path().strip_prefix("/yjs/").unwrap_or(""));
    let caller = caller_from(query.get("token").map(String::from), &query, doors.open);
    let credentials = Credentials { secret: None, passes: query.get("pass").map(String::from).into_iter().collect() };
    let message_bytes = doors.config.limits.message_bytes();
    websocket::upgrade(doors, request, message_bytes, |doors, reader, writer| {
        serve(doors, reader, writer, Knock { wanted, caller, credentials })
    })
}

struct Knock {
    wanted: Result<RoomName, Error>,
    caller: Caller,
    credentials: Credentials,
}

/// Yjs applications chose their room names freely, so one that starts with no valid kind is a `doc`.
fn room_name(path: &str) -> Result<RoomName, Error> {
    let name = percent_encoding::percent_decode_str(path)
        .decode_utf8()
        .map_err(|_| Code::Invalid.because("the room's name is not UTF-8"))?;
    match name.split_once('/').filter(|(kind, _)| RoomName::is_kind(kind)) {
        Some((kind, id)) => RoomName::new(kind, id),
        None => RoomName::new(DEFAULT_KIND, &name),
    }
}

async fn serve(doors: Arc<Doors>, mut reader: Reader, mut writer: Writer, knock: Knock) {
    let (outbox, seated) = (Outbox::new(doors.config.quotas.backlog_bytes), Arc::new(Notify::new()));
    let (news, synced) = (outbox.clone(), seated.clone());
    let (mut seat, mut translation) = (None, Translation::default());
    let take = move |beat: bool| {
        if beat {
            translation.heartbeat();
        }
        if let Some(message) = translation.take() {
            return Ok(Some(message));
        }
        for outgoing in news.take_messages() {
            if matches!(outgoing.message, ToClient::Document(DocumentNews::Synced(_))) {
                synced.notify_one();
            }
            translation.hear(&outgoing.message)?;
        }
        Ok(translation.take())
    };
    let parting = tokio::select! {
        biased;
        Err(parting) = writer.pump(&outbox, take) => parting,
        Err(parting) = listen(&doors, &outbox, &mut reader, &seated, knock, &mut seat) => parting,
        parting = websocket::dismissal(&doors) => parting,
    };
    if let (Parting::Left, Some(seat)) = (&parting, seat) {
        seat.leave();
    }
    let last = |error: &Error| {
        (error.code.band() == Band::Stop).then(|| wire::permission_denied(&error.message)).into_iter().collect()
    };
    writer.close(parting, last).await;
}

async fn listen(
    doors: &Doors,
    outbox: &Arc<Outbox>,
    reader: &mut Reader,
    seated: &Notify,
    knock: Knock,
    seat: &mut Option<Seat>,
) -> Result<Infallible, Parting> {
    let mut stay = Stay::begin(doors, doors.gate.authenticate(knock.caller).await?)?;
    let (room, _counted) = (knock.wanted?, doors.allowances.rooms.take(&stay.visitor.identity.person)?);
    let span = telemetry::room_span!("join", stay.visitor.key(room.clone()), tracing::field::Empty);
    let admit = doors
        .gate
        .admit(&stay.visitor, room, &knock.credentials)
        .instrument(span.in_scope(|| telemetry::step("authorize")));
    // On this door `expired` would be retried, and an invite does not get better.
    let grant = admit
        .await
        .map_err(|error| if error.code == Code::Expired { Code::Forbidden.because(error.message) } else { error })?;
    grant.require(Access::Read)?;

    let mut early = Vec::new();
    let state_vector = loop {
        let late = |_| Code::Unavailable.because("no sync step 1 arrived in time");
        match wire::read(&tokio::time::timeout(doors.config.quotas.auth_timeout, reader.next()).await.map_err(late)??)?
        {
            Incoming::Sync(Sync::Step1, state_vector) => break state_vector,
            // A client that starts by writing has not asked for anything, and is sent everything.
            update @ Incoming::Sync(..) => {
                early.push(update);
                break bytes::Bytes::new();
            }
            other if early.len() < EARLY_MESSAGES => early.push(other),
            _ => return Err(Code::Invalid.because("a y-websocket client must send sync step 1 first").into()),
        }
    };
    let document = Some(Holding { state_vector, ..Holding::default() });
    let arrival = JoinRequest { grant, instance: rand::random(), state: "{}".into(), document };
    let seat = seat.insert(doors.router.join(arrival, outbox.clone(), LANE).instrument(span).await?);
    // A room ignores a seat until it has answered the join.
    seated.notified().await;
    for incoming in early {
        forward(seat, outbox, incoming).await;
    }
    loop {
        let message = tokio::select! {
            message = reader.next() => message?,
            expired = stay.expiry(doors) => return Err(expired.into()),
        };
        let incoming = wire::read(&message)?;
        let is_edit = matches!(incoming, Incoming::Sync(Sync::Update, _));
        if is_edit {
            stay.note_activity();
        }
        stay.charge(reader, if is_edit { 1 } else { FAN_OUT_COST }, message.len());
        forward(seat, outbox, incoming).await;
    }
}

async fn forward(seat: &Seat, outbox: &Outbox, incoming: Incoming) {
    let request = match incoming {
        // The provider asks again on a timer if it is set to. It has been sent every update since it joined.
        Incoming::Sync(Sync::Step1, _) => return outbox.send(LANE, ToClient::Heartbeat),
        Incoming::Sync(step, update) => DocumentRequest::Edit { seq: 0, update, bulk: step == Sync::Step2 },
        Incoming::Awareness(entries) => DocumentRequest::Awareness(entries),
        Incoming::QueryAwareness => DocumentRequest::QueryAwareness,
        Incoming::Other => return,
    };
    seat.send(ToRelay::Document(request)).await;
}
