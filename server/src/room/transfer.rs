//! Sending a room's content to a joiner, in pieces that a broken transfer can resume from.

use bytes::Bytes;
use coroom_document::update;
use coroom_protocol::frame::PIECE_BYTES;
use coroom_protocol::message::{DocumentNews, SyncRequest, Synced, ToClient};
use xxhash_rust::xxh64::Xxh64;

use super::{CatchUp, Room, SeatId};
use crate::model::Grant;

impl Room {
    pub(super) fn send_content(&mut self, seat: SeatId, grant: &Grant, content: CatchUp, request: &SyncRequest) {
        let Some(log) = &self.log else { return };
        let mut parts = framed(content.updates);
        parts.push(Bytes::copy_from_slice(log.tail_after(content.at.revision)));
        let total = parts.iter().map(|part| part.len() as u64).sum();
        // The log only grows at its end, so a transfer that broke off is usually a prefix of this one.
        let offset = request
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
