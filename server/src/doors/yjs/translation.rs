//! A room's news, retold for a y-websocket provider.

use std::collections::VecDeque;

use bytes::Bytes;
use coroom_protocol::message::{DocumentNews, ToClient};
use coroom_protocol::{Access, Code, Error, update, varint};

use super::wire::{self, Sync};

/// Updates that were waiting together go as one message: the provider pays for each transaction.
const MERGED_UPDATES: usize = 64;
const MERGED_BYTES: usize = 64 << 10;

#[derive(Default)]
pub struct Translation {
    /// The content so far, as length-prefixed updates.
    content: Vec<u8>,
    updates: Vec<Bytes>,
    ready: VecDeque<Bytes>,
    /// The refusals that the provider has been told of.
    denied: Vec<Code>,
    /// A writer is asked for what the relay lacks.
    writer: bool,
}

impl Translation {
    /// An error closes the socket. The provider then keeps its edits, and offers them again if it reconnects.
    pub fn hear(&mut self, message: &ToClient) -> Result<(), Error> {
        let news = match message {
            ToClient::Closed(error) => return Err(error.clone()),
            ToClient::Document(news) => news,
            other => {
                match other {
                    ToClient::Joined(joined) => self.writer = joined.access == Access::Write,
                    // The door queues this behind the room's news, to answer a repeated step 1.
                    ToClient::Heartbeat => self.finish_sync(),
                    // A refused awareness state is no reason to stop someone editing.
                    ToClient::Notice(error) => self.deny_once(error),
                    _ => {}
                }
                return Ok(());
            }
        };
        match news {
            DocumentNews::Piece(piece) => self.content.extend_from_slice(piece),
            DocumentNews::Synced(synced) => {
                let content = Bytes::from(std::mem::take(&mut self.content));
                let mut rest = &content[..];
                while let Some(update) = varint::read_bytes(&mut rest) {
                    self.gather(content.slice_ref(update));
                }
                if self.writer {
                    // Without a vector of the relay's the provider had nothing, so this goes first and is answered with nothing.
                    self.ready.push_front(wire::sync(Sync::Step1, synced.reconcile.as_deref().unwrap_or(&[0])));
                }
                self.finish_sync();
            }
            DocumentNews::Update { update, .. } => self.gather(update.clone()),
            DocumentNews::Awareness(entries) => {
                self.flush();
                self.ready.push_back(wire::awareness(entries));
            }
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

    pub fn take(&mut self) -> Option<Bytes> {
        self.flush();
        let next = self.ready.pop_front();
        if next.is_none() {
            self.ready.shrink_to(4);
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
        self.flush();
        self.ready.push_back(wire::sync(Sync::Step2, update::EMPTY));
    }

    fn gather(&mut self, update: Bytes) {
        if self.updates.len() == MERGED_UPDATES
            || self.updates.iter().chain([&update]).map(Bytes::len).sum::<usize>() > MERGED_BYTES
        {
            self.flush();
        }
        self.updates.push(update);
    }

    fn flush(&mut self) {
        let updates = std::mem::take(&mut self.updates);
        // Merging is only a saving, so updates that yrs cannot merge go as they are.
        match (updates.len() > 1).then(|| std::panic::catch_unwind(|| update::merge(&updates))) {
            Some(Ok(Ok(merged))) => self.ready.push_back(wire::sync(Sync::Update, &merged)),
            _ => self.ready.extend(updates.iter().map(|update| wire::sync(Sync::Update, update))),
        }
    }
}
