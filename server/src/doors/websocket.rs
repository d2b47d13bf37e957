//! What both socket doors share: the upgrade, liveness, and a writer that a slow reader cannot hold.
//!
//! tungstenite is used directly because axum's wrapper cannot send a message in fragments, and a WebSocket keeps the
//! buffer of the largest frame that it has written.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use coroom_protocol::frame::FRAME_BYTES;
use coroom_protocol::message::{HEARTBEAT_MS, SILENCE_MS};
use coroom_protocol::{Code, Error};
use futures_util::stream::{SplitSink, SplitStream};
use futures_util::{SinkExt, StreamExt};
use hyper::upgrade::{OnUpgrade, Upgraded};
use hyper_util::rt::TokioIo;
use tokio::time::{Instant, Interval, MissedTickBehavior, Sleep, timeout};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{CloseCode, Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig, frame::Frame};
use tokio_tungstenite::tungstenite::{self, Message, handshake::derive_accept_key};

use super::Doors;
use super::http::Problem;
use crate::router::Outbox;
use crate::telemetry;

const SILENCE: Duration = Duration::from_millis(SILENCE_MS);
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(2);
/// A stopping relay sends each socket away at a random moment within this time, so that they do not all return at once.
const SPREAD_MS: u64 = 1_000;

type Socket = WebSocketStream<TokioIo<Upgraded>>;

/// Why a socket is over.
pub enum Parting {
    /// The client closed it on purpose.
    Left,
    Broken,
    /// The relay closes it, and says why.
    Refused(Error),
}

