//! Bringing a file into a database. The whole file is checked before anything is written.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use bytes::Bytes;
use coroom_document::integrity::{IdRecord, Source};
use coroom_document::json::Markers;
use coroom_document::update;
use coroom_protocol::{Checkpoint, Code, DEFAULT_TENANT, Error, Limits, RoomName};

use super::format::{Heading, MAGIC, Reader, Room};
use super::{Progress, y_sweet};
use crate::model::{DocumentState, Entry, LogRow, NewRoom, RoomContents, RoomKey};
use crate::store::Store;
use crate::{clock, json_text, workers};

/// Where the content goes. An archive names its own rooms, unless these say otherwise.
pub struct Target {
    pub tenant: Option<String>,
    pub room: Option<RoomName>,
    /// For JSON.
    pub markers: Markers,
    pub limits: Limits,
}

/// Imports an archive, a JSON object or a Yjs v1 state, and gives how many rooms that made.
pub async fn import(store: &dyn Store, path: &Path, target: Target, progress: &dyn Progress) -> Result<usize, Error> {
    let mut start = Vec::new();
    open(path)?.take(MAGIC.len() as u64).read_to_end(&mut start).map_err(unreadable)?;
    if start.is_empty() {
        return Err(Code::Invalid.because("the file is empty"));
    }
    if !MAGIC.starts_with(&start) {
        let room = read_document(path, target).await?;
        return put(store, room).await.map(|()| 1);
    }
    let (size, mut rooms) = (std::fs::metadata(path).map_err(unreadable)?.len(), 0);
    for writing in [false, true] {
        progress.start(if writing { "importing" } else { "checking" }, size);
        let (mut reader, mut seen) = (Reader::new(open(path)?)?, std::collections::HashSet::new());
        while let Some(mut room) = reader.next_room()? {
            let key = rename(&mut room.heading, &target)?;
            if !seen.insert(key.clone()) {
                return Err(
                    Code::Invalid.because("the archive holds several rooms, so --room cannot name them: leave it out")
                );
            }
            if writing {
                rooms += usize::from(!room.heading.deleted);
                put(store, room).await?;
            } else {
                room.check()?;
                store
                    .header(&key)
                    .await?
                    .is_none_or(|header| header.deleted)
                    .then_some(())
                    .ok_or_else(|| taken(&key))?;
            }
            progress.advance(reader.position, &key);
        }
    }
    Ok(rooms)
}

fn rename(heading: &mut Heading, target: &Target) -> Result<RoomKey, Error> {
    let key = &mut heading.key;
    key.tenant = target.tenant.clone().unwrap_or(key.tenant.clone());
    key.name = target.room.clone().unwrap_or(key.name.clone());
    if !key.name.is_session() {
        heading.session = None;
    } else if heading.session.is_none() && !heading.deleted {
        return Err(reserved());
    }
    Ok(key.clone())
}

async fn read_document(path: &Path, Target { tenant, room, markers, limits }: Target) -> Result<Room, Error> {
    let mut bytes = Vec::new();
    open(path)?.take(u64::from(limits.room_bytes) * 4 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    limits.check_room(bytes.len().div_ceil(4))?;
    let update = workers::on_thread(move || match update::scan(&bytes, limits.nesting) {
        _ if y_sweet::recognises(&bytes) => merged(y_sweet::updates(&bytes.into())?, &limits),
        // A Yjs state may well start with a byte that looks like JSON, but JSON never passes the scan.
        Ok(_) => merged(vec![bytes.into()], &limits),
        Err(_) if json_text::looks_like_json(&bytes) => {
            coroom_document::json::create(json_text::parse(&bytes)?, &markers, limits.nesting, rand::random())
        }
        Err(error) => {
            Err(Code::Invalid.because(format!("the file is neither an archive nor a JSON object, and {error}")))
        }
    });
    let update: Bytes = update.await?;
    limits.check_room(update.len())?;
    let name = room.ok_or_else(|| {
        Code::Invalid.because("this file holds one document and no name: say where it goes with --room KIND/ID")
    })?;
    if name.is_session() {
        return Err(reserved());
    }
    let (key, now) = (RoomKey { tenant: tenant.unwrap_or_else(|| DEFAULT_TENANT.into()), name }, clock::now());
    let log = (update != update::EMPTY)
        .then(|| LogRow::loose(Checkpoint::default(), &[Entry { user: "import".into(), at: now, update }]));
    let heading = Heading { key, epoch: 0, created_at: now, deleted: false, session: None };
    Ok(Room { heading, contents: RoomContents { log: log.into_iter().collect(), ..RoomContents::default() } })
}

fn merged(updates: Vec<Bytes>, limits: &Limits) -> Result<Bytes, Error> {
    let damaged = |error| Code::Corrupt.because(format!("the file is a damaged Yjs state: {error}"));
    let mut record = IdRecord::default();
    for part in &updates {
        let found = update::scan(part, limits.nesting).map_err(damaged)?;
        if record.admit(part, &found, Source::Stored)?.has_misfit() {
            return Err(damaged(
                Code::Corrupt.because("it contradicts itself, as when two writers have had one client id"),
            ));
        }
    }
    workers::compact(&DocumentState { updates, ..DocumentState::empty(0) }).map_err(damaged)
}

async fn put(store: &dyn Store, Room { heading, contents }: Room) -> Result<(), Error> {
    let Heading { key, epoch, created_at, deleted, session } = heading;
    let new = NewRoom { created_at, session, revive: !deleted, epoch, event: None };
    if !deleted {
        return store.import(&key, &new, &contents).await?.then_some(()).ok_or_else(|| taken(&key));
    }
    if let Some(header) = store.create(&key, &new).await? {
        store.delete(header.id, &contents.old_writers, None).await?;
    }
    Ok(())
}

fn open(path: &Path) -> Result<BufReader<File>, Error> {
    File::open(path).map(BufReader::new).map_err(unreadable)
}

fn unreadable(cause: std::io::Error) -> Error {
    Code::Storage.because(format!("the file cannot be read: {cause}"))
}

fn taken(key: &RoomKey) -> Error {
    Code::Invalid.because(format!(
        "{} exists already in the tenant {:?}: delete it first, or choose another with --room or --tenant",
        key.name, key.tenant
    ))
}

fn reserved() -> Error {
    Code::Invalid.because("the kind `session` is reserved for sessions: import into another kind")
}
