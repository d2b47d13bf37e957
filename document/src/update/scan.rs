//! The one reader of an update's blocks. It sees every update before yrs does, because yrs trusts counts, lengths and
//! depth.
//!
//! The walk recurses no deeper than the nesting limit, and allocates only for bytes that are really there.

use std::collections::BTreeSet;
use std::ops::Range;

use coroom_protocol::{Code, Error, Limits, varint};

use super::block::{
    BYTES, Block, COLLECTED, CONTAINER, CONTENT_KIND, DELETED, EMBED, FORMAT, HAS_KEY, HAS_ORIGIN, HAS_RIGHT_ORIGIN,
    Id, LEGACY_JSON, Neighbours, Parent, SKIP, STRING, SUBDOCUMENT, Span, VALUES, XML_ELEMENT,
};
use super::coverage::Coverage;
use crate::diff::utf16_length;
use crate::ids::MAX_CLIENT_ID;
use crate::layout::DATA_ROOT;

/// yrs subtracts clocks as signed 32-bit numbers.
const MAX_CLOCK: u64 = i32::MAX as u64;

/// Writers, top-level keys, containers and values of embeds, in one update. Each takes a few bytes of it, and about a
/// hundred of the relay's memory.
pub const MAX_PIECES: usize = 1_000_000;

/// What a well-formed update holds.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Scan {
    /// The ids that it inserts and deletes.
    pub coverage: Coverage,
    /// The top-level keys of the document that it writes for the first time.
    pub keys: Vec<String>,
    /// How many maps, arrays and texts it makes. No document is nested deeper than it has of these.
    pub containers: u64,
}

/// Where a block lies in the tree of shared types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Directly in a root, or collected and so nowhere.
    Top,
    /// In the container with this id.
    Inside(Id),
    /// In the same container as the block with this id.
    Beside(Id),
}

/// The ids and the place of a block, which is a run of content that one client wrote with consecutive clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlacedBlock {
    /// The id of its first piece.
    pub id: Id,
    /// The clock after its last.
    pub end: u32,
    /// Where it lies.
    pub place: Place,
}

/// For an update that is not in a room yet.
pub fn scan(update: &[u8], nesting: u32) -> Result<Scan, Error> {
    Walk { nesting, pieces_left: MAX_PIECES, ..Walk::new(update, &mut |_| {}) }.run()
}

/// For what a room has taken, under whatever limits it had then.
pub fn scan_stored(update: &[u8]) -> Result<Scan, Error> {
    read_blocks(update, &mut |_| {})
}

/// [`scan_stored`], showing where each block lies to `visit` on the way.
pub fn scan_blocks(update: &[u8], visit: &mut dyn FnMut(PlacedBlock)) -> Result<Scan, Error> {
    read_blocks(update, &mut |Block { span, neighbours, parent, .. }| {
        let place = match (neighbours.left.or(neighbours.right), parent) {
            (Some(id), _) => Place::Beside(id),
            (None, Some(Parent::Container(id))) => Place::Inside(id),
            (None, _) => Place::Top,
        };
        visit(PlacedBlock { id: span.first(), end: span.end, place });
    })
}

/// [`scan_stored`], showing each whole block to `visit` on the way.
pub(crate) fn read_blocks<'a>(update: &'a [u8], visit: &mut dyn FnMut(Block<'a>)) -> Result<Scan, Error> {
    Walk::new(update, visit).run()
}

/// What is left of the content of a [`VALUES`] block after its first `count` values.
pub(crate) fn after_values(content: &[u8], count: u32) -> &[u8] {
    let visit = &mut |_| {};
    let mut walk = Walk::new(content, visit);
    if (0..count).all(|_| walk.value(0).is_ok()) { walk.rest } else { &[] }
}

/// Where the JSON of each embed and format lies, unchecked, as far as the update is otherwise well formed.
pub(super) fn json_ranges(update: &[u8]) -> Vec<Range<usize>> {
    let visit = &mut |_| {};
    let mut walk = Walk { unchecked_json: Some(Vec::new()), ..Walk::new(update, visit) };
    let _ = walk.update();
    let range = |(length, bytes_after)| update.len() - bytes_after - length..update.len() - bytes_after;
    walk.unchecked_json.unwrap_or_default().into_iter().map(range).collect()
}

/// What was read, or why the update is refused.
type Checked<T> = Result<T, &'static str>;

const CUT_SHORT: &str = "it is cut short";
const TOO_MANY: &str = "the edit has over a million objects, arrays, texts and writers: use fewer, or several rooms";

