//! The stored form of a room's copy: records that tabs append, and that fold into one.
//!
//! No record depends on which tab wrote it or on what that tab believed, so tabs need no lock beyond the
//! transaction in which each record is added. The order of the fields of every struct here is the stored format.

use bytes::Bytes;
use coroom_document::compacted_unless_overruled;
use coroom_document::update::IdRanges;
use coroom_protocol::message::{Schema, is_default, or_default};
use coroom_protocol::{Access, Checkpoint, Code, Error, Limits, Millis, frame};
use serde::{Deserialize, Serialize};

use crate::core::sync::{PendingEdit, merge_into_pieces};

/// The first byte of every record.
const FORMAT: u8 = 1;
/// The first byte instead, if the record's schema is above 0. Release 0.1.0 leaves such a record alone.
const FORMAT_WITH_SCHEMA: u8 = 0x80 | FORMAT;
/// What applying one update costs, counted in bytes of state.
const UPDATE_WEIGHT: usize = 32;
/// Updates that weigh less than this beside the largest are never worth merging.
const SMALLEST_SAVING: usize = 8 << 10;

/// One write to a room's copy, or several folded into one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub(super) updates: Vec<Bytes>,
    /// Unacknowledged edits whose content is also in `updates`.
    pub(super) merged_edits: Vec<PendingEdit>,
    /// Unacknowledged edits whose content is nowhere else.
    pub(super) edits: Vec<PendingEdit>,
    /// The ids of edits that the relay has stored. The tab that lists one here also puts its content in `updates`.
    pub(super) acknowledged: IdRanges,
    pub(super) span: Option<Span>,
    /// All acknowledged content is in the logs that end at these. Tabs may have followed different logs, if the
    /// database was restored from backup between them, and nothing here can tell. So only the relay can clear an end
    /// that no tab has taken over.
    pub(super) ends: Vec<Checkpoint>,
    /// Earlier ends whose content this record's writer holds, and which its own `ends` replace.
    pub(super) taken_over: Vec<Checkpoint>,
    pub(super) facts: Option<RoomFacts>,
    /// What a page has to understand to be given this record's content.
    #[serde(skip_serializing_if = "is_default", deserialize_with = "or_default")]
    pub(super) schema: Schema,
    /// Set by a fold that has left records out for their schema: the highest of those.
    #[serde(skip)]
    pub(super) left_out_schema: Option<u32>,
}

/// "Given everything up to revision `from`, this record completes the log up to `to`." If the record that it builds
/// on failed to be written, the claim does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Span {
    pub from: u64,
    pub to: Checkpoint,
    /// `to` counts even if it is lower than before, because the relay's log is not the one that it was.
    pub reset: bool,
}

/// What the relay last said of a room, for opening it offline.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct RoomFacts {
    pub access: Access,
    pub limits: Limits,
    pub session: Option<SessionFacts>,
}

/// What the device remembers of a session.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionFacts {
    /// The name that people see.
    pub name: String,
    /// When the session was made, in milliseconds since 1970.
    pub created_at: Millis,
    /// When this device last wrote its copy.
    pub last_active: Millis,
    /// How many entries the document's top-level maps and lists had then.
    pub entity_count: u32,
    /// The relay does not have this session yet.
    pub uncreated: bool,
    /// The user left on purpose, so the session is not resumed.
    pub left: bool,
    /// When the pass was received, and the pass. The secret is never stored.
    pub(super) pass: Option<(Millis, String)>,
}

impl Record {
    /// The bytes to store.
    pub fn encode(&self) -> Vec<u8> {
        let format = if self.schema.version > 0 { FORMAT_WITH_SCHEMA } else { FORMAT };
        [&[format], &frame::encode(self)[..]].concat()
    }

    /// Folds stored records, oldest first, skipping any that is damaged. The span of the result, if any, starts at 0.
    pub fn fold(stored: &[Vec<u8>]) -> Result<Self, Error> {
        Ok(Self::fold_decoded(Self::decode_all(stored)?))
    }

    /// Folds the records of one epoch, by default the oldest record's. A tab that has not heard that its room was
    /// deleted and made again goes on writing to the same copy, and what it writes belongs to another room.
    /// `opens` is given a record's schema, and the most resets of any. Of a record that it refuses, only the facts count.
    pub(super) fn fold_epoch(
        stored: &[Vec<u8>],
        epoch: Option<u32>,
        opens: impl Fn(Schema, u32) -> bool,
    ) -> Result<Self, Error> {
        let mut records = Self::take_epoch(&mut Self::decode_all(stored)?, epoch);
        let resets = records.iter().map(|record| record.schema.resets).max().unwrap_or(0);
        let mut left_out_schema = None;
        for record in records.iter_mut().filter(|record| !opens(record.schema, resets)) {
            left_out_schema = left_out_schema.max(Some(record.schema.version));
            *record = Self { facts: record.facts.take(), ..Self::default() };
        }
        Ok(Self { left_out_schema, ..Self::fold_decoded(records) })
    }

    fn decode_all(stored: &[Vec<u8>]) -> Result<Vec<Self>, Error> {
        let mut records = Vec::new();
        for bytes in stored {
            match bytes.split_first() {
                Some((&(FORMAT | FORMAT_WITH_SCHEMA), body)) => records.push(frame::decode(body).unwrap_or_default()),
                // What a later version wrote is left as it is, for that version to send.
                Some((&format, _)) if format > FORMAT => {
                    return Err(Code::Storage
                        .because("this device's copy was written by a newer version of Coroom: reload the page"));
                }
                _ => {}
            }
        }
        Ok(records)
    }

