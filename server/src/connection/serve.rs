//! One connection, from its first message until it is closed.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use coroom_protocol::{Code, Error};

use super::transport::{CloseReason, Inbound, MessageSource, Outbound};
use super::write_loop::keep_writing;
use super::{Connections, stopping};
use crate::outbox::{Outbox, WireMessage};
use crate::telemetry;

/// A stopping relay closes each connection at a random moment within this time, so that the clients do not all return
/// at once.
const CLOSE_SPREAD_MS: u64 = 1_000;

/// What the bytes of one connection mean.
pub trait Protocol: Send {
    /// Encodes what the rooms put in the outbox.
    fn message_source(&self, outbox: Arc<Outbox>) -> MessageSource;

    /// Admits the caller with [`Connections::admit`], then acts on each message until the connection is over.
    fn read(
        self,
        connections: &Connections,
        outbox: &Arc<Outbox>,
        inbound: &mut impl Inbound,
    ) -> impl Future<Output = Result<Infallible, CloseReason>> + Send;

    /// Tells a client why the relay closes its connection, if the protocol has a way to.
    fn refusal(error: &Error) -> Vec<WireMessage>;
}

impl Connections {
    pub async fn serve<P: Protocol>(&self, protocol: P, inbound: &mut impl Inbound, outbound: &mut impl Outbound) {
        let outbox = Outbox::new(self.config.quotas.backlog_bytes);
        outbound.attach(&outbox, protocol.message_source(outbox.clone()));
        let reason = tokio::select! {
            biased;
            reason = keep_writing(outbound, &outbox) => reason,
            Err(reason) = protocol.read(self, &outbox, inbound) => reason,
            () = self.time_to_close() => stopping().into(),
        };
        let mut last = Vec::new();
        if let CloseReason::Refused(error) = &reason {
            telemetry::refused(error.code);
            last = P::refusal(error);
        }
        outbound.close(reason, last).await;
    }

    /// The next message of a client that has not finished its handshake. `late` is the error if it takes too long.
    pub async fn next_handshake_message(&self, inbound: &mut impl Inbound, late: &str) -> Result<Bytes, CloseReason> {
        let next = tokio::time::timeout(self.config.quotas.auth_timeout, inbound.next()).await;
        next.map_err(|_| Code::Unavailable.because(late))?
    }

    async fn time_to_close(&self) {
        self.closing.cancelled().await;
        tokio::time::sleep(Duration::from_millis(rand::random_range(0..CLOSE_SPREAD_MS))).await;
    }
}
