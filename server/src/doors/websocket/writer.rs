//! The writing half of a WebSocket.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use coroom_protocol::Error;
use parking_lot::Mutex;
use tokio::time::timeout;
use tungstenite::protocol::CloseFrame;

use super::socket::SharedSocket;
use crate::connection::{CloseReason, MessageSource, Outbound};
use crate::outbox::{Outbox, WireMessage};

const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);
/// The most that a close frame's reason may hold.
const REASON_BYTES: usize = 123;

pub struct Writer(pub Arc<Mutex<SharedSocket>>);

impl Outbound for Writer {
    fn attach(&mut self, outbox: &Outbox, source: MessageSource) {
        self.0.lock().set_source(source);
        outbox.set_direct_writer(Arc::<Mutex<SharedSocket>>::downgrade(&self.0));
    }

    fn note_messages(&mut self) {
        self.0.lock().note_messages();
    }

    fn heartbeat(&mut self) -> bool {
        self.0.lock().heartbeat()
    }

    fn poll_write(&mut self, cx: &mut Context) -> Poll<CloseReason> {
        self.0.lock().poll_write(cx)
    }

    async fn close(&mut self, reason: CloseReason, last: Vec<WireMessage>) {
        let frame = match reason {
            CloseReason::Refused(error) => Some(close_frame(&error)),
            CloseReason::Left | CloseReason::Broken => None,
        };
        let refused = frame.is_some();
        self.0.lock().close(last, frame);
        let closing = async {
            let flushed = poll_fn(|cx| self.0.lock().poll_flush(cx)).await;
            // Closing with unread input resets the connection, which can discard what was just written.
            if flushed.is_ok() && refused {
                while poll_fn(|cx| self.0.lock().poll_read(cx)).await.is_ok() {}
            }
        };
        let _ = timeout(CLOSE_TIMEOUT, closing).await;
    }
}

fn close_frame(error: &Error) -> CloseFrame {
    let reason = format!("{}: {error}", error.code.as_str());
    CloseFrame {
        code: error.code.band().close_code().into(),
        reason: reason[..reason.floor_char_boundary(REASON_BYTES)].into(),
    }
}
