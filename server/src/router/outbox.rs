//! What is waiting to be written to one socket: a lane for each channel, served in turn.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, OnceLock, Weak};

use bytes::Bytes;
use coroom_protocol::frame::{self, BODY_BYTES, BULK_BYTES, Channel, PIECE_BYTES, RECORD_HEADER_BYTES, Record};
use coroom_protocol::message::{DocumentNews, ToClient};
use coroom_protocol::{PeerId, varint};
use parking_lot::Mutex;
use tokio::sync::Notify;

/// Large records that may be on their way at once. Beyond them they would only sit in the network's buffers, in
/// front of other rooms' news.
const BULK_WINDOW: u32 = 8;
/// The memory of a queued message beside its bytes.
const OVERHEAD: usize = 128;

/// More than this is left to the socket's own task, so that one joiner's state does not hold up its room.
const DIRECT_BYTES: usize = 32 << 10;

/// One WebSocket message. A room's state is written from where it lies, and never copied for a joiner.
#[derive(Debug, Default)]
pub struct Parcel {
    pub head: Vec<u8>,
    pub shared: Vec<Bytes>,
}

impl Parcel {
    pub fn len(&self) -> usize {
        self.head.len() + self.shared.iter().map(Bytes::len).sum::<usize>()
    }
}

impl From<Vec<u8>> for Parcel {
    fn from(head: Vec<u8>) -> Self {
        Self { head, shared: Vec::new() }
    }
}

/// The socket behind an outbox.
pub trait Drain: Send + Sync {
    /// Writes what is queued, without waiting. Gives `false` if the socket's own task has to look.
    fn drain(&self) -> bool;
}

/// A message for any number of sockets. It is encoded once.
pub struct Outgoing {
    pub message: ToClient,
    encoded: OnceLock<Vec<u8>>,
}

impl Outgoing {
    pub fn new(message: ToClient) -> Arc<Self> {
        Arc::new(Self { message, encoded: OnceLock::new() })
    }

    /// All but the [`large_piece`](Self::large_piece), which follows it.
    fn encoded(&self) -> &[u8] {
        self.encoded.get_or_init(|| {
            let Some(piece) = self.large_piece() else { return frame::encode(&self.message) };
            let mut start = frame::encode(&ToClient::Document(DocumentNews::Piece(Bytes::new())));
            // The empty piece's length.
            start.pop();
            varint::write(&mut start, piece.len() as u64);
            start
        })
    }

    fn large_piece(&self) -> Option<&Bytes> {
        match &self.message {
            ToClient::Document(DocumentNews::Piece(piece)) if (BULK_BYTES..=PIECE_BYTES).contains(&piece.len()) => {
                Some(piece)
            }
            _ => None,
        }
    }

    /// What counts towards a reader's backlog. A state is exempt: the reader asked for it, and the room holds it anyway.
    fn weight(&self) -> usize {
        match &self.message {
            ToClient::Document(DocumentNews::Piece(_)) | ToClient::Joined(_) => 0,
            ToClient::Document(DocumentNews::Update { update, .. }) => OVERHEAD + update.len(),
            _ => OVERHEAD + self.encoded().len(),
        }
    }
}

pub struct Outbox {
    backlog_limit: usize,
    queues: Mutex<Queues>,
    changed: Notify,
    socket: OnceLock<Weak<dyn Drain>>,
}

#[derive(Default)]
struct Queues {
    /// Only lanes with something in them, the next to be served first.
    lanes: VecDeque<Lane>,
    backlog: usize,
    /// Bytes queued since the socket was last told.
    unflushed: usize,
    overflowed: bool,
    bulk_in_flight: u32,
    progressed: bool,
}

struct Lane {
    channel: Channel,
    messages: VecDeque<Arc<Outgoing>>,
    /// How much of the first message has gone.
    written: usize,
    /// How many messages have gone.
    taken: usize,
    /// Where each peer's newest presence state waits, counted from the lane's first message ever.
    states: HashMap<PeerId, usize>,
}

impl Outbox {
    pub fn new(backlog_limit: u32) -> Arc<Self> {
        Arc::new(Self {
            backlog_limit: backlog_limit as usize,
            queues: Mutex::default(),
            changed: Notify::new(),
            socket: OnceLock::new(),
        })
    }

    pub fn drain_into(&self, socket: Weak<dyn Drain>) {
        let _ = self.socket.set(socket);
    }

    pub fn push(&self, channel: Channel, message: Arc<Outgoing>) {
        self.queue(channel, message);
        self.wake();
    }

