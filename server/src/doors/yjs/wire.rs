//! The messages of y-protocols, as the y-websocket provider sends and expects them.

use bytes::Bytes;
use coroom_protocol::message::Awareness;
use coroom_protocol::{Code, Error, varint};

use crate::outbox::WireMessage;

const SYNC: u64 = 0;
const AWARENESS: u64 = 1;
const AUTH: u64 = 2;
const QUERY_AWARENESS: u64 = 3;
const PERMISSION_DENIED: u64 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sync {
    /// A state vector: "send me what I lack".
    Step1 = 0,
    /// The answer to that.
    Step2 = 1,
    Update = 2,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Incoming {
    Sync(Sync, Bytes),
    Awareness(Vec<Awareness>),
    QueryAwareness,
    /// Applications add their own kinds, which a stock server ignores too.
    Other,
}

pub fn read(message: &Bytes) -> Result<Incoming, Error> {
    try_read(message).ok_or_else(|| Code::Invalid.because("a message is cut short, or is not the y-websocket protocol"))
}

fn try_read(message: &Bytes) -> Option<Incoming> {
    let rest = &mut &message[..];
    Some(match varint::read(rest)? {
        SYNC => {
            let step = *[Sync::Step1, Sync::Step2, Sync::Update].get(usize::try_from(varint::read(rest)?).ok()?)?;
            // A copy, since a slice would keep the socket's whole buffer alive until the commit.
            Incoming::Sync(step, Bytes::copy_from_slice(varint::read_bytes(rest)?))
        }
        AWARENESS => {
            let rest = &mut varint::read_bytes(rest)?;
            let entries = (0..varint::read(rest)?).map(|_| {
                let (client, clock, state) =
                    (varint::read(rest)?, varint::read(rest)?, str::from_utf8(varint::read_bytes(rest)?).ok()?);
                Some(Awareness { client, clock, state: (state != "null").then(|| state.into()) })
            });
            Incoming::Awareness(entries.collect::<Option<_>>()?)
        }
        QUERY_AWARENESS => Incoming::QueryAwareness,
        _ => Incoming::Other,
    })
}

pub fn sync(step: Sync, payload: &[u8]) -> WireMessage {
    message(&[SYNC, step as u64], payload)
}

/// An update that is not copied.
pub fn large_update(shared: Vec<Bytes>) -> WireMessage {
    let mut message = WireMessage { head: Vec::new(), shared };
    for number in [SYNC, Sync::Update as u64, message.len() as u64] {
        varint::write(&mut message.head, number);
    }
    message
}

pub fn awareness(entries: &[Awareness]) -> WireMessage {
    let mut payload = Vec::new();
    varint::write(&mut payload, entries.len() as u64);
    for Awareness { client, clock, state } in entries {
        varint::write(&mut payload, *client);
        varint::write(&mut payload, *clock);
        varint::write_bytes(&mut payload, state.as_deref().unwrap_or("null").as_bytes());
    }
    message(&[AWARENESS], &payload)
}

pub fn permission_denied(reason: &str) -> WireMessage {
    message(&[AUTH, PERMISSION_DENIED], reason.as_bytes())
}

fn message(tags: &[u64], payload: &[u8]) -> WireMessage {
    let mut out = Vec::with_capacity(payload.len() + 8);
    tags.iter().for_each(|&tag| varint::write(&mut out, tag));
    varint::write_bytes(&mut out, payload);
    out.into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn awareness_comes_back_whole_and_is_refused_when_cut(client in 0..1_u64 << 53, clock in 0..1_u64 << 53, state in prop::option::of("\\{\\PC{0,20}\\}"), cut: prop::sample::Index) {
            let entries = vec![Awareness { client, clock, state }];
            let whole = Bytes::from(awareness(&entries).head);
            prop_assert_eq!(read(&whole), Ok(Incoming::Awareness(entries)));
            prop_assert!(read(&whole.slice(..cut.index(whole.len()))).is_err());
        }
    }
}
