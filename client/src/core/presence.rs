//! Who is in a room, and this client's own state among them.

use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Peer, ToRelay};
use coroom_protocol::{Error, Millis, PeerId};

use super::io::{Context, RoomEvent, RoomId};

/// About 30 updates a second, which is smooth once pointers are interpolated.
const BEAT_MS: Millis = 33;

pub struct Presence {
    room: RoomId,
    /// 0 until the relay has given one.
    pub own: PeerId,
    state: String,
    metadata: Option<String>,
    /// The state that the relay has.
    sent: String,
    sent_at: Millis,
    /// Everyone who appears, this client included, in order of arrival.
    faces: Vec<Face>,
    /// For each person the peer whose `metadata` counts, as last published. A person keeps their place while any of
    /// their peers is here.
    users: Vec<(String, PeerId)>,
    changed: bool,
}

struct Face {
    peer: PeerId,
    user: String,
    metadata_rank: u32,
}

impl Presence {
    pub fn new(room: RoomId) -> Self {
        let (sent, faces, users) = Default::default();
        Self { room, own: 0, state: "{}".into(), metadata: None, sent, sent_at: 0, faces, users, changed: true }
    }

    /// `metadata` is the one inside `state`, which this build has no parser to find.
    pub fn update(&mut self, cx: &Context, state: String, metadata: Option<String>) -> Result<(), Error> {
        cx.limits.check_presence(&state, metadata.as_deref())?;
        if metadata != self.metadata {
            let newest = self.faces.iter().map(|face| face.metadata_rank).max().unwrap_or(0);
            self.rank(self.own, newest.saturating_add(1));
        }
        (self.state, self.metadata) = (state, metadata);
        Ok(())
    }

    /// The state to join with.
    pub fn begin(&mut self) -> String {
        self.sent.clone_from(&self.state);
        self.state.clone()
    }

    pub fn joined(&mut self, cx: &mut Context, own: PeerId, mut peers: Vec<Peer>) {
        (self.own, self.faces, self.changed) = (own, peers.iter().map(face).collect(), true);
        peers.retain(|peer| peer.id != own);
        cx.emit(self.room, RoomEvent::Peers { own, others: peers });
    }

    /// Cut off, this client cannot know who is still there.
    pub fn parted(&mut self, cx: &mut Context) {
        self.faces.retain(|face| face.peer == self.own);
        self.changed = true;
        cx.emit(self.room, RoomEvent::Peers { own: self.own, others: Vec::new() });
    }

    pub fn peer_joined(&mut self, cx: &mut Context, peer: Peer) {
        self.faces.retain(|face| face.peer != peer.id);
        self.faces.push(face(&peer));
        self.changed = true;
        cx.emit(self.room, RoomEvent::PeerJoined(peer));
    }

    pub fn peer_changed(&mut self, cx: &mut Context, peer: PeerId, state: String, metadata_rank: u32) {
        self.rank(peer, metadata_rank);
        cx.emit(self.room, RoomEvent::PeerState(peer, state));
    }

    pub fn peer_left(&mut self, cx: &mut Context, peer: PeerId) {
        self.faces.retain(|face| face.peer != peer);
        self.changed = true;
        cx.emit(self.room, RoomEvent::PeerLeft(peer));
    }

    /// The first change goes at once; those that follow within a beat become one, the newest.
    pub fn advance(&mut self, cx: &mut Context, channel: Channel) {
        if self.deadline().is_some_and(|at| cx.now >= at) {
            self.sent_at = cx.now;
            cx.send(channel, &ToRelay::Presence { state: self.begin() });
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        (self.state != self.sent).then_some(self.sent_at + BEAT_MS)
    }

    pub fn publish(&mut self, cx: &mut Context) {
        if !std::mem::take(&mut self.changed) {
            return;
        }
        for face in &self.faces {
            if self.users.iter().all(|(user, _)| *user != face.user) {
                self.users.push((face.user.clone(), face.peer));
            }
        }
        self.users.retain_mut(|(user, peer)| {
            let newest = self.faces.iter().filter(|face| face.user == *user).max_by_key(|face| face.metadata_rank);
            newest.map(|face| *peer = face.peer).is_some()
        });
        // Before the first answer there is only this client.
        let peers = if self.own == 0 { vec![0] } else { self.users.iter().map(|&(_, peer)| peer).collect() };
        cx.emit(self.room, RoomEvent::Users(peers));
    }

    fn rank(&mut self, peer: PeerId, metadata_rank: u32) {
        if let Some(face) = self.faces.iter_mut().find(|face| face.peer == peer && face.metadata_rank != metadata_rank)
        {
            (face.metadata_rank, self.changed) = (metadata_rank, true);
        }
    }
}

fn face(peer: &Peer) -> Face {
    Face { peer: peer.id, user: peer.user.clone(), metadata_rank: peer.metadata_rank }
}
