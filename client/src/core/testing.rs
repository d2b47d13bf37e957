//! What the tests of sync, device and locks share: edits to make, and a look at what was sent.

use bytes::Bytes;
use coroom_document::{Document, Edit, Value};
use coroom_protocol::frame::{self, Channel, Record};
use coroom_protocol::message::{DocumentRequest, ToRelay};
use coroom_protocol::{Checkpoint, PeerId};

use super::io::{Context, Effect};

pub const CHANNEL: Channel = 1;
pub const OWN_PEER: PeerId = 1;
pub const WRITER: u64 = 1 << 32;

pub fn context() -> Context {
    let mut cx = Context::new(7);
    cx.now = 1_000;
    cx
}

/// A place in the one log that these tests follow.
pub fn revision(revision: u64) -> Checkpoint {
    Checkpoint { epoch: 1, revision, checksum: revision }
}

/// Writes a top-level key, and gives the update.
pub fn set_key(document: &mut Document, key: &str) -> Bytes {
    document.edit(&mut vec![Edit::set(key, Value::Null)], &[], None).unwrap()
}

/// The requests that have been sent since the last call.
pub fn sent(cx: &mut Context) -> Vec<DocumentRequest> {
    cx.flush();
    let mut requests = Vec::new();
    for effect in std::mem::take(&mut cx.effects) {
        let Effect::Send(frame) = effect else { continue };
        let mut rest = &frame[..];
        while !rest.is_empty() {
            if let ToRelay::Document(request) = frame::decode(Record::read(&mut rest).unwrap().body).unwrap() {
                requests.push(request);
            }
        }
    }
    requests
}