impl From<Error> for Parting {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

pub fn upgrade<F: Future<Output = ()> + Send>(
    doors: Arc<Doors>,
    mut request: Request,
    message_bytes: usize,
    serve: impl FnOnce(Arc<Doors>, Reader, Writer) -> F + Send + 'static,
) -> Result<Response, Problem> {
    if doors.draining.is_cancelled() {
        return Err(stopping().into());
    }
    let headers = request.headers();
    let wanted =
        headers.get(header::UPGRADE).is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket"));
    let accept = headers.get(header::SEC_WEBSOCKET_KEY).filter(|_| wanted).map(|key| derive_accept_key(key.as_bytes()));
    let (accept, upgrading) = accept.zip(request.extensions_mut().remove::<OnUpgrade>()).ok_or_else(|| {
        Code::Invalid
            .because("this route takes a WebSocket: behind a proxy, pass the Upgrade and Connection headers on")
    })?;
    doors.sockets.clone().spawn(async move {
        let Ok(upgraded) = upgrading.await else { return };
        let config = WebSocketConfig::default()
            .read_buffer_size(2 << 10)
            .write_buffer_size(FRAME_BYTES / 2)
            .max_message_size(Some(message_bytes))
            .max_frame_size(Some(message_bytes));
        let (sink, stream) =
            WebSocketStream::from_raw_socket(TokioIo::new(upgraded), Role::Server, Some(config)).await.split();
        let every = Duration::from_millis(HEARTBEAT_MS);
        let mut heartbeat = tokio::time::interval_at(Instant::now() + every, every);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let reader = Reader {
            stream,
            heard_at: Instant::now(),
            silence: Box::pin(tokio::time::sleep(SILENCE)),
            resume_at: None,
        };
        metrics::gauge!(telemetry::CONNECTIONS).increment(1);
        serve(doors, reader, Writer { sink, heartbeat, mid_message: false }).await;
        metrics::gauge!(telemetry::CONNECTIONS).decrement(1);
    });
    let headers =
        [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket"), (header::SEC_WEBSOCKET_ACCEPT, &accept)];
    Ok((StatusCode::SWITCHING_PROTOCOLS, headers).into_response())
}

pub struct Reader {
    stream: SplitStream<Socket>,
    heard_at: Instant,
    silence: std::pin::Pin<Box<Sleep>>,
    resume_at: Option<Instant>,
}

impl Reader {
    pub fn pause_until(&mut self, at: Option<Instant>) {
        self.resume_at = at;
    }

    /// The next binary message. Nothing is lost if this future is dropped.
    pub async fn next(&mut self) -> Result<Bytes, Parting> {
        if let Some(at) = self.resume_at {
            tokio::time::sleep_until(at).await;
            (self.resume_at, self.heard_at) = (None, Instant::now());
        }
        loop {
            let message = tokio::select! {
                biased;
                message = self.stream.next() => message,
                () = &mut self.silence => {
                    if self.heard_at.elapsed() >= SILENCE {
                        return Err(Parting::Broken);
                    }
                    self.silence.as_mut().reset(self.heard_at + SILENCE);
                    continue;
                }
            };
            // Browsers run a hidden tab's timers once a minute, so liveness rests on the socket's pong.
            self.heard_at = Instant::now();
            match message {
                Some(Ok(Message::Binary(bytes))) => return Ok(bytes),
                Some(Ok(Message::Text(_))) => {
                    return Err(Code::Invalid.because("this socket takes binary messages only").into());
                }
                Some(Ok(Message::Close(frame)))
                    if frame.as_ref().is_none_or(|frame| matches!(frame.code, CloseCode::Normal | CloseCode::Away)) =>
                {
                    return Err(Parting::Left);
                }
                Some(Err(tungstenite::Error::Capacity(cause))) => {
                    return Err(Code::TooLarge.because(cause.to_string()).into());
                }
                Some(Ok(Message::Close(_)) | Err(_)) | None => return Err(Parting::Broken),
                Some(Ok(_)) => {}
            }
        }
    }
}

pub struct Writer {
    sink: SplitSink<Socket, Message>,
    heartbeat: Interval,
    mid_message: bool,
}

impl Writer {
    /// Writes whatever `take` gives, whenever the outbox changes, until the socket fails. `take` is told when a
    /// heartbeat is due.
    pub async fn pump(
        &mut self,
        outbox: &Outbox,
        mut take: impl FnMut(bool) -> Result<Option<Bytes>, Error>,
    ) -> Result<std::convert::Infallible, Parting> {
        loop {
            let mut beat = tokio::select! {
                biased;
                _ = self.heartbeat.tick() => true,
                () = outbox.changed() => false,
            };
            if outbox.has_overflowed() {
                return Err(Code::Unavailable
                    .because("this client fell too far behind: it will catch up on reconnecting")
                    .into());
            }
            if beat {
                self.feed(Message::Ping(Bytes::new())).await?;
            }
            while let Some(message) = take(std::mem::take(&mut beat))? {
                self.write(message).await?;
            }
            patiently(self.sink.flush()).await?;
        }
    }

    async fn write(&mut self, mut message: Bytes) -> Result<(), Parting> {
        loop {
            let fragment = message.split_to(message.len().min(FRAME_BYTES));
            let kind = if self.mid_message { Data::Continue } else { Data::Binary };
            self.feed(Message::Frame(Frame::message(fragment, OpCode::Data(kind), message.is_empty()))).await?;
            self.mid_message = !message.is_empty();
            if !self.mid_message {
                return Ok(());
            }
        }
    }

    async fn feed(&mut self, message: Message) -> Result<(), Parting> {
        patiently(self.sink.feed(message)).await
    }

    /// Ends the socket. `last` is what to write before the close frame, when the relay is refusing.
    pub async fn close(mut self, mut reader: Reader, parting: Parting, last: impl FnOnce(&Error) -> Vec<Bytes>) {
        let goodbye = async {
            let Parting::Refused(error) = &parting else { return self.sink.close().await.map_err(|_| Parting::Broken) };
            telemetry::refused(error.code);
            if !self.mid_message {
                for message in last(error) {
                    self.write(message).await?;
                }
            }
            let reason = format!("{}: {error}", error.code.as_str());
            let frame = CloseFrame {
                code: error.code.band().close_code().into(),
                reason: reason[..reason.floor_char_boundary(123)].into(),
            };
            patiently(self.sink.send(Message::Close(Some(frame)))).await?;
            // Closing with unread input resets the connection, which can discard what was just written.
            while let Some(Ok(_)) = reader.stream.next().await {}
            Ok(())
        };
        let _ = timeout(GOODBYE_TIMEOUT, goodbye).await;
    }
}

async fn patiently(writing: impl Future<Output = Result<(), tungstenite::Error>>) -> Result<(), Parting> {
    timeout(SILENCE, writing).await.ok().and_then(Result::ok).ok_or(Parting::Broken)
}

/// Returns when a stopping relay wants this socket gone.
pub async fn dismissal(doors: &Doors) -> Parting {
    doors.closing.cancelled().await;
    tokio::time::sleep(Duration::from_millis(rand::random_range(0..SPREAD_MS))).await;
    stopping().into()
}

fn stopping() -> Error {
    Code::Unavailable.because("this relay is stopping: connect again")
}
