//! The bytes of one WebSocket. Whoever has news for it may write, so a room's fan-out wakes no other task.
//!
//! tungstenite reads, and answers pings and closes. Messages are framed here, because its writer would keep a buffer
//! the size of the largest for as long as the socket lives.

use std::collections::VecDeque;
use std::io::{self, IoSlice, Read, Write};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker, ready};

use bytes::{Buf, Bytes};
use coroom_protocol::Error;
use coroom_protocol::frame::FRAME_BYTES;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Control, Data, OpCode};
use tungstenite::protocol::{CloseFrame, Role, WebSocketConfig, WebSocketContext};

use super::Parting;
use crate::outbox::{DirectWriter, WireMessage};

/// A peer that pings without reading is owed only its last pong. Also the most that one write is given.
const MOST_CHUNKS: usize = 64;

/// Gives the next message, and is told when a heartbeat is due.
pub type Source = Box<dyn FnMut(bool) -> Result<Option<WireMessage>, Error> + Send>;

pub struct Line {
    /// Boxed, to keep what a write touches close together.
    protocol: Box<WebSocketContext>,
    wire: Wire,
    source: Option<Source>,
    heartbeat_due: bool,
    /// The source may have more, or the last write has not been flushed.
    behind: bool,
    failure: Option<Parting>,
    /// Of the socket's own task, which goes on wherever a write would block.
    waker: Waker,
}

struct Wire {
    io: TokioIo<Upgraded>,
    /// Only whole frames are added, so a control frame never lands inside a message.
    unsent: VecDeque<Bytes>,
    progressed: bool,
}

impl Line {
    pub fn new(upgraded: Upgraded, message_bytes: usize) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(2 << 10)
            .write_buffer_size(0)
            .max_message_size(Some(message_bytes))
            .max_frame_size(Some(message_bytes));
        Self {
            protocol: Box::new(WebSocketContext::new(Role::Server, Some(config))),
            wire: Wire { io: TokioIo::new(upgraded), unsent: VecDeque::new(), progressed: false },
            source: None,
            heartbeat_due: false,
            behind: false,
            failure: None,
            waker: Waker::noop().clone(),
        }
    }

    pub fn draw_from(&mut self, source: Source) {
        (self.source, self.behind) = (Some(source), true);
    }

    pub fn note_news(&mut self) {
        self.behind = true;
    }

    /// Gives whether the peer has taken nothing of what waits, since the last heartbeat.
    pub fn beat(&mut self) -> bool {
        let stalled = !std::mem::take(&mut self.wire.progressed) && !self.wire.unsent.is_empty();
        let mut ping = Vec::new();
        write_header(&mut ping, OpCode::Control(Control::Ping), 0);
        self.wire.unsent.push_back(ping.into());
        (self.heartbeat_due, self.behind) = (true, true);
        stalled
    }

    pub fn poll_read(&mut self, cx: &mut Context) -> Poll<tungstenite::Result<tungstenite::Message>> {
        match self.protocol.read(&mut Polled(&mut self.wire, cx)) {
            Err(tungstenite::Error::Io(cause)) if cause.kind() == io::ErrorKind::WouldBlock => Poll::Pending,
            read => Poll::Ready(read),
        }
    }

    /// For the socket's own task. Writes what it can, and is ready only when the socket is over.
    pub fn poll_failure(&mut self, cx: &mut Context) -> Poll<Parting> {
        self.waker.clone_from(cx.waker());
        self.write_news(cx);
        self.failure.take().map_or(Poll::Pending, Poll::Ready)
    }

    /// Queues the last messages and the close frame, behind what has been taken from the source already.
    pub fn close(&mut self, last: Vec<WireMessage>, frame: Option<CloseFrame>) {
        self.source = None;
        let mut copied = Vec::new();
        last.into_iter().for_each(|message| self.wire.add_message(&mut copied, message));
        self.wire.add(copied.into());
        let _ = self.protocol.close(&mut Polled(&mut self.wire, &mut Context::from_waker(&self.waker)), frame);
    }

    pub fn poll_flush(&mut self, cx: &mut Context) -> Poll<io::Result<()>> {
        self.wire.poll_flush(cx)
    }

    fn write_news(&mut self, cx: &mut Context) {
        while self.failure.is_none() && (self.behind || !self.wire.unsent.is_empty()) {
            if self.wire.unsent.is_empty() {
                self.failure = self.take_news().err().map(Parting::Refused);
            }
            match self.wire.poll_flush(cx) {
                Poll::Ready(Ok(())) => {}
                Poll::Ready(Err(_)) => self.failure = Some(Parting::Broken),
                Poll::Pending => return self.behind = true,
            }
        }
    }

    /// Takes about one frame's worth, so that what a slow reader is owed stays where it is counted.
    fn take_news(&mut self) -> Result<(), Error> {
        let (mut copied, mut bytes) = (Vec::new(), 0);
        let taken = loop {
            match self.source.as_mut().map_or(Ok(None), |take| take(std::mem::take(&mut self.heartbeat_due))) {
                Ok(Some(message)) => {
                    bytes += message.len();
                    self.wire.add_message(&mut copied, message);
                    if bytes >= FRAME_BYTES / 2 {
                        break Ok(());
                    }
                }
                end => {
                    self.behind = false;
                    break end.map(drop);
                }
            }
        };
        self.wire.add(copied.into());
        taken
    }
}

