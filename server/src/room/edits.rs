//! Edits: each is scanned, numbered, committed, and only then acknowledged and passed on.

use std::collections::BTreeMap;

use bytes::Bytes;
use coroom_document::integrity::Source;
use coroom_document::update::{self, Scan};
use coroom_protocol::locks::Intent;
use coroom_protocol::message::{DocumentNews, SeedPart, ToClient};
use coroom_protocol::{Access, Cause, Code, Error, Millis, PeerId};

use super::log::{Author, Staged};
use super::{Reply, Room, SeatId};
use crate::model::{Entry, Grant};

/// With the database down, a room holds back no more broadcasts and lock requests than this.
const DEFERRED_LIMIT: usize = 1_000;
/// How long edits may go on arriving that were sent before their client heard of a refusal. They rest on what was refused.
const IN_FLIGHT_MS: Millis = 2_000;

pub enum Deferred {
    Broadcast { peer: PeerId, event: String },
    Lock(Intent),
}

impl Room {
    pub(super) fn edit(&mut self, seat: SeatId, seq: u64, update: Bytes, bulk: bool) -> Result<(), Error> {
        self.rules.limits.check_update(update.len(), bulk)?;
        self.stage_from(seat, Author::Editor { seat, seq }, update)
    }

    /// The first seed of a key wins. A loser's answer waits for the winner's commit, as any edit that adds nothing.
    pub(super) fn seed(&mut self, seat: SeatId, seq: u64, parts: Vec<SeedPart>) -> Result<(), Error> {
        let mut wanted = BTreeMap::new();
        for SeedPart { key, update } in parts {
            self.rules.limits.check_update(update.len(), true)?;
            if self.log.as_ref().is_some_and(|log| !log.has_had_key(&key)) {
                let Scan { keys, coverage, .. } = update::scan(&update, self.rules.limits.nesting)?;
                if keys != [key.as_str()] || coverage.inserted.clients() != 1 || !coverage.deleted.is_empty() {
                    return Err(Code::Invalid.because("a seed must write exactly the key that it names"));
                }
                wanted.entry(key).or_insert(update);
            }
        }
        self.stage_from(seat, Author::Seeder { seat, seq }, update::side_by_side(wanted.values()).into())
    }

    pub(super) fn submit(
        &mut self,
        caller: SeatId,
        grant: &Grant,
        update: Bytes,
        expect: Option<u64>,
    ) -> Result<Option<Reply>, Error> {
        grant.require(Access::Write)?;
        self.rules.limits.check_update(update.len(), true)?;
        // A call that is repeated after its own commit is no conflict.
        if self
            .log
            .as_ref()
            .zip(expect)
            .is_some_and(|(log, expect)| log.tip().revision != expect && !log.covers(&update))
        {
            return Ok(Some(Reply::Conflict));
        }
        let nesting = self.rules.limits.nesting;
        // A fork is the first revision of its room, and has to read as its source does, whatever that was let store.
        let is_copy = expect == Some(0) && self.log.as_ref().is_some_and(|log| log.tip().revision == 0);
        let (found, source) =
            (update::scan(&update, nesting)?, if is_copy { Source::Stored } else { Source::Door { nesting } });
        self.stage(Author::Caller(caller), grant.person().user.clone(), update, &found, source)?;
        self.members.note_author(grant.person(), self.now);
        self.deliver_committed(false);
        Ok(None)
    }

    fn stage_from(&mut self, id: SeatId, author: Author, update: Bytes) -> Result<(), Error> {
        let (Some(seat), Some(log)) = (self.seats.get(&id), &self.log) else { return Ok(()) };
        if let Some((_, error)) = seat.contradiction.as_deref().filter(|(until, _)| self.now < *until) {
            return Err(error.clone());
        }
        let (user, client, nesting, before) =
            (seat.grant.person().user.clone(), seat.client, self.rules.limits.nesting, log.tip());
        let found = update::scan(&update, nesting)?;
        let staged = match client.is_stock && log.has_old_writer_among(found.coverage.inserted.client_ids()) {
            true => Err(seat.grant.replaced()),
            false => self.stage(author, user, update, &found, Source::Door { nesting }),
        };
        let Some(seat) = self.seats.get_mut(&id) else { return Ok(()) };
        seat.last_revision = staged.inspect_err(|error| {
            if Cause::Contradiction.is_of(error) || error.code == Code::Deleted {
                seat.contradiction = Some(Box::new((self.now + IN_FLIGHT_MS, error.clone())));
            }
        })?;
        seat.has_edited = true;
        if seat.last_revision > before.revision && client.schema > self.schema().version {
            self.log.iter_mut().for_each(|log| log.raise_schema(client.schema));
            self.schema_rose();
        }
        self.deliver_committed(false);
        Ok(())
    }

