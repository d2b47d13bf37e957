//! The one reader of an update's blocks. It sees every update before yrs does, because yrs trusts counts, lengths and
//! depth.
//!
//! The walk recurses no deeper than the nesting limit, and allocates only for bytes that are really there.

use std::collections::BTreeSet;
use std::ops::Range;

use coroom_protocol::{Code, Error, Limits, varint};

use super::block::{
    ARRAY, BYTES, Block, COLLECTED, CONTAINER, CONTENT_KIND, DELETED, EMBED, FORMAT, HAS_KEY, HAS_ORIGIN,
    HAS_RIGHT_ORIGIN, Id, LEGACY_JSON, MAP, Neighbours, Parent, SKIP, STRING, SUBDOCUMENT, Span, TEXT, VALUES,
    XML_ELEMENT, XML_FRAGMENT, XML_TEXT,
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
    /// How many blocks, values and deleted ranges it has. A built document takes memory for each.
    pub pieces: usize,
    /// Where the blocks of each client lie in it.
    sections: Vec<SectionBounds>,
    /// The byte at which its deletions start.
    deletions_at: usize,
}

#[derive(Debug, PartialEq, Eq)]
struct SectionBounds {
    first: Id,
    bytes: Range<usize>,
}

impl Scan {
    /// The sections of the update that this is the scan of.
    pub(crate) fn sections<'a>(&self, update: &'a [u8]) -> impl Iterator<Item = Section<'a>> {
        self.sections.iter().map(|bounds| Section { next: bounds.first, bytes: &update[bounds.bytes.clone()] })
    }

    /// The bytes of that update's deletions.
    pub(crate) fn deletions<'a>(&self, update: &'a [u8]) -> &'a [u8] {
        &update[self.deletions_at..]
    }
}

/// One client's blocks in an update that has passed the scan, or those of them that have not been read yet.
#[derive(Clone, Copy)]
pub(crate) struct Section<'a> {
    /// The id at which `bytes` start.
    pub next: Id,
    pub bytes: &'a [u8],
}

impl<'a> Section<'a> {
    /// The next block, which may be a [`SKIP`], and what is left after it.
    pub fn split_first(self) -> Option<(Block<'a>, Self)> {
        let visit = &mut |_| {};
        let mut walk = Walk { unchecked_json: Some(Vec::new()), ..Walk::new(self.bytes, visit) };
        let block = walk.block(self.next).ok()?;
        Some((block, Self { next: (block.span.client, block.span.end), bytes: walk.rest }))
    }

    /// Each block but the skips, with its bytes.
    pub fn blocks(mut self) -> impl Iterator<Item = (Block<'a>, &'a [u8])> {
        let all = std::iter::from_fn(move || {
            let (block, rest) = self.split_first()?;
            Some((block, std::mem::replace(&mut self, rest).bytes_before(rest)))
        });
        all.filter(|(block, _)| block.kind != SKIP)
    }

    /// The bytes that have been read to get from here to `rest`.
    pub fn bytes_before(self, rest: Self) -> &'a [u8] {
        &self.bytes[..self.bytes.len() - rest.bytes.len()]
    }
}

/// For an update that is not in a room yet.
pub fn scan(update: &[u8], nesting: u32) -> Result<Scan, Error> {
    Walk { nesting, pieces_left: MAX_PIECES, ..Walk::new(update, &mut |_| {}) }.run()
}

/// For what a room has taken, under whatever limits it had then.
pub fn scan_stored(update: &[u8]) -> Result<Scan, Error> {
    read_blocks(update, &mut |_| {})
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
        let length = self.rest.len();
        self.per_client(|walk| {
            let blocks = walk.count()?;
            let first = (walk.client()?, walk.clock()?);
            if blocks == 0 {
                return Err("a client has no blocks");
            }
            let (mut next, start) = (first, length - walk.rest.len());
            for _ in 0..blocks {
                let block = walk.block(next)?;
                next.1 = block.span.end;
                walk.note(block)?;
            }
            walk.found.sections.push(SectionBounds { first, bytes: start..length - walk.rest.len() });
            Ok(first.0)
        })?;
        self.found.deletions_at = length - self.rest.len();
        self.per_client(|walk| {
            let client = walk.client()?;
            let mut floor = 0;
            for _ in 0..walk.count()? {
                let start = walk.clock()?;
                if start < floor {
                    return Err("deletions are out of order");
                }
                floor = end_of(start, walk.number()?)?;
                walk.found.pieces += 1;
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

    fn block(&mut self, (client, clock): Id) -> Checked<Block<'a>> {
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
            SKIP | COLLECTED => self.number()?,
            _ => {
                self.place(info, &mut block)?;
                self.content(&mut block)?
            }
        };
        block.span.end = end_of(clock, length)?;
        Ok(block)
    }

    fn note(&mut self, block: Block<'a>) -> Checked<()> {
        if let (Some(Parent::Root(DATA_ROOT)), Some(key)) = (block.parent, block.key) {
            self.spend(1)?;
            self.found.keys.push(key.into());
        }
        if block.kind != SKIP {
            self.found.pieces += 1;
            self.found.coverage.inserted.add(block.span);
            (self.visit)(block);
        }
        Ok(())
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
        match self.take(1)?[0] {
            XML_ELEMENT => self.string().map(drop),
            ARRAY | MAP | TEXT | XML_FRAGMENT | XML_TEXT => Ok(()),
            _ => Err("a shared type is of no supported kind"),
        }
    }

    /// One value in lib0's encoding of JSON.
    fn value(&mut self, depth: u32) -> Checked<()> {
        self.found.pieces += 1;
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
        let values = json.bytes().filter(|byte| b",{[".contains(byte)).count();
        self.found.pieces += values;
        self.spend(values)?;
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
