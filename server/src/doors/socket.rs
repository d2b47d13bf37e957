//! `/v1/socket`: Coroom's own protocol on a WebSocket.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use coroom_protocol::frame::FRAME_BYTES;

use super::http::Problem;
use super::{Doors, websocket};
use crate::connection::NativeProtocol;

pub async fn open(State(doors): State<Arc<Doors>>, request: Request) -> Result<Response, Problem> {
    websocket::upgrade(&doors.connections, request, FRAME_BYTES, NativeProtocol)
}
