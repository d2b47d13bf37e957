//! `/yjs/{room}`: the same rooms for stock y-websocket providers.

mod protocol;
mod translation;
pub mod wire;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use coroom_protocol::message::Credentials;
use coroom_protocol::{Code, DEFAULT_KIND, Error, RoomName};
use protocol::YjsProtocol;

use super::http::{Problem, Query, caller_from};
use super::{Doors, websocket};

/// The token is checked before anything is read. It is checked after the upgrade all the same, because only a close
/// code can tell a provider whether to try again.
pub async fn open(State(doors): State<Arc<Doors>>, request: Request) -> Result<Response, Problem> {
    let query = Query::of(request.uri());
    let room = room_name(request.uri().path().strip_prefix("/yjs/").unwrap_or(""));
    let caller = caller_from(query.get("token").map(String::from), &query, doors.open_mode);
    let credentials = Credentials { secret: None, passes: query.get("pass").map(String::from).into_iter().collect() };
    websocket::upgrade(
        &doors.connections,
        request,
        doors.config.limits.message_bytes(),
        YjsProtocol::new(room, schema(&query), caller, credentials),
    )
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

fn schema(query: &Query) -> Result<u32, Error> {
    let malformed = |_| Code::Invalid.because("`schema` must be a whole number from 0 to 4294967295");
    query.get("schema").map_or(Ok(0), |text| text.parse().map_err(malformed))
}
