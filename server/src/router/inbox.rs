//! The way into a room that runs on this node.

use tokio::sync::mpsc;
use tracing::Span;

use super::sink::Sink;
use crate::room::{Command, SeatId};

pub struct Envelope {
    pub seat: SeatId,
    pub command: Command,
    /// Comes with a join or call from this node.
    pub sink: Option<Sink>,
    pub span: Span,
}

/// A seat in a room of this node. Dropping it counts as a broken link.
pub struct LocalSeat {
    id: SeatId,
    /// Absent once the room has been told that the seat is over.
    room: Option<mpsc::Sender<Envelope>>,
}

impl LocalSeat {
    pub fn new(id: SeatId, room: mpsc::Sender<Envelope>) -> Self {
        Self { id, room: Some(room) }
    }

    pub async fn send(&self, command: Command) {
        if let Some(room) = &self.room {
            let _ = room.send(self.envelope(command)).await;
        }
    }

    /// Gives `false` when the room is too far behind to take the command.
    pub fn try_send(&self, command: Command) -> bool {
        self.room.as_ref().is_some_and(|room| room.try_send(self.envelope(command)).is_ok())
    }

    pub fn leave(mut self) {
        self.end(Command::Leave);
    }

    /// For a seat that the room has ended itself.
    pub fn forget(mut self) {
        self.room = None;
    }

    fn end(&mut self, command: Command) {
        let Some(room) = self.room.take() else { return };
        if let Err(mpsc::error::TrySendError::Full(envelope)) = room.try_send(self.envelope(command)) {
            tokio::spawn(async move { room.send(envelope).await.is_ok() });
        }
    }

    fn envelope(&self, command: Command) -> Envelope {
        Envelope { seat: self.id, command, sink: None, span: Span::none() }
    }
}

impl Drop for LocalSeat {
    fn drop(&mut self) {
        self.end(Command::Drop);
    }
}
