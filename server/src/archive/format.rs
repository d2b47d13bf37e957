//! The archive file: a line that names the format, then records, each with its length and checksum.

use std::io::{self, Read, Write};

use bytes::Bytes;
use coroom_document::update::scan_stored;
use coroom_protocol::message::Schema;
use coroom_protocol::{Checkpoint, Code, Error, Millis, check_label, digest, frame};
use serde::{Deserialize, Serialize};

use crate::model::{Keep, LogRow, Member, OldWriters, RoomContents, RoomKey, Session, Snapshot, Version};

pub const MAGIC: &[u8] = b"coroom-archive ";
/// Version 1.1 has three more kinds of record than version 1.
const VERSION_LINE: &[u8] = b"1.1\n";
const FIRST_VERSION_LINE: &[u8] = b"1\n";

/// Whether there is nothing at `path` but an earlier archive, if anything.
pub fn may_replace(path: &std::path::Path) -> bool {
    let mut start = Vec::new();
    match std::fs::File::open(path).and_then(|file| file.take(MAGIC.len() as u64).read_to_end(&mut start)) {
        Ok(_) => MAGIC.starts_with(&start),
        Err(cause) => cause.kind() == io::ErrorKind::NotFound,
    }
}

#[derive(Serialize, Deserialize)]
enum Record {
    /// The records up to the next of these, or the end, are this room's.
    Room(Heading),
    Log(LogRow),
    Snapshot(Snapshot),
    Version(Version),
    Member(Member),
    Removal(String, Millis),
    /// Shows that nothing is missing: a checksum of all the records' checksums.
    End(u64),
    Schema(Schema),
    Waiting(Bytes),
    OldWriters(OldWriters),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heading {
    pub key: RoomKey,
    pub epoch: u32,
    pub created_at: Millis,
    /// A deleted room travels too, or an old device could bring it back.
    pub deleted: bool,
    pub session: Option<Session>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Room {
    pub heading: Heading,
    pub contents: RoomContents,
}

impl Room {
    /// Checks that the room would open: every update is well formed, and the log is unbroken from a sound start.
    pub fn check(&self) -> Result<(), Error> {
        let RoomContents { log, snapshots, versions, members, removals, waiting, .. } = &self.contents;
        let fault = |what: &str| Code::Corrupt.because(format!("{} is damaged: {what}", self.heading.key.name));
        let users = members
            .iter()
            .map(|member| &member.user)
            .chain(removals.keys())
            .chain(versions.iter().flat_map(|version| [&version.user, &version.label]));
        users
            .chain([&self.heading.key.tenant])
            .try_for_each(|label| check_label("a name", label))
            .map_err(|error| fault(&error.message))?;
        let well_formed = |update: &[u8]| scan_stored(update).map(drop).map_err(|error| fault(&error.message));
        waiting.iter().try_for_each(|update| well_formed(update))?;
        for snapshot in snapshots {
            snapshot.is_intact().then_some(()).ok_or_else(|| fault("a snapshot does not match its checksum"))?;
            well_formed(&snapshot.state)?;
        }
        let base = snapshots.iter().filter(|snapshot| snapshot.keep >= Keep::Base).map(|snapshot| snapshot.revision);
        let mut reached: Option<Checkpoint> = None;
        for row in log {
            let (before, entries) = row.open()?;
            let follows = reached
                .map_or(before.revision == 0 || base.clone().any(|base| base >= before.revision), |reached| {
                    reached == before
                });
            follows.then_some(()).ok_or_else(|| fault("its log has a gap"))?;
            entries.iter().try_for_each(|entry| well_formed(&entry.update))?;
            reached = Some(entries.iter().fold(before, |at, entry| at.after(&entry.update)));
        }
        Ok(())
    }
}

pub struct Writer<W> {
    out: W,
    chain: Checkpoint,
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all(&[MAGIC, VERSION_LINE].concat())?;
        Ok(Self { out, chain: Checkpoint::default() })
    }

    pub fn write(&mut self, Room { heading, contents }: Room) -> io::Result<()> {
        let mut records = std::iter::once(Record::Room(heading))
            .chain(contents.log.into_iter().map(Record::Log))
            .chain(contents.snapshots.into_iter().map(Record::Snapshot))
            .chain(contents.versions.into_iter().map(Record::Version))
            .chain(contents.members.into_iter().map(Record::Member))
            .chain(contents.removals.into_iter().map(|(user, at)| Record::Removal(user, at)))
            .chain(Some(contents.schema).filter(|schema| *schema != Schema::default()).map(Record::Schema))
            .chain(contents.waiting.into_iter().map(Record::Waiting))
            .chain(Some(contents.old_writers).filter(|writers| !writers.is_empty()).map(Record::OldWriters));
        records.try_for_each(|record| self.record(&record))
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.record(&Record::End(self.chain.checksum))?;
        self.out.flush().map(|()| self.out)
    }

    fn record(&mut self, record: &Record) -> io::Result<()> {
        let body = frame::encode(record);
        let checksum = digest(&body).to_le_bytes();
        self.chain = self.chain.after(&checksum);
        [&(body.len() as u64).to_le_bytes()[..], &checksum, &body]
            .into_iter()
            .try_for_each(|part| self.out.write_all(part))
    }
}

/// Gives one room at a time, so that an archive may be larger than memory.
pub struct Reader<R> {
    input: R,
    pub position: u64,
    chain: Checkpoint,
    next: Option<Heading>,
}

impl<R: Read> Reader<R> {
    pub fn new(input: R) -> Result<Self, Error> {
        let mut reader = Self { input, position: 0, chain: Checkpoint::default(), next: None };
        if reader.take(MAGIC.len() as u64)? != MAGIC || !reader.take_known_version()? {
            return Err(Code::Invalid.because("the archive is of a newer format, or its first line is damaged: import it with the relay that wrote it"));
        }
        if reader.read_contents()? != RoomContents::default() {
            return Err(reader.damaged());
        }
        Ok(reader)
    }

