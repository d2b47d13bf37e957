//! What stands in for [`Replica`] in the presence-only build: a room with no document.

use coroom_protocol::frame::Channel;
use coroom_protocol::message::{DocumentNews, Join, SessionInfo};
use coroom_protocol::{Access, Error, Millis, PeerId, RoomName};

use super::io::{Context, Identity, RoomId};

#[derive(Default)]
pub struct Options {}

pub struct Replica;

impl Replica {
    pub fn new(_: RoomId, _: &RoomName, _: u64, _: &Options) -> Self {
        Self
    }

    pub fn enter(&mut self, _: &mut Context, _: Options, _: bool) -> Result<(), Error> {
        Ok(())
    }

    pub fn receive(&mut self, _: &mut Context, news: DocumentNews) -> Result<bool, Error> {
        match news {}
    }

    pub fn apply_remote(&mut self, _: &mut Context) -> Result<(), Error> {
        Ok(())
    }

    pub fn complete_join(&mut self, _: &mut Join) {}
    pub fn joined(&mut self, _: &mut Context, _: Channel, _: PeerId, _: Access, _: Option<SessionInfo>) {}
    pub fn parted(&mut self, _: &mut Context) {}
    pub fn refused(&mut self, _: &mut Context, _: &Error) {}
    pub fn leave(&mut self, _: &mut Context, _: bool, _: Option<bool>) {}
    pub fn send_everything(&mut self, _: &mut Context) {}
    pub fn advance(&mut self, _: &mut Context, _: Option<&Identity>) {}
    pub fn publish(&mut self, _: &mut Context) {}

    pub fn deadline(&self) -> Option<Millis> {
        None
    }

    pub fn remembered_access(&self) -> Option<Access> {
        None
    }

    pub fn refusal(&self) -> Option<&Error> {
        None
    }

    pub fn trouble(&self) -> Option<&Error> {
        None
    }

    pub fn is_loaded(&self) -> bool {
        true
    }

    pub fn has_copy(&self) -> bool {
        false
    }

    pub fn is_syncing(&self) -> bool {
        false
    }

    pub fn is_seeding(&self) -> bool {
        false
    }

    pub fn is_uncreated(&self) -> bool {
        false
    }
}
