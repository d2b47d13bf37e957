//! A WebSocket's byte stream, with the frames that wait to be written to it.

use std::collections::VecDeque;
use std::io::{self, IoSlice, Read, Write};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Data, OpCode};

use crate::outbox::WireMessage;

/// A peer that pings without reading is owed only its last pong. Also the most that one write is given.
const MAX_CHUNKS: usize = 64;

pub struct Stream {
    pub io: TokioIo<Upgraded>,
    /// Only whole frames are added, so a control frame never lands inside a message.
    pub unsent: VecDeque<Bytes>,
    pub progressed: bool,
}

impl Stream {
    pub fn add(&mut self, chunk: Bytes) {
        if !chunk.is_empty() {
            self.unsent.push_back(chunk);
        }
    }

    /// `copied` holds the frames that are to be added next.
    pub fn add_message(&mut self, copied: &mut Vec<u8>, message: WireMessage) {
        const LONGEST_HEADER: usize = 10;
        copied.reserve(LONGEST_HEADER + message.head.len());
        write_header(copied, OpCode::Data(Data::Binary), message.len());
        copied.extend_from_slice(&message.head);
        if !message.shared.is_empty() {
            self.add(std::mem::take(copied).into());
            message.shared.into_iter().for_each(|part| self.add(part));
        }
    }

    pub fn poll_flush(&mut self, cx: &mut Context) -> Poll<io::Result<()>> {
        while let Some(first) = self.unsent.front() {
            let io = Pin::new(&mut self.io);
            let mut written = ready!(match self.unsent.len() {
                1 => io.poll_write(cx, first),
                _ => io.poll_write_vectored(
                    cx,
                    &self.unsent.iter().take(MAX_CHUNKS).map(|chunk| IoSlice::new(chunk)).collect::<Vec<_>>()
                ),
            })?;
            if written == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            self.progressed = true;
            while let Some(chunk) = self.unsent.pop_front_if(|chunk| chunk.len() <= written) {
                written -= chunk.len();
            }
            self.unsent.front_mut().into_iter().for_each(|chunk| chunk.advance(written));
        }
        self.unsent = VecDeque::new();
        Pin::new(&mut self.io).poll_flush(cx)
    }
}

pub fn write_header(out: &mut Vec<u8>, opcode: OpCode, length: usize) {
    // Writing to a vector cannot fail.
    let _ = FrameHeader { opcode, ..FrameHeader::default() }.format(length as u64, out);
}

/// The stream as the blocking one that tungstenite expects.
pub struct BlockingStream<'a, 'b>(pub &'a mut Stream, pub &'a mut Context<'b>);

fn or_would_block<T>(poll: Poll<io::Result<T>>) -> io::Result<T> {
    match poll {
        Poll::Ready(result) => result,
        Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
    }
}

impl Read for BlockingStream<'_, '_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut buffer = ReadBuf::new(into);
        or_would_block(Pin::new(&mut self.0.io).poll_read(self.1, &mut buffer)).map(|()| buffer.filled().len())
    }
}

impl Write for BlockingStream<'_, '_> {
    fn write(&mut self, frames: &[u8]) -> io::Result<usize> {
        if self.0.unsent.len() >= MAX_CHUNKS {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.0.add(Bytes::copy_from_slice(frames));
        Ok(frames.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        or_would_block(self.0.poll_flush(self.1))
    }
}
