//! Who is here: sockets, and users who poll over HTTP, in one roster.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use coroom_protocol::message::{Peer, ToClient};
use coroom_protocol::{Access, Code, Error, Millis, PeerId};
use serde_json::{Map, Value, json};

use super::{Effect, Note, Participant, Reply, Room};
use crate::auth::Person;
use crate::gate::Grant;

#[derive(Default)]
pub struct Roster {
    /// Peer ids rise, so this is in order of arrival.
    faces: BTreeMap<PeerId, Face>,
    pollers: BTreeMap<String, Poller>,
    expiries: BTreeSet<(Millis, String)>,
    last_peer: PeerId,
    last_rank: u32,
}

struct Face {
    person: Arc<Person>,
    shown: Arc<Peer>,
    metadata: Option<String>,
    /// Absent for a socket, which is here for as long as it is open.
    last_seen: Option<Millis>,
}

struct Poller {
    peer: PeerId,
    grant: Grant,
    expires_at: Millis,
}

/// A presence state that is within the limits.
pub struct State {
    json: String,
    metadata: Option<String>,
}

impl Roster {
    pub fn new_peer(&mut self) -> PeerId {
        self.last_peer = self.last_peer.wrapping_add(1);
        self.last_peer
    }

    pub fn poller_count(&self) -> usize {
        self.pollers.len()
    }

    pub fn pollers_where(&self, wanted: impl Fn(&Grant) -> bool) -> Vec<String> {
        self.pollers.iter().filter(|(_, poller)| wanted(&poller.grant)).map(|(user, _)| user.clone()).collect()
    }

    pub fn peers(&self) -> Vec<PeerId> {
        self.faces.keys().copied().collect()
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.expiries.first().map(|(at, _)| *at)
    }

    fn next_rank(&mut self) -> u32 {
        self.last_rank = self.last_rank.saturating_add(1);
        self.last_rank
    }
}

impl Room {
    pub(super) fn read_state(&self, json: String) -> Result<State, Error> {
        self.rules.limits.check_presence(&json, None)?;
        let invalid = |cause| Code::Invalid.because(format!("the presence state is not a JSON object: {cause}"));
        let metadata = match serde_json::from_str::<Map<_, _>>(&json).map_err(invalid)?.remove("metadata") {
            Some(Value::String(metadata)) => Some(metadata),
            None | Some(Value::Null) => None,
            Some(_) => return Err(Code::Invalid.because("metadata must be a string or null")),
        };
        self.rules.limits.check_presence(&json, metadata.as_deref())?;
        Ok(State { json, metadata })
    }

    pub(super) fn appear(&mut self, peer: PeerId, person: Arc<Person>, state: State, last_seen: Option<Millis>) {
        if self.roster.faces.contains_key(&peer) {
            return self.change_state(peer, state);
        }
        let metadata_rank = state.metadata.as_deref().map_or(0, |metadata| self.rank_metadata(metadata));
        let (user, info) = (person.user.clone(), person.info.clone());
        let shown = Peer { id: peer, user, info, state: state.json, metadata_rank };
        self.send_about(&person, |_| true, ToClient::PeerJoined(shown.clone()));
        let face = Face { person: person.clone(), shown: shown.into(), metadata: state.metadata, last_seen };
        self.roster.faces.insert(peer, face);
        self.effects.push(Effect::Note(Note::PeerJoined { size: self.roster.faces.len() }));
        if self.members.enter(&person, self.now) {
            self.effects.push(Effect::Note(Note::Entered(person.user.clone())));
        }
    }

    pub(super) fn disappear(&mut self, peer: PeerId, stale: bool) {
        let Some(Face { person, .. }) = self.roster.faces.remove(&peer) else { return };
        self.send_about(&person, |_| true, ToClient::PeerLeft { peer });
        self.effects.push(Effect::Note(Note::PeerLeft { stale, size: self.roster.faces.len() }));
        if self.members.leave(&person.user, self.now, self.header.is_some()) {
            self.effects.push(Effect::Note(Note::Left(person.user.clone())));
        }
    }

    pub(super) fn set_state(&mut self, peer: PeerId, json: String) -> Result<(), Error> {
        self.read_state(json).map(|state| self.change_state(peer, state))
    }

