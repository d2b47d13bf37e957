//! A room's messages, translated for a y-websocket provider.

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_document::update;
use coroom_protocol::message::{DocumentNews, ToClient};
use coroom_protocol::{Access, Code, Error, varint};

use super::wire::{self, Sync};
use crate::outbox::WireMessage;

/// The small updates that a join brings go merged: the provider pays for each transaction.
const MERGED_UPDATES: usize = 64;
const MERGED_BYTES: usize = 64 << 10;

#[derive(Default)]
pub struct Translation {
    /// The content so far, as length-prefixed updates.
    content: VecDeque<Bytes>,
    ready: VecDeque<WireMessage>,
    /// The refusals that the provider has been told of.
    denied: Vec<Code>,
    /// A writer is asked for what the relay lacks.
    writer: bool,
}

impl Translation {
    /// An error closes the socket. The provider then keeps its edits, and offers them again if it reconnects.
    pub fn translate(&mut self, message: &ToClient) -> Result<(), Error> {
        let news = match message {
            ToClient::Closed(error) => return Err(error.clone()),
            ToClient::Document(news) => news,
            other => {
                match other {
                    ToClient::Joined(joined) => self.writer = joined.access == Access::Write,
                    // The door queues this behind the room's messages, to answer a repeated step 1.
                    ToClient::Heartbeat => self.finish_sync(),
                    // A refused awareness state is no reason to stop someone editing.
                    ToClient::Notice(error) => self.deny_once(error),
                    _ => {}
                }
                return Ok(());
            }
        };
        match news {
            DocumentNews::Piece(piece) => self.content.push_back(piece.clone()),
            DocumentNews::Synced(synced) => {
                self.send_content();
                if self.writer {
                    // Without a vector of the relay's the provider had nothing, so this goes first and is answered with nothing.
                    self.ready.push_front(wire::sync(Sync::Step1, synced.reconcile.as_deref().unwrap_or(&[0])));
                }
                self.finish_sync();
            }
            DocumentNews::Update { update, .. } if update.len() > MERGED_BYTES => {
                self.ready.push_back(wire::large_update(vec![update.clone()]))
            }
            DocumentNews::Update { update, .. } => self.ready.push_back(wire::sync(Sync::Update, update)),
            DocumentNews::Awareness(entries) => self.ready.push_back(wire::awareness(entries)),
            // A reader stays connected, and is told once.
            DocumentNews::Refused { error, .. } if error.code == Code::ReadOnly => self.deny_once(error),
            DocumentNews::Refused { error, .. } => return Err(error.clone()),
            _ => {}
        }
        Ok(())
    }

    /// The provider closes a socket on which it has seen no message for 30 seconds, and cannot see pings.
    pub fn heartbeat(&mut self) {
        self.ready.push_back(wire::awareness(&[]));
    }

    pub fn take(&mut self) -> Option<WireMessage> {
        let next = self.ready.pop_front();
        if next.is_none() {
            self.ready = VecDeque::new();
        }
        next
    }

    /// "Permission denied" is the protocol's only way to say something, and the provider logs each one.
    fn deny_once(&mut self, error: &Error) {
        if !self.denied.contains(&error.code) {
            self.denied.push(error.code);
            self.ready.push_back(wire::permission_denied(&error.message));
        }
    }

    /// The provider counts itself as synced at step 2, so that comes after all content.
    fn finish_sync(&mut self) {
        self.ready.push_back(wire::sync(Sync::Step2, update::EMPTY));
    }

    fn send_content(&mut self) {
        let mut content = std::mem::take(&mut self.content);
        let (mut run, mut bytes) = (Vec::new(), 0);
        while let Some((length, parts)) = next_update(&mut content) {
            if run.len() == MERGED_UPDATES || bytes + length > MERGED_BYTES {
                self.send_merged(&std::mem::take(&mut run));
                bytes = 0;
            }
            if length > MERGED_BYTES {
                self.ready.push_back(wire::large_update(parts));
            } else {
                run.push(parts.concat());
                bytes += length;
            }
        }
        self.send_merged(&run);
    }

    /// Merging is only a saving, so updates that yrs cannot merge go as they are.
    fn send_merged(&mut self, updates: &[Vec<u8>]) {
        match (updates.len() > 1).then(|| std::panic::catch_unwind(|| update::merge(updates))) {
            Some(Ok(Ok(merged))) => self.ready.push_back(wire::sync(Sync::Update, &merged)),
            _ => self.ready.extend(updates.iter().map(|update| wire::sync(Sync::Update, update))),
        }
    }
}

/// Takes a length-prefixed update off the front. Both the length and the update may lie across pieces.
fn next_update(pieces: &mut VecDeque<Bytes>) -> Option<(usize, Vec<Bytes>)> {
    const LONGEST_LENGTH: usize = 10;
    let start: Vec<u8> = pieces.iter().flatten().take(LONGEST_LENGTH).copied().collect();
    let mut rest = &start[..];
    let length = varint::read(&mut rest)? as usize;
    take_bytes(pieces, start.len() - rest.len())?;
    Some((length, take_bytes(pieces, length)?))
}

fn take_bytes(pieces: &mut VecDeque<Bytes>, mut wanted: usize) -> Option<Vec<Bytes>> {
    let mut parts = Vec::new();
    while wanted > 0 {
        let piece = pieces.front_mut()?;
        let part = piece.split_to(wanted.min(piece.len()));
        wanted -= part.len();
        parts.push(part);
        pieces.pop_front_if(|piece| piece.is_empty());
    }
    Some(parts)
}
