//! Each parser that this project wrote, as a function of any bytes. The tests give them damaged samples, and
//! `npm run fuzz` gives them what libFuzzer finds. A fault is a panic.
#![allow(clippy::unwrap_used)]

use bytes::Bytes;
use coroom_document::integrity::Source;
use coroom_document::update::{self, Scan};
use coroom_protocol::frame::{self, Assembler, Record};
use coroom_protocol::message::{ToClient, ToRelay};
use coroom_protocol::{Error, Limits, digest, session_code, varint};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::archive::{format, y_sweet};
use crate::doors::yjs::wire;
use crate::model::{DocumentState, Entry};
use crate::room::{Author, Log, SeatId, StoredRoom};
use crate::{json_text, workers};

pub struct Parser {
    pub name: &'static str,
    /// Inputs that it takes.
    pub samples: fn() -> Vec<Vec<u8>>,
    /// Gives whether it took the input.
    pub read: fn(&[u8]) -> bool,
}

pub const PARSERS: [Parser; 6] = [
    Parser { name: "frames", samples: frame_samples, read: read_frame },
    Parser { name: "updates", samples: update_samples, read: read_updates },
    Parser { name: "documents", samples: update_samples, read: read_document },
    Parser { name: "old-documents", samples: update_samples, read: read_unchecked_document },
    Parser { name: "codes", samples: code_samples, read: read_code },
    Parser { name: "files", samples: file_samples, read: read_file },
];

fn frame_samples() -> Vec<Vec<u8>> {
    use base64::prelude::*;
    let stored = flate2::read::GzDecoder::new(&include_bytes!("../../tests/formats/v1/wire.jsonl.gz")[..]);
    let lines = serde_json::Deserializer::from_reader(stored).into_iter::<serde_json::Value>();
    let frames = lines.map(|line| BASE64_STANDARD.decode(line.unwrap()["frame"].as_str().unwrap()).unwrap());
    frames.filter(|frame| frame.len() < 1 << 10).chain([wire::sync(wire::Sync::Step1, &[0]).head]).collect()
}

/// A frame of either door, in either direction.
fn read_frame(bytes: &[u8]) -> bool {
    fn holds<T: Serialize + DeserializeOwned>(mut rest: &[u8]) -> Result<(), Error> {
        let mut assembler = Assembler::default();
        while !rest.is_empty() {
            if let Some(message) = assembler.accept::<T>(&Record::read(&mut rest)?, 1 << 20)? {
                let again = frame::encode(&message);
                assert_eq!(frame::encode(&frame::decode::<T>(&again).unwrap()), again);
            }
        }
        Ok(())
    }
    let yjs = wire::read(&Bytes::copy_from_slice(bytes)).is_ok_and(|message| message != wire::Incoming::Other);
    holds::<ToRelay>(bytes).is_ok() | holds::<ToClient>(bytes).is_ok() | yjs
}

/// Each is a longer start of one room's log.
fn update_samples() -> Vec<Vec<u8>> {
    let mut joined = Vec::new();
    let longer = |update: &Vec<u8>| {
        varint::write_bytes(&mut joined, update);
        joined.clone()
    };
    coroom_document::samples::log().iter().map(longer).collect()
}

/// Of updates that each follow their length, those that are well formed.
fn scanned(mut rest: &[u8]) -> impl Iterator<Item = (&[u8], Scan)> {
    let updates = std::iter::from_fn(move || varint::read_bytes(&mut rest));
    updates.filter_map(|update| Some((update, update::scan(update, Limits::default().nesting).ok()?)))
}

/// The log of a room that is sent those updates. It is what every door gives its edits to.
fn admitted(bytes: &[u8]) -> DocumentState {
    let (limits, mut log) = (Limits::default(), Log::load(StoredRoom::of(DocumentState::empty(0))).unwrap().0);
    for (update, found) in scanned(bytes) {
        let entry = Entry { user: String::new(), at: 0, update: Bytes::copy_from_slice(update) };
        let (author, source) =
            (Author::Caller(SeatId { node: 0, number: 0 }), Source::Door { nesting: limits.nesting });
        let _ = log.stage(author, entry, &found, source, &limits);
        log.begin_commit();
        while log.pop_finished(true).is_some() {}
    }
    log.state()
}

