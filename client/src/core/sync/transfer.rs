//! The content of a join, arriving in pieces. What has come is kept across reconnects, so that it can resume.

use bytes::Bytes;
use coroom_protocol::message::Partial;
use coroom_protocol::{Code, Error, digest, varint};

#[derive(Default)]
pub(crate) struct Transfer {
    received: Vec<u8>,
    total: u64,
}

impl Transfer {
    /// What has come so far, for the next `Join` to resume from.
    pub fn partial(&self) -> Option<Partial> {
        (!self.received.is_empty())
            .then(|| Partial { bytes: self.received.len() as u64, digest: digest(&self.received) })
    }

    pub fn begin(&mut self, total: u64, offset: u64) {
        self.received.truncate(offset.try_into().unwrap_or(0));
        self.total = total;
    }

    pub fn add(&mut self, piece: &[u8]) {
        self.received.extend_from_slice(piece);
    }

    /// Bytes so far and in all, while there are any to come.
    pub fn progress(&self) -> Option<(u64, u64)> {
        (self.total > 0).then_some((self.received.len() as u64, self.total))
    }

    /// Splits the whole content into its updates.
    pub fn finish(&mut self) -> Result<Vec<Bytes>, Error> {
        let Self { received, total } = std::mem::take(self);
        let content = Bytes::from(received);
        let mut rest = &content[..];
        let mut updates = Vec::new();
        while let Some(update) = varint::read_bytes(&mut rest) {
            updates.push(content.slice_ref(update));
        }
        if content.len() as u64 == total && rest.is_empty() {
            Ok(updates)
        } else {
            Err(Code::Unavailable.because("the room's content arrived incomplete"))
        }
    }
}
