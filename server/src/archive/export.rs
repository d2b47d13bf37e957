//! Reading rooms out of a database, which a relay may be using meanwhile.

use std::io::Write;

use coroom_protocol::{Code, Error, Millis, RoomName};

use super::Progress;
use super::format::{Heading, Room, Writer};
use crate::history::Packer;
use crate::model::{Header, Keep, RoomContents, RoomKey, RoomQuery};
use crate::store::{Store, revisions};

const PAGE: u32 = 1_000;
/// A running relay may pack or prune the log between two pages, which shows as a gap. The room is then read again.
const TRIES: usize = 5;
/// As for the default `--history`.
const PACKED_FOR_MS: Millis = 30 * 24 * 60 * 60_000;

/// Writes one room, or all of a tenant's, and gives how many.
pub async fn export<W: Write>(
    store: &dyn Store,
    tenant: &str,
    only: Option<RoomName>,
    out: W,
    progress: &dyn Progress,
) -> Result<(usize, W), Error> {
    let names = match only {
        Some(name) => vec![name],
        None => [list(store, tenant, false).await?, list(store, tenant, true).await?].concat(),
    };
    if names.is_empty() {
        return Err(Code::NotFound.because(format!(
            "the tenant {tenant:?} has no rooms in this database: check --tenant and --database-url"
        )));
    }
    let unwritable = |cause| Code::Storage.because(format!("the archive cannot be written: {cause}"));
    let (mut writer, mut live) = (Writer::new(out).map_err(unwritable)?, 0);
    progress.start("exporting", names.len() as u64);
    for (name, done) in names.into_iter().zip(1..) {
        let key = RoomKey { tenant: tenant.into(), name };
        let mut room = read_room(store, &key).await;
        for _ in 1..TRIES {
            if room.as_ref().is_err_and(|error| error.code == Code::Corrupt) {
                room = read_room(store, &key).await;
            }
        }
        let room = room?;
        live += usize::from(!room.heading.deleted);
        writer.write(room).map_err(unwritable)?;
        progress.advance(done, &key);
    }
    Ok((live, writer.finish().map_err(unwritable)?))
}

async fn list(store: &dyn Store, tenant: &str, deleted: bool) -> Result<Vec<RoomName>, Error> {
    let mut names: Vec<RoomName> = Vec::new();
    loop {
        let page = store
            .list(&RoomQuery {
                tenant: tenant.into(),
                deleted,
                after: names.last().cloned(),
                limit: PAGE,
                ..RoomQuery::default()
            })
            .await?;
        if page.is_empty() {
            return Ok(names);
        }
        names.extend(page.into_iter().map(|room| room.name));
    }
}

async fn read_room(store: &dyn Store, key: &RoomKey) -> Result<Room, Error> {
    let missing =
        || Code::NotFound.because(format!("the tenant {:?} has no room {} in this database", key.tenant, key.name));
    let Header { id, epoch, created_at, deleted, session, removals, .. } =
        store.header(key).await?.ok_or_else(missing)?;
    let mut contents = RoomContents {
        versions: store.versions(id).await?,
        members: store.members(id).await?,
        removals,
        // Read before the log, which they move into.
        waiting: store.waiting(id).await?,
        old_writers: store.old_writers(id).await?,
        ..RoomContents::default()
    };
    let head = revisions::head(store, id).await?;
    // Nobody is present in the copy.
    contents.members.iter_mut().for_each(|member| member.left_at = member.left_at.or(Some(crate::clock::now())));
    let (mut packer, mut reached) = (Packer::new(PACKED_FOR_MS), 0);
    loop {
        let rows = store.log(id, reached, head, PAGE).await?;
        let Some(last) = rows.last() else { break };
        reached = last.last;
        for row in rows {
            let full = if row.is_packed() { packer.finish() } else { packer.push(&row)? };
            contents.log.extend(full.map(|(_, packed)| packed).into_iter().chain(row.is_packed().then_some(row)));
        }
    }
    contents.log.extend(packer.finish().map(|(_, packed)| packed));
    for revision in store.snapshot_revisions(id).await?.into_iter().filter(|&revision| revision <= head.max(reached)) {
        // A damaged shortcut can be made again from the log.
        let snapshot = store
            .snapshot(id, revision)
            .await?
            .filter(|found| found.revision == revision && (found.is_intact() || found.keep > Keep::Shortcut));
        contents.snapshots.extend(snapshot);
    }
    // Read after the log, since it rises before the edit that needs it is stored.
    contents.schema = store.header(key).await?.ok_or_else(missing)?.schema;
    let room = Room { heading: Heading { key: key.clone(), epoch, created_at, deleted, session }, contents };
    if reached < head && room.contents.snapshots.last().is_none_or(|snapshot| snapshot.revision < head) {
        return Err(Code::Corrupt.because(format!("{} was pruned while it was being read", key.name)));
    }
    room.check().map(|()| room)
}
