//! A room's past: listing it, naming a revision, and going back to one. All of it needs `write`.

use std::collections::HashMap;

use coroom_protocol::{Access, Millis, RoomName, check_label};

use super::Requester;
use super::error::{Input, OperationError, OperationResult};
use super::page::page_size;
use crate::clock;
use crate::history::{RevisionGroup, revision_groups, snapshot_at};
use crate::model::{Keep, NEWEST, Version};
use crate::workers::Task;

const DEFAULT_PAGE: u32 = 50;

pub struct HistoryQuery {
    /// For the next page: the `from` of the last entry.
    pub before: Option<u64>,
    pub limit: Option<u32>,
}

/// A [`RevisionGroup`], as one caller may see it.
pub struct HistoryEntry {
    pub from: u64,
    pub to: u64,
    pub at: Millis,
    /// One `None` stands for all whom the caller may not see.
    pub users: Vec<Option<String>>,
    pub label: Option<String>,
}

impl Requester {
    /// Newest first.
    pub async fn list_history(
        &self,
        room: RoomName,
        query: impl Input<HistoryQuery>,
    ) -> OperationResult<Vec<HistoryEntry>> {
        let grant = self.grant(room, Access::Write).await?;
        let HistoryQuery { before, limit } = query.await?;
        let (before, limit) = (before.unwrap_or(NEWEST).min(NEWEST), page_size(limit, DEFAULT_PAGE)?);
        let (room, store) = (self.header(&grant).await?.id, &*self.services.store);
        let _permit = self.work_permit().await?;
        let found = revision_groups(store, room, before, limit as usize).await?;
        let groups_by_user: HashMap<_, _> =
            store.members(room).await?.into_iter().map(|member| (member.user, member.groups)).collect();
        let is_visible = |user: &String| self.sees(user, groups_by_user.get(user).map_or(&[], Vec::as_slice));
        let entry = |RevisionGroup { from, to, at, users, label }| {
            let (seen, hidden): (Vec<_>, Vec<_>) = users.into_iter().partition(is_visible);
            let users = seen.into_iter().map(Some).chain(hidden.first().map(|_| None)).collect();
            HistoryEntry { from, to, at, users, label }
        };
        Ok(found.into_iter().map(entry).collect())
    }

    /// Takes a label, and a revision unless it is the newest. Gives the revision that was named.
    pub async fn save_version(&self, room: RoomName, input: impl Input<(String, Option<u64>)>) -> OperationResult<u64> {
        let grant = self.grant(room, Access::Write).await?;
        let (label, revision) = input.await?;
        check_label("`label`", &label).map_err(|error| OperationError::in_field("label", error))?;
        let room = self.header(&grant).await?.id;
        let _permit = self.work_permit().await?;
        let state = self.state_at(&grant, revision).await?;
        let snapshot = snapshot_at(&self.services.workers, Some(grant.room()), state, Keep::Version).await?;
        let version =
            Version { revision: snapshot.revision, label, user: self.person().user.clone(), saved_at: clock::now() };
        self.services.store.save_version(room, &version, &snapshot).await?;
        Ok(version.revision)
    }

    /// Makes the document equal to an earlier revision by a new edit, and gives that edit's revision.
    pub async fn restore(&self, room: RoomName, revision: impl Input<u64>) -> OperationResult<u64> {
        let grant = self.grant(room, Access::Write).await?;
        let revision = revision.await?;
        let permit = self.work_permit().await?;
        let (old, live) = (self.state_at(&grant, Some(revision)).await?, self.state_at(&grant, None).await?);
        let update = self.run_task(&grant, Task::Restore { live, old }).await?;
        drop(permit);
        self.submit(&grant, update).await
    }
}
