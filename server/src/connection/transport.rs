//! What a connection needs of whatever carries its bytes.

use std::task::{Context, Poll};

use bytes::Bytes;
use coroom_protocol::Error;

use crate::outbox::{Outbox, WireMessage};

/// Why a connection is over.
#[derive(Debug, PartialEq, Eq)]
pub enum CloseReason {
    /// The client closed it on purpose, so its locks are freed at once.
    Left,
    /// The link failed or fell silent, so the client's locks are left to lapse.
    Broken,
    /// The relay closes it, and says why.
    Refused(Error),
}

impl From<Error> for CloseReason {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// The messages from a client. The transport limits their size, and notices a link that has fallen silent.
pub trait Inbound: Send {
    /// The next whole message. Nothing may be lost if this future is dropped.
    fn next(&mut self) -> impl Future<Output = Result<Bytes, CloseReason>> + Send;

    /// The throttle has kept the relay from reading until now, so that time is no silence of the client's.
    fn resume(&mut self) {}
}

/// Gives the next message to write, if there is one. Its argument is `true` once after each heartbeat. An error closes
/// the connection.
pub type MessageSource = Box<dyn FnMut(bool) -> Result<Option<WireMessage>, Error> + Send>;

/// The way to a client. It pulls messages only as fast as the client takes them, so that a slow client's backlog stays
/// in the outbox, where it is limited.
pub trait Outbound: Send {
    /// Called once, before the rest. A transport that any task can write to also makes itself the outbox's
    /// [`DirectWriter`](crate::outbox::DirectWriter), which spares a room's fan-out from waking this connection's task.
    fn attach(&mut self, outbox: &Outbox, source: MessageSource);

    /// The source may have more.
    fn note_messages(&mut self);

    /// A heartbeat is due. Gives whether messages are waiting, and the client has taken nothing since the last one.
    fn heartbeat(&mut self) -> bool;

    /// Writes what it can. It is ready only when the transport or the source has failed.
    fn poll_write(&mut self, cx: &mut Context) -> Poll<CloseReason>;

    /// Writes `last` after what it has pulled already, and ends the transport. It must not wait long for the client.
    fn close(&mut self, reason: CloseReason, last: Vec<WireMessage>) -> impl Future<Output = ()> + Send;
}
