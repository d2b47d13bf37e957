//! What both socket doors share: the upgrade, liveness, and a writer that a slow reader cannot hold.

mod line;

use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use coroom_protocol::message::{HEARTBEAT_MS, SILENCE_MS};
use coroom_protocol::{Code, Error};
use hyper::upgrade::OnUpgrade;
use line::Line;
use parking_lot::Mutex;
use tokio::time::{Instant, Interval, MissedTickBehavior, Sleep, timeout};
use tungstenite::Message;
use tungstenite::handshake::derive_accept_key;
use tungstenite::protocol::CloseFrame;
use tungstenite::protocol::frame::coding::CloseCode;

use super::Doors;
use super::http::Problem;
use crate::outbox::{Outbox, WireMessage};
use crate::telemetry;

const SILENCE: Duration = Duration::from_millis(SILENCE_MS);
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(2);
/// A stopping relay sends each socket away at a random moment within this time, so that they do not all return at once.
const SPREAD_MS: u64 = 1_000;

/// A peer that has taken nothing for this many heartbeats is gone, even if it still sends.
const STALLED_BEATS: u32 = 2;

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
        let line = Arc::new(Mutex::new(Line::new(upgraded, message_bytes)));
        let every = Duration::from_millis(HEARTBEAT_MS);
        let mut heartbeat = tokio::time::interval_at(Instant::now() + every, every);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let reader = Reader {
            line: line.clone(),
            heard_at: Instant::now(),
            silence: Box::pin(tokio::time::sleep(SILENCE)),
            resume_at: None,
        };
        metrics::gauge!(telemetry::CONNECTIONS).increment(1);
        serve(doors, reader, Writer { line, heartbeat }).await;
        metrics::gauge!(telemetry::CONNECTIONS).decrement(1);
    });
    let headers =
        [(header::CONNECTION, "upgrade"), (header::UPGRADE, "websocket"), (header::SEC_WEBSOCKET_ACCEPT, &accept)];
    Ok((StatusCode::SWITCHING_PROTOCOLS, headers).into_response())
}

pub struct Reader {
    line: Arc<Mutex<Line>>,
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
                message = poll_fn(|cx| self.line.lock().poll_read(cx)) => message,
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
                Ok(Message::Binary(bytes)) => return Ok(bytes),
                Ok(Message::Text(_)) => {
                    return Err(Code::Invalid.because("this socket takes binary messages only").into());
                }
                Ok(Message::Close(frame))
                    if frame.as_ref().is_none_or(|frame| matches!(frame.code, CloseCode::Normal | CloseCode::Away)) =>
                {
                    return Err(Parting::Left);
                }
                Err(tungstenite::Error::Capacity(cause)) => {
                    return Err(Code::TooLarge.because(cause.to_string()).into());
                }
                Ok(Message::Close(_)) | Err(_) => return Err(Parting::Broken),
                Ok(_) => {}
            }
        }
    }
}

pub struct Writer {
    line: Arc<Mutex<Line>>,
    heartbeat: Interval,
}

impl Writer {
    /// Writes whatever `take` gives, whenever the outbox changes, until the socket fails. `take` is told when a
    /// heartbeat is due.
    pub async fn pump(
        &mut self,
        outbox: &Outbox,
        take: impl FnMut(bool) -> Result<Option<WireMessage>, Error> + Send + 'static,
    ) -> Result<std::convert::Infallible, Parting> {
        self.line.lock().draw_from(Box::new(take));
        outbox.set_direct_writer(Arc::<Mutex<Line>>::downgrade(&self.line));
        let mut stalled_beats = 0;
        loop {
            tokio::select! {
                biased;
                parting = poll_fn(|cx| self.line.lock().poll_failure(cx)) => return Err(parting),
                () = outbox.changed() => self.line.lock().note_news(),
                _ = self.heartbeat.tick() => stalled_beats = if self.line.lock().beat() { stalled_beats + 1 } else { 0 },
            }
            if outbox.has_overflowed() {
                return Err(Code::Unavailable
                    .because("this client fell too far behind: it will catch up on reconnecting")
                    .into());
            }
            if stalled_beats >= STALLED_BEATS {
                return Err(Parting::Broken);
            }
        }
    }

    /// Ends the socket. `last` is what to write before the close frame, when the relay is refusing.
    pub async fn close(self, parting: Parting, last: impl FnOnce(&Error) -> Vec<WireMessage>) {
        match &parting {
            Parting::Refused(error) => {
                telemetry::refused(error.code);
                let reason = format!("{}: {error}", error.code.as_str());
                let frame = CloseFrame {
                    code: error.code.band().close_code().into(),
                    reason: reason[..reason.floor_char_boundary(123)].into(),
                };
                self.line.lock().close(last(error), Some(frame));
            }
            Parting::Left | Parting::Broken => self.line.lock().close(Vec::new(), None),
        }
        let goodbye = async {
            let flushed = poll_fn(|cx| self.line.lock().poll_flush(cx)).await;
            // Closing with unread input resets the connection, which can discard what was just written.
            if flushed.is_ok() && matches!(parting, Parting::Refused(_)) {
                while poll_fn(|cx| self.line.lock().poll_read(cx)).await.is_ok() {}
            }
        };
        let _ = timeout(GOODBYE_TIMEOUT, goodbye).await;
    }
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
