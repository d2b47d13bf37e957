//! Keeping what a newer page has put in the device's copy from an older one, as the relay does with a room.

use coroom_protocol::message::Schema;
use coroom_protocol::{Cause, Error};

use super::record::Record;

pub(crate) struct SchemaGate {
    /// What this page understands.
    own: u32,
    /// The room's, as the relay or else the copy last said.
    room: Schema,
    /// Set while the room is opening without its copy, for the sake of a newer record in it.
    refusal: Option<Error>,
}

impl SchemaGate {
    pub(super) fn new(own: u32) -> Self {
        Self { own, room: Schema::default(), refusal: None }
    }

    pub fn own(&self) -> u32 {
        self.own
    }

    pub fn refusal(&self) -> Option<&Error> {
        self.refusal.as_ref()
    }

    /// Gives whether that is news.
    pub fn note_room(&mut self, schema: Schema) -> bool {
        // A database that is restored from backup counts from lower again, which must not open what is written next.
        let schema = Schema { resets: schema.resets.max(self.room.resets), ..schema };
        std::mem::replace(&mut self.room, schema) != schema
    }

    /// For when the relay has let this page in. Gives whether the copy had been left closed.
    pub fn take_closed_copy(&mut self) -> bool {
        self.refusal.take().is_some()
    }

    /// Whether this page may have a record's content. `resets` is the most that any record has heard of.
    pub(super) fn opens(&self, record: Schema, resets: u32) -> bool {
        record.version <= self.own || record.resets < resets.max(self.room.resets)
    }

    /// What of its copy a room opens with. If some is left out, the rest may be stale or incomplete, so it waits for the
    /// relay. Only a session's pass is needed before that.
    pub(super) fn open_with(&mut self, copy: Record) -> Record {
        let Some(needed) = copy.left_out_schema else {
            self.room = std::cmp::max_by_key(self.room, copy.schema, |schema| (schema.resets, schema.version));
            return copy;
        };
        let own = self.own;
        self.refusal =
            Some(Cause::Outdated.because(format!("it has schema {own} and this device's copy {needed}. Reload it")));
        let facts = copy.facts.filter(|facts| !facts.session.as_ref().is_some_and(|session| session.uncreated));
        Record { facts, ..Record::default() }
    }

    /// For a record that this page writes. Its own edits will raise the room's schema once they are stored.
    pub(super) fn of_record(&self, has_unsent_edits: bool) -> Schema {
        Schema { version: if has_unsent_edits { self.own } else { self.room.version }, ..self.room }
    }
}
