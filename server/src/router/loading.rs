//! Reading a room's content for its owner, within the memory budget.

use coroom_protocol::{Code, Error};

use super::MemoryBudget;
use crate::model::{DocumentState, Header, NEWEST, OldWriters};
use crate::room::StoredRoom;
use crate::store::{Store, revisions};

/// A room is held twice while it is read: by the database's driver and here, or here and with its record of ids.
const COPIES_WHILE_LOADING: usize = 2;

/// A room without a header has no content, but is about to be given some, so it too waits while memory is short.
pub async fn load(store: &dyn Store, memory: &MemoryBudget, header: Option<Header>) -> Result<StoredRoom, Error> {
    let Some(header) = header else { return memory.reserve(0).await.map(|_| StoredRoom::of(DocumentState::empty(0))) };
    let size = store.content_size(header.id).await?;
    let _reserved = memory.reserve((size.content + size.waiting).saturating_mul(COPIES_WHILE_LOADING)).await?;
    Ok(StoredRoom {
        state: revisions::state(store, &header, NEWEST).await?,
        waiting: if size.waiting > 0 { store.waiting(header.id).await? } else { Vec::new() },
        old_writers: if header.epoch > 0 { store.old_writers(header.id).await? } else { OldWriters::default() },
    })
}

/// Who has written in a room and in the deleted ones of its name. Derived ids recur in any room, so they are left out.
pub async fn writers_ever(store: &dyn Store, header: &Header) -> Result<OldWriters, Error> {
    let coverage = match revisions::state(store, header, NEWEST).await {
        Ok(state) => crate::workers::on_thread(move || crate::workers::coverage(&state)).await,
        Err(error) => Err(error),
    };
    // A room that cannot be read can still be deleted.
    let coverage =
        coverage.or_else(|error| if error.code == Code::Unavailable { Err(error) } else { Ok(Default::default()) })?;
    let own = coverage.inserted.client_ids().filter(|&client| !coroom_document::is_derived(client));
    Ok(own.chain(store.old_writers(header.id).await?.iter()).collect())
}
