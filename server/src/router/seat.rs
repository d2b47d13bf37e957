//! A seat is one join's or one call's place in a room, whichever node runs the room.

use coroom_protocol::message::ToRelay;

use super::backplane::Backplane;
use super::inbox::LocalSeat;
use crate::cluster::NodeId;
use crate::room::{Command, SeatId};

/// Dropping a seat counts as a broken link.
pub enum Seat {
    Local(LocalSeat),
    Remote(RemoteSeat),
}

/// A seat in a room of another node.
pub struct RemoteSeat {
    id: SeatId,
    owner: NodeId,
    /// Absent once the owner has been told that the seat is over.
    backplane: Option<Backplane>,
}

impl Seat {
    pub(super) fn remote(id: SeatId, owner: NodeId, backplane: Backplane) -> Self {
        Self::Remote(RemoteSeat { id, owner, backplane: Some(backplane) })
    }

    pub async fn send(&self, message: ToRelay) {
        match self {
            Self::Local(seat) => seat.send(Command::Message(message)).await,
            Self::Remote(seat) => seat.forward(Command::Message(message)),
        }
    }

    pub fn leave(self) {
        match self {
            Self::Local(seat) => seat.leave(),
            Self::Remote(mut seat) => {
                seat.forward(Command::Leave);
                seat.backplane = None;
            }
        }
    }

    /// For a seat that the room has ended itself.
    pub(super) fn forget(self) {
        match self {
            Self::Local(seat) => seat.forget(),
            Self::Remote(mut seat) => seat.backplane = None,
        }
    }
}

impl RemoteSeat {
    fn forward(&self, command: Command) {
        if let Some(backplane) = &self.backplane {
            backplane.forward(self.owner, self.id, command);
        }
    }
}

impl Drop for RemoteSeat {
    fn drop(&mut self) {
        self.forward(Command::Drop);
    }
}
