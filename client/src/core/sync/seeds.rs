//! The keys of `initial` on their way to the relay, which writes each only if the room has never had it.

use bytes::Bytes;
use coroom_document::{Document, Value, check_initial, seed_part, update};
use coroom_protocol::message::DocumentRequest;
use coroom_protocol::{Error, Limits};

#[derive(Default)]
pub(crate) struct Seeds {
    /// The keys that are not known to be in the room.
    missing: Vec<(String, Value)>,
    unanswered: Option<SeedRequest>,
    refusal: Option<Error>,
}

#[derive(Clone, Copy)]
struct SeedRequest {
    seq: u64,
    /// How many keys it offers, from the start of `missing`.
    keys: usize,
}

impl Seeds {
    /// Takes the `initial` of one `join`, unless it breaks a limit.
    pub fn add(&mut self, limits: &Limits, initial: Vec<(String, Value)>) -> Result<(), Error> {
        check_initial(&initial, limits)?;
        self.refusal = None;
        self.missing.extend(initial);
        Ok(())
    }

    /// Why the room went on without its seeds.
    pub fn refusal(&self) -> Option<&Error> {
        self.refusal.as_ref()
    }

    /// All the keys as one update, for a room that nobody else can have seeded.
    pub fn take_as_update(&mut self) -> Result<Option<Bytes>, Error> {
        if self.missing.is_empty() {
            return Ok(None);
        }
        let parts: Vec<Bytes> = self.missing.drain(..).map(|(key, value)| seed_part(&key, &value).update).collect();
        Ok(Some(update::merge(&parts)?.into()))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.missing.is_empty()
    }

    /// Offers the keys that `document` lacks, one request at a time. They enter it only as the relay's answer.
    pub(super) fn next_request(
        &mut self,
        document: &Document,
        next_seq: impl FnOnce() -> u64,
    ) -> Option<DocumentRequest> {
        if self.unanswered.is_some() {
            return None;
        }
        self.missing.retain(|(key, _)| !document.has_key(key));
        if self.missing.is_empty() {
            return None;
        }
        let seq = next_seq();
        self.unanswered = Some(SeedRequest { seq, keys: self.missing.len() });
        let parts = self.missing.iter().map(|(key, value)| seed_part(key, value)).collect();
        Some(DocumentRequest::Seed { seq, parts })
    }

    pub fn awaits(&self, seq: u64) -> bool {
        self.unanswered.is_some_and(|request| request.seq == seq)
    }

    pub(super) fn acknowledged(&mut self, seq: u64) {
        if let Some(request) = self.unanswered.take_if(|request| request.seq == seq) {
            self.missing.drain(..request.keys);
        }
    }

    pub(super) fn give_up(&mut self, refusal: Error) {
        *self = Self { refusal: Some(refusal), ..Self::default() };
    }

    pub(super) fn disconnected(&mut self) {
        self.unanswered = None;
    }
}
