//! A room's schema, and repairing a room.

use coroom_protocol::{Access, Error, RoomName};

use super::Requester;
use super::error::{Input, OperationResult};
use crate::history::{self, Repaired};
use crate::model::Grant;
use crate::room::Call;

impl Requester {
    pub async fn schema(&self, room: RoomName) -> OperationResult<u32> {
        Ok(self.header(&self.grant(room, Access::Read).await?).await?.schema.version)
    }

    pub async fn set_schema(&self, room: RoomName, schema: impl Input<u32>) -> OperationResult<u32> {
        let grant = self.admin_grant(room).await?;
        let schema = schema.await?;
        self.call(&grant, Call::SetSchema(schema)).await?;
        Ok(schema)
    }

    /// To be called before content of `source` goes into `target`, and after it has been read.
    pub(super) async fn carry_schema(&self, source: &Grant, target: &Grant) -> Result<(), Error> {
        match self.header(source).await?.schema.version {
            0 => Ok(()),
            schema => self.call(target, Call::RaiseSchema(schema)).await.map(drop),
        }
    }

    pub async fn repair(&self, room: RoomName) -> OperationResult<Repaired> {
        let grant = self.admin_grant(room).await?;
        let _permit = self.work_permit().await?;
        let (header, store) = (self.header(&grant).await?, &*self.services.store);
        let repaired = history::repair(store, &self.services.workers, grant.room(), &header).await?;
        if !repaired.dropped.is_empty() {
            self.call(&grant, Call::Reopen).await?;
            store.note_repaired(header.id, repaired.revision).await?;
        }
        Ok(repaired)
    }
}
