//! What passes between a room's document and the application's own Yjs documents.

use bytes::Bytes;
use coroom_document::update::{self, Coverage};
use coroom_protocol::message::Awareness;
use coroom_protocol::{Code, Error};

use super::Replica;
use crate::core::bindings::Offer;
use crate::core::io::{BindingId, Context, DocumentEvent};

impl Replica {
    /// Counts one more binding. While there is any, `Mirror` and `Awareness` events follow.
    pub fn bind(&mut self) {
        self.bindings.add();
    }

    /// Ends a binding. What the room has taken from it is still sent, and the rest no longer counts as unsaved.
    pub fn unbind(&mut self, binding: BindingId) {
        self.bindings.remove(binding);
    }

    /// The state vector that an [`Offer::Difference`] is to be made against.
    pub fn state_vector(&self) -> Result<Vec<u8>, Error> {
        Ok(self.document.coverage()?.state_vector())
    }

    /// Sends a Yjs awareness entry, or with `None` asks for everyone's. Without a connection this goes nowhere: the
    /// caller announces itself again when the room is active.
    pub fn send_awareness(&mut self, cx: &mut Context, entry: Option<Awareness>) -> Result<(), Error> {
        self.sync.send_awareness(cx, entry)
    }

    /// `permission` is whether this client may write.
    pub(crate) fn offer(
        &mut self,
        cx: &mut Context,
        binding: BindingId,
        offer: Offer,
        permission: Result<(), Error>,
    ) -> Result<(), Error> {
        if let Offer::Edit(_) = offer
            && let Some(answer) = self.bindings.hold_edit(cx.now, binding)
        {
            return answer;
        }
        let serial = self.bindings.serial_of(binding);
        let Err(cause) = self.take_offer(cx, offer, serial, permission) else {
            self.bindings.caught_up(binding);
            return Ok(());
        };
        let error = cause.code.because(format!("a bound Y.Doc holds edits that are not saved: {}", cause.message));
        let serial = serial.unwrap_or_else(|| self.sync.next_serial());
        self.bindings.refused(cx.now, binding, serial, error.clone());
        Err(error)
    }

    fn take_offer(
        &mut self,
        cx: &mut Context,
        offer: Offer,
        serial: Option<u64>,
        permission: Result<(), Error>,
    ) -> Result<(), Error> {
        if let Some(damage) = &self.bindings.damage {
            return Err(damage.clone());
        }
        // Looking for an update in the document means reading all of it, which a writer's keystroke is spared.
        let (update, looks_first) = match offer {
            Offer::Edit(update) => (update, permission.is_err()),
            Offer::Difference(update) => (update, true),
            Offer::Unreadable => {
                return Err(Code::Invalid.because("Yjs cannot encode a format or an embed that is not JSON: delete it"));
            }
        };
        let (update, coverage) = checked(update, cx.limits.nesting)?;
        if looks_first && self.document.coverage()?.covers(&coverage) {
            return Ok(());
        }
        permission?;
        self.merge_own(cx, update, serial).inspect_err(|error| self.bindings.damage = Some(error.clone()))
    }

    pub(super) fn mirror_updates(&self, cx: &mut Context, updates: &[Bytes]) {
        if self.bindings.count() > 0 {
            for update in updates {
                cx.emit_document(self.room, DocumentEvent::Mirror(update.clone()));
            }
        }
    }
}

/// Scans an update, and mends it if halves of surrogate pairs are all that is wrong with it.
fn checked(update: Bytes, nesting: u32) -> Result<(Bytes, Coverage), Error> {
    if let Ok(scan) = update::scan(&update, nesting) {
        return Ok((update, scan.coverage));
    }
    let mended = update::without_lone_surrogates(&update);
    let scan = update::scan(&mended, nesting)?;
    Ok((mended.into(), scan.coverage))
}
