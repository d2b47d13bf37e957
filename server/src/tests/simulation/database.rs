//! One room's rows, and the jobs on them, by the rules that the store contract holds real databases to.

use bytes::Bytes;
use coroom_document::update::coverage_of;
use coroom_protocol::message::REPLAY_REVISIONS;
use coroom_protocol::{Checkpoint, Code};

use super::world::World;
use crate::model::{DocumentState, Header};
use crate::room::{CatchUp, CommitExtras, Job, Outcome, StoredRoom};
use crate::workers;

#[derive(Clone, Default)]
pub struct Stored {
    header: Option<Header>,
    /// Each update, with the checkpoint after it.
    log: Vec<(Checkpoint, Bytes)>,
    snapshot: Option<(Checkpoint, Bytes)>,
    waiting: Vec<Bytes>,
}

impl Stored {
    pub fn head(&self) -> Checkpoint {
        self.log.last().map(|(at, _)| *at).unwrap_or_default()
    }

    pub fn has(&self, at: Checkpoint) -> bool {
        at.revision
            .checked_sub(1)
            .is_none_or(|index| self.log.get(index as usize).is_some_and(|(stored, _)| *stored == at))
    }

    pub fn state(&self) -> DocumentState {
        let (snapshot_at, snapshot) =
            self.snapshot.clone().unwrap_or((Checkpoint::default(), DocumentState::empty(0).snapshot));
        DocumentState { snapshot_at, snapshot, updates: self.updates(snapshot_at, self.head()), at: self.head() }
    }

    fn updates(&self, after: Checkpoint, until: Checkpoint) -> Vec<Bytes> {
        self.log[after.revision as usize..until.revision as usize].iter().map(|(_, update)| update.clone()).collect()
    }
}

impl World {
    pub fn run_job(&mut self, tenant: usize, job: Job) -> Outcome {
        let failure = Code::Unavailable.because("the database failed");
        let roll = if self.calm { 99 } else { self.pick(100) };
        let replays = self.pick(2) == 0;
        let stored = &mut self.database[tenant];
        match job {
            Job::Open if roll == 0 => Outcome::Opened(Err(failure)),
            Job::Open => Outcome::Opened(Ok(stored.header.as_mut().map(|header| {
                header.fence += 1;
                Header { was_open: std::mem::replace(&mut header.was_open, true), ..header.clone() }
            }))),
            Job::Load(_) if roll == 0 => Outcome::Loaded(Err(failure)),
            Job::Load(None) => Outcome::Loaded(Ok(StoredRoom::of(DocumentState::empty(0)))),
            Job::Load(Some(_)) => {
                Outcome::Loaded(Ok(StoredRoom { waiting: stored.waiting.clone(), ..StoredRoom::of(stored.state()) }))
            }
            Job::Create { .. } if stored.header.is_some() => Outcome::Created(Ok(None)),
            Job::Create { .. } => {
                stored.header = Some(Header { was_open: true, ..Header::default() });
                Outcome::Created(if roll < 5 { Err(failure) } else { Ok(Some(Header::default())) })
            }
            Job::Append(..) if roll < 2 => {
                self.count("fault: failed commit");
                Outcome::Appended(Err(failure))
            }
            Job::Append(owner, row, extras) => {
                let CommitExtras { more_waiting, only_waiting, .. } = *extras.unwrap_or_default();
                let is_owner = stored.header.as_ref().is_some_and(|header| header.fenced() == owner);
                let taken = is_owner && row.first == stored.head().revision + 1;
                if is_owner {
                    self.ledger.ever_stored[tenant].extend(&coverage_of(&more_waiting).unwrap());
                    stored.waiting.extend(more_waiting);
                }
                if taken {
                    stored.waiting = only_waiting.unwrap_or(std::mem::take(&mut stored.waiting));
                    let (before, entries) = row.open().unwrap();
                    assert_eq!(before, stored.head(), "a row does not follow the log");
                    for entry in entries {
                        self.ledger.ever_stored[tenant].extend(&coverage_of([&entry.update]).unwrap());
                        stored.log.push((stored.head().after(&entry.update), entry.update));
                    }
                    self.count("check: no gap in revisions");
                }
                if roll == 2 {
                    self.count("fault: commit reported as failed");
                    return Outcome::Appended(Err(failure));
                }
                Outcome::Appended(Ok(taken))
            }
            Job::CatchUp { seat, state, request, may_replay, .. } => {
                let since = request
                    .since
                    .filter(|since| since.revision < state.at.revision && stored.has(*since) && stored.has(state.at));
                // No run is long enough to fall that far behind, so the seed decides.
                if let Some(since) = since
                    .filter(|since| replays && may_replay && state.at.revision - since.revision <= REPLAY_REVISIONS)
                {
                    return Outcome::CaughtUp(
                        seat,
                        Ok(CatchUp {
                            updates: stored.updates(since, state.at),
                            at: state.at,
                            reconcile: None,
                            is_replay: true,
                        }),
                    );
                }
                self.count("job: catch-up by diff");
                let diff = workers::diff(&state, &request.state_vector).unwrap();
                Outcome::CaughtUp(seat, CatchUp::by_diff(&state, vec![diff], since.is_some()))
            }
            Job::Compact(_, state, _) => {
                let snapshot = (state.at, workers::compact(&state).unwrap());
                stored.snapshot = Some(snapshot.clone()).filter(|_| stored.has(state.at)).or(stored.snapshot.take());
                self.count("job: compaction");
                Outcome::Compacted(Ok(snapshot))
            }
            Job::RecordMembers(..) => Outcome::RecordedMembers(Ok(())),
            Job::Release(owner, _) => {
                stored
                    .header
                    .iter_mut()
                    .filter(|header| header.fenced() == owner)
                    .for_each(|header| header.was_open = false);
                Outcome::Ended(Ok(()))
            }
            Job::Amend(..) | Job::Announce(..) | Job::Delete(_) => unreachable!("nothing here calls the HTTP routes"),
        }
    }
}
