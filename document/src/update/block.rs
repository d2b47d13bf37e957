//! The bytes of a block, which is a run of content that one client wrote with consecutive clocks.
//!
//! An update is its blocks, client by client, and then the ids that it deletes. yrs keeps a block's neighbours private,
//! so code that needs them reads and writes the bytes here.

use std::ops::Range;

use coroom_protocol::varint;

/// A client and a clock.
pub type Id = (u64, u32);

// A block's first byte is the kind of its content, with a flag for each optional field that follows.
pub(super) const GC: u8 = 0;
pub(super) const STRING: u8 = 4;
pub(super) const SKIP: u8 = 10;
pub(super) const CONTENT_KIND: u8 = 0x1f;
pub(super) const HAS_KEY: u8 = 0x20;
pub(super) const HAS_RIGHT_ORIGIN: u8 = 0x40;
pub(super) const HAS_ORIGIN: u8 = 0x80;

/// An update that starts so has one client, with one block.
const ONE_BLOCK: &[u8] = &[1, 1];

/// What lay on either side of a block when it was written. Yjs calls these its origin and its right origin.
#[derive(Clone, Copy)]
pub struct Neighbours {
    pub left: Option<Id>,
    pub right: Option<Id>,
}

/// The id and neighbours of an update's block, if it has exactly one.
pub fn read_lone(update: &[u8]) -> Option<(Id, Neighbours)> {
    let rest = &mut update.strip_prefix(ONE_BLOCK)?;
    let id = read_id(rest)?;
    let info = *rest.split_off_first()?;
    let left = if info & HAS_ORIGIN == 0 { None } else { Some(read_id(rest)?) };
    let right = if info & HAS_RIGHT_ORIGIN == 0 { None } else { Some(read_id(rest)?) };
    Some((id, Neighbours { left, right }))
}

/// Starts an update that inserts nothing.
pub fn write_none(update: &mut Vec<u8>) {
    update.push(0);
}

/// Starts an update whose one block is `text`. It must have a neighbour, from which it takes its parent.
pub fn write_lone_text(update: &mut Vec<u8>, id: Id, Neighbours { left, right }: Neighbours, text: &str) {
    update.extend_from_slice(ONE_BLOCK);
    write_id(update, id);
    update.push(STRING | left.map_or(0, |_| HAS_ORIGIN) | right.map_or(0, |_| HAS_RIGHT_ORIGIN));
    for neighbour in [left, right].into_iter().flatten() {
        write_id(update, neighbour);
    }
    varint::write_bytes(update, text.as_bytes());
}

/// Ends an update with the clocks of one client that it deletes, which must be in order.
pub fn write_deletions(update: &mut Vec<u8>, client: u64, clocks: &[Range<u32>]) {
    if clocks.is_empty() {
        update.push(0);
        return;
    }
    update.push(1);
    varint::write(update, client);
    varint::write(update, clocks.len() as u64);
    for range in clocks {
        varint::write(update, range.start.into());
        varint::write(update, range.len() as u64);
    }
}

fn read_id(update: &mut &[u8]) -> Option<Id> {
    Some((varint::read(update)?, varint::read(update)?.try_into().ok()?))
}

fn write_id(update: &mut Vec<u8>, (client, clock): Id) {
    varint::write(update, client);
    varint::write(update, clock.into());
}
