//! Keeping out the clients that understand an older version of the application's data than the room holds.

use coroom_protocol::message::{DocumentNews, Schema, ToClient};
use coroom_protocol::{Cause, Error};

use super::{JoinRequest, Room};

impl Room {
    /// With what the staged edits will make it.
    pub(super) fn schema(&self) -> Schema {
        let stored = self.header.as_ref().map(|header| header.schema).unwrap_or_default();
        Schema { version: stored.version.max(self.log.as_ref().map_or(0, |log| log.raised_schema())), ..stored }
    }

    pub(super) fn check_schema(&self, join: &JoinRequest) -> Result<(), Error> {
        let needed = self.schema().version;
        match join.wanted_content() {
            Some(_) if join.client.schema < needed => Err(outdated(join.client.schema, needed)),
            _ => Ok(()),
        }
    }

    /// To be called before any edit of the higher schema is passed on.
    pub(super) fn schema_rose(&mut self) {
        let schema = self.schema();
        let seats = self.seats.iter().filter(|(_, seat)| seat.document && seat.client.schema < schema.version);
        for (seat, own) in seats.map(|(&id, seat)| (id, seat.client.schema)).collect::<Vec<_>>() {
            self.send(seat, ToClient::Closed(outdated(own, schema.version)));
            self.remove_seat(seat, true);
        }
        self.send_where(
            |_, seat| seat.document && !seat.client.is_stock,
            ToClient::Document(DocumentNews::Schema(schema)),
        );
    }
}

fn outdated(own: u32, needed: u32) -> Error {
    Cause::Outdated.because(format!("it has schema {own} and the room {needed}. Reload it"))
}
