//! The edits that the relay has not acknowledged. None leaves this queue any other way.

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_document::Document;
use coroom_document::update::{self, IdRanges};
use coroom_protocol::frame::Channel;
use coroom_protocol::message::{DocumentRequest, ToRelay};
use coroom_protocol::{Cause, Code, Error, Limits, Millis};
use serde::{Deserialize, Serialize};

use crate::core::io::{Context, earliest};

/// Edits that may be unanswered at once. Within this each is its own revision; a backlog beyond it goes merged.
const WINDOW: usize = 64;
const WINDOW_BYTES: usize = 1 << 20;
/// Merged pieces stay small enough not to hold up the socket's other rooms.
const PIECE_BYTES: usize = 256 << 10;
/// While nothing can be sent, each run of this many edits is merged, so that the queue stays short.
const MERGE_AT_EDITS: usize = 256;
/// While an edit is unanswered, sends are this far apart, so that a burst costs few frames. Typing is slower than this.
const SEND_INTERVAL_MS: Millis = 4;
const BUSY_RETRY_MS: Millis = 250;
/// An edit that the relay refused is tried again, since someone may delete enough to make space, or delete the cause.
const REFUSED_RETRY_MS: Millis = 3_000;

/// One edit, or several merged. The device's records hold these, so the order of the fields is a stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PendingEdit {
    /// By writer and count. Tabs share stored edits, and mark them as acknowledged by these.
    pub ids: IdRanges,
    pub update: Bytes,
    /// A merge or a sync, which the limit on one edit does not apply to.
    pub bulk: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Queued,
    Sent { seq: u64 },
    Refused,
}

struct Entry {
    edit: PendingEdit,
    /// The serial of the oldest edit in it.
    serial: u64,
    stage: Stage,
}

impl Entry {
    fn queued(edit: PendingEdit, serial: u64) -> Self {
        Self { edit, serial, stage: Stage::Queued }
    }

    fn is_sent(&self) -> bool {
        matches!(self.stage, Stage::Sent { .. })
    }
}

/// What has been sent and not answered.
#[derive(Default)]
struct InFlight {
    edits: usize,
    bytes: usize,
}

impl InFlight {
    fn add(&mut self, edit: &PendingEdit) {
        self.edits += 1;
        self.bytes += edit.update.len();
    }

    fn fills_window(&self) -> bool {
        self.edits >= WINDOW || self.bytes >= WINDOW_BYTES
    }
}

#[derive(Default)]
pub(super) struct PendingEdits {
    entries: VecDeque<Entry>,
    /// How many entries at the back have been queued since the last merge or send.
    unmerged: usize,
    /// False until the first send after a join, which merges the edits that were made offline.
    backlog_is_handled: bool,
    last_seq: u64,
    refusal: Option<Error>,
    /// Some ids mean other things here than at the relay, so deleting them here must not delete them there.
    is_contradicted: bool,
    retry_at: Option<Millis>,
    /// The document has changed since the refused edits were last looked at, so what they wrote may have been deleted.
    pub may_shed_content: bool,
    sent_at: Millis,
    /// An edit is waiting for the send interval to pass.
    is_throttled: bool,
}

impl PendingEdits {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn edits(&self) -> impl Iterator<Item = &PendingEdit> {
        self.entries.iter().map(|entry| &entry.edit)
    }

    pub fn oldest_serial(&self) -> Option<u64> {
        self.entries.iter().map(|entry| entry.serial).min()
    }

    /// Why an edit is staying on the device. A relay that is only busy does not count.
    pub fn refusal(&self) -> Option<&Error> {
        self.refusal.as_ref().filter(|error| error.code != Code::Unavailable)
    }

    pub fn deadline(&self) -> Option<Millis> {
        earliest(self.retry_at, self.is_throttled.then_some(self.sent_at + SEND_INTERVAL_MS))
    }