    /// Takes out the records of `epoch` or else of the first that has one, with those that have none.
    fn take_epoch(records: &mut Vec<Self>, epoch: Option<u32>) -> Vec<Self> {
        let epoch = epoch.or_else(|| records.iter().find_map(Self::epoch));
        let mut taken = Vec::new();
        for record in std::mem::take(records) {
            let belongs = record.epoch().is_none() || record.epoch() == epoch;
            if belongs { taken.push(record) } else { records.push(record) }
        }
        taken
    }

    /// Absent if the writer had nothing from the relay yet.
    fn epoch(&self) -> Option<u32> {
        // The end that only marks lost edits is of no log: it has a checksum, though it has no revision.
        let end = self.ends.iter().find(|end| end.revision > 0 || end.checksum == 0);
        self.span.map(|span| span.to.epoch).or(end.map(|end| end.epoch))
    }

    fn fold_decoded(records: Vec<Self>) -> Self {
        let mut all = Self::default();
        for record in records {
            all.absorb(record);
        }
        for edits in [&mut all.merged_edits, &mut all.edits] {
            edits.retain(|edit| !all.acknowledged.covers(&edit.ids));
        }
        all
    }

    fn absorb(&mut self, next: Self) {
        self.schema = std::cmp::max_by_key(self.schema, next.schema, |schema| (schema.resets, schema.version));
        self.updates.extend(next.updates);
        self.merged_edits.extend(next.merged_edits);
        self.edits.extend(next.edits);
        self.acknowledged.extend(&next.acknowledged);
        self.ends.retain(|end| !next.taken_over.contains(end) && !next.ends.contains(end));
        self.ends.extend(next.ends);
        let reached = self.span.map(|span| span.to.revision);
        if let Some(span) = next.span
            && span.from <= reached.unwrap_or(0)
            && (span.reset || Some(span.to.revision) > reached)
        {
            self.span = Some(Span { from: 0, to: span.to, reset: false });
        }
        if let Some(mut facts) = next.facts {
            // A tab that has not heard of a newer pass, or of the session's creation, must not undo them.
            if let Some(new) = &mut facts.session
                && let Some(RoomFacts { session: Some(old), .. }) = self.facts.take()
            {
                new.uncreated &= old.uncreated;
                new.pass = new.pass.take().max(old.pass);
            }
            self.facts = Some(facts);
        }
    }

    /// The facts of the session, if the room is one.
    pub fn session(&self) -> Option<&SessionFacts> {
        self.facts.as_ref()?.session.as_ref()
    }

    /// Every Yjs update that has to be applied.
    pub fn content(&self) -> Vec<Bytes> {
        self.each_update().cloned().collect()
    }

    fn each_update(&self) -> impl Iterator<Item = &Bytes> {
        self.updates.iter().chain(self.edits.iter().map(|edit| &edit.update))
    }

    pub(super) fn pending_edits(&self) -> impl Iterator<Item = &PendingEdit> {
        self.merged_edits.iter().chain(&self.edits)
    }

    /// Whether opening this takes noticeably longer than opening one state would.
    pub(super) fn is_worth_merging(&self) -> bool {
        let (mut total, mut largest) = (0, 0);
        for update in self.each_update() {
            let weight = update.len() + UPDATE_WEIGHT;
            total += weight;
            largest = weight.max(largest);
        }
        total - largest >= (largest / 4).max(SMALLEST_SAVING)
    }

    /// The records that can replace `stored`: one for each epoch. They are made from `stored` alone, never from a
    /// tab's memory.
    pub fn compact(stored: &[Vec<u8>]) -> Result<Vec<Vec<u8>>, Error> {
        let (mut records, mut compacted) = (Self::decode_all(stored)?, Vec::new());
        while !records.is_empty() {
            compacted.push(Self::compact_decoded(Self::take_epoch(&mut records, None)).encode());
        }
        Ok(compacted)
    }

    fn compact_decoded(records: Vec<Self>) -> Self {
        let mut all = Self::fold_decoded(records);
        let unsent: Vec<Bytes> = all.edits.iter().map(|edit| edit.update.clone()).collect();
        if all.is_worth_merging()
            && let Some(state) = compacted_unless_overruled(&all.content(), &unsent)
        {
            let limits = all.facts.as_ref().map(|facts| facts.limits).unwrap_or_default();
            all.merged_edits = merge_into_pieces(&all.distinct_pending_edits(), &limits);
            all.edits = Vec::new();
            all.updates = vec![state.into()];
        }
        // Acknowledged ids are needed only while a merged piece is partly acknowledged. At worst an edit is sent twice.
        if all.pending_edits().next().is_none() {
            all.acknowledged = IdRanges::default();
        }
        all
    }

    /// Several tabs may each have stored the same edit.
    fn distinct_pending_edits(&self) -> Vec<PendingEdit> {
        let mut seen = IdRanges::default();
        let mut distinct = Vec::new();
        for edit in self.pending_edits() {
            if !seen.covers(&edit.ids) {
                seen.extend(&edit.ids);
                distinct.push(edit.clone());
            }
        }
        distinct
    }
}
