//! What is waiting to be written to one socket: a lane for each channel, served in turn.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, OnceLock};

use coroom_protocol::PeerId;
use coroom_protocol::frame::{self, BODY_BYTES, BULK_BYTES, Channel, Record};
use coroom_protocol::message::{DocumentNews, ToClient};
use parking_lot::Mutex;
use tokio::sync::Notify;

/// Large records that may be on their way at once. Beyond them they would only sit in the network's buffers, in
/// front of other rooms' news.
const BULK_WINDOW: u32 = 8;
/// The memory of a queued message beside its bytes.
const OVERHEAD: usize = 128;

/// A message for any number of sockets. It is encoded once.
pub struct Outgoing {
    pub message: ToClient,
    encoded: OnceLock<Vec<u8>>,
}

impl Outgoing {
    pub fn new(message: ToClient) -> Arc<Self> {
        Arc::new(Self { message, encoded: OnceLock::new() })
    }

    fn encoded(&self) -> &[u8] {
        self.encoded.get_or_init(|| frame::encode(&self.message))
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
}

#[derive(Default)]
struct Queues {
    /// Only lanes with something in them, the next to be served first.
    lanes: VecDeque<Lane>,
    backlog: usize,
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
        Arc::new(Self { backlog_limit: backlog_limit as usize, queues: Mutex::default(), changed: Notify::new() })
    }

    pub fn push(&self, channel: Channel, message: Arc<Outgoing>) {
        let mut queues = self.queues.lock();
        if queues.overflowed || queues.backlog > self.backlog_limit {
            *queues = Queues { overflowed: true, ..Queues::default() };
        } else {
            queues.push(channel, message);
        }
        drop(queues);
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
    pub fn take_frame(&self) -> Option<Vec<u8>> {
        let (mut queues, mut frame) = (self.queues.lock(), Vec::new());
        for _ in 0..queues.lanes.len() {
            let Some(mut lane) = queues.lanes.pop_front() else { break };
            let mut full = false;
            while let Some(message) = lane.messages.front().cloned() {
                let rest = &message.encoded()[lane.written..];
                let body = &rest[..rest.len().min(BODY_BYTES)];
                let bulk = body.len() >= BULK_BYTES;
                if bulk && queues.bulk_in_flight >= BULK_WINDOW {
                    break;
                }
                full = frame.len() + body.len() > BODY_BYTES;
                if full {
                    break;
                }
                queues.bulk_in_flight += u32::from(bulk);
                Record { channel: lane.channel, more: body.len() < rest.len(), body }.write(&mut frame);
                lane.written += body.len();
                if body.len() == rest.len() {
                    queues.backlog -= message.weight();
                    lane.messages.pop_front();
                    (lane.written, lane.taken) = (0, lane.taken + 1);
                }
            }
            if !lane.messages.is_empty() {
                queues.lanes.push_back(lane);
            }
            if full {
                break;
            }
        }
        (!frame.is_empty()).then_some(frame)
    }

    /// Everything, for a door that speaks another protocol.
    pub fn take_messages(&self) -> Vec<Arc<Outgoing>> {
        let mut queues = self.queues.lock();
        queues.backlog = 0;
        queues.lanes.drain(..).flat_map(|lane| lane.messages).collect()
    }
}

impl Queues {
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
