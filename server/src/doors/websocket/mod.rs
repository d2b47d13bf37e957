//! The WebSocket as a transport for [`Connections`].

mod reader;
mod socket;
mod stream;
mod writer;

use std::sync::Arc;

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use coroom_protocol::Code;
use hyper::upgrade::OnUpgrade;
use parking_lot::Mutex;
use reader::Reader;
use socket::SharedSocket;
use tungstenite::handshake::derive_accept_key;
use writer::Writer;

use super::http::Problem;
use crate::connection::{Connections, Protocol};
use crate::telemetry;

/// Answers the upgrade, and serves `protocol` on the socket. No message may be larger than `message_bytes`.
pub fn upgrade(
    connections: &Arc<Connections>,
    mut request: Request,
    message_bytes: usize,
    protocol: impl Protocol + 'static,
) -> Result<Response, Problem> {
    connections.check_accepting()?;
    let headers = request.headers();
    let wanted =
        headers.get(header::UPGRADE).is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"));
    let accept = headers.get(header::SEC_WEBSOCKET_KEY).filter(|_| wanted).map(|key| derive_accept_key(key.as_bytes()));
    let (accept, upgrading) = accept.zip(request.extensions_mut().remove::<OnUpgrade>()).ok_or_else(|| {
        Code::Invalid
            .because("this route takes a WebSocket: behind a proxy, pass the Upgrade and Connection headers on")
    })?;
    let shared = connections.clone();
    connections.spawn(async move {
        let Ok(upgraded) = upgrading.await else { return };
        let socket = Arc::new(Mutex::new(SharedSocket::new(upgraded, message_bytes)));
        metrics::gauge!(telemetry::CONNECTIONS).increment(1);
        shared.serve(protocol, &mut Reader::new(socket.clone()), &mut Writer(socket)).await;
        metrics::gauge!(telemetry::CONNECTIONS).decrement(1);
    });
    let headers =
        [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket"), (header::SEC_WEBSOCKET_ACCEPT, &accept)];
    Ok((StatusCode::SWITCHING_PROTOCOLS, headers).into_response())
}
