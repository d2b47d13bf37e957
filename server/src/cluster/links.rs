//! The backplane: seats on one node, in rooms that another owns.
//!
//! Each pair of nodes shares one numbered stream of packets in each direction, for all their rooms. Redis may lose
//! any of them. On a gap, or on silence, both nodes end every seat that they share; the clients join again and catch
//! up by revision, as after any broken link.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use coroom_protocol::message::ToClient;
use coroom_protocol::{Error, Millis, frame};
use futures_util::StreamExt;
use parking_lot::Mutex;
use redis::aio::PubSub;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::{NodeId, Ownership, Redis};
use crate::clock;
use crate::room::{Command, Reply, SeatId};
use crate::router::{Outgoing, Router, Seat, Sink, moved};

const HEARTBEAT: Duration = Duration::from_secs(1);
const SILENCE_MS: Millis = 4_000;
/// Longer than a lease, so a node that is known to be silent stays known for as long as it can own rooms.
const FORGET_MS: Millis = 30_000;
/// Redis drops a subscriber that is 32 MiB behind. So a large batch goes in packets of this size, each awaited.
const PACKET_BYTES: usize = 1 << 20;
const QUEUE_BYTES: usize = 512 << 20;

#[derive(Serialize, Deserialize)]
enum Packet {
    Data {
        from: NodeId,
        number: u64,
        starts: bool,
        ends: bool,
        bytes: Bytes,
    },
    /// Answers a packet of full size.
    Received {
        from: NodeId,
    },
}

#[derive(Serialize, Deserialize)]
enum Item {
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
    /// Something from you was lost.
    Reset,
}

#[derive(Clone)]
pub struct Links(Arc<Shared>);

struct Shared {
    redis: Arc<Redis>,
    peers: Mutex<HashMap<NodeId, Peer>>,
}

#[derive(Default)]
struct Peer {
    /// Encoded items, each after its length.
    queue: Vec<u8>,
    signals: Arc<Signals>,
    heard_at: Millis,
    next_in: u64,
    /// The batch that is arriving. Absent after a gap, until the next one starts.
    partial: Option<Vec<u8>>,
    /// This node's seats in that node's rooms.
    guests: HashMap<u64, Sink>,
    /// That node's seats in this node's rooms.
    hosted: HashMap<u64, Seat>,
}

#[derive(Default)]
struct Signals {
    queued: Notify,
    received: Notify,
}

impl Peer {
    fn send(&mut self, item: &Item) {
        if self.queue.len() > QUEUE_BYTES {
            self.queue = Vec::new();
            self.reset(true);
            return;
        }
        coroom_protocol::varint::write_bytes(&mut self.queue, &frame::encode(item));
        self.signals.queued.notify_one();
    }

    /// Each seat is ended by name as well, because its first message may cross the reset on the way.
    fn reset(&mut self, tell: bool) {
        if tell {
            self.send(&Item::Reset);
        }
        for (seat, sink) in std::mem::take(&mut self.guests) {
            sink.end(Err(moved()));
            self.send(&Item::Command { seat, command: Command::Drop });
        }
        for seat in std::mem::take(&mut self.hosted).into_keys() {
            self.send(&Item::End { seat, outcome: Err(moved()) });
        }
    }

    fn receive(&mut self, router: &Router, node: NodeId, item: Item) {
        match item {
            Item::Command { seat, command: command @ (Command::Join(_) | Command::Call(_)) } => {
                match router.host(SeatId { node, number: seat }, command) {
                    Ok(hosted) => drop(self.hosted.insert(seat, hosted)),
                    Err(error) => self.send(&Item::End { seat, outcome: Err(error) }),
                }
            }
            Item::Command { seat, command: Command::Leave } => {
                self.hosted.remove(&seat).into_iter().for_each(Seat::leave)
            }
            Item::Command { seat, command: Command::Drop } => drop(self.hosted.remove(&seat)),
            Item::Command { seat, command } => {
                if self.hosted.get(&seat).is_some_and(|hosted| !hosted.try_send(command)) {
                    self.hosted.remove(&seat);
                    self.send(&Item::End { seat, outcome: Err(moved()) });
                }
            }
            Item::News { seats, message } => {
                let message = Outgoing::new(message);
                seats.iter().filter_map(|seat| self.guests.get(seat)).for_each(|sink| sink.tell(&message));
            }
            Item::End { seat, outcome } => {
                if let Some(sink) = self.guests.remove(&seat) {
                    sink.end(outcome);
                }
            }
            Item::Reset => self.reset(false),
        }
    }
}

impl Links {
    pub fn new(redis: Arc<Redis>) -> Self {
        Self(Arc::new(Shared { redis, peers: Mutex::default() }))
    }

    /// Sends a join or call to the room's owner.
    pub fn open(&self, owner: NodeId, seat: SeatId, command: Command, sink: Sink) -> Result<(), Error> {
        self.with_peer(owner, |peer| {
            if clock::now() >= peer.heard_at + SILENCE_MS {
                return Err(moved());
            }
            peer.guests.insert(seat.number, sink);
            peer.send(&Item::Command { seat: seat.number, command });
            Ok(())
        })
    }

