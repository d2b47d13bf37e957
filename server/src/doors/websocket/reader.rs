//! The reading half of a WebSocket.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use coroom_protocol::Code;
use coroom_protocol::message::SILENCE_MS;
use parking_lot::Mutex;
use tokio::time::{Instant, Sleep};
use tungstenite::Message;
use tungstenite::protocol::frame::coding::CloseCode;

use super::socket::SharedSocket;
use crate::connection::{CloseReason, Inbound};

const SILENCE: Duration = Duration::from_millis(SILENCE_MS);

pub struct Reader {
    socket: Arc<Mutex<SharedSocket>>,
    received_at: Instant,
    silence: Pin<Box<Sleep>>,
}

impl Reader {
    pub fn new(socket: Arc<Mutex<SharedSocket>>) -> Self {
        Self { socket, received_at: Instant::now(), silence: Box::pin(tokio::time::sleep(SILENCE)) }
    }
}

impl Inbound for Reader {
    async fn next(&mut self) -> Result<Bytes, CloseReason> {
        loop {
            let message = tokio::select! {
                biased;
                message = poll_fn(|cx| self.socket.lock().poll_read(cx)) => message,
                () = &mut self.silence => {
                    if self.received_at.elapsed() >= SILENCE {
                        return Err(CloseReason::Broken);
                    }
                    self.silence.as_mut().reset(self.received_at + SILENCE);
                    continue;
                }
            };
            // Browsers run a hidden tab's timers once a minute, so liveness rests on the socket's pong.
            self.received_at = Instant::now();
            match message {
                Ok(Message::Binary(bytes)) => return Ok(bytes),
                Ok(Message::Text(_)) => {
                    return Err(Code::Invalid.because("this socket takes binary messages only").into());
                }
                Ok(Message::Close(frame))
                    if frame.as_ref().is_none_or(|frame| matches!(frame.code, CloseCode::Normal | CloseCode::Away)) =>
                {
                    return Err(CloseReason::Left);
                }
                Err(tungstenite::Error::Capacity(cause)) => {
                    return Err(Code::TooLarge.because(cause.to_string()).into());
                }
                Ok(Message::Close(_)) | Err(_) => return Err(CloseReason::Broken),
                Ok(_) => {}
            }
        }
    }

    fn resume(&mut self) {
        self.received_at = Instant::now();
    }
}
