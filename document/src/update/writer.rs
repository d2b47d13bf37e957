//! Writes blocks and deletions as an update, to the same bytes that yrs would give.

use std::borrow::Cow;

use coroom_protocol::order::sorted;
use coroom_protocol::varint;

use super::block::{
    Block, COLLECTED, DELETED, HAS_KEY, HAS_ORIGIN, HAS_RIGHT_ORIGIN, Id, Neighbours, Parent, SKIP, STRING, Span,
    VALUES,
};

/// Both lists are in the order of their ids, and a client's blocks leave no clock out between them.
pub fn write_update(blocks: &[Block], deletions: &[Span]) -> Vec<u8> {
    let mut update = Vec::with_capacity(48 + blocks.iter().map(|block| block.content.len()).sum::<usize>());

    let writers = blocks.chunk_by(|a, b| a.span.client == b.span.client);
    varint::write(&mut update, writers.clone().count() as u64);
    // Yjs merges updates on the understanding that the highest writer comes first.
    for own in writers.rev() {
        varint::write(&mut update, own.len() as u64);
        write_id(&mut update, own[0].span.first());
        own.iter().for_each(|block| write_block(&mut update, block));
    }
    write_deletions(&mut update, deletions);
    update
}

/// Blocks with consecutive ids, already written.
pub struct Stretch<'a> {
    pub span: Span,
    pub blocks: u64,
    pub bytes: Cow<'a, [u8]>,
}

impl Stretch<'_> {
    pub fn of(block: &Block) -> Self {
        let mut bytes = Vec::new();
        write_block(&mut bytes, block);
        Self { span: block.span, blocks: 1, bytes: bytes.into() }
    }
}

/// An update of stretches that have no id in common, and of deletions that are already written.
pub fn join_stretches(stretches: &[Stretch], deletions: &[u8]) -> Vec<u8> {
    let in_order: Vec<&Stretch> =
        sorted(stretches.iter().map(|stretch| (stretch.span.first(), stretch))).map(|(_, stretch)| stretch).collect();
    let mut update = Vec::new();
    let writers = in_order.chunk_by(|a, b| a.span.client == b.span.client);
    varint::write(&mut update, writers.clone().count() as u64);
    for own in writers.rev() {
        let skips = own.windows(2).filter(|pair| pair[0].span.end < pair[1].span.start).count() as u64;
        varint::write(&mut update, skips + own.iter().map(|stretch| stretch.blocks).sum::<u64>());
        write_id(&mut update, own[0].span.first());
        let mut clock = own[0].span.start;
        for Stretch { span, bytes, .. } in own {
            if clock < span.start {
                update.push(SKIP);
                varint::write(&mut update, (span.start - clock).into());
            }
            update.extend_from_slice(bytes);
            clock = span.end;
        }
    }
    update.extend_from_slice(deletions);
    update
}

/// How an update ends that deletes nothing.
pub const NO_DELETIONS: &[u8] = &[0];

/// The spans are in the order of their ids.
pub fn write_deletions(update: &mut Vec<u8>, deletions: &[Span]) {
    let owners = deletions.chunk_by(|a, b| a.client == b.client);
    varint::write(update, owners.clone().count() as u64);
    for own in owners {
        varint::write(update, own[0].client);
        varint::write(update, own.len() as u64);
        for span in own {
            varint::write(update, span.start.into());
            varint::write(update, span.length().into());
        }
    }
}

fn write_block(update: &mut Vec<u8>, block: &Block) {
    let Neighbours { left, right } = block.neighbours;
    let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
    let origins = flag(left.is_some(), HAS_ORIGIN) | flag(right.is_some(), HAS_RIGHT_ORIGIN);
    update.push(block.kind | origins | flag(block.key.is_some(), HAS_KEY));
    for neighbour in [left, right].into_iter().flatten() {
        write_id(update, neighbour);
    }
    if let (0, Some(parent)) = (origins, block.parent) {
        match parent {
            Parent::Container(id) => {
                update.push(0);
                write_id(update, id);
            }
            Parent::Root(name) => {
                update.push(1);
                varint::write_bytes(update, name.as_bytes());
            }
        }
        if let Some(key) = block.key {
            varint::write_bytes(update, key.as_bytes());
        }
    }
    match block.kind {
        COLLECTED | DELETED | VALUES => varint::write(update, block.span.length().into()),
        STRING => varint::write(update, block.content.len() as u64),
        _ => {}
    }
    update.extend_from_slice(block.content);
}

fn write_id(update: &mut Vec<u8>, (client, clock): Id) {
    varint::write(update, client);
    varint::write(update, clock.into());
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use yrs::{ReadTxn, Transact};

    use super::*;
    use crate::test_peers::{self, any_step};
    use crate::update::scan::read_blocks;

    fn rewritten(update: &[u8]) -> Vec<u8> {
        let mut blocks = Vec::new();
        let scan = read_blocks(update, &mut |block| blocks.push(block)).unwrap();
        blocks.sort_by_key(|block| block.span.first());
        write_update(&blocks, &scan.coverage.deleted.spans().collect::<Vec<_>>())
    }

    proptest! {
        #[test]
        fn whatever_yrs_writes_is_read_and_written_again_byte_for_byte(steps in prop::collection::vec(any_step(), 1..40)) {
            let (doc, log) = test_peers::play(&steps);
            for update in log.iter().chain([&doc.transact().encode_diff_v1(&Default::default())]) {
                prop_assert_eq!(&rewritten(update), update);
            }
        }
    }
}