    pub fn forward(&self, owner: NodeId, seat: SeatId, command: Command) {
        let mut peers = self.0.peers.lock();
        let Some(peer) = peers.get_mut(&owner).filter(|peer| peer.guests.contains_key(&seat.number)) else { return };
        if matches!(command, Command::Leave | Command::Drop) {
            peer.guests.remove(&seat.number);
        }
        peer.send(&Item::Command { seat: seat.number, command });
    }

    pub fn tell(&self, node: NodeId, seats: Vec<u64>, message: ToClient) {
        self.with_peer(node, |peer| peer.send(&Item::News { seats, message }));
    }

    pub fn end(&self, seat: SeatId, outcome: Result<Reply, Error>) {
        self.with_peer(seat.node, |peer| {
            peer.hosted.remove(&seat.number).into_iter().for_each(Seat::forget);
            peer.send(&Item::End { seat: seat.number, outcome });
        });
    }

    /// Waits until all that is queued has been handed to Redis.
    pub async fn flush(&self) {
        while self.0.peers.lock().values().any(|peer| !peer.queue.is_empty()) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        // Commands go over one connection in order, so this returns after the last packet.
        let _ = self.0.redis.ping().await;
    }

    fn with_peer<T>(&self, node: NodeId, work: impl FnOnce(&mut Peer) -> T) -> T {
        work(self.0.peers.lock().entry(node).or_insert_with(|| {
            let peer = Peer { heard_at: clock::now(), ..Peer::default() };
            tokio::spawn(self.clone().keep_sending(node, peer.signals.clone()));
            peer
        }))
    }

    async fn keep_sending(self, node: NodeId, signals: Arc<Signals>) {
        let (from, mut number) = (self.0.redis.node(), 0);
        loop {
            let _ = timeout(HEARTBEAT, signals.queued.notified()).await;
            let Some(batch) = self.next_batch(node) else { return };
            for start in (0..batch.len().max(1)).step_by(PACKET_BYTES) {
                let bytes = batch.slice(start..batch.len().min(start + PACKET_BYTES));
                let (full, ends) = (bytes.len() == PACKET_BYTES, start + bytes.len() == batch.len());
                let packet = Packet::Data { from, number, starts: start == 0, ends, bytes };
                number += 1;
                if !self.0.redis.publish(node, &frame::encode(&packet)).await {
                    // The gap in the numbers will tell the other node, if it is alive.
                    self.with_peer(node, |peer| peer.reset(false));
                    break;
                }
                if full {
                    let _ = timeout(HEARTBEAT, signals.received.notified()).await;
                }
            }
        }
    }

    /// `None` when the node has been silent long enough to be forgotten.
    fn next_batch(&self, node: NodeId) -> Option<Bytes> {
        let mut peers = self.0.peers.lock();
        let peer = peers.get_mut(&node)?;
        let silence = clock::now().saturating_sub(peer.heard_at);
        if silence >= SILENCE_MS {
            peer.reset(false);
        }
        if silence >= FORGET_MS {
            peers.remove(&node);
            return None;
        }
        Some(std::mem::take(&mut peer.queue).into())
    }

    /// Receives until the relay stops, subscribing again whenever Redis drops the connection.
    pub async fn keep_receiving(self, router: Router, mut subscription: PubSub) {
        loop {
            let (mut sink, mut messages) = subscription.split();
            loop {
                match timeout(Duration::from_millis(SILENCE_MS), messages.next()).await {
                    Ok(Some(message)) => self.receive(&router, message.get_payload_bytes()),
                    Ok(None) => break,
                    Err(_) if matches!(timeout(HEARTBEAT, sink.ping::<redis::Value>()).await, Ok(Ok(_))) => {}
                    Err(_) => break,
                }
            }
            subscription = loop {
                match self.0.redis.subscribe().await {
                    Ok(again) => break again,
                    Err(_) => tokio::time::sleep(HEARTBEAT / 4).await,
                }
            };
        }
    }

    fn receive(&self, router: &Router, packet: &[u8]) {
        let (from, number, starts, ends, bytes) = match frame::decode(packet) {
            Ok(Packet::Data { from, number, starts, ends, bytes }) => (from, number, starts, ends, bytes),
            Ok(Packet::Received { from }) => return self.with_peer(from, |peer| peer.signals.received.notify_one()),
            Err(_) => return tracing::warn!("a packet on the backplane cannot be read"),
        };
        if bytes.len() == PACKET_BYTES {
            let redis = self.0.redis.clone();
            tokio::spawn(
                async move { redis.publish(from, &frame::encode(&Packet::Received { from: redis.node() })).await },
            );
        }
        self.with_peer(from, |peer| {
            if number != peer.next_in {
                peer.partial = None;
                peer.reset(true);
            }
            (peer.next_in, peer.heard_at) = (number.wrapping_add(1), clock::now());
            if starts {
                peer.partial = Some(Vec::new());
            }
            peer.partial.iter_mut().for_each(|batch| batch.extend_from_slice(&bytes));
            let batch = peer.partial.take_if(|_| ends).unwrap_or_default();
            let mut rest = batch.as_slice();
            while let Some(item) = coroom_protocol::varint::read_bytes(&mut rest) {
                match frame::decode(item) {
                    Ok(item) => peer.receive(router, from, item),
                    Err(_) => return peer.reset(true),
                }
            }
        });
    }
}