struct Walk<'a, 'v> {
    rest: &'a [u8],
    nesting: u32,
    pieces_left: usize,
    found: Scan,
    /// If present, JSON is noted here instead of being checked: its length, and how many bytes follow it.
    unchecked_json: Option<Vec<(usize, usize)>>,
    visit: &'v mut dyn FnMut(Block<'a>),
}

impl<'a, 'v> Walk<'a, 'v> {
    fn new(rest: &'a [u8], visit: &'v mut dyn FnMut(Block<'a>)) -> Self {
        Self {
            rest,
            nesting: Limits::MAX_NESTING,
            pieces_left: usize::MAX,
            found: Scan::default(),
            unchecked_json: None,
            visit,
        }
    }

    fn run(mut self) -> Result<Scan, Error> {
        let length = self.rest.len();
        match self.update() {
            Ok(()) => Ok(self.found),
            Err(TOO_MANY) => Err(Code::TooLarge.because(TOO_MANY)),
            Err(fault) => {
                let offset = length - self.rest.len();
                Err(Code::Invalid.because(format!("not a valid Yjs update: {fault} (at byte {offset} of {length})")))
            }
        }
    }

    fn spend(&mut self, pieces: usize) -> Checked<()> {
        self.pieces_left = self.pieces_left.checked_sub(pieces).ok_or(TOO_MANY)?;
        Ok(())
    }

    fn update(&mut self) -> Checked<()> {
        self.per_client(|walk| {
            let blocks = walk.count()?;
            let client = walk.client()?;
            let mut clock = walk.clock()?;
            if blocks == 0 {
                return Err("a client has no blocks");
            }
            for _ in 0..blocks {
                clock = walk.block(client, clock)?;
            }
            Ok(client)
        })?;
        self.per_client(|walk| {
            let client = walk.client()?;
            let mut floor = 0;
            for _ in 0..walk.count()? {
                let start = walk.clock()?;
                if start < floor {
                    return Err("deletions are out of order");
                }
                floor = end_of(start, walk.number()?)?;
                walk.found.coverage.deleted.insert(client, start..floor);
            }
            Ok(client)
        })?;
        if self.rest.is_empty() { Ok(()) } else { Err("bytes follow its end") }
    }

    /// yrs and Yjs disagree about a client that is listed twice.
    fn per_client(&mut self, section: impl Fn(&mut Self) -> Checked<u64>) -> Checked<()> {
        let mut seen = BTreeSet::new();
        let clients = self.count()?;
        for _ in 0..clients {
            self.spend(1)?;
            let client = section(self)?;
            if clients > 1 && !seen.insert(client) {
                return Err("a client is listed twice");
            }
        }
        Ok(())
    }

    /// Gives the clock after the block.
    fn block(&mut self, client: u64, clock: u32) -> Checked<u32> {
        let info = self.take(1)?[0];
        let mut block = Block {
            span: Span { client, start: clock, end: clock },
            neighbours: Neighbours::default(),
            parent: None,
            key: None,
            kind: info & CONTENT_KIND,
            content: &[],
        };
        let length = match info {
            SKIP => return end_of(clock, self.number()?),
            COLLECTED => self.number()?,
            _ => {
                self.place(info, &mut block)?;
                self.content(&mut block)?
            }
        };
        block.span.end = end_of(clock, length)?;
        self.found.coverage.inserted.add(block.span);
        (self.visit)(block);
        Ok(block.span.end)
    }

    /// Reads a block's neighbours, or else its parent and key.
    fn place(&mut self, info: u8, block: &mut Block<'a>) -> Checked<()> {
        let own = block.span.first();
        let mut neighbour = |side: u8| (info & side != 0).then(|| self.reference(own)).transpose();
        block.neighbours = Neighbours { left: neighbour(HAS_ORIGIN)?, right: neighbour(HAS_RIGHT_ORIGIN)? };
        block.key = (info & HAS_KEY != 0).then_some("");
        if block.neighbours != Neighbours::default() {
            return Ok(());
        }
        block.parent = Some(match self.number()? {
            0 => Parent::Container(self.reference(own)?),
            1 => Parent::Root(self.string()?),
            _ => return Err("a block's parent is of no known kind"),
        });
        if let Some(key) = &mut block.key {
            *key = self.string()?;
            if block.parent == Some(Parent::Root(DATA_ROOT)) {
                self.spend(1)?;
                self.found.keys.push((*key).into());
            }
        }
        Ok(())
    }

    fn reference(&mut self, own: Id) -> Checked<Id> {
        let id = (self.client()?, self.clock()?);
        if id.0 == own.0 && id.1 >= own.1 { Err("a block rests on itself or on a later one") } else { Ok(id) }
    }

    /// Reads a block's content, and gives how many clocks it takes.
    fn content(&mut self, block: &mut Block<'a>) -> Checked<u64> {
        let length = match block.kind {
            DELETED => return self.number(),
            STRING => {
                let text = self.string()?;
                block.content = text.as_bytes();
                return Ok(utf16_length(text).into());
            }
            VALUES => self.count()?,
            _ => 1,
        };
        let before = self.rest;
        match block.kind {
            // No Yjs since version 13 writes this kind, and yrs misreads it.
            LEGACY_JSON => return Err("it holds legacy JSON content"),
            BYTES => self.bytes().map(drop)?,
            EMBED => self.json()?,
            FORMAT => self.string().and_then(|_| self.json())?,
            CONTAINER => self.container()?,
            VALUES => (0..length).try_for_each(|_| self.value(0))?,
            SUBDOCUMENT => self.string().and_then(|_| self.value(0))?,
            _ => return Err("a block is of no known kind"),
        }
        block.content = &before[..before.len() - self.rest.len()];
        Ok(length)
    }

    fn container(&mut self) -> Checked<()> {
        self.spend(1)?;
        self.found.containers += 1;
        match self.take(1)?[0] {
            XML_ELEMENT => self.string().map(drop),
            0..=2 | 4 | 6 => Ok(()),
            _ => Err("a shared type is of no supported kind"),
        }
    }

    /// One value in lib0's encoding of JSON.
    fn value(&mut self, depth: u32) -> Checked<()> {
        match self.take(1)?[0] {
            120 | 121 | 126 | 127 => Ok(()),
            125 => self.number().map(drop),
            124 => self.take(4).map(drop),
            122 | 123 => self.take(8).map(drop),
            119 => self.string().map(drop),
            116 => self.bytes().map(drop),
            117 | 118 if depth >= self.nesting => Err("values are nested deeper than the limit"),
            117 => (0..self.count()?).try_for_each(|_| self.value(depth + 1)),
            118 => (0..self.count()?).try_for_each(|_| self.string().and_then(|_| self.value(depth + 1))),
            _ => Err("a value is of no known kind"),
        }
    }

    /// The JSON parser has its own bound on depth.
    fn json(&mut self) -> Checked<()> {
        let json = self.string()?;
        if let Some(noted) = &mut self.unchecked_json {
            noted.push((json.len(), self.rest.len()));
            return Ok(());
        }
        self.spend(json.bytes().filter(|byte| b",{[".contains(byte)).count())?;
        yrs::Any::from_json(json).map(drop).map_err(|_| "an embed or format is not JSON")
    }

    fn take(&mut self, bytes: usize) -> Checked<&'a [u8]> {
        self.rest.split_off(..bytes).ok_or(CUT_SHORT)
    }

