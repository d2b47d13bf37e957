//! Giving a join its seat, and taking seats away.

use coroom_document::update::clients_in;
use coroom_protocol::message::{Joined, REPLAY_REVISIONS, ToClient};
use coroom_protocol::{Access, Code, Error};

use super::{CatchUp, Effect, Job, JoinRequest, Room, Seat, SeatId};

impl Room {
    pub(super) fn join(&mut self, seat: SeatId, join: Box<JoinRequest>, may_replay: bool) -> Result<(), Error> {
        self.check_schema(&join)?;
        let (Some(request), Some(log)) = (join.wanted_content(), &self.log) else {
            return self.add_seat(seat, &join, None);
        };
        if join.client.is_stock
            && log.has_old_writer_among(clients_in(&request.state_vector).unwrap_or_default().into_iter())
        {
            return Err(join.grant.replaced());
        }
        let head = log.head();
        let ready = match request.since {
            Some(since) if since.epoch != head.epoch => return Err(join.grant.deleted()),
            Some(since) if head.revision.saturating_sub(since.revision) <= REPLAY_REVISIONS && log.has(since) => {
                CatchUp { updates: Vec::new(), at: since, reconcile: None, is_replay: false }
            }
            None if request.state_vector.len() <= 1 => CatchUp {
                updates: vec![log.snapshot().1.clone()],
                at: log.snapshot().0,
                reconcile: None,
                is_replay: false,
            },
            _ => {
                let job = Job::CatchUp {
                    seat,
                    room: self.header.as_ref().map_or(0, |header| header.id),
                    state: log.state(),
                    request: request.clone(),
                    may_replay,
                };
                self.effects.push(Effect::Run(job));
                self.catching_up.insert(seat, join);
                return Ok(());
            }
        };
        self.add_seat(seat, &join, Some(ready))
    }

    pub(super) fn caught_up(&mut self, seat: SeatId, result: Result<CatchUp, Error>) {
        let Some(join) = self.catching_up.remove(&seat) else { return };
        let seated = result.and_then(|ready| {
            self.header.as_ref().map_or(Ok(()), |header| join.grant.check_against(header))?;
            self.check_schema(&join)?;
            let is_unsafe = ready.is_replay && self.log.as_mut().is_some_and(|log| !log.bears(&ready.updates));
            // A snapshot made meanwhile may have taken away the entries that were to follow.
            if !is_unsafe && self.log.as_ref().is_some_and(|log| log.has(ready.at)) {
                self.add_seat(seat, &join, Some(ready))
            } else {
                self.join(seat, join, !is_unsafe)
            }
        });
        if let Err(error) = seated {
            self.send(seat, ToClient::Closed(error));
        }
    }

    fn add_seat(&mut self, id: SeatId, join: &JoinRequest, content: Option<CatchUp>) -> Result<(), Error> {
        let JoinRequest { grant, instance, state, client, .. } = join;
        let state = self.read_state(state.clone())?;
        let same = |seat: &Seat| seat.instance == *instance && seat.grant.person().user == grant.person().user;
        let earlier = self
            .seats
            .iter()
            .find(|(_, seat)| same(seat))
            .map(|(&id, _)| id)
            .and_then(|id| self.seats.remove_entry(&id));
        let peer = match &earlier {
            Some((id, seat)) => {
                self.send(*id, ToClient::Closed(Code::Unavailable.because("this client has joined again")));
                seat.peer
            }
            None => {
                self.check_capacity()?;
                self.locks.peer_of(grant.person(), *instance).unwrap_or_else(|| self.roster.new_peer())
            }
        };
        if earlier.is_some_and(|(_, seat)| seat.grant.person() != grant.person()) || grant.access() < Access::Join {
            self.remove_presence(peer, false);
        }
        if grant.access() >= Access::Join {
            self.add_presence(peer, grant.person().clone(), state, None);
        }
        if grant.access() < Access::Write {
            self.release_all(peer);
        }
        // Edits from the same client's earlier seat may still be waiting for their commit.
        let last_revision = self.log.as_ref().map_or(0, |log| log.tip().revision);
        self.seats.insert(
            id,
            Seat {
                grant: grant.clone(),
                peer,
                instance: *instance,
                document: content.is_some(),
                last_revision,
                has_edited: false,
                is_warned: false,
                client: *client,
                contradiction: None,
            },
        );
        let joined = Joined {
            peer,
            access: grant.access(),
            peers: self.peers_seen_by(grant.person()),
            session: grant.session().cloned(),
            schema: self.schema(),
        };
        self.send(id, ToClient::Joined(Box::new(joined)));
        if let Some((content, request)) = content.zip(join.document.as_ref()) {
            self.send_content(id, grant, content, request);
        }
        Ok(())
    }

    pub(super) fn remove_seat(&mut self, id: SeatId, broken: bool) {
        self.waiting.retain(|(waiting, _)| *waiting != id);
        self.catching_up.remove(&id);
        let Some(peer) = self.seats.get(&id).map(|seat| seat.peer) else { return };
        if !broken {
            self.release_all(peer);
        }
        self.seats.remove(&id);
        self.locks.forget_rate(id);
        self.clear_awareness(peer);
        self.remove_presence(peer, broken);
    }

    /// Removes whoever the room's header no longer admits.
    pub(super) fn evict(&mut self) {
        let Some(header) = &self.header else { return };
        let refused: Vec<_> =
            self.seats.iter().filter_map(|(&id, seat)| Some((id, seat.grant.check_against(header).err()?))).collect();
        let pollers = self.roster.pollers_where(|grant| grant.check_against(header).is_err());
        for (seat, error) in refused {
            self.send(seat, ToClient::Closed(error));
            self.remove_seat(seat, true);
        }
        for user in pollers {
            self.end_heartbeat(&user);
        }
    }

    pub(super) fn check_capacity(&self) -> Result<(), Error> {
        let limit = self.rules.limits.peers_per_room;
        if self.seats.len() + self.roster.poller_count() >= limit as usize {
            return Err(Code::TooLarge.because(format!("the room is full: it takes {limit} peers")));
        }
        Ok(())
    }
}
