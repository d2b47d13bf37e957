//! A block: a run of content that one client wrote with consecutive clocks.
//!
//! An update is its blocks, client by client, and then the ids that it deletes. yrs keeps a block's neighbours private,
//! so code that needs them gets blocks from the [scan](super::scan), and gives them to the [writer](super::writer).

/// A client and a clock.
pub type Id = (u64, u32);

// A block's first byte is the kind of its content, with a flag for each optional field that follows.
/// All that is left of content whose container has been deleted: it has no place.
pub const COLLECTED: u8 = 0;
/// All that is left of deleted content: its place and its length.
pub const DELETED: u8 = 1;
pub const LEGACY_JSON: u8 = 2;
pub const BYTES: u8 = 3;
pub const STRING: u8 = 4;
pub const EMBED: u8 = 5;
pub const FORMAT: u8 = 6;
pub const CONTAINER: u8 = 7;
pub const VALUES: u8 = 8;
pub const SUBDOCUMENT: u8 = 9;
/// Clocks that the update leaves out.
pub const SKIP: u8 = 10;
pub const CONTENT_KIND: u8 = 0x1f;
pub const HAS_KEY: u8 = 0x20;
pub const HAS_RIGHT_ORIGIN: u8 = 0x40;
pub const HAS_ORIGIN: u8 = 0x80;

// The first byte of a `CONTAINER`'s content is its type.
pub const ARRAY: u8 = 0;
pub const MAP: u8 = 1;
pub const TEXT: u8 = 2;
/// Its name follows.
pub const XML_ELEMENT: u8 = 3;
pub const XML_FRAGMENT: u8 = 4;
pub const XML_TEXT: u8 = 6;

/// The whole content of a [`CONTAINER`] that is a `Y.Array`.
pub const ARRAY_CONTAINER: &[u8] = &[ARRAY];
/// That of one that is a `Y.Map`.
pub const MAP_CONTAINER: &[u8] = &[MAP];

/// Consecutive clocks of one client. It is never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub client: u64,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new((client, start): Id, length: u32) -> Self {
        Self { client, start, end: start + length }
    }

    pub fn first(self) -> Id {
        (self.client, self.start)
    }

    pub fn last(self) -> Id {
        (self.client, self.end - 1)
    }

    pub fn length(self) -> u32 {
        self.end - self.start
    }

    pub fn contains(self, (client, clock): Id) -> bool {
        self.client == client && (self.start..self.end).contains(&clock)
    }

    /// Whether `next` starts at the clock after this one's last.
    pub fn leads_to(self, next: Self) -> bool {
        (self.client, self.end) == next.first()
    }
}

/// What lay on either side of a block when it was written. Yjs calls these its origin and its right origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Neighbours {
    pub left: Option<Id>,
    pub right: Option<Id>,
}

/// What a block lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Parent<Name> {
    Root(Name),
    Container(Id),
}

/// A block, with all that an update says of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block<'a> {
    pub span: Span,
    pub neighbours: Neighbours,
    /// Only a block without neighbours names its parent. Any other has theirs.
    pub parent: Option<Parent<&'a str>>,
    /// Present for an entry of a map. As with the parent, a block with neighbours has their key, and this is empty.
    pub key: Option<&'a str>,
    pub kind: u8,
    /// Without the length that stands before a [`STRING`], or the count before [`VALUES`].
    pub content: &'a [u8],
}

impl Block<'_> {
    /// Ids that hold nothing, and lie nowhere.
    pub fn collected(span: Span) -> Self {
        Self { span, neighbours: Neighbours::default(), parent: None, key: None, kind: COLLECTED, content: &[] }
    }
}
