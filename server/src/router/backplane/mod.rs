//! The backplane: seats on one node, in rooms that another owns.
//!
//! Each pair of nodes shares one numbered stream of packets in each direction, for all their rooms. Redis may lose
//! any of them. On a gap, or on silence, both nodes end every seat that they share; the clients join again and catch
//! up by revision, as after any broken link.

mod link;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use coroom_protocol::message::ToClient;
use coroom_protocol::{Error, Millis, frame};
use futures_util::StreamExt;
use link::{Item, NodeLink, Signals};
use parking_lot::Mutex;
use redis::aio::PubSub;
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use crate::clock;
use crate::cluster::{NodeId, Ownership, Redis};
use crate::room::{Command, Reply, SeatId};
use crate::router::inbox::LocalSeat;
use crate::router::sink::Sink;
use crate::router::{Router, moved};

const HEARTBEAT: Duration = Duration::from_secs(1);
const SILENCE_MS: Millis = 4_000;
/// Longer than a lease, so a node that is known to be silent stays known for as long as it can own rooms.
const FORGET_MS: Millis = 30_000;
/// Redis drops a subscriber that is 32 MiB behind. So a large batch goes in packets of this size, each awaited.
const PACKET_BYTES: usize = 1 << 20;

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

#[derive(Clone)]
pub struct Backplane(Arc<Shared>);

struct Shared {
    redis: Arc<Redis>,
    links: Mutex<HashMap<NodeId, NodeLink>>,
}

impl Backplane {
    pub fn new(redis: Arc<Redis>) -> Self {
        Self(Arc::new(Shared { redis, links: Mutex::default() }))
    }

    /// Sends a join or call to the room's owner.
    pub fn open(&self, owner: NodeId, seat: SeatId, command: Command, sink: Sink) -> Result<(), Error> {
        self.with_link(owner, |link| {
            if clock::now() >= link.received_at + SILENCE_MS {
                return Err(moved());
            }
            link.remote_seats.insert(seat.number, sink);
            link.send(&Item::Command { seat: seat.number, command });
            Ok(())
        })
    }

    pub fn forward(&self, owner: NodeId, seat: SeatId, command: Command) {
        let mut links = self.0.links.lock();
        let Some(link) = links.get_mut(&owner).filter(|link| link.remote_seats.contains_key(&seat.number)) else {
            return;
        };
        if matches!(command, Command::Leave | Command::Drop) {
            link.remote_seats.remove(&seat.number);
        }
        link.send(&Item::Command { seat: seat.number, command });
    }

    pub fn send_news(&self, node: NodeId, seats: Vec<u64>, message: ToClient) {
        self.with_link(node, |link| link.send(&Item::News { seats, message }));
    }

    pub fn end(&self, seat: SeatId, outcome: Result<Reply, Error>) {
        self.with_link(seat.node, |link| {
            link.hosted_seats.remove(&seat.number).into_iter().for_each(LocalSeat::forget);
            link.send(&Item::End { seat: seat.number, outcome });
        });
    }

    /// Waits until all that is queued has been handed to Redis.
    pub async fn flush(&self) {
        while self.0.links.lock().values().any(|link| !link.queue.is_empty()) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        // Commands go over one connection in order, so this returns after the last packet.
        let _ = self.0.redis.ping().await;
    }

    fn with_link<T>(&self, node: NodeId, work: impl FnOnce(&mut NodeLink) -> T) -> T {
        work(self.0.links.lock().entry(node).or_insert_with(|| {
            let link = NodeLink { received_at: clock::now(), ..NodeLink::default() };
            tokio::spawn(self.clone().keep_sending(node, link.signals.clone()));
            link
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
                    self.with_link(node, |link| link.reset(false));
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
        let mut links = self.0.links.lock();
        let link = links.get_mut(&node)?;
        let silence = clock::now().saturating_sub(link.received_at);
        if silence >= SILENCE_MS {
            link.reset(false);
        }
        if silence >= FORGET_MS {
            links.remove(&node);
            return None;
        }
        Some(std::mem::take(&mut link.queue).into())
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
            Ok(Packet::Received { from }) => return self.with_link(from, |link| link.signals.received.notify_one()),
            Err(_) => return tracing::warn!("a packet on the backplane cannot be read"),
        };
        if bytes.len() == PACKET_BYTES {
            let redis = self.0.redis.clone();
            tokio::spawn(
                async move { redis.publish(from, &frame::encode(&Packet::Received { from: redis.node() })).await },
            );
        }
        self.with_link(from, |link| {
            if number != link.next_in {
                link.partial = None;
                link.reset(true);
            }
            (link.next_in, link.received_at) = (number.wrapping_add(1), clock::now());
            if starts {
                link.partial = Some(Vec::new());
            }
            link.partial.iter_mut().for_each(|batch| batch.extend_from_slice(&bytes));
            let batch = link.partial.take_if(|_| ends).unwrap_or_default();
            let mut rest = batch.as_slice();
            while let Some(item) = coroom_protocol::varint::read_bytes(&mut rest) {
                match frame::decode(item) {
                    Ok(item) => link.receive(router, from, item),
                    Err(_) => return link.reset(true),
                }
            }
        });
    }
}
