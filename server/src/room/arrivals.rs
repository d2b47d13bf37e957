//! Joins and calls coming in, and seats going out.

use bytes::Bytes;
use coroom_document::update;
use coroom_protocol::frame::PIECE_BYTES;
use coroom_protocol::message::{DocumentNews, Holding, Joined, REPLAY_REVISIONS, Synced, ToClient};
use coroom_protocol::{Access, Code, Error};
use xxhash_rust::xxh64::Xxh64;

use super::lifecycle::{Ending, Task};
use super::log::Log;
use super::{Amendment, Arrival, Call, CatchUp, Command, Effect, Job, Reply, Room, Seat, SeatId};
use crate::gate::Grant;
use crate::store::revisions::State;

impl Room {
    /// Serves joins and calls in order, for as long as nothing has to be read or written first.
    pub(super) fn serve_waiting(&mut self) {
        while self.life.is_ready() {
            let Some((seat, command)) = self.waiting.pop_front() else { return };
            let admitted = self.admits(&command);
            if admitted.is_ok() && needs_document(&command) && self.log.is_none() {
                if let Some(header) = self.header.clone() {
                    self.waiting.push_front((seat, command));
                    return self.begin(Task::Load, Job::Load(header));
                }
                self.log = Log::load(State::empty(0)).ok();
            }
            let served = match command {
                Command::Join(arrival) => admitted.and_then(|()| self.arrive(seat, arrival)).map_err(ToClient::Closed),
                Command::Call(call) => {
                    if let Some(reply) = admitted.and_then(|()| self.call(seat, call.0, call.1)).transpose() {
                        self.reply(seat, reply);
                    }
                    Ok(())
                }
                _ => Ok(()),
            };
            if let Err(refusal) = served {
                self.send(seat, refusal);
            }
        }
    }

    pub(super) fn refuse_waiting(&mut self, error: &Error, wanted: impl Fn(&Command) -> bool) {
        for (seat, command) in std::mem::take(&mut self.waiting) {
            match command {
                _ if !wanted(&command) => self.waiting.push_back((seat, command)),
                Command::Call(_) => self.reply(seat, Err(error.clone())),
                _ => self.send(seat, ToClient::Closed(error.clone())),
            }
        }
    }

    fn admits(&self, command: &Command) -> Result<(), Error> {
        match (command, &self.header) {
            (Command::Call(call), _) if matches!(call.1, Call::Create { revive: true, .. }) => Ok(()),
            (Command::Call(call), Some(header)) => call.0.holds(header),
            (Command::Join(arrival), Some(header)) => arrival.grant.holds(header),
            _ => Ok(()),
        }
    }

    /// Gives no reply when a job will.
    fn call(&mut self, seat: SeatId, grant: Grant, call: Call) -> Result<Option<Reply>, Error> {
        let row = self.header.as_ref().filter(|header| !header.deleted).map(|header| header.owned());
        match (call, row) {
            (Call::Heartbeat { metadata }, _) => {
                return self.heartbeat(&grant, metadata).map(|()| Some(self.look(&grant)));
            }
            (Call::Look, _) => return Ok(Some(self.look(&grant))),
            (Call::Depart, _) => {
                self.depart(&grant.person().user);
                return Ok(Some(Reply::Done));
            }
            (Call::Submit { update, expect }, _) => return self.submit(seat, &grant, update, expect),
            (Call::Create { .. }, Some(_)) => return Ok(Some(Reply::Conflict)),
            (Call::Create { session, revive }, None) => {
                self.begin(Task::Create(Some(seat)), Job::Create { session, revive })
            }
            (Call::Settle, Some(_)) => self.members.notify_when_recorded(seat),
            (Call::Remove { user, at }, Some(row)) => {
                self.begin(Task::Amend(seat, None), Job::Amend(row, Amendment::Remove { user, at }))
            }
            (Call::SetSecret { hash, pass_key }, Some(row)) => {
                let task = Task::Amend(seat, Some(grant.person().user.clone()));
                self.begin(task, Job::Amend(row, Amendment::SetSecret { hash, pass_key }));
            }
            (Call::Delete, Some(_)) => self.end(Ending::Delete(seat, grant.deleted())),
            // The room is in use, so it needs a row to remember this by.
            (call @ (Call::Remove { .. } | Call::Delete), None) if !self.is_vacant() => {
                self.waiting.push_front((seat, Command::Call(Box::new((grant, call)))));
                self.begin(Task::Create(None), Job::Create { session: None, revive: false });
            }
            (_, None) => return Err(Code::NotFound.because(format!("there is no room {}", grant.room().name))),
        }
        Ok(None)
    }

    fn arrive(&mut self, seat: SeatId, arrival: Box<Arrival>) -> Result<(), Error> {
        let (Some(holding), Some(log)) = (wanted_content(&arrival), &self.log) else {
            return self.seat(seat, &arrival, None);
        };
        let head = log.head();
        let ready = match holding.since {
            Some(since) if since.epoch != head.epoch => return Err(arrival.grant.deleted()),
            Some(since) if head.revision.saturating_sub(since.revision) <= REPLAY_REVISIONS && log.has(since) => {
                CatchUp { updates: Vec::new(), at: since, reconcile: None }
            }
            None if holding.state_vector.len() <= 1 => {
                CatchUp { updates: vec![log.snapshot().1.clone()], at: log.snapshot().0, reconcile: None }
            }
            _ => {
                let job = Job::CatchUp {
                    seat,
                    room: self.header.as_ref().map_or(0, |header| header.id),
                    state: log.state(),
                    holding: holding.clone(),
                };
                self.effects.push(Effect::Run(job));
                self.arriving.insert(seat, arrival);
                return Ok(());
            }
        };
        self.seat(seat, &arrival, Some(ready))
    }