    fn number(&mut self) -> Checked<u64> {
        varint::read(&mut self.rest).ok_or(CUT_SHORT)
    }

    /// Each thing counted takes at least a byte, and yrs reserves memory by the count.
    fn count(&mut self) -> Checked<u64> {
        let count = self.number()?;
        if count <= self.rest.len() as u64 {
            Ok(count)
        } else {
            Err("it is cut short, or a count is larger than it is")
        }
    }

    fn client(&mut self) -> Checked<u64> {
        Some(self.number()?).filter(|&client| client <= MAX_CLIENT_ID).ok_or("a client id is too large")
    }

    fn clock(&mut self) -> Checked<u32> {
        Some(self.number()?).filter(|&clock| clock <= MAX_CLOCK).map(|clock| clock as u32).ok_or("a clock is too large")
    }

    fn bytes(&mut self) -> Checked<&'a [u8]> {
        varint::read_bytes(&mut self.rest).ok_or(CUT_SHORT)
    }

    fn string(&mut self) -> Checked<&'a str> {
        str::from_utf8(self.bytes()?).map_err(|_| "text is not UTF-8")
    }
}

fn end_of(start: u32, length: u64) -> Checked<u32> {
    match u64::from(start) + length {
        _ if length == 0 => Err("a block or deletion has length 0"),
        end if end > MAX_CLOCK => Err("a clock is too large"),
        end => Ok(end as u32),
    }
}
