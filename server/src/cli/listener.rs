//! Accepting connections, with the timeouts and socket options that `axum::serve` does not set.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpSocket};

use crate::StartError;

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:4747";
/// Every client of a restarted relay returns within a few seconds.
const BACKLOG: u32 = 4_096;
const HEADER_BYTES: usize = 64 << 10;

pub fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().ok().and_then(|addresses| addresses.min());
    found.ok_or_else(|| format!("write it as HOST:PORT, such as {DEFAULT_ADDRESS}"))
}

pub fn bind(flag: &str, address: SocketAddr) -> Result<(TcpListener, SocketAddr), StartError> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        let bound = socket.local_addr()?;
        socket.listen(BACKLOG).map(|listener| (listener, bound))
    };
    bind().map_err(|cause: std::io::Error| {
        StartError::new(format!("cannot listen on {address}: {cause}; choose another address with {flag}"))
    })
}

pub async fn serve(listener: TcpListener, routes: axum::Router, header_timeout: Duration) {
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(cause) => {
                // Usually the limit on open files, which only time cures.
                tracing::warn!(%cause, "a connection could not be accepted");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let _ = stream.set_nodelay(true);
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(header_timeout).max_buf_size(HEADER_BYTES);
        tokio::spawn(
            http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes.clone())).with_upgrades(),
        );
    }
}
