//! Whether an update repeats ids with other content. The record holds none, so this looks in earlier updates.
//!
//! It only decides whether a sender is told. A repeated id has no effect either way.

use coroom_protocol::Error;
use yrs::Any;
use yrs::encoding::read::{Cursor, Read};

use super::{IS_TAKEN, contradiction};
use crate::update::block::{BYTES, Block, COLLECTED, CONTAINER, DELETED, EMBED, FORMAT, STRING, Span, VALUES};
use crate::update::cutting::{Cutter, Part};
use crate::update::scan::{Section, read_blocks};
use crate::update::{IdRanges, Scan};

/// An update may cost this much reading of earlier ones, and so much more for each of its own bytes. Two writers with
/// one id clash over what the other has just written, so the latest updates are enough.
const BYTES_READ: usize = 32 << 10;
const BYTES_READ_PER_BYTE: usize = 4;
const BLOCKS_COMPARED: usize = 256;
/// Longer content that differs in its bytes is not decoded, which can take a hundred times its size.
const DECODED_BYTES: usize = 16 << 10;

/// `known` are the ids that the room has, and `earlier` its updates, the latest first.
pub fn check_content<'a>(
    update: &[u8],
    found: &Scan,
    known: &IdRanges,
    earlier: impl Iterator<Item = &'a [u8]>,
) -> Result<(), Error> {
    if !known.meets(&found.coverage.inserted) {
        return Ok(());
    }
    let blocks = found.sections(update).flat_map(Section::blocks).map(|(block, _)| block);
    let repeats: Vec<Block> =
        blocks.filter(|block| has_content(block) && known.overlaps(block.span)).take(BLOCKS_COMPARED).collect();
    let mut unseen = IdRanges::default();
    repeats.iter().for_each(|block| unseen.add(block.span));
    unseen = unseen.shared_with(known);

    let (mut budget, mut differing) = (BYTES_READ + BYTES_READ_PER_BYTE * update.len(), None);
    for earlier in earlier {
        let Some(left) = budget.checked_sub(earlier.len()).filter(|_| !unseen.is_empty()) else { break };
        budget = left;
        let scan = read_blocks(earlier, &mut |first| {
            if has_content(&first) && unseen.overlaps(first.span) && differing.is_none() {
                differing = repeats.iter().find_map(|repeat| difference(&first, repeat, &mut budget));
            }
        });
        if let Some(span) = differing {
            return Err(contradiction(span.first(), IS_TAKEN));
        }
        unseen = unseen.without(&scan.unwrap_or_default().coverage.inserted);
    }
    Ok(())
}

fn has_content(block: &Block) -> bool {
    !matches!(block.kind, COLLECTED | DELETED)
}

/// The ids that two blocks have in common, if they hold different things there.
fn difference(a: &Block, b: &Block, budget: &mut usize) -> Option<Span> {
    let common = Span { start: a.span.start.max(b.span.start), end: a.span.end.min(b.span.end), ..a.span };
    if a.span.client != b.span.client || common.start >= common.end {
        return None;
    }
    *budget = budget.checked_sub(a.content.len().max(b.content.len()) / BYTES_READ_PER_BYTE)?;
    let (a, b) = (part_of(a, common), part_of(b, common));
    (!is_same(&a.block(), &b.block())).then_some(common)
}

fn part_of<'a>(block: &Block<'a>, span: Span) -> Part<'a> {
    let mut cutter = Cutter::new(*block);
    if block.span.start < span.start {
        cutter.cut_before(span.start);
    }
    cutter.cut_before(span.end)
}

/// One meaning has many encodings: yrs writes numbers and keys otherwise than Yjs, and a cut pair loses its letter.
fn is_same(a: &Block, b: &Block) -> bool {
    let keys = [a, b].map(|block| block.parent.and(block.key));
    if a.kind != b.kind || a.neighbours.left != b.neighbours.left || matches!(keys, [Some(a), Some(b)] if a != b) {
        return false;
    }
    match a.kind {
        _ if a.content == b.content => true,
        STRING => {
            let [a, b] = [a, b].map(|block| str::from_utf8(block.content).unwrap_or("").encode_utf16());
            a.zip(b).all(|(a, b)| a == b || is_half_of(a, b) || is_half_of(b, a))
        }
        BYTES | CONTAINER => false,
        _ if a.content.len().max(b.content.len()) > DECODED_BYTES => true,
        _ => match (decoded(a), decoded(b)) {
            (Some(a), Some(b)) => are_alike(&a, &b),
            _ => true,
        },
    }
}

fn is_half_of(replacement: u16, surrogate: u16) -> bool {
    replacement == 0xfffd && (0xd800..0xe000).contains(&surrogate)
}

fn decoded(block: &Block) -> Option<Any> {
    let mut cursor = Cursor::new(block.content);
    let values = match block.kind {
        VALUES => (0..block.span.length()).map(|_| Any::decode(&mut cursor).ok()).collect::<Option<Vec<_>>>()?,
        EMBED => vec![Any::from_json(cursor.read_string().ok()?).ok()?],
        FORMAT => vec![Any::from(cursor.read_string().ok()?), Any::from_json(cursor.read_string().ok()?).ok()?],
        _ => return None,
    };
    Some(values.into())
}

fn are_alike(a: &Any, b: &Any) -> bool {
    match (a, b) {
        (Any::Array(a), Any::Array(b)) => a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| are_alike(a, b)),
        (Any::Map(a), Any::Map(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| are_alike(a, b)))
        }
        _ => match (f64::try_from(a.clone()), f64::try_from(b.clone())) {
            // A number in an embed can come back from yrs with another last digit.
            (Ok(a), Ok(b)) => {
                a.to_bits() == b.to_bits() || (a - b).abs() <= a.abs() * 1e-14 || (a.is_nan() && b.is_nan())
            }
            _ => a == b,
        },
    }
}
