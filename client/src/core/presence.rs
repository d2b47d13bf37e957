//! Who is in a room, and this client's own state among them.

use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Peer, ToRelay};
use coroom_protocol::{Error, Millis, PeerId};

use super::io::{Context, RoomEvent, RoomId};

/// About 30 updates a second, which is smooth once pointers are interpolated.
const SEND_INTERVAL_MS: Millis = 33;

pub(crate) struct Presence {
    room: RoomId,
    /// This client's peer id, which is 0 until the relay has given one.
    own_id: PeerId,
    state: String,
    metadata: Option<String>,
    /// The state that the relay has.
    sent_state: String,
    sent_at: Millis,
    /// Everyone who appears, this client included, in order of arrival.
    peers: Vec<VisiblePeer>,
    /// For each person the peer whose `metadata` counts, as last published. A person keeps their place while any of
    /// their peers is here.
    users: Vec<(String, PeerId)>,
    users_changed: bool,
}

struct VisiblePeer {
    id: PeerId,
    user: String,
    metadata_rank: u32,
}

impl VisiblePeer {
    fn of(peer: &Peer) -> Self {
        Self { id: peer.id, user: peer.user.clone(), metadata_rank: peer.metadata_rank }
    }
}

impl Presence {
    pub fn new(room: RoomId) -> Self {
        Self {
            room,
            own_id: 0,
            state: "{}".into(),
            metadata: None,
            sent_state: String::new(),
            sent_at: 0,
            peers: Vec::new(),
            users: Vec::new(),
            users_changed: true,
        }
    }

    /// `metadata` is the one inside `state`, which the presence-only build has no parser to find.
    pub fn update(&mut self, cx: &Context, state: String, metadata: Option<String>) -> Result<(), Error> {
        cx.limits.check_presence(&state, metadata.as_deref())?;
        if metadata != self.metadata {
            let newest = self.peers.iter().map(|peer| peer.metadata_rank).max().unwrap_or(0);
            self.set_rank(self.own_id, newest.saturating_add(1));
        }
        self.state = state;
        self.metadata = metadata;
        Ok(())
    }

    /// Gives this client's state for a message, and counts it as sent.
    pub fn state_to_send(&mut self) -> String {
        self.sent_state.clone_from(&self.state);
        self.state.clone()
    }

    pub fn joined(&mut self, cx: &mut Context, own_id: PeerId, mut peers: Vec<Peer>) {
        self.own_id = own_id;
        self.peers = peers.iter().map(VisiblePeer::of).collect();
        self.users_changed = true;
        peers.retain(|peer| peer.id != own_id);
        cx.emit(self.room, RoomEvent::Peers { own: own_id, others: peers });
    }

    /// A client that is cut off cannot know who is still there, so it shows nobody else.
    pub fn disconnected(&mut self, cx: &mut Context) {
        self.peers.retain(|peer| peer.id == self.own_id);
        self.users_changed = true;
        cx.emit(self.room, RoomEvent::Peers { own: self.own_id, others: Vec::new() });
    }

    pub fn peer_joined(&mut self, cx: &mut Context, peer: Peer) {
        self.peers.retain(|known| known.id != peer.id);
        self.peers.push(VisiblePeer::of(&peer));
        self.users_changed = true;
        cx.emit(self.room, RoomEvent::PeerJoined(peer));
    }

    pub fn peer_changed(&mut self, cx: &mut Context, id: PeerId, state: String, metadata_rank: u32) {
        self.set_rank(id, metadata_rank);
        cx.emit(self.room, RoomEvent::PeerState(id, state));
    }

    pub fn peer_left(&mut self, cx: &mut Context, id: PeerId) {
        self.peers.retain(|peer| peer.id != id);
        self.users_changed = true;
        cx.emit(self.room, RoomEvent::PeerLeft(id));
    }

    /// The first change of state goes at once. Of those that follow within the interval, only the newest goes.
    pub fn advance(&mut self, cx: &mut Context, channel: Channel) {
        if self.deadline().is_some_and(|at| cx.now >= at) {
            self.sent_at = cx.now;
            cx.send(channel, &ToRelay::Presence { state: self.state_to_send() });
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        (self.state != self.sent_state).then_some(self.sent_at + SEND_INTERVAL_MS)
    }

    pub fn publish(&mut self, cx: &mut Context) {
        if !self.users_changed {
            return;
        }
        self.users_changed = false;
        for peer in &self.peers {
            if self.users.iter().all(|(user, _)| *user != peer.user) {
                self.users.push((peer.user.clone(), peer.id));
            }
        }
        self.users.retain_mut(|(user, id)| {
            let newest = self.peers.iter().filter(|peer| peer.user == *user).max_by_key(|peer| peer.metadata_rank);
            let Some(newest) = newest else { return false };
            *id = newest.id;
            true
        });
        // Before the relay's first answer there is only this client.
        let peers = if self.own_id == 0 { vec![0] } else { self.users.iter().map(|&(_, id)| id).collect() };
        cx.emit(self.room, RoomEvent::Users(peers));
    }

    fn set_rank(&mut self, id: PeerId, metadata_rank: u32) {
        if let Some(peer) = self.peers.iter_mut().find(|peer| peer.id == id && peer.metadata_rank != metadata_rank) {
            peer.metadata_rank = metadata_rank;
            self.users_changed = true;
        }
    }
}
