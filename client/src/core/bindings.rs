//! The application's own Yjs documents that are bound to a room, and whether one holds work that the room does not.
//!
//! Yjs cannot refuse an edit, so one that the room does not take stays in the bound document, which is then *ahead*.
//! Its later edits rest on that one, and are not taken either. Nothing of them is kept here: the binding is asked again
//! and again for its whole difference from the room, which no longer has what the user has deleted meanwhile.

use bytes::Bytes;
use coroom_protocol::{Error, Millis};

use super::io::{BindingId, Context, DocumentEvent, RoomId};

/// A comparison reads the whole document, so the pause between two doubles for as long as the user is not editing.
const FIRST_PAUSE_MS: Millis = 500;
const LONGEST_PAUSE_MS: Millis = 8_000;

/// What a binding has for the room.
pub enum Offer {
    /// The update of one transaction.
    Edit(Bytes),
    /// All that the bound document holds beyond the room's state vector, and every deletion.
    Difference(Bytes),
    /// Yjs could not encode the difference.
    Unreadable,
}

#[derive(Default)]
pub(crate) struct Bindings {
    count: usize,
    ahead: Vec<Ahead>,
    /// An offer failed while it was being applied. The room's document may hold a part of it that was never queued, so
    /// a difference from that document proves nothing any more.
    pub damage: Option<Error>,
}

/// A binding whose document holds work that the room does not.
struct Ahead {
    binding: BindingId,
    /// The place of its oldest such edit among all that were made here, for `flush`.
    serial: u64,
    /// Absent from when the reason may have gone until the binding's next difference.
    refusal: Option<Error>,
    compare_at: Millis,
    pause: Millis,
}

impl Bindings {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn add(&mut self) {
        self.count += 1;
    }

    /// The room no longer answers for the document, which keeps whatever it holds.
    pub fn remove(&mut self, binding: BindingId) {
        self.count = self.count.saturating_sub(1);
        self.caught_up(binding);
    }

    /// The serial of a binding's oldest edit that the room has not taken.
    pub fn serial_of(&self, binding: BindingId) -> Option<u64> {
        self.ahead.iter().find(|ahead| ahead.binding == binding).map(|ahead| ahead.serial)
    }

    pub fn oldest_serial(&self) -> Option<u64> {
        self.ahead.iter().map(|ahead| ahead.serial).min()
    }

    /// Why some bound document's work is not taken.
    pub fn refusal(&self) -> Option<&Error> {
        self.ahead.iter().find_map(|ahead| ahead.refusal.as_ref())
    }

    /// If the binding is ahead, its new edit has to wait for the next comparison, and this gives the answer to it.
    pub fn hold_edit(&mut self, now: Millis, binding: BindingId) -> Option<Result<(), Error>> {
        let ahead = self.ahead.iter_mut().find(|ahead| ahead.binding == binding)?;
        ahead.pause = FIRST_PAUSE_MS;
        ahead.compare_at = ahead.compare_at.min(now + FIRST_PAUSE_MS);
        Some(ahead.refusal.clone().map_or(Ok(()), Err))
    }

    pub fn refused(&mut self, now: Millis, binding: BindingId, serial: u64, error: Error) {
        let refusal = Some(error);
        match self.ahead.iter_mut().find(|ahead| ahead.binding == binding) {
            Some(ahead) => ahead.refusal = refusal,
            None => {
                let pause = FIRST_PAUSE_MS;
                self.ahead.push(Ahead { binding, serial, refusal, compare_at: now + pause, pause });
            }
        }
    }

    pub fn caught_up(&mut self, binding: BindingId) {
        self.ahead.retain(|ahead| ahead.binding != binding);
    }

    /// The relay has given `write`, so what was refused for the lack of it need not wait for the timer.
    pub fn may_write(&mut self, now: Millis) {
        for ahead in &mut self.ahead {
            ahead.refusal = None;
            ahead.compare_at = now;
        }
    }

    /// Asks for the differences that are due.
    pub fn advance(&mut self, cx: &mut Context, room: RoomId) {
        for ahead in &mut self.ahead {
            if cx.now >= ahead.compare_at {
                ahead.pause = (2 * ahead.pause).min(LONGEST_PAUSE_MS);
                ahead.compare_at = cx.now + ahead.pause;
                cx.emit_document(room, DocumentEvent::Compare(ahead.binding));
            }
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.ahead.iter().map(|ahead| ahead.compare_at).min()
    }
}
