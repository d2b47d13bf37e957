//! The stored form of a room's copy: records that tabs append, and that fold into one.
//!
//! No record depends on which tab wrote it or on what that tab believed, so tabs need no lock beyond the
//! transaction in which each record is added.

use bytes::Bytes;
use coroom_document::compacted;
use coroom_document::update::IdRanges;
use coroom_protocol::{Access, Checkpoint, Code, Error, Limits, Millis, frame};
use serde::{Deserialize, Serialize};

use crate::core::sync::{Unsent, merge_pieces};

/// The first byte of every record.
const FORMAT: u8 = 1;
/// What applying one update costs, counted in bytes of state.
const UPDATE_WEIGHT: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub updates: Vec<Bytes>,
    /// Unacknowledged edits whose content is also in `updates`.
    pub merged_edits: Vec<Unsent>,
    /// Unacknowledged edits whose content is nowhere else.
    pub edits: Vec<Unsent>,
    /// Whoever crosses an edit off also puts its content in `updates`.
    pub acknowledged: IdRanges,
    pub span: Option<Span>,
    /// All acknowledged content is in the logs that end at these. Tabs may have followed different logs, if the
    /// database was restored from backup between them, and nothing here can tell. So only the relay can clear an end
    /// that no tab has taken over.
    pub ends: Vec<Checkpoint>,
    /// Earlier ends whose content this record's writer answers for.
    pub taken_over: Vec<Checkpoint>,
    pub facts: Option<Facts>,
}

/// "Given everything up to revision `from`, this record completes the log up to `to`." If the record that it rests
/// on failed to be written, the claim simply does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    pub from: u64,
    pub to: Checkpoint,
    /// `to` counts even if it is lower than before, because the relay's log is not the one that it was.
    pub reset: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Facts {
    pub access: Access,
    pub limits: Limits,

    pub session: Option<SessionFacts>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionFacts {
    pub name: String,
    pub created_at: Millis,
    pub last_active: Millis,
    pub entity_count: u32,
    /// The relay does not have this session yet.
    pub uncreated: bool,
    pub left: bool,
    /// With when it was received. Never the secret.
    pub pass: Option<(Millis, String)>,
}

impl Record {
    pub fn encode(&self) -> Vec<u8> {
        [&[FORMAT], &frame::encode(self)[..]].concat()
    }

    /// Folds stored records, oldest first. The span of the result, if any, starts at 0.
    pub fn fold(stored: &[Vec<u8>]) -> Result<Self, Error> {
        let mut all = Self::default();
        for bytes in stored {
            all.absorb(match bytes.split_first() {
                Some((&FORMAT, body)) => frame::decode(body).unwrap_or_default(),
                // What a later version wrote is left as it is, for that version to send.
                Some((&format, _)) if format > FORMAT => {
                    return Err(Code::Storage
                        .because("this device's copy was written by a newer version of Coroom: reload the page"));
                }
                _ => Self::default(),
            });
        }
        for edits in [&mut all.merged_edits, &mut all.edits] {
            edits.retain(|edit| !all.acknowledged.covers(&edit.ids));
        }
        Ok(all)
    }

    fn absorb(&mut self, next: Self) {
        self.updates.extend(next.updates);
        self.merged_edits.extend(next.merged_edits);
        self.edits.extend(next.edits);
        self.acknowledged.extend(&next.acknowledged);
        self.ends.retain(|end| !next.taken_over.contains(end) && !next.ends.contains(end));
        self.ends.extend(next.ends);
        let reached = self.span.map(|span| span.to.revision);
        if let Some(span) = next
            .span
            .filter(|span| span.from <= reached.unwrap_or(0) && (span.reset || Some(span.to.revision) > reached))
        {
            self.span = Some(Span { from: 0, to: span.to, reset: false });
        }
        if let Some(mut facts) = next.facts {
            // A tab that has not heard of a newer pass, or of the session's creation, must not undo them.
            if let Some((new, old)) = facts.session.as_mut().zip(self.facts.take().and_then(|facts| facts.session)) {
                new.uncreated &= old.uncreated;
                new.pass = new.pass.take().max(old.pass);
            }
            self.facts = Some(facts);
        }
    }

    pub fn unsent(&self) -> impl Iterator<Item = &Unsent> {
        self.merged_edits.iter().chain(&self.edits)
    }

    pub fn session(&self) -> Option<&SessionFacts> {
        self.facts.as_ref()?.session.as_ref()
    }

    pub fn is_unsaved(&self) -> bool {
        self.unsent().next().is_some() || self.session().is_some_and(|session| session.uncreated)
    }

    /// Everything that has to be applied.
    pub fn content(&self) -> Vec<Bytes> {
        self.updates.iter().chain(self.edits.iter().map(|edit| &edit.update)).cloned().collect()
    }

    /// Whether opening this takes noticeably longer than opening one state would.
    pub fn is_heavy(&self) -> bool {
        let sizes = || {
            self.updates
                .iter()
                .chain(self.edits.iter().map(|edit| &edit.update))
                .map(|update| update.len() + UPDATE_WEIGHT)
        };
        let largest = sizes().max().unwrap_or(0);
        sizes().sum::<usize>() - largest >= (largest / 4).max(8 << 10)
    }

    /// The one record that can replace `stored`. It is made from them alone, never from a tab's memory.
    pub fn compact(stored: &[Vec<u8>]) -> Result<Self, Error> {
        let mut all = Self::fold(stored)?;
        if let Some(state) = all.is_heavy().then(|| compacted(&all.content())).flatten() {
            let (mut seen, limits) =
                (IdRanges::default(), all.facts.as_ref().map(|facts| facts.limits).unwrap_or_default());
            let unique = all.unsent().filter(|edit| {
                !seen.covers(&edit.ids) && {
                    seen.extend(&edit.ids);
                    true
                }
            });
            (all.merged_edits, all.edits, all.updates) =
                (merge_pieces(unique.cloned().collect(), &limits), Vec::new(), vec![state.into()]);
        }
        // Ids are needed only to finish crossing off a merged piece. At worst an edit is sent twice.
        if all.unsent().next().is_none() {
            all.acknowledged = IdRanges::default();
        }
        Ok(all)
    }
}
