//! The replica and the device's copy: opening from it, writing to it, and leaving it in order.

use coroom_protocol::{Access, Checkpoint, Error};

use super::Replica;
use crate::core::device::{Facts, Record, SessionFacts};
use crate::core::io::Context;

impl Replica {
    /// The answer to `Load`.
    pub fn loaded(&mut self, cx: &mut Context, stored: Result<Vec<Vec<u8>>, Error>) {
        let first = !self.copy.is_loaded();
        let Some(record) = self.copy.loaded(cx, stored) else { return };
        // A copy from before the room was deleted and made again belongs to another room.
        if record.span.zip(self.checkpoint).is_some_and(|(span, at)| span.to.epoch != at.epoch) {
            return;
        }
        let unknown: Vec<_> = record.unsent().filter(|edit| !self.known.covers(&edit.ids)).collect();
        // Later on only edits are taken: the rest comes from the relay, and might be of a log that the relay has lost.
        let content = if first { record.content() } else { unknown.iter().map(|edit| edit.update.clone()).collect() };
        let whole = self.document.merge(&content).is_ok();
        self.report_changes(cx, false);
        self.mirror_updates(cx, &content);
        self.size += content.iter().map(|update| update.len()).sum::<usize>();
        for edit in unknown {
            if !self.known.covers(&edit.ids) {
                self.known.extend(&edit.ids);
                self.made += 1;
                self.pending.push(&cx.limits, edit.clone(), self.made);
            }
        }
        if first {
            // A damaged copy is not shown. The relay sends the whole room, which is merged with what could be read.
            self.checkpoint = record.span.filter(|_| whole).map(|span| span.to);
            self.ahead = record.ends.iter().any(|&end| Some(end) != self.checkpoint);
            self.copy.take_over(record.ends);
            self.adopt_facts(cx, record.facts);
        }
    }

    fn adopt_facts(&mut self, cx: &mut Context, facts: Option<Facts>) {
        self.has_copy |= self.checkpoint.is_some();
        let Some(Facts { access, limits, session }) = facts else { return };
        self.access = Some(access);
        if !cx.limits_are_current {
            cx.limits = limits;
        }
        if let Some(session) = session.filter(|_| self.session.is_none()) {
            self.has_copy |= session.uncreated && self.copy.is_durable();
            self.made = self.made.max(session.uncreated.into());
            self.session = Some(SessionFacts { left: false, ..session });
            self.copy.write_by(cx.now);
        }
    }

    /// The answer to `Append`.
    pub fn written(&mut self, cx: &mut Context, records_before: Result<u32, Error>) {
        self.copy.written(cx, records_before);
    }

    /// The answer to `Compact`.
    pub fn compacted(&mut self) {
        self.copy.compacted();
    }

    /// The page may be about to go.
    pub fn write_now(&mut self, cx: &mut Context) {
        self.send_everything(cx);
        self.write_copy(cx, true);
    }

    /// The user's copies are being cleared, so this room goes on in memory.
    pub fn stop_storing(&mut self) {
        self.copy.detach();
    }

    pub fn pass(&self) -> Option<&str> {
        self.session.as_ref()?.pass.as_ref().map(|(_, pass)| pass.as_str())
    }

    /// After changing the secret, which voided the last one.
    pub fn set_pass(&mut self, cx: &mut Context, pass: String) {
        if let Some(session) = &mut self.session {
            session.pass = Some((cx.now, pass));
            self.copy.write_by(cx.now);
        }
    }

    /// `deleted` is present when the room is gone, and says whether unsent work may go with it.
    pub(in crate::core) fn leave(&mut self, cx: &mut Context, for_good: bool, deleted: Option<bool>) {
        self.send_everything(cx);
        if let Some(session) = self.session.as_mut().filter(|_| !self.creating_with_secret) {
            session.left = for_good;
            self.copy.write_by(cx.now);
        }
        self.write_copy(cx, true);
        if let Some(force) = deleted {
            self.copy.erase(cx, force && for_good);
        } else {
            self.copy.tidy(cx);
        }
    }

    pub(super) fn write_copy(&mut self, cx: &mut Context, at_once: bool) {
        let Some(whole) = self.copy.due(cx.now, at_once) else { return };
        let whole = (whole && self.copy.is_durable()).then(|| Record {
            updates: vec![self.document.encode().into()],
            merged_edits: self.pending.edits().cloned().collect(),
            span: self.checkpoint.map(|to| self.copy.whole_span(to)),
            ..Record::default()
        });
        let session = self.session.clone().map(|session| SessionFacts {
            last_active: cx.now,
            entity_count: self.document.entity_count(),
            ..session
        });
        let facts = Facts { access: self.access.unwrap_or(Access::Write), limits: cx.limits, session };
        // No log ends here, so whoever opens the copy next is ahead too.
        let doubt = self.ahead.then(|| Checkpoint { checksum: self.writer, ..Checkpoint::default() });
        self.copy.write(cx, facts, self.checkpoint.into_iter().chain(doubt).collect(), whole);
    }
}