impl DirectWriter for Mutex<Line> {
    fn write_queued(&self) -> bool {
        let Some(mut line) = self.try_lock() else { return false };
        let waker = std::mem::replace(&mut line.waker, Waker::noop().clone());
        line.behind = true;
        // The caller's share of the runtime is not meant for hundreds of sockets.
        let write = std::future::poll_fn(|cx| {
            line.write_news(cx);
            Poll::Ready(())
        });
        let _ = pin!(tokio::task::coop::unconstrained(write)).poll(&mut Context::from_waker(&waker));
        line.waker = waker;
        line.failure.is_none()
    }
}

impl Wire {
    fn add(&mut self, chunk: Bytes) {
        if !chunk.is_empty() {
            self.unsent.push_back(chunk);
        }
    }

    /// `copied` holds the frames that are to be added next.
    fn add_message(&mut self, copied: &mut Vec<u8>, message: WireMessage) {
        const LONGEST_HEADER: usize = 10;
        copied.reserve(LONGEST_HEADER + message.head.len());
        write_header(copied, OpCode::Data(Data::Binary), message.len());
        copied.extend_from_slice(&message.head);
        if !message.shared.is_empty() {
            self.add(std::mem::take(copied).into());
            message.shared.into_iter().for_each(|part| self.add(part));
        }
    }

    fn poll_flush(&mut self, cx: &mut Context) -> Poll<io::Result<()>> {
        while let Some(first) = self.unsent.front() {
            let io = Pin::new(&mut self.io);
            let mut written = ready!(match self.unsent.len() {
                1 => io.poll_write(cx, first),
                _ => io.poll_write_vectored(
                    cx,
                    &self.unsent.iter().take(MOST_CHUNKS).map(|chunk| IoSlice::new(chunk)).collect::<Vec<_>>()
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

fn write_header(out: &mut Vec<u8>, opcode: OpCode, length: usize) {
    // Writing to a vector cannot fail.
    let _ = FrameHeader { opcode, ..FrameHeader::default() }.format(length as u64, out);
}

/// The wire as the blocking stream that tungstenite expects.
struct Polled<'a, 'b>(&'a mut Wire, &'a mut Context<'b>);

fn or_would_block<T>(poll: Poll<io::Result<T>>) -> io::Result<T> {
    match poll {
        Poll::Ready(result) => result,
        Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
    }
}

impl Read for Polled<'_, '_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut buffer = ReadBuf::new(into);
        or_would_block(Pin::new(&mut self.0.io).poll_read(self.1, &mut buffer)).map(|()| buffer.filled().len())
    }
}

impl Write for Polled<'_, '_> {
    fn write(&mut self, frames: &[u8]) -> io::Result<usize> {
        if self.0.unsent.len() >= MOST_CHUNKS {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.0.add(Bytes::copy_from_slice(frames));
        Ok(frames.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        or_would_block(self.0.poll_flush(self.1))
    }
}
