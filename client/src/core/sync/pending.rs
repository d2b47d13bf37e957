//! The edits that the relay has not acknowledged. None leaves this queue any other way.

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_document::update::{self, IdRanges};
use coroom_protocol::frame::Channel;
use coroom_protocol::message::{DocumentRequest, ToRelay};
use coroom_protocol::{Code, Error, Limits, Millis};
use serde::{Deserialize, Serialize};

use crate::core::io::{Context, earliest};

/// Edits that may be unanswered at once. Within this each is its own revision; a backlog beyond it goes merged.
const WINDOW: usize = 64;
const WINDOW_BYTES: usize = 1 << 20;
/// Merged pieces stay small enough not to hold up the socket's other rooms.
const PIECE_BYTES: usize = 256 << 10;
/// While nothing can be sent, each run of this many edits is merged, so that the queue stays short.
const LOOSE_EDITS: usize = 256;
/// While an edit is unanswered, sends are this far apart, so that a burst costs few frames. Fingers are slower.
const PACE_MS: Millis = 4;
const BUSY_RETRY_MS: Millis = 250;
/// Someone may delete enough to make room.
const FULL_RETRY_MS: Millis = 3_000;

/// One edit, or several merged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unsent {
    /// By writer and count. Tabs share stored edits, and cross them off by these.
    pub ids: IdRanges,
    pub update: Bytes,
    /// A merge or a sync, which the limit on one edit does not apply to.
    pub bulk: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Queued,
    Sent(u64),
    Refused,
}

struct Item {
    edit: Unsent,
    /// The place of its oldest edit among all that were made here, for `flush`.
    serial: u64,
    stage: Stage,
}

#[derive(Default)]
pub struct Pending {
    items: VecDeque<Item>,
    /// How many at the back have been queued since the last merge or send.
    loose: usize,
    /// False until the first send after a join, which merges what gathered while there was no link.
    flowing: bool,
    last_seq: u64,
    refusal: Option<Error>,
    retry_at: Option<Millis>,
    sent_at: Millis,
    /// Something is waiting for the pace.
    paced: bool,
}

impl Pending {
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn edits(&self) -> impl Iterator<Item = &Unsent> {
        self.items.iter().map(|item| &item.edit)
    }

    pub fn oldest_serial(&self) -> Option<u64> {
        self.items.iter().map(|item| item.serial).min()
    }

    /// Why an edit is staying on the device. A relay that is only busy does not count.
    pub fn refusal(&self) -> Option<&Error> {
        self.refusal.as_ref().filter(|error| error.code != Code::Unavailable)
    }

    pub fn deadline(&self) -> Option<Millis> {
        earliest(self.retry_at, self.paced.then_some(self.sent_at + PACE_MS))
    }

    pub fn new_seq(&mut self) -> u64 {
        self.last_seq += 1;
        self.last_seq
    }

    pub fn push(&mut self, limits: &Limits, edit: Unsent, serial: u64) {
        self.items.push_back(Item { edit, serial, stage: Stage::Queued });
        self.loose += 1;
        if self.loose >= LOOSE_EDITS && self.refusal.is_none() {
            self.merge_from(self.items.len() - self.loose, limits);
        }
    }

    /// For what later edits may rest on.
    pub fn push_front(&mut self, edit: Unsent, serial: u64) {
        self.items.push_front(Item { edit, serial, stage: Stage::Queued });
    }