/// All that the relay's own process does with updates.
fn read_updates(bytes: &[u8]) -> bool {
    let state = admitted(bytes);
    workers::coverage(&state).unwrap().state_vector();
    !state.updates.is_empty() && update::merge(&state.updates).is_ok()
}

/// What workers and pages do with what the door has let in. None of it may fail, and all have to read the same.
fn read_document(bytes: &[u8]) -> bool {
    let state = admitted(bytes);
    assert!(!Log::load(StoredRoom::of(state.clone())).unwrap().1, "the log holds a misfit");
    let snapshot = workers::compact(&state).unwrap();
    let readings = [state.clone(), DocumentState { snapshot, ..DocumentState::empty(0) }].map(|state| {
        let read = workers::json::read(&state).unwrap();
        (read.doc, read.texts.into_iter().filter(|(_, text)| !text.is_empty()).collect::<Vec<_>>())
    });
    assert_eq!(readings[0], readings[1], "a snapshot reads otherwise than its log");
    work_on(&state);
    !state.updates.is_empty()
}

/// The same for a room of release 0.1.0, which stored any update that was well formed.
fn read_unchecked_document(bytes: &[u8]) -> bool {
    let updates = scanned(bytes).map(|(update, _)| Bytes::copy_from_slice(update)).collect();
    let state = DocumentState { updates, ..DocumentState::empty(0) };
    let snapshot = workers::compact(&state).unwrap();
    workers::json::read(&DocumentState { snapshot, ..DocumentState::empty(0) }).unwrap();
    work_on(&state);
    !state.updates.is_empty()
}

fn work_on(state: &DocumentState) {
    workers::diff(state, &[1, 1, 3]).unwrap();
    let earlier =
        DocumentState { updates: state.updates[..state.updates.len() / 2].to_vec(), ..DocumentState::empty(0) };
    // It may say that a revision cannot be restored exactly.
    let _ = workers::restore(state, &earlier);
    coroom_document::samples::open_in_a_page(&state.updates);
}

fn code_samples() -> Vec<Vec<u8>> {
    ["k7m-2xq-9fd", "Ｋ７Ｍ 2XQ–OIL", "https://example.com/a?b#coroom=k7m-2xq-9fd&pass=abc."].map(Vec::from).into()
}

fn read_code(bytes: &[u8]) -> bool {
    let Ok(invitation) = session_code::parse(&String::from_utf8_lossy(bytes)) else { return false };
    assert_eq!(session_code::parse(&invitation.code).unwrap().code, invitation.code);
    true
}

fn file_samples() -> Vec<Vec<u8>> {
    let utf16 = "\u{feff}{\"a\": [1.5, \"😀\"]}\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let field = |bytes: &[u8]| [&(bytes.len() as u64).to_le_bytes(), bytes].concat();
    let y_sweet = [
        2_u64.to_le_bytes().into(),
        field(b"\0\0doc\0"),
        field(&[0; 4]),
        field(&[0, 1, 0, 0, 0, 0, 0]),
        field(update::EMPTY),
    ];
    vec![include_bytes!("../../tests/formats/v1/acme.coroom").into(), utf16, y_sweet.concat()]
}

/// What `import` takes, other than a Yjs state.
fn read_file(bytes: &[u8]) -> bool {
    let archive = |bytes: &[u8]| -> Result<(), Error> {
        let mut reader = format::Reader::new(bytes)?;
        std::iter::from_fn(|| reader.next_room().transpose()).try_for_each(|room| room?.check())
    };
    let y_sweet = y_sweet::recognises(bytes) && y_sweet::updates(&Bytes::copy_from_slice(bytes)).is_ok();
    archive(&resealed(bytes)).is_ok() | y_sweet | json_text::parse::<serde_json::Value>(bytes).is_ok()
}

/// Gives each record of an archive its checksum again, so that damage reaches the code behind that check.
fn resealed(archive: &[u8]) -> Vec<u8> {
    let mut sealed = archive.to_vec();
    let mut rest = sealed.get_mut(format::MAGIC.len() + b"1\n".len()..).unwrap_or_default();
    while let Some(head) = rest.split_off_mut(..16) {
        let (length, checksum) = head.split_at_mut(8);
        let Some(body) = rest.split_off_mut(..u64::from_le_bytes(length.try_into().unwrap()) as usize) else { break };
        checksum.copy_from_slice(&digest(body).to_le_bytes());
    }
    sealed
}
