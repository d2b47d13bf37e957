//! What is waiting to be written to one connection: a queue for each channel, served in turn.

mod message;

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, OnceLock, Weak};

use bytes::Bytes;
use coroom_protocol::PeerId;
use coroom_protocol::frame::{BODY_BYTES, BULK_BYTES, Channel, RECORD_HEADER_BYTES, Record};
use coroom_protocol::message::{DocumentNews, ToClient};
use message::MESSAGE_OVERHEAD;
pub use message::{SharedMessage, WireMessage};
use parking_lot::Mutex;
use tokio::sync::Notify;

/// Large records that may be on their way at once. Beyond them they would only sit in the network's buffers, in
/// front of other rooms' messages.
const BULK_WINDOW: u32 = 8;

/// More than this is left to the connection's own task, so that one joiner's state does not hold up its room.
const DIRECT_BYTES: usize = 32 << 10;

/// A transport that a room's task can write to, without waking the connection's own.
pub trait DirectWriter: Send + Sync {
    /// Writes what is queued, without waiting. Gives `false` if the connection's own task has to look.
    fn write_queued(&self) -> bool;
}

pub struct Outbox {
    backlog_limit: usize,
    queues: Mutex<Queues>,
    changed: Notify,
    direct_writer: OnceLock<Weak<dyn DirectWriter>>,
}

#[derive(Default)]
struct Queues {
    /// Only channels with something in them, the next to be served first.
    channels: VecDeque<ChannelQueue>,
    backlog: usize,
    /// Bytes queued since the transport was last told.
    unflushed: usize,
    overflowed: bool,
    bulk_in_flight: u32,
    progressed: bool,
}

struct ChannelQueue {
    channel: Channel,
    messages: VecDeque<Arc<SharedMessage>>,
    /// How much of the first message has gone.
    written: usize,
    /// How many messages have gone.
    taken: usize,
    /// Where each peer's newest presence state waits, counted from the queue's first message ever.
    states: HashMap<PeerId, usize>,
}

impl Outbox {
    pub fn new(backlog_limit: u32) -> Arc<Self> {
        Arc::new(Self {
            backlog_limit: backlog_limit as usize,
            queues: Mutex::default(),
            changed: Notify::new(),
            direct_writer: OnceLock::new(),
        })
    }

    pub fn set_direct_writer(&self, direct_writer: Weak<dyn DirectWriter>) {
        let _ = self.direct_writer.set(direct_writer);
    }

    pub fn push(&self, channel: Channel, message: Arc<SharedMessage>) {
        self.queue(channel, message);
        self.wake();
    }

    /// Gives `true` if the caller must [`flush`](Self::flush) or [`wake`](Self::wake), and `false` if someone will.
    pub fn queue(&self, channel: Channel, message: Arc<SharedMessage>) -> bool {
        let mut queues = self.queues.lock();
        let is_first = queues.unflushed == 0;
        if queues.overflowed || queues.backlog > self.backlog_limit {
            *queues = Queues { overflowed: true, ..Queues::default() };
            return true;
        }
        queues.unflushed += match &message.message {
            ToClient::Document(DocumentNews::Piece(piece)) => MESSAGE_OVERHEAD + piece.len(),
            _ => MESSAGE_OVERHEAD.max(message.weight()),
        };
        queues.push(channel, message);
        is_first
    }

    /// Writes to the transport from the caller's task if it can, which costs about half of waking the connection's.
    pub fn flush(&self) {
        let mut queues = self.queues.lock();
        let is_light = std::mem::take(&mut queues.unflushed) <= DIRECT_BYTES && !queues.overflowed;
        drop(queues);
        let writer = self.direct_writer.get().filter(|_| is_light).and_then(Weak::upgrade);
        if !writer.is_some_and(|writer| writer.write_queued()) {
            self.changed.notify_one();
        }
    }

    pub fn wake(&self) {
        self.queues.lock().unflushed = 0;
        self.changed.notify_one();
    }

    pub fn send(&self, channel: Channel, message: ToClient) {
        self.push(channel, SharedMessage::new(message));
    }

    /// Forgets what was queued for a channel that the client has left.
    pub fn clear(&self, channel: Channel) {
        let mut queues = self.queues.lock();
        let index = queues.channels.iter().position(|queue| queue.channel == channel);
        if let Some(queue) = index.and_then(|index| queues.channels.remove(index)) {
            queues.backlog -= queue.messages.iter().map(|message| message.weight()).sum::<usize>();
        }
    }

