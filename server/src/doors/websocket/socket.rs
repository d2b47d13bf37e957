//! One WebSocket, behind a lock. Whoever has messages for it may write, so a room's fan-out wakes no other task.
//!
//! tungstenite reads, and answers pings and closes. Messages are framed here, because its writer would keep a buffer
//! the size of the largest for as long as the socket lives.

use std::collections::VecDeque;
use std::io;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use coroom_protocol::Error;
use coroom_protocol::frame::FRAME_BYTES;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tungstenite::protocol::frame::coding::{Control, OpCode};
use tungstenite::protocol::{CloseFrame, Role, WebSocketConfig, WebSocketContext};

use super::stream::{BlockingStream, Stream, write_header};
use crate::connection::{CloseReason, MessageSource};
use crate::outbox::{DirectWriter, WireMessage};

pub struct SharedSocket {
    /// Boxed, to keep what a write touches close together.
    protocol: Box<WebSocketContext>,
    stream: Stream,
    source: Option<MessageSource>,
    heartbeat_due: bool,
    /// The source may have more, or the last write has not been flushed.
    has_more: bool,
    failure: Option<CloseReason>,
    /// Of the socket's own task, which goes on wherever a write would block.
    waker: Waker,
}

impl SharedSocket {
    pub fn new(upgraded: Upgraded, message_bytes: usize) -> Self {
        let config = WebSocketConfig::default()
            .read_buffer_size(2 << 10)
            .write_buffer_size(0)
            .max_message_size(Some(message_bytes))
            .max_frame_size(Some(message_bytes));
        Self {
            protocol: Box::new(WebSocketContext::new(Role::Server, Some(config))),
            stream: Stream { io: TokioIo::new(upgraded), unsent: VecDeque::new(), progressed: false },
            source: None,
            heartbeat_due: false,
            has_more: false,
            failure: None,
            waker: Waker::noop().clone(),
        }
    }

    pub fn set_source(&mut self, source: MessageSource) {
        (self.source, self.has_more) = (Some(source), true);
    }

    pub fn note_messages(&mut self) {
        self.has_more = true;
    }

    /// Gives whether the peer has taken nothing of what waits, since the last heartbeat.
    pub fn heartbeat(&mut self) -> bool {
        let stalled = !std::mem::take(&mut self.stream.progressed) && !self.stream.unsent.is_empty();
        let mut ping = Vec::new();
        write_header(&mut ping, OpCode::Control(Control::Ping), 0);
        self.stream.unsent.push_back(ping.into());
        (self.heartbeat_due, self.has_more) = (true, true);
        stalled
    }

    pub fn poll_read(&mut self, cx: &mut Context) -> Poll<tungstenite::Result<tungstenite::Message>> {
        match self.protocol.read(&mut BlockingStream(&mut self.stream, cx)) {
            Err(tungstenite::Error::Io(cause)) if cause.kind() == io::ErrorKind::WouldBlock => Poll::Pending,
            read => Poll::Ready(read),
        }
    }

    /// For the socket's own task. Writes what it can, and is ready only when the socket is over.
    pub fn poll_write(&mut self, cx: &mut Context) -> Poll<CloseReason> {
        self.waker.clone_from(cx.waker());
        self.write_messages(cx);
        self.failure.take().map_or(Poll::Pending, Poll::Ready)
    }

    /// Queues the last messages and the close frame, behind what has been taken from the source already.
    pub fn close(&mut self, last: Vec<WireMessage>, frame: Option<CloseFrame>) {
        self.source = None;
        let mut copied = Vec::new();
        last.into_iter().for_each(|message| self.stream.add_message(&mut copied, message));
        self.stream.add(copied.into());
        let _ =
            self.protocol.close(&mut BlockingStream(&mut self.stream, &mut Context::from_waker(&self.waker)), frame);
    }

    pub fn poll_flush(&mut self, cx: &mut Context) -> Poll<io::Result<()>> {
        self.stream.poll_flush(cx)
    }

    fn write_messages(&mut self, cx: &mut Context) {
        while self.failure.is_none() && (self.has_more || !self.stream.unsent.is_empty()) {
            if self.stream.unsent.is_empty() {
                self.failure = self.pull_messages().err().map(CloseReason::Refused);
            }
            match self.stream.poll_flush(cx) {
                Poll::Ready(Ok(())) => {}
                Poll::Ready(Err(_)) => self.failure = Some(CloseReason::Broken),
                Poll::Pending => return self.has_more = true,
            }
        }
    }

    /// Takes about one frame's worth, so that what a slow reader is owed stays where it is counted.
    fn pull_messages(&mut self) -> Result<(), Error> {
        let (mut copied, mut bytes) = (Vec::new(), 0);
        let taken = loop {
            match self.source.as_mut().map_or(Ok(None), |take| take(std::mem::take(&mut self.heartbeat_due))) {
                Ok(Some(message)) => {
                    bytes += message.len();
                    self.stream.add_message(&mut copied, message);
                    if bytes >= FRAME_BYTES / 2 {
                        break Ok(());
                    }
                }
                end => {
                    self.has_more = false;
                    break end.map(drop);
                }
            }
        };
        self.stream.add(copied.into());
        taken
    }
}

impl DirectWriter for Mutex<SharedSocket> {
    fn write_queued(&self) -> bool {
        let Some(mut socket) = self.try_lock() else { return false };
        let waker = std::mem::replace(&mut socket.waker, Waker::noop().clone());
        socket.has_more = true;
        // The caller's share of the runtime is not meant for hundreds of sockets.
        let write = std::future::poll_fn(|cx| {
            socket.write_messages(cx);
            Poll::Ready(())
        });
        let _ = pin!(tokio::task::coop::unconstrained(write)).poll(&mut Context::from_waker(&waker));
        socket.waker = waker;
        socket.failure.is_none()
    }
}
