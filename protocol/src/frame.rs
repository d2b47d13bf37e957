//! How messages share a socket.
//!
//! A frame is a run of records: `channel * 2 + more`, then a length-prefixed body. Channel 0 is the connection, and
//! each join has a channel of its own. A message too large for one record is cut into fragments, all but the last
//! marked `more`, so that frames stay small and rooms can take turns.

use serde::{Serialize, de::DeserializeOwned};

use crate::{Code, Error, varint};

/// The number of one join on a socket, which the client chooses.
pub type Channel = u32;

/// The channel of messages about the connection itself.
pub const CONNECTION: Channel = 0;
/// No frame is larger. A WebSocket keeps the buffer of the largest frame that it has carried.
pub const FRAME_BYTES: usize = 64 << 10;
/// The most that a record's channel and length can take.
pub const RECORD_HEADER_BYTES: usize = 8;
/// No record's body is larger.
pub const BODY_BYTES: usize = FRAME_BYTES - RECORD_HEADER_BYTES;
/// A piece of a room's content leaves room for its tags and length, so that it fits one record.
pub const PIECE_BYTES: usize = BODY_BYTES - 8;
/// A client answers each record of this size or more with `Received`, which is how the relay paces large transfers.
pub const BULK_BYTES: usize = 32 << 10;

/// A message, or a fragment of one.
#[derive(Debug, PartialEq, Eq)]
pub struct Record<'a> {
    /// The join that it belongs to.
    pub channel: Channel,
    /// Whether another fragment of the message follows.
    pub more: bool,
    /// The bytes of the message or fragment.
    pub body: &'a [u8],
}

impl<'a> Record<'a> {
    /// Appends the record to a frame.
    pub fn write(&self, frame: &mut Vec<u8>) {
        Self::write_header(frame, self.channel, self.more, self.body.len());
        frame.extend_from_slice(self.body);
    }

    /// Appends all of a record but its body, which is `length` bytes long.
    pub fn write_header(frame: &mut Vec<u8>, channel: Channel, more: bool, length: usize) {
        varint::write(frame, u64::from(channel) << 1 | u64::from(more));
        varint::write(frame, length as u64);
    }

    /// Takes the next record off the front of `frame`.
    pub fn read(frame: &mut &'a [u8]) -> Result<Self, Error> {
        let mut read = || {
            let head = varint::read(frame)?;
            Some(Self { channel: (head >> 1).try_into().ok()?, more: head & 1 == 1, body: varint::read_bytes(frame)? })
        };
        read().ok_or_else(|| Code::Invalid.because("a frame is cut short, or is not Coroom's protocol"))
    }
}

/// A message as the bytes that its records carry.
pub fn encode<T: Serialize>(message: &T) -> Vec<u8> {
    // Writing to a vector fails only for types of unknown length, and no message has one.
    postcard::to_extend(message, Vec::with_capacity(64)).unwrap_or_default()
}

/// Bytes after the message are ignored, so that a later version can add fields at the end.
pub fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T, Error> {
    postcard::from_bytes(body).map_err(|_| Code::Invalid.because("a message is damaged, or is not Coroom's protocol"))
}

/// Packs messages into as few frames as they fit, in order.
#[derive(Default)]
pub struct Packer {
    frames: Vec<Vec<u8>>,
}

impl Packer {
    /// Adds an encoded message, in fragments if it is large.
    pub fn push(&mut self, channel: Channel, message: &[u8]) {
        let mut fragments = message.chunks(BODY_BYTES).peekable();
        while let Some(body) = fragments.next() {
            let record = Record { channel, more: fragments.peek().is_some(), body };
            if self.frames.last().is_none_or(|frame| frame.len() + body.len() > BODY_BYTES) {
                self.frames.push(Vec::new());
            }
            if let Some(frame) = self.frames.last_mut() {
                record.write(frame);
            }
        }
    }

    /// Gives the frames so far, and starts afresh.
    pub fn take(&mut self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.frames)
    }
}

/// Puts one channel's fragments together again.
#[derive(Default)]
pub struct Assembler {
    partial: Vec<u8>,
}

impl Assembler {
    /// Gives the message that `record` completes, if it does.
    pub fn accept<T: DeserializeOwned>(&mut self, record: &Record, limit: usize) -> Result<Option<T>, Error> {
        if self.partial.len() + record.body.len() > limit {
            return Err(Code::TooLarge.because(format!("a message is over the limit of {limit} bytes")));
        }
        if record.more || !self.partial.is_empty() {
            self.partial.extend_from_slice(record.body);
        }
        if record.more {
            return Ok(None);
        }
        let whole = std::mem::take(&mut self.partial);
        decode(if whole.is_empty() { record.body } else { &whole }).map(Some)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::message::{ToClient, ToRelay};

    proptest! {
        #[test]
        fn messages_of_any_size_come_back_in_small_frames(sizes in prop::collection::vec(0..200_000_usize, 1..5)) {
            let sent: Vec<String> = sizes.iter().map(|&size| "x".repeat(size)).collect();
            let mut packer = Packer::default();
            for message in &sent {
                packer.push(u32::MAX, &encode(message));
            }
            let (mut assembler, mut received) = (Assembler::default(), Vec::<String>::new());
            for frame in packer.take() {
                prop_assert!(frame.len() <= FRAME_BYTES);
                let mut rest = frame.as_slice();
                while !rest.is_empty() {
                    received.extend(assembler.accept(&Record::read(&mut rest)?, 1 << 20)?);
                }
            }
            prop_assert_eq!(received, sent);
        }

        #[test]
        fn noise_is_a_message_or_an_invalid_error(noise in prop::collection::vec(prop_oneof![0..9_u8, any::<u8>()], 0..64)) {
            let outcomes =
                [Record::read(&mut noise.as_slice()).err(), decode::<ToRelay>(&noise).err(), decode::<ToClient>(&noise).err()];
            prop_assert!(outcomes.iter().flatten().all(|error| error.code == Code::Invalid));
        }
    }

    #[test]
    fn fragments_past_the_limit_are_refused_before_they_are_kept() {
        let mut assembler = Assembler::default();
        let record = Record { channel: 1, more: true, body: &[0; 60] };
        assert_eq!(assembler.accept::<String>(&record, 100), Ok(None));
        assert_eq!(assembler.accept::<String>(&record, 100).unwrap_err().code, Code::TooLarge);
    }
}