    fn change_state(&mut self, peer: PeerId, state: State) {
        let Some(face) = self.roster.faces.get(&peer).filter(|face| face.shown.state != state.json) else { return };
        let (person, mut metadata_rank) = (face.person.clone(), face.shown.metadata_rank);
        if face.metadata != state.metadata {
            metadata_rank = self.rank_metadata(state.metadata.as_deref().unwrap_or(""));
        }
        self.send_about(
            &person,
            |seat| seat.peer != peer,
            ToClient::PeerState { peer, state: state.json.clone(), metadata_rank },
        );
        self.roster.faces.entry(peer).and_modify(|face| {
            let shown = Arc::make_mut(&mut face.shown);
            (shown.state, shown.metadata_rank, face.metadata) = (state.json, metadata_rank, state.metadata);
        });
    }

    fn rank_metadata(&mut self, metadata: &str) -> u32 {
        self.effects.push(Effect::Note(Note::Metadata { bytes: metadata.len() }));
        self.roster.next_rank()
    }

    pub(super) fn peers_seen_by(&self, viewer: &Person) -> Vec<Arc<Peer>> {
        self.faces_seen_by(viewer).map(|(_, face)| face.shown.clone()).collect()
    }

    fn faces_seen_by(&self, viewer: &Person) -> impl Iterator<Item = (&PeerId, &Face)> {
        self.roster.faces.iter().filter(move |(_, face)| self.rules.visibility.shows(viewer, &face.person))
    }

    pub(super) fn heartbeat(&mut self, grant: &Grant, metadata: Option<Option<String>>) -> Result<(), Error> {
        grant.require(Access::Join)?;
        let (person, now) = (grant.person(), self.now);
        let known = self.roster.pollers.get(&person.user).and_then(|poller| self.roster.faces.get(&poller.peer));
        let metadata = metadata.unwrap_or_else(|| known.and_then(|face| face.metadata.clone()));
        let state = State {
            json: metadata.as_ref().map_or(json!({}), |metadata| json!({ "metadata": metadata })).to_string(),
            metadata,
        };
        if known.is_some_and(|face| face.person != *person) {
            self.depart(&person.user);
        }
        let peer = match self.roster.pollers.get(&person.user) {
            Some(poller) => {
                self.roster.expiries.remove(&(poller.expires_at, person.user.clone()));
                poller.peer
            }
            None => self.check_capacity().map(|()| self.roster.new_peer())?,
        };
        let expires_at = now + self.rules.presence_ttl;
        self.roster.expiries.insert((expires_at, person.user.clone()));
        self.roster.pollers.insert(person.user.clone(), Poller { peer, grant: grant.clone(), expires_at });
        self.appear(peer, person.clone(), state, Some(now));
        self.roster.faces.entry(peer).and_modify(|face| face.last_seen = Some(now));
        Ok(())
    }

    /// One entry for each visible user, in order of arrival.
    pub(super) fn look(&self, grant: &Grant) -> Reply {
        let mut users: BTreeMap<&str, (PeerId, Millis, &Face)> = BTreeMap::new();
        for (&peer, face) in self.faces_seen_by(grant.person()) {
            let (_, last_seen, newest) = users.entry(&face.person.user).or_insert((peer, 0, face));
            *last_seen =
                face.last_seen.unwrap_or(self.now).max(*last_seen).max(self.members.last_parted(&face.person.user));
            if face.shown.metadata_rank > newest.shown.metadata_rank {
                *newest = face;
            }
        }
        let mut users: Vec<_> = users.into_values().collect();
        users.sort_by_key(|&(first_peer, ..)| first_peer);
        let entry = |(_, last_seen, face): (_, _, &Face)| Participant {
            user: face.person.user.clone(),
            last_seen,
            metadata: face.metadata.clone(),
        };
        Reply::Participants(users.into_iter().map(entry).collect())
    }

    pub(super) fn depart(&mut self, user: &str) {
        self.remove_poller(user, false);
    }

    pub(super) fn expire_heartbeats(&mut self) {
        while let Some((_, user)) = self.roster.expiries.first().filter(|(at, _)| *at <= self.now).cloned() {
            self.remove_poller(&user, true);
        }
    }

    pub(super) fn remove_poller(&mut self, user: &str, stale: bool) {
        if let Some((user, poller)) = self.roster.pollers.remove_entry(user) {
            self.roster.expiries.remove(&(poller.expires_at, user));
            self.disappear(poller.peer, stale);
        }
    }
}
