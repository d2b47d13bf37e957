//! Who is here: sockets, and users who poll over HTTP, in one roster.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use coroom_protocol::message::{Peer, ToClient};
use coroom_protocol::{Access, Code, Error, Millis, PeerId};
use serde_json::{Map, Value, json};

use super::{Effect, Reply, Room, RoomEvent};
use crate::model::{Grant, Participant, Person};

#[derive(Default)]
pub struct Roster {
    /// Peer ids rise, so this is in order of arrival.
    entries: BTreeMap<PeerId, PresenceEntry>,
    pollers: BTreeMap<String, Poller>,
    expiries: BTreeSet<(Millis, String)>,
    last_peer: PeerId,
    last_rank: u32,
}

struct PresenceEntry {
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
pub struct PresenceState {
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
        self.entries.keys().copied().collect()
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
    pub(super) fn read_state(&self, json: String) -> Result<PresenceState, Error> {
        self.rules.limits.check_presence(&json, None)?;
        let invalid = |cause| Code::Invalid.because(format!("the presence state is not a JSON object: {cause}"));
        let metadata = match serde_json::from_str::<Map<_, _>>(&json).map_err(invalid)?.remove("metadata") {
            Some(Value::String(metadata)) => Some(metadata),
            None | Some(Value::Null) => None,
            Some(_) => return Err(Code::Invalid.because("metadata must be a string or null")),
        };
        self.rules.limits.check_presence(&json, metadata.as_deref())?;
        Ok(PresenceState { json, metadata })
    }

    pub(super) fn add_presence(
        &mut self,
        peer: PeerId,
        person: Arc<Person>,
        state: PresenceState,
        last_seen: Option<Millis>,
    ) {
        if self.roster.entries.contains_key(&peer) {
            return self.change_state(peer, state);
        }
        let metadata_rank = state.metadata.as_deref().map_or(0, |metadata| self.rank_metadata(metadata));
        let (user, info) = (person.user.clone(), person.info.clone());
        let shown = Peer { id: peer, user, info, state: state.json, metadata_rank };
        self.send_about(&person, |_| true, ToClient::PeerJoined(shown.clone()));
        let entry = PresenceEntry { person: person.clone(), shown: shown.into(), metadata: state.metadata, last_seen };
        self.roster.entries.insert(peer, entry);
        self.effects.push(Effect::Event(RoomEvent::PeerJoined { size: self.roster.entries.len() }));
        if self.members.enter(&person, self.now) {
            self.effects.push(Effect::Event(RoomEvent::Entered(person.user.clone())));
        }
    }

    pub(super) fn remove_presence(&mut self, peer: PeerId, stale: bool) {
        let Some(PresenceEntry { person, .. }) = self.roster.entries.remove(&peer) else { return };
        self.send_about(&person, |_| true, ToClient::PeerLeft { peer });
        self.effects.push(Effect::Event(RoomEvent::PeerLeft { stale, size: self.roster.entries.len() }));
        if self.members.leave(&person.user, self.now, self.header.is_some()) {
            self.effects.push(Effect::Event(RoomEvent::Left(person.user.clone())));
        }
    }

    pub(super) fn set_state(&mut self, peer: PeerId, json: String) -> Result<(), Error> {
        self.read_state(json).map(|state| self.change_state(peer, state))
    }

    fn change_state(&mut self, peer: PeerId, state: PresenceState) {
        let Some(entry) = self.roster.entries.get(&peer).filter(|entry| entry.shown.state != state.json) else {
            return;
        };
        let (person, mut metadata_rank) = (entry.person.clone(), entry.shown.metadata_rank);
        if entry.metadata != state.metadata {
            metadata_rank = self.rank_metadata(state.metadata.as_deref().unwrap_or(""));
        }
        self.send_about(
            &person,
            |seat| seat.peer != peer,
            ToClient::PeerState { peer, state: state.json.clone(), metadata_rank },
        );
        self.roster.entries.entry(peer).and_modify(|entry| {
            let shown = Arc::make_mut(&mut entry.shown);
            (shown.state, shown.metadata_rank, entry.metadata) = (state.json, metadata_rank, state.metadata);
        });
    }

    fn rank_metadata(&mut self, metadata: &str) -> u32 {
        self.effects.push(Effect::Event(RoomEvent::Metadata { bytes: metadata.len() }));
        self.roster.next_rank()
    }

    pub(super) fn peers_seen_by(&self, viewer: &Person) -> Vec<Arc<Peer>> {
        self.entries_seen_by(viewer).map(|(_, entry)| entry.shown.clone()).collect()
    }

    fn entries_seen_by(&self, viewer: &Person) -> impl Iterator<Item = (&PeerId, &PresenceEntry)> {
        self.roster.entries.iter().filter(move |(_, entry)| self.rules.visibility.shows(viewer, &entry.person))
    }

    pub(super) fn heartbeat(&mut self, grant: &Grant, metadata: Option<Option<String>>) -> Result<(), Error> {
        grant.require(Access::Join)?;
        let (person, now) = (grant.person(), self.now);
        let known = self.roster.pollers.get(&person.user).and_then(|poller| self.roster.entries.get(&poller.peer));
        let metadata = metadata.unwrap_or_else(|| known.and_then(|entry| entry.metadata.clone()));
        let state = PresenceState {
            json: metadata.as_ref().map_or(json!({}), |metadata| json!({ "metadata": metadata })).to_string(),
            metadata,
        };
        if known.is_some_and(|entry| entry.person != *person) {
            self.end_heartbeat(&person.user);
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
        self.add_presence(peer, person.clone(), state, Some(now));
        self.roster.entries.entry(peer).and_modify(|entry| entry.last_seen = Some(now));
        Ok(())
    }

    /// One entry for each visible user, in order of arrival.
    pub(super) fn participants(&self, grant: &Grant) -> Reply {
        let mut users: BTreeMap<&str, (PeerId, Millis, &PresenceEntry)> = BTreeMap::new();
        for (&peer, entry) in self.entries_seen_by(grant.person()) {
            let (_, last_seen, newest) = users.entry(&entry.person.user).or_insert((peer, 0, entry));
            *last_seen =
                entry.last_seen.unwrap_or(self.now).max(*last_seen).max(self.members.last_left_at(&entry.person.user));
            if entry.shown.metadata_rank > newest.shown.metadata_rank {
                *newest = entry;
            }
        }
        let mut users: Vec<_> = users.into_values().collect();
        users.sort_by_key(|&(first_peer, ..)| first_peer);
        let participant = |(_, last_seen, entry): (_, _, &PresenceEntry)| Participant {
            user: entry.person.user.clone(),
            last_seen,
            metadata: entry.metadata.clone(),
        };
        Reply::Participants(users.into_iter().map(participant).collect())
    }

    pub(super) fn end_heartbeat(&mut self, user: &str) {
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
            self.remove_presence(poller.peer, stale);
        }
    }
}
