//! HTTP connections to the relay's routes, as byte streams in memory.

use std::collections::BTreeMap;

use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

use crate::pipe::{ConnectionId, Reply};

pub struct Connections {
    routes: axum::Router,
    /// The clients' ends. Their buffers have no limit, so a write never waits.
    streams: BTreeMap<ConnectionId, DuplexStream>,
}

impl Connections {
    pub fn new(routes: axum::Router) -> Self {
        Self { routes, streams: BTreeMap::new() }
    }

    /// Gives the task that serves the new connection.
    pub fn open(&mut self, id: ConnectionId) -> impl Future<Output = ()> + use<> {
        let (client, server) = tokio::io::duplex(usize::MAX);
        self.streams.insert(id, client);
        let service = TowerToHyperService::new(self.routes.clone());
        http1::Builder::new().serve_connection(TokioIo::new(server), service).with_upgrades().map(drop)
    }

    /// Bytes for a connection that the relay has closed are lost, as on a network.
    pub fn write(&mut self, id: ConnectionId, bytes: &[u8]) {
        if let Some(stream) = self.streams.get_mut(&id) {
            let _ = stream.write_all(bytes).now_or_never();
        }
    }

    pub fn close(&mut self, id: ConnectionId) {
        self.streams.remove(&id);
    }

    /// What the relay has written, and which connections it has closed, since the last call.
    pub fn take_output(&mut self) -> Vec<Reply> {
        let mut replies = Vec::new();
        self.streams.retain(|&id, stream| {
            let mut bytes = Vec::new();
            let has_ended = stream.read_to_end(&mut bytes).now_or_never().is_some();
            if !bytes.is_empty() {
                replies.push(Reply::Data(id, bytes));
            }
            if has_ended {
                replies.push(Reply::Closed(id));
            }
            !has_ended
        });
        replies
    }
}
