//! What this node shares with one other: their seats, and the items that pass between them.

use std::collections::HashMap;
use std::sync::Arc;

use coroom_protocol::message::ToClient;
use coroom_protocol::{Error, Millis, frame};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;

use crate::cluster::NodeId;
use crate::outbox::SharedMessage;
use crate::room::{Command, Reply, SeatId};
use crate::router::inbox::LocalSeat;
use crate::router::sink::Sink;
use crate::router::{Router, moved};

const QUEUE_BYTES: usize = 512 << 20;

#[derive(Serialize, Deserialize)]
pub enum Item {
    Command {
        seat: u64,
        command: Command,
    },
    /// One copy for all the seats on a node.
    News {
        seats: Vec<u64>,
        message: ToClient,
    },
    End {
        seat: u64,
        outcome: Result<Reply, Error>,
    },
    /// The sender of this item has missed a packet.
    Reset,
}

#[derive(Default)]
pub struct NodeLink {
    /// Encoded items, each after its length.
    pub queue: Vec<u8>,
    pub signals: Arc<Signals>,
    pub received_at: Millis,
    pub next_in: u64,
    /// The batch that is arriving. Absent after a gap, until the next one starts.
    pub partial: Option<Vec<u8>>,
    /// This node's seats in that node's rooms.
    pub remote_seats: HashMap<u64, Sink>,
    /// That node's seats in this node's rooms.
    pub hosted_seats: HashMap<u64, LocalSeat>,
}

#[derive(Default)]
pub struct Signals {
    pub queued: Notify,
    pub received: Notify,
}

impl NodeLink {
    pub fn send(&mut self, item: &Item) {
        if self.queue.len() > QUEUE_BYTES {
            self.queue = Vec::new();
            self.reset(true);
            return;
        }
        coroom_protocol::varint::write_bytes(&mut self.queue, &frame::encode(item));
        self.signals.queued.notify_one();
    }

    /// Each seat is ended by name as well, because its first message may cross the reset on the way.
    pub fn reset(&mut self, tell_node: bool) {
        if tell_node {
            self.send(&Item::Reset);
        }
        for (seat, sink) in std::mem::take(&mut self.remote_seats) {
            sink.end(Err(moved()));
            self.send(&Item::Command { seat, command: Command::Drop });
        }
        for seat in std::mem::take(&mut self.hosted_seats).into_keys() {
            self.send(&Item::End { seat, outcome: Err(moved()) });
        }
    }

    pub fn receive(&mut self, router: &Router, node: NodeId, item: Item) {
        match item {
            Item::Command { seat, command: command @ (Command::Join(_) | Command::Call(_)) } => {
                match router.host(SeatId { node, number: seat }, command) {
                    Ok(hosted) => drop(self.hosted_seats.insert(seat, hosted)),
                    Err(error) => self.send(&Item::End { seat, outcome: Err(error) }),
                }
            }
            Item::Command { seat, command: Command::Leave } => {
                self.hosted_seats.remove(&seat).into_iter().for_each(LocalSeat::leave)
            }
            Item::Command { seat, command: Command::Drop } => drop(self.hosted_seats.remove(&seat)),
            Item::Command { seat, command } => {
                if self.hosted_seats.get(&seat).is_some_and(|hosted| !hosted.try_send(command)) {
                    self.hosted_seats.remove(&seat);
                    self.send(&Item::End { seat, outcome: Err(moved()) });
                }
            }
            Item::News { seats, message } => {
                let message = SharedMessage::new(message);
                seats.iter().filter_map(|seat| self.remote_seats.get(seat)).for_each(|sink| sink.send_news(&message));
            }
            Item::End { seat, outcome } => {
                if let Some(sink) = self.remote_seats.remove(&seat) {
                    sink.end(outcome);
                }
            }
            Item::Reset => self.reset(false),
        }
    }
}
