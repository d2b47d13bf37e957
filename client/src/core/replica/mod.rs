//! A room's document with all that keeps it in step: with the relay, with the device, and with locks.

mod editing;
mod keeping;
mod receiving;

use bytes::Bytes;
pub use coroom_document::Direction;
use coroom_document::update::IdRanges;
use coroom_document::{Address, Document, Edit, Value, check_initial, writer_id};
use coroom_protocol::frame::Channel;
use coroom_protocol::message::{Awareness, DocumentRequest, NewSession, ToRelay};
use coroom_protocol::{Access, Checkpoint, Code, Error, Millis, PeerId, RoomName, check_label};

use super::device::{Copy, SessionFacts};
use super::io::{Context, Identity, RoomEvent, RoomId, earliest};
use super::locks::{Locked, Locks, Overlay, Transition};
use super::sync::{Pending, Transfer};

#[derive(Default)]
pub struct Options {
    pub initial: Vec<(String, Value)>,
    /// Make this room, which is a session.
    pub create: Option<NewSession>,
    /// Whether the driver's store outlives the page.
    pub durable: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DocumentEvent {
    Edits {
        edits: Vec<Edit>,
        local: bool,
    },
    /// Replaces what is shown on top of the document.
    Preview(Vec<Edit>),
    State(DocumentState),
    Lock(Transition),
    Locked(Vec<Locked>),
    /// An update that was applied here, for the application's own Yjs document.
    Mirror(Bytes),
    Awareness(Vec<Awareness>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DocumentState {
    pub revision: u64,
    pub saved: Saved,
    /// How many edits have been made, and how many of the first of them are stored or taken back.
    pub made: u64,
    pub settled: u64,
    /// Bytes loaded, and in all.
    pub progress: Option<(u64, u64)>,
    pub can_undo: bool,
    pub can_redo: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Saved {
    Memory,
    Device,
    Relay,
}

#[derive(Clone, Copy)]
struct Link {
    channel: Channel,
    peer: PeerId,
    /// The content is still arriving.
    syncing: bool,
}

pub struct Replica {
    room: RoomId,
    writer: u64,
    link: Option<Link>,
    access: Option<Access>,
    document: Document,
    /// The newest revision applied. Absent until the room has come from the relay or the device.
    checkpoint: Option<Checkpoint>,
    /// Committed updates that have arrived together, to be applied in one transaction, and where they end.
    arrived: (Vec<Bytes>, Option<Checkpoint>),
    transfer: Transfer,
    pending: Pending,
    /// The ids of every edit that has been queued here.
    known: IdRanges,
    last_edit: u32,
    made: u64,
    /// At least the size of the state at the relay.
    size: usize,
    copy: Copy,
    has_copy: bool,
    /// This copy may hold edits that the relay lost.
    ahead: bool,
    session: Option<SessionFacts>,
    /// A session with a secret cannot be made offline, since the secret would have to be stored.
    creating_with_secret: bool,
    /// Keys of `initial` that are not known to be seeded, and the request that is out for the first so many.
    seeds: Vec<(String, Value)>,
    seeding: Option<(u64, usize)>,
    refused_seed: Option<Error>,
    locks: Locks,
    overlay: Overlay,
    mirrored: bool,
    refusal: Option<Error>,
    published: Option<DocumentState>,
}

impl Replica {
    /// The Yjs client id is new each time and never stored, so two tabs cannot share one.
    pub fn new(room: RoomId, name: &RoomName, random: u64, options: &Options) -> Self {
        let writer = writer_id(random);
        Self {
            room,
            writer,
            link: None,
            access: None,
            document: Document::new(writer),
            checkpoint: None,
            arrived: Default::default(),
            transfer: Transfer::default(),
            pending: Pending::default(),
            known: IdRanges::default(),
            last_edit: 0,
            made: 0,
            size: 0,
            copy: Copy::new(room, name, options.durable),
            has_copy: false,
            ahead: false,

            session: None,
            creating_with_secret: false,
            seeds: Vec::new(),
            seeding: None,
            refused_seed: None,
            locks: Locks::default(),
            overlay: Overlay::default(),
            mirrored: false,
            refusal: None,
            published: None,
        }
    }

    pub(super) fn enter(&mut self, cx: &mut Context, options: Options, has_secret: bool) -> Result<(), Error> {
        check_initial(&options.initial, &cx.limits)?;
        self.refused_seed = None;
        self.seeds.extend(options.initial);
        let Some(NewSession { name }) = options.create else { return Ok(()) };
        if !name.is_empty() {
            check_label("the session's name", &name)?;
        }
        self.session = Some(SessionFacts { name, created_at: cx.now, uncreated: true, ..SessionFacts::default() });
        (self.creating_with_secret, self.made) = (has_secret, self.made + 1);
        if !has_secret {
            self.has_copy = true;
            self.seed_alone(cx)?;
            self.copy.write_by(cx.now);
        }
        Ok(())
    }

    pub(super) fn advance(&mut self, cx: &mut Context, identity: Option<&Identity>) {
        self.copy.advance(cx, identity);
        self.settle_locks(cx);
        if let Some(channel) = self.writing_channel() {
            self.send_seeds(cx, channel);
            self.pending.send(cx, channel, self.locks.has_releases());
        }
        self.locks.send(cx, &self.overlay);
        self.write_copy(cx, false);
    }

    pub(super) fn deadline(&self) -> Option<Millis> {
        earliest(earliest(self.copy.deadline(), self.locks.deadline()), self.pending.deadline())
    }

    /// For when something that must not overtake the edits is about to be sent.
    pub(super) fn send_everything(&mut self, cx: &mut Context) {
        if let Some(channel) = self.writing_channel() {
            self.pending.send(cx, channel, true);
        }
    }

    fn writing_channel(&self) -> Option<Channel> {
        self.link.filter(|link| !link.syncing && self.access == Some(Access::Write)).map(|link| link.channel)
    }

    pub(super) fn publish(&mut self, cx: &mut Context) {
        self.settle_locks(cx);
        if let Some(edits) = self.overlay.take_preview() {
            self.emit(cx, DocumentEvent::Preview(edits));
        }
        if let Some(locked) = self.locks.take_locked() {
            self.emit(cx, DocumentEvent::Locked(locked));
        }
        let oldest = [self.pending.oldest_serial(), self.overlay.oldest_serial(), self.is_uncreated().then_some(1)]
            .into_iter()
            .flatten()
            .min();
        let state = DocumentState {
            revision: self.checkpoint.map_or(0, |checkpoint| checkpoint.revision),
            saved: match oldest {
                None => Saved::Relay,
                Some(_) if self.overlay.is_empty() && self.copy.holds_edits() => Saved::Device,
                Some(_) => Saved::Memory,
            },
            made: self.made,
            settled: oldest.map_or(self.made, |serial| serial - 1),
            progress: self.transfer.progress(),
            can_undo: self.document.next_step(Direction::Undo).is_some() || !self.overlay.is_empty(),
            can_redo: self.document.next_step(Direction::Redo).is_some(),
        };
        if self.published.as_ref() != Some(&state) {
            self.published = Some(state.clone());
            self.emit(cx, DocumentEvent::State(state));
        }
    }

    fn emit(&self, cx: &mut Context, event: DocumentEvent) {
        cx.emit(self.room, RoomEvent::Document(event));
    }

    pub(super) fn remembered_access(&self) -> Option<Access> {
        self.access
    }

    /// Why some edit cannot reach the relay.
    pub(super) fn refusal(&self) -> Option<&Error> {
        self.pending.refusal().or(self.refusal.as_ref())
    }

    pub(super) fn trouble(&self) -> Option<&Error> {
        self.copy.error().or(self.locks.trouble.as_ref()).or(self.refused_seed.as_ref())
    }

    pub(super) fn is_loaded(&self) -> bool {
        self.copy.is_loaded()
    }

    /// Whether there is a document to show without the relay.
    pub(super) fn has_copy(&self) -> bool {
        self.has_copy
    }

    pub(super) fn is_syncing(&self) -> bool {
        self.link.is_some_and(|link| link.syncing)
    }

    pub(super) fn is_seeding(&self) -> bool {
        !self.seeds.is_empty() && self.access == Some(Access::Write)
    }

    pub(super) fn is_uncreated(&self) -> bool {
        self.session.as_ref().is_some_and(|session| session.uncreated)
    }

    pub fn open_text(&mut self, name: &str) -> Result<String, Error> {
        self.document.open_text(name)
    }

    /// The whole state, as a Yjs v1 update.
    pub fn encode(&self) -> Vec<u8> {
        self.document.encode()
    }

    pub fn anchor(&self, text: &Address, index: u32) -> Result<Vec<u8>, Error> {
        self.document.anchor(text, index).ok_or_else(|| Code::Invalid.because("there is no stored text() at that path"))
    }

    pub fn resolve(&self, text: &Address, anchor: &[u8]) -> Option<u32> {
        self.document.resolve(text, anchor)
    }

    /// Starts or stops `Mirror` events.
    pub fn mirror(&mut self, on: bool) {
        self.mirrored = on;
    }

    /// Without a connection this goes nowhere: the caller announces itself again when the room is active.
    pub fn send_awareness(&mut self, cx: &mut Context, entry: Option<Awareness>) -> Result<(), Error> {
        cx.limits.check_presence(entry.as_ref().and_then(|entry| entry.state.as_deref()).unwrap_or(""), None)?;
        if let Some(link) = self.link.filter(|_| self.access >= Some(Access::Read)) {
            self.send_everything(cx);
            cx.send(
                link.channel,
                &ToRelay::Document(
                    entry.map_or(DocumentRequest::QueryAwareness, |entry| DocumentRequest::Awareness(vec![entry])),
                ),
            );
        }
        Ok(())
    }
}