    fn take_known_version(&mut self) -> Result<bool, Error> {
        let start = self.take(FIRST_VERSION_LINE.len() as u64)?;
        let Some(rest) = VERSION_LINE.strip_prefix(&start[..]) else { return Ok(start == FIRST_VERSION_LINE) };
        Ok(self.take(rest.len() as u64)? == rest)
    }

    pub fn next_room(&mut self) -> Result<Option<Room>, Error> {
        let Some(heading) = self.next.take() else { return Ok(None) };
        Ok(Some(Room { heading, contents: self.read_contents()? }))
    }

    fn read_contents(&mut self) -> Result<RoomContents, Error> {
        let mut contents = RoomContents::default();
        loop {
            let expected = self.chain.checksum;
            match self.record()? {
                Record::Log(row) => contents.log.push(row),
                Record::Snapshot(snapshot) => contents.snapshots.push(snapshot),
                Record::Version(version) => contents.versions.push(version),
                Record::Member(member) => contents.members.push(member),
                Record::Removal(user, at) => drop(contents.removals.insert(user, at)),
                Record::Schema(schema) => contents.schema = schema,
                Record::Waiting(update) => contents.waiting.push(update),
                Record::OldWriters(writers) => contents.old_writers = writers.iter().collect(),
                Record::Room(heading) => {
                    self.next = Some(heading);
                    return Ok(contents);
                }
                Record::End(checksum) if checksum == expected && self.take(1).is_err() => return Ok(contents),
                Record::End(_) => return Err(self.damaged()),
            }
        }
    }

    fn record(&mut self) -> Result<Record, Error> {
        let head = self.take(16)?;
        let (length, checksum) = head.split_at(8);
        let body = self.take(u64::from_le_bytes(length.try_into().unwrap_or_default()))?;
        self.chain = self.chain.after(checksum);
        (digest(&body).to_le_bytes() == checksum)
            .then(|| frame::decode(&body).ok())
            .flatten()
            .ok_or_else(|| self.damaged())
    }

    /// Memory grows with what is really there, not with what a damaged length claims.
    fn take(&mut self, bytes: u64) -> Result<Vec<u8>, Error> {
        let mut buffer = Vec::new();
        let read = (&mut self.input)
            .take(bytes)
            .read_to_end(&mut buffer)
            .map_err(|cause| Code::Storage.because(format!("the file cannot be read: {cause}")))?;
        self.position += read as u64;
        if (read as u64) < bytes {
            return Err(Code::Corrupt.because(format!(
                "the archive is cut off after {} bytes, or a length in it is damaged: copy or export it again",
                self.position
            )));
        }
        Ok(buffer)
    }

    fn damaged(&self) -> Error {
        Code::Corrupt.because(format!(
            "the archive is damaged before byte {}: its checksum does not match; copy or export it again",
            self.position
        ))
    }
}

#[cfg(test)]
mod tests {
    use coroom_document::update;
    use coroom_protocol::RoomName;
    use proptest::prelude::*;

    use super::*;
    use crate::model::Entry;

    fn sample() -> (Room, Vec<u8>) {
        let entries = [Entry { user: "ada".into(), at: 7, update: update::EMPTY.into() }];
        let key = RoomKey { tenant: "acme".into(), name: RoomName::parse("board/1").unwrap() };
        let heading = Heading { key, epoch: 2, created_at: 5, deleted: false, session: None };
        let contents = RoomContents {
            log: vec![LogRow::packed(Checkpoint::default(), &entries)],
            removals: [("bob".into(), 9)].into(),
            ..RoomContents::default()
        };
        let (room, mut writer) = (Room { heading, contents }, Writer::new(Vec::new()).unwrap());
        writer.write(room.clone()).unwrap();
        (room, writer.finish().unwrap())
    }

    fn read(bytes: &[u8]) -> Result<Vec<Room>, Error> {
        let mut reader = Reader::new(bytes)?;
        std::iter::from_fn(|| reader.next_room().transpose()).collect()
    }

    #[test]
    fn an_archive_reads_back_whole_and_is_refused_when_cut_at_any_byte() {
        let (room, bytes) = sample();
        assert_eq!(read(&bytes), Ok(vec![room]));
        for length in 0..bytes.len() {
            assert!(read(&bytes[..length]).unwrap_err().message.contains("cut off"), "{length}");
        }
    }

    proptest! {
        #[test]
        fn any_changed_byte_is_noticed(place: prop::sample::Index, flip in 1..=255_u8) {
            let (_, mut bytes) = sample();
            *place.get_mut(&mut bytes) ^= flip;
            prop_assert!(read(&bytes).is_err());
        }
    }
}