    pub(super) fn caught_up(&mut self, seat: SeatId, result: Result<CatchUp, Error>) {
        let Some(arrival) = self.arriving.remove(&seat) else { return };
        let seated = result.and_then(|ready| {
            self.header.as_ref().map_or(Ok(()), |header| arrival.grant.holds(header))?;
            // A snapshot made meanwhile may have taken away the entries that were to follow.
            if self.log.as_ref().is_some_and(|log| log.has(ready.at)) {
                self.seat(seat, &arrival, Some(ready))
            } else {
                self.arrive(seat, arrival)
            }
        });
        if let Err(error) = seated {
            self.send(seat, ToClient::Closed(error));
        }
    }

    fn seat(&mut self, id: SeatId, arrival: &Arrival, content: Option<CatchUp>) -> Result<(), Error> {
        let Arrival { grant, instance, state, .. } = arrival;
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
            self.disappear(peer, false);
        }
        if grant.access() >= Access::Join {
            self.appear(peer, grant.person().clone(), state, None);
        }
        if grant.access() < Access::Write {
            self.release_all(peer);
        }
        // Edits from the same client's earlier seat may still be waiting for their commit.
        let reach = self.log.as_ref().map_or(0, |log| log.tip().revision);
        self.seats
            .insert(id, Seat { grant: grant.clone(), peer, instance: *instance, document: content.is_some(), reach });
        let joined = Joined {
            peer,
            access: grant.access(),
            peers: self.peers_seen_by(grant.person()),
            session: grant.session().cloned(),
        };
        self.send(id, ToClient::Joined(Box::new(joined)));
        if let Some((content, holding)) = content.zip(arrival.document.as_ref()) {
            self.send_content(id, grant, content, holding);
        }
        Ok(())
    }

    fn send_content(&mut self, seat: SeatId, grant: &Grant, content: CatchUp, holding: &Holding) {
        let Some(log) = &self.log else { return };
        let mut parts = framed(content.updates);
        parts.push(Bytes::copy_from_slice(log.tail_after(content.at.revision)));
        let total = parts.iter().map(|part| part.len() as u64).sum();
        // The log only grows at its end, so a transfer that broke off is usually a prefix of this one.
        let offset = holding
            .partial
            .filter(|partial| partial.bytes <= total && partial.digest == digest_of_prefix(&parts, partial.bytes));
        let offset = offset.map_or(0, |partial| partial.bytes);
        let synced = Synced {
            at: log.head(),
            reconcile: content.reconcile,
            size: log.size() as u64,
            locks: self.locks_seen_by(grant.person()),
        };
        let mut news = vec![DocumentNews::Begin { total, offset }];
        let mut skip = offset as usize;
        for part in parts {
            let starts = (skip.min(part.len())..part.len()).step_by(PIECE_BYTES);
            news.extend(
                starts.map(|start| DocumentNews::Piece(part.slice(start..part.len().min(start + PIECE_BYTES)))),
            );
            skip = skip.saturating_sub(part.len());
        }
        // Awareness goes first, because a Yjs provider counts itself as synced at the last of the content.
        news.extend(self.awareness_seen_by(grant.person()).map(DocumentNews::Awareness));
        news.push(DocumentNews::Synced(Box::new(synced)));
        for news in news {
            self.send(seat, ToClient::Document(news));
        }
    }

    pub(super) fn unseat(&mut self, id: SeatId, broken: bool) {
        self.waiting.retain(|(waiting, _)| *waiting != id);
        self.arriving.remove(&id);
        let Some(peer) = self.seats.get(&id).map(|seat| seat.peer) else { return };
        if !broken {
            self.release_all(peer);
        }
        self.seats.remove(&id);
        self.locks.forget_rate(id);
        self.clear_awareness(peer);
        self.disappear(peer, broken);
    }

    /// Turns out whoever the room's header no longer admits.
    pub(super) fn evict(&mut self) {
        let Some(header) = &self.header else { return };
        let refused: Vec<_> =
            self.seats.iter().filter_map(|(&id, seat)| Some((id, seat.grant.holds(header).err()?))).collect();
        let pollers = self.roster.pollers_where(|grant| grant.holds(header).is_err());
        for (seat, error) in refused {
            self.send(seat, ToClient::Closed(error));
            self.unseat(seat, true);
        }
        for user in pollers {
            self.depart(&user);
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

fn wanted_content(arrival: &Arrival) -> Option<&Holding> {
    arrival.document.as_ref().filter(|_| arrival.grant.access() >= Access::Read)
}

pub(super) fn needs_document(command: &Command) -> bool {
    match command {
        Command::Join(arrival) => wanted_content(arrival).is_some(),
        Command::Call(call) => matches!(call.1, Call::Submit { .. }),
        _ => false,
    }
}

/// Puts a length before each update. Small ones are copied together; large ones are shared.
fn framed(updates: Vec<Bytes>) -> Vec<Bytes> {
    let (mut parts, mut small) = (Vec::new(), Vec::new());
    for update in updates.into_iter().filter(|update| update != update::EMPTY) {
        coroom_protocol::varint::write(&mut small, update.len() as u64);
        if update.len() < PIECE_BYTES {
            small.extend_from_slice(&update);
        } else {
            parts.extend([std::mem::take(&mut small).into(), update]);
        }
    }
    parts.push(small.into());
    parts
}

/// Equals [`coroom_protocol::digest`] of the first `bytes` of the parts joined.
fn digest_of_prefix(parts: &[Bytes], bytes: u64) -> u64 {
    let (mut hasher, mut left) = (Xxh64::new(0), bytes as usize);
    for part in parts {
        let taken = left.min(part.len());
        hasher.update(&part[..taken]);
        left -= taken;
    }
    hasher.digest()
}