    fn stage(
        &mut self,
        author: Author,
        user: String,
        update: Bytes,
        found: &Scan,
        source: Source,
    ) -> Result<u64, Error> {
        let Some(log) = &mut self.log else { return Err(Code::Unavailable.because("the room is not loaded")) };
        log.stage(author, Entry { user, at: self.now, update }, found, source, &self.rules.limits)
            .map(|()| log.tip().revision)
    }

    /// Answers and passes on what no longer waits for a commit.
    pub(super) fn deliver_committed(&mut self, commit_ended: bool) {
        while let Some(Staged { author, at, entry }) = self.log.as_mut().and_then(|log| log.pop_finished(commit_ended))
        {
            let own = matches!(author, Author::Editor { .. }) && entry.is_some();
            if let Some(Entry { update, .. }) = entry {
                let is_author = |id| matches!(author, Author::Editor { seat, .. } if seat == id);
                self.send_where(
                    |id, seat| seat.document && !is_author(id),
                    ToClient::Document(DocumentNews::Update { at, update }),
                );
            }
            match author {
                Author::Caller(caller) => self.reply(caller, Ok(Reply::Revision(at.revision))),
                Author::Editor { seat, seq } | Author::Seeder { seat, seq } if self.seats.contains_key(&seat) => {
                    self.send(seat, ToClient::Document(DocumentNews::Ack { seq, at: own.then_some(at) }));
                }
                _ => {}
            }
        }
        self.run_deferred();
    }

    pub(super) fn broadcast(&mut self, id: SeatId, event: String) -> Result<(), Error> {
        let Some(seat) = self.seats.get(&id) else { return Ok(()) };
        seat.grant.require(Access::Write)?;
        self.rules.limits.check_broadcast(&event)?;
        serde_json::from_str::<serde_json::Value>(&event)
            .map_err(|cause| Code::Invalid.because(format!("the broadcast is not JSON: {cause}")))?;
        self.check_deferred_limit()?;
        self.defer(seat.peer, Deferred::Broadcast { peer: seat.peer, event });
        Ok(())
    }

    pub(super) fn check_deferred_limit(&self) -> Result<(), Error> {
        if self.deferred.len() >= DEFERRED_LIMIT {
            return Err(Code::Unavailable
                .because("the relay's database is behind, and this has to wait for it: try again shortly"));
        }
        Ok(())
    }

    /// Lets something out once that peer's earlier edits are. A peer that has no seat is taken to have made them all.
    pub(super) fn defer(&mut self, peer: PeerId, deferred: Deferred) {
        let seat = self.seats.values().find(|seat| seat.peer == peer);
        let last_revision = seat.map(|seat| seat.last_revision).or(self.log.as_ref().map(|log| log.tip().revision));
        self.deferred.push_back((last_revision.unwrap_or(0), deferred));
        self.run_deferred();
    }

    pub(super) fn run_deferred(&mut self) {
        let head = self.log.as_ref().map_or(0, |log| log.head().revision);
        for (last_revision, deferred) in std::mem::take(&mut self.deferred) {
            match deferred {
                _ if last_revision > head => self.deferred.push_back((last_revision, deferred)),
                Deferred::Broadcast { peer, event } => {
                    self.send_where(|_, seat| seat.peer != peer, ToClient::Broadcast { peer, event })
                }
                // Only a room with a row can be known, after a crash, to have been open.
                Deferred::Lock(_) if self.header.is_none() => self.deferred.push_back((last_revision, deferred)),
                Deferred::Lock(intent) => self.publish_intent(intent),
            }
        }
    }
}