    /// The client has acknowledged a large record.
    pub fn received(&self) {
        let mut queues = self.queues.lock();
        (queues.bulk_in_flight, queues.progressed) = (queues.bulk_in_flight.saturating_sub(1), true);
        self.changed.notify_one();
    }

    /// Whether large records are waiting, and the client has taken none since this was last asked.
    pub fn take_stalled(&self) -> bool {
        let mut queues = self.queues.lock();
        !std::mem::take(&mut queues.progressed) && queues.bulk_in_flight >= BULK_WINDOW
    }

    /// The reader fell too far behind, and all that was queued is gone. It has to reconnect and catch up by revision.
    pub fn has_overflowed(&self) -> bool {
        self.queues.lock().overflowed
    }

    pub async fn changed(&self) {
        self.changed.notified().await;
    }

    /// The next frame of Coroom's protocol.
    pub fn take_frame(&self) -> Option<WireMessage> {
        let (mut queues, mut frame) = (self.queues.lock(), WireMessage::default());
        for _ in 0..queues.channels.len() {
            let Some(mut queue) = queues.channels.pop_front() else { break };
            let full = queues.fill(&mut frame, &mut queue);
            if !queue.messages.is_empty() {
                queues.channels.push_back(queue);
            }
            if full {
                break;
            }
        }
        if queues.channels.is_empty() {
            queues.channels = VecDeque::new();
        }
        (!frame.head.is_empty()).then_some(frame)
    }

    /// Everything, for a door that speaks another protocol.
    pub fn take_messages(&self) -> Vec<Arc<SharedMessage>> {
        let mut queues = self.queues.lock();
        queues.backlog = 0;
        std::mem::take(&mut queues.channels).into_iter().flat_map(|queue| queue.messages).collect()
    }
}

impl Queues {
    /// Moves what it may from the queue to the frame. Gives whether the frame is full.
    fn fill(&mut self, frame: &mut WireMessage, queue: &mut ChannelQueue) -> bool {
        while let Some(message) = queue.messages.front() {
            let (rest, piece) = (&message.encoded()[queue.written..], message.large_piece());
            let body = &rest[..rest.len().min(BODY_BYTES)];
            let length = body.len() + piece.map_or(0, Bytes::len);
            if length >= BULK_BYTES && self.bulk_in_flight >= BULK_WINDOW {
                return false;
            }
            if frame.head.len() + length > BODY_BYTES {
                return true;
            }
            self.bulk_in_flight += u32::from(length >= BULK_BYTES);
            frame.head.reserve(RECORD_HEADER_BYTES + body.len());
            Record::write_header(&mut frame.head, queue.channel, body.len() < rest.len(), length);
            frame.head.extend_from_slice(body);
            frame.shared.extend(piece.cloned());
            queue.written += body.len();
            if body.len() == rest.len() {
                self.backlog -= message.weight();
                queue.messages.pop_front();
                (queue.written, queue.taken) = (0, queue.taken + 1);
            }
            if !frame.shared.is_empty() {
                return true;
            }
        }
        false
    }

    fn push(&mut self, channel: Channel, message: Arc<SharedMessage>) {
        let index = self.channels.iter().rposition(|queue| queue.channel == channel).unwrap_or_else(|| {
            self.channels.push_back(ChannelQueue {
                channel,
                messages: VecDeque::new(),
                written: 0,
                taken: 0,
                states: HashMap::new(),
            });
            self.channels.len() - 1
        });
        let queue = &mut self.channels[index];
        self.backlog += message.weight();
        match &message.message {
            // Only the newest state matters, so a slow reader is spared the ones in between.
            ToClient::PeerState { peer, .. } => {
                match queue.states.get(peer).and_then(|place| place.checked_sub(queue.taken)) {
                    Some(place) if place > 0 || queue.written == 0 => {
                        self.backlog -= std::mem::replace(&mut queue.messages[place], message).weight();
                        return;
                    }
                    _ => drop(queue.states.insert(*peer, queue.taken + queue.messages.len())),
                }
            }
            ToClient::PeerLeft { peer } => drop(queue.states.remove(peer)),
            _ => {}
        }
        queue.messages.push_back(message);
    }
}