    /// The number for a request that `Ack` or `Refused` will answer.
    pub fn next_seq(&mut self) -> u64 {
        self.last_seq += 1;
        self.last_seq
    }

    pub fn push(&mut self, limits: &Limits, edit: PendingEdit, serial: u64) {
        self.entries.push_back(Entry::queued(edit, serial));
        self.unmerged += 1;
        self.may_shed_content = true;
        if self.unmerged >= MERGE_AT_EDITS && self.refusal.is_none() {
            self.merge_last(self.unmerged, limits);
        }
    }

    /// Queues an edit that those already here may depend on.
    pub fn push_front(&mut self, edit: PendingEdit, serial: u64) {
        self.entries.push_front(Entry::queued(edit, serial));
    }

    /// Sends what the window and the send interval allow, or with `all` every edit that can go.
    pub fn send(&mut self, cx: &mut Context, channel: Channel, all: bool) {
        self.retry_refused(cx.now);
        self.is_throttled = !all
            && cx.now < self.sent_at + SEND_INTERVAL_MS
            && self.entries.front().is_some_and(Entry::is_sent)
            && self.entries.back().is_some_and(|entry| entry.stage == Stage::Queued);
        if self.is_throttled {
            return;
        }
        let mut in_flight = InFlight::default();
        for entry in &self.entries {
            if entry.is_sent() {
                in_flight.add(&entry.edit);
            }
        }
        let queued = self.entries.iter().rev().take_while(|entry| entry.stage == Stage::Queued).count();
        let has_backlog = !self.backlog_is_handled || in_flight.edits + queued > WINDOW;
        self.backlog_is_handled = true;
        if has_backlog && (all || !in_flight.fills_window()) && self.refusal.is_none() {
            self.merge_last(queued, &cx.limits);
        }
        self.send_queued(cx, channel, in_flight, all);
    }

    /// An edit that is too large or too deep would hold up all later ones for good, even after its author has deleted
    /// what it wrote. So before it is tried again, the queue is replaced by one edit that lacks the deleted content.
    pub fn shed_deleted_content(&mut self, now: Millis, document: &Document) {
        let is_due = self.refusal().is_some() && self.retry_at.is_some_and(|at| now >= at);
        if !is_due || self.is_contradicted || !self.may_shed_content || self.entries.iter().any(Entry::is_sent) {
            return;
        }
        self.may_shed_content = false;
        let (mut ids, mut updates, mut refused) = (IdRanges::default(), Vec::new(), Vec::new());
        for Entry { edit, stage, .. } in &self.entries {
            ids.extend(&edit.ids);
            updates.push(&edit.update);
            if *stage == Stage::Refused {
                refused.push(&edit.update);
            }
        }
        if let (Some(update), Some(serial)) = (document.rewrite(&updates, &refused), self.oldest_serial()) {
            self.entries.clear();
            self.entries.push_back(Entry::queued(PendingEdit { ids, update, bulk: true }, serial));
            self.unmerged = 0;
        }
    }

    fn retry_refused(&mut self, now: Millis) {
        if self.retry_at.take_if(|at| now >= *at).is_none() {
            return;
        }
        for entry in &mut self.entries {
            if entry.stage == Stage::Refused {
                entry.stage = Stage::Queued;
            }
        }
    }

    fn send_queued(&mut self, cx: &mut Context, channel: Channel, mut in_flight: InFlight, all: bool) {
        let mut follows_refusal = false;
        for index in 0..self.entries.len() {
            let Entry { edit, stage, .. } = &self.entries[index];
            follows_refusal |= *stage == Stage::Refused;
            // Later insertions depend on a refused one. A deletion depends on nothing, and may be what makes space.
            if *stage != Stage::Queued
                || (follows_refusal && (self.is_contradicted || update::has_insertions(&edit.update)))
            {
                continue;
            }
            if !all && in_flight.fills_window() {
                break;
            }
            if let Err(error) = cx.limits.check_update(edit.update.len(), edit.bulk) {
                self.entries[index].stage = Stage::Refused;
                self.refusal = Some(error);
                self.retry_at = Some(cx.now + REFUSED_RETRY_MS);
                follows_refusal = true;
                continue;
            }
            in_flight.add(edit);
            let (update, bulk) = (edit.update.clone(), edit.bulk);
            let seq = self.next_seq();
            self.entries[index].stage = Stage::Sent { seq };
            self.unmerged = self.unmerged.min(self.entries.len() - index - 1);
            self.sent_at = cx.now;
            cx.send(channel, &ToRelay::Document(DocumentRequest::Edit { seq, update, bulk }));
        }
    }