    /// Gives `true` if the caller must [`flush`](Self::flush) or [`wake`](Self::wake), and `false` if someone will.
    pub fn queue(&self, channel: Channel, message: Arc<Outgoing>) -> bool {
        let mut queues = self.queues.lock();
        let is_first = queues.unflushed == 0;
        if queues.overflowed || queues.backlog > self.backlog_limit {
            *queues = Queues { overflowed: true, ..Queues::default() };
            return true;
        }
        queues.unflushed += match &message.message {
            ToClient::Document(DocumentNews::Piece(piece)) => OVERHEAD + piece.len(),
            _ => OVERHEAD.max(message.weight()),
        };
        queues.push(channel, message);
        is_first
    }

    /// Writes to the socket from the caller's task if it can, which costs about half of waking the socket's.
    pub fn flush(&self) {
        let mut queues = self.queues.lock();
        let is_light = std::mem::take(&mut queues.unflushed) <= DIRECT_BYTES && !queues.overflowed;
        drop(queues);
        if !(is_light && self.socket.get().and_then(Weak::upgrade).is_some_and(|socket| socket.drain())) {
            self.changed.notify_one();
        }
    }

    pub fn wake(&self) {
        self.queues.lock().unflushed = 0;
        self.changed.notify_one();
    }

    pub fn send(&self, channel: Channel, message: ToClient) {
        self.push(channel, Outgoing::new(message));
    }

    /// Forgets what was queued for a channel that the client has left.
    pub fn clear(&self, channel: Channel) {
        let mut queues = self.queues.lock();
        if let Some(lane) =
            queues.lanes.iter().position(|lane| lane.channel == channel).and_then(|index| queues.lanes.remove(index))
        {
            queues.backlog -= lane.messages.iter().map(|message| message.weight()).sum::<usize>();
        }
    }

    /// The client has a large record.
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
    pub fn take_frame(&self) -> Option<Parcel> {
        let (mut queues, mut frame) = (self.queues.lock(), Parcel::default());
        for _ in 0..queues.lanes.len() {
            let Some(mut lane) = queues.lanes.pop_front() else { break };
            let full = queues.fill(&mut frame, &mut lane);
            if !lane.messages.is_empty() {
                queues.lanes.push_back(lane);
            }
            if full {
                break;
            }
        }
        if queues.lanes.is_empty() {
            queues.lanes = VecDeque::new();
        }
        (!frame.head.is_empty()).then_some(frame)
    }

    /// Everything, for a door that speaks another protocol.
    pub fn take_messages(&self) -> Vec<Arc<Outgoing>> {
        let mut queues = self.queues.lock();
        queues.backlog = 0;
        std::mem::take(&mut queues.lanes).into_iter().flat_map(|lane| lane.messages).collect()
    }
}

impl Queues {
    /// Moves what it may from the lane to the frame. Gives whether the frame is full.
    fn fill(&mut self, frame: &mut Parcel, lane: &mut Lane) -> bool {
        while let Some(message) = lane.messages.front() {
            let (rest, piece) = (&message.encoded()[lane.written..], message.large_piece());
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
            Record::write_header(&mut frame.head, lane.channel, body.len() < rest.len(), length);
            frame.head.extend_from_slice(body);
            frame.shared.extend(piece.cloned());
            lane.written += body.len();
            if body.len() == rest.len() {
                self.backlog -= message.weight();
                lane.messages.pop_front();
                (lane.written, lane.taken) = (0, lane.taken + 1);
            }
            if !frame.shared.is_empty() {
                return true;
            }
        }
        false
    }

    fn push(&mut self, channel: Channel, message: Arc<Outgoing>) {
        let index = self.lanes.iter().rposition(|lane| lane.channel == channel).unwrap_or_else(|| {
            self.lanes.push_back(Lane {
                channel,
                messages: VecDeque::new(),
                written: 0,
                taken: 0,
                states: HashMap::new(),
            });
            self.lanes.len() - 1
        });
        let lane = &mut self.lanes[index];
        self.backlog += message.weight();
        match &message.message {
            // Only the newest state matters, so a slow reader is spared the ones in between.
            ToClient::PeerState { peer, .. } => {
                match lane.states.get(peer).and_then(|place| place.checked_sub(lane.taken)) {
                    Some(place) if place > 0 || lane.written == 0 => {
                        self.backlog -= std::mem::replace(&mut lane.messages[place], message).weight();
                        return;
                    }
                    _ => drop(lane.states.insert(*peer, lane.taken + lane.messages.len())),
                }
            }
            ToClient::PeerLeft { peer } => drop(lane.states.remove(peer)),
            _ => {}
        }
        lane.messages.push_back(message);
    }
}
