//! A transport made of channels, which shows that a connection needs no WebSocket.

use std::task::{Context, Poll, ready};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::PollSender;

use crate::connection::{CloseReason, Inbound, MessageSource, Outbound};
use crate::outbox::{Outbox, WireMessage};

/// The messages that may be on their way to the client, like a network's buffers.
const BUFFERED: usize = 4;

pub fn pair() -> (ClientEnd, MemoryInbound, MemoryOutbound) {
    let (to_relay, from_client) = mpsc::unbounded_channel();
    let (to_client, from_relay) = mpsc::channel(BUFFERED);
    let (close, closed) = oneshot::channel();
    let outbound = MemoryOutbound {
        to_client: PollSender::new(to_client),
        source: Box::new(|_| Ok(None)),
        heartbeat_due: false,
        progressed: false,
        blocked: false,
        close: Some(close),
    };
    (ClientEnd { to_relay, from_relay, closed }, MemoryInbound(from_client), outbound)
}

/// Dropping it breaks the link.
pub struct ClientEnd {
    to_relay: mpsc::UnboundedSender<Result<Bytes, CloseReason>>,
    from_relay: mpsc::Receiver<Bytes>,
    closed: oneshot::Receiver<CloseReason>,
}

impl ClientEnd {
    pub fn send(&self, message: Vec<u8>) {
        self.to_relay.send(Ok(message.into())).unwrap();
    }

    pub async fn next(&mut self) -> Option<Bytes> {
        self.from_relay.recv().await
    }

    /// Closes the connection on purpose.
    pub async fn leave(self) {
        self.to_relay.send(Err(CloseReason::Left)).unwrap();
        assert_eq!(self.closed().await, CloseReason::Left);
    }

    /// Waits, without reading, until the relay ends the connection.
    pub async fn closed(mut self) -> CloseReason {
        (&mut self.closed).await.unwrap()
    }
}

pub struct MemoryInbound(mpsc::UnboundedReceiver<Result<Bytes, CloseReason>>);

impl Inbound for MemoryInbound {
    async fn next(&mut self) -> Result<Bytes, CloseReason> {
        self.0.recv().await.unwrap_or(Err(CloseReason::Broken))
    }
}

pub struct MemoryOutbound {
    to_client: PollSender<Bytes>,
    source: MessageSource,
    heartbeat_due: bool,
    progressed: bool,
    /// The buffer to the client is full.
    blocked: bool,
    close: Option<oneshot::Sender<CloseReason>>,
}

impl Outbound for MemoryOutbound {
    fn attach(&mut self, _: &Outbox, source: MessageSource) {
        self.source = source;
    }

    /// Nothing to note, since each `poll_write` asks the source anyway.
    fn note_messages(&mut self) {}

    fn heartbeat(&mut self) -> bool {
        self.heartbeat_due = true;
        !std::mem::take(&mut self.progressed) && self.blocked
    }

    fn poll_write(&mut self, cx: &mut Context) -> Poll<CloseReason> {
        loop {
            self.blocked = true;
            if ready!(self.to_client.poll_reserve(cx)).is_err() {
                return Poll::Ready(CloseReason::Broken);
            }
            self.blocked = false;
            match (self.source)(std::mem::take(&mut self.heartbeat_due)) {
                Ok(Some(message)) => self.progressed = self.to_client.send_item(joined(message)).is_ok(),
                Ok(None) => return Poll::Pending,
                Err(error) => return Poll::Ready(error.into()),
            }
        }
    }

    async fn close(&mut self, reason: CloseReason, last: Vec<WireMessage>) {
        self.to_client.abort_send();
        for message in last {
            let _ = self.to_client.get_ref().unwrap().try_send(joined(message));
        }
        let _ = self.close.take().unwrap().send(reason);
    }
}

fn joined(message: WireMessage) -> Bytes {
    [message.head, message.shared.concat()].concat().into()
}