    pub fn acknowledged(&mut self, seq: u64) -> Option<PendingEdit> {
        let index = self.entries.iter().position(|entry| entry.stage == Stage::Sent { seq })?;
        if index == 0 && self.entries.iter().all(|entry| entry.stage != Stage::Refused) {
            self.refusal = None;
        }
        self.entries.remove(index).map(|entry| entry.edit)
    }

    pub fn refused(&mut self, now: Millis, seq: u64, error: Error) {
        let Some(entry) = self.entries.iter_mut().find(|entry| entry.stage == Stage::Sent { seq }) else { return };
        entry.stage = Stage::Refused;
        self.is_contradicted |= Cause::Contradiction.is_of(&error);
        self.retry_at = Some(now + if error.code == Code::Unavailable { BUSY_RETRY_MS } else { REFUSED_RETRY_MS });
        if error.code != Code::Unavailable || self.refusal.is_none() {
            self.refusal = Some(error);
        }
    }

    /// Every edit is sent again on the next join. The relay drops what it already has.
    pub fn disconnected(&mut self) {
        for entry in &mut self.entries {
            entry.stage = Stage::Queued;
        }
        // Merged with an edit that a full room refused, a deletion could not go first to make space for it.
        self.backlog_is_handled = self.refusal().is_some();
        self.refusal = None;
        self.retry_at = None;
        self.is_throttled = false;
    }

    fn merge_last(&mut self, count: usize, limits: &Limits) {
        let run: Vec<Entry> = self.entries.drain(self.entries.len() - count..).collect();
        let serial = run.iter().map(|entry| entry.serial).min().unwrap_or(0);
        let edits: Vec<PendingEdit> = run.into_iter().map(|entry| entry.edit).collect();
        for piece in merge_into_pieces(&edits, limits) {
            self.entries.push_back(Entry::queued(piece, serial));
        }
        self.unmerged = 0;
    }
}

/// Merges edits in order into pieces under the limit on one update. An edit is never split.
pub(crate) fn merge_into_pieces(mut edits: &[PendingEdit], limits: &Limits) -> Vec<PendingEdit> {
    let limit = PIECE_BYTES.min(limits.update_bytes as usize);
    let mut pieces = Vec::new();
    while !edits.is_empty() {
        let (run, rest) = edits.split_at(count_fitting(edits, limit).max(1));
        match merge(run) {
            Some(piece) => pieces.push(piece),
            None => pieces.extend_from_slice(run),
        }
        edits = rest;
    }
    pieces
}

fn count_fitting(edits: &[PendingEdit], limit: usize) -> usize {
    let mut bytes = 0;
    for (index, edit) in edits.iter().enumerate() {
        bytes += edit.update.len();
        if bytes > limit {
            return index;
        }
    }
    edits.len()
}

/// `None` if there is nothing to merge, or the updates cannot be.
fn merge(run: &[PendingEdit]) -> Option<PendingEdit> {
    if run.len() < 2 {
        return None;
    }
    let updates: Vec<&Bytes> = run.iter().map(|edit| &edit.update).collect();
    let update = update::merge(&updates).ok()?.into();
    let mut ids = IdRanges::default();
    for edit in run {
        ids.extend(&edit.ids);
    }
    Some(PendingEdit { ids, update, bulk: true })
}