    /// Sends what the window allows, or everything if something has to follow it.
    pub fn send(&mut self, cx: &mut Context, channel: Channel, everything: bool) {
        if self.retry_at.take_if(|at| cx.now >= *at).is_some() {
            self.items
                .iter_mut()
                .filter(|item| item.stage == Stage::Refused)
                .for_each(|item| item.stage = Stage::Queued);
        }
        let stage = |item: Option<&Item>| item.map(|item| item.stage);
        self.paced = !everything
            && cx.now < self.sent_at + PACE_MS
            && matches!(
                (stage(self.items.front()), stage(self.items.back())),
                (Some(Stage::Sent(_)), Some(Stage::Queued))
            );
        if self.paced {
            return;
        }
        let sent = self.items.iter().filter(|item| matches!(item.stage, Stage::Sent(_)));
        let (mut count, mut bytes) =
            sent.fold((0, 0), |(count, bytes), item| (count + 1, bytes + item.edit.update.len()));
        let has_room = |count, bytes| everything || (count < WINDOW && bytes < WINDOW_BYTES);
        let queued = self.items.iter().rev().take_while(|item| item.stage == Stage::Queued).count();
        let gathered = !std::mem::replace(&mut self.flowing, true);
        if (gathered || count + queued > WINDOW) && has_room(count, bytes) && self.refusal.is_none() {
            self.merge_from(self.items.len() - queued, &cx.limits);
        }
        let mut blocked = false;
        for index in 0..self.items.len() {
            let Item { edit, stage, .. } = &self.items[index];
            blocked |= *stage == Stage::Refused;
            // Later insertions rest on a refused one. A deletion rests on nothing, and may be what makes room.
            if *stage != Stage::Queued || (blocked && update::has_insertions(&edit.update)) {
                continue;
            }
            if !has_room(count, bytes) {
                break;
            }
            let (update, bulk) = (edit.update.clone(), edit.bulk);
            if let Err(error) = cx.limits.check_update(update.len(), bulk) {
                (self.items[index].stage, self.refusal, blocked) = (Stage::Refused, Some(error), true);
                continue;
            }
            let seq = self.new_seq();
            (count, bytes, self.items[index].stage) = (count + 1, bytes + update.len(), Stage::Sent(seq));
            self.loose = self.loose.min(self.items.len() - index - 1);
            self.sent_at = cx.now;
            cx.send(channel, &ToRelay::Document(DocumentRequest::Edit { seq, update, bulk }));
        }
    }

    pub fn acknowledged(&mut self, seq: u64) -> Option<Unsent> {
        let index = self.items.iter().position(|item| item.stage == Stage::Sent(seq))?;
        if index == 0 && self.items.iter().all(|item| item.stage != Stage::Refused) {
            self.refusal = None;
        }
        self.items.remove(index).map(|item| item.edit)
    }

    pub fn refused(&mut self, now: Millis, seq: u64, error: Error) {
        let Some(item) = self.items.iter_mut().find(|item| item.stage == Stage::Sent(seq)) else { return };
        item.stage = Stage::Refused;
        self.retry_at = match error.code {
            Code::Unavailable => Some(now + BUSY_RETRY_MS),
            Code::TooLarge => Some(now + FULL_RETRY_MS),
            _ => None,
        };
        if error.code != Code::Unavailable || self.refusal.is_none() {
            self.refusal = Some(error);
        }
    }

    /// Whatever was on its way is sent again on the next join. The relay drops what it already has.
    pub fn restart(&mut self) {
        self.items.iter_mut().for_each(|item| item.stage = Stage::Queued);
        // Merged with an edit that a full room refused, a deletion could not go ahead to make space for it.
        self.flowing = self.refusal().is_some();
        (self.refusal, self.retry_at, self.paced) = (None, None, false);
    }

    fn merge_from(&mut self, start: usize, limits: &Limits) {
        let run: Vec<Item> = self.items.drain(start..).collect();
        let serial = run.iter().map(|item| item.serial).min().unwrap_or(0);
        let pieces = merge_pieces(run.into_iter().map(|item| item.edit).collect(), limits);
        self.items.extend(pieces.into_iter().map(|edit| Item { edit, serial, stage: Stage::Queued }));
        self.loose = 0;
    }
}

/// Merges edits in order into pieces under the limit on one update.
pub fn merge_pieces(edits: Vec<Unsent>, limits: &Limits) -> Vec<Unsent> {
    let (limit, mut pieces, mut rest) = (PIECE_BYTES.min(limits.update_bytes as usize), Vec::new(), &edits[..]);
    while !rest.is_empty() {
        let mut bytes = 0;
        let fitting = rest.iter().take_while(|edit| {
            bytes += edit.update.len();
            bytes <= limit
        });
        let (run, later) = rest.split_at(fitting.count().max(1));
        match (run.len() > 1).then(|| update::merge(&run.iter().map(|edit| &edit.update).collect::<Vec<_>>())) {
            Some(Ok(merged)) => {
                let mut ids = IdRanges::default();
                run.iter().for_each(|edit| ids.extend(&edit.ids));
                pieces.push(Unsent { ids, update: merged.into(), bulk: true });
            }
            _ => pieces.extend_from_slice(run),
        }
        rest = later;
    }
    pieces
}
