//! A slot: the bytes in a list's element that say "this item is here".

use coroom_protocol::varint;

use crate::ids::ItemKey;
use crate::update::block::{BYTES, Block};

const KEY_BYTES: usize = 7;

/// Stored as the item's key in seven bytes, the tiebreak in two, and the moves as a varint, all little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    pub item: ItemKey,
    pub rank: Rank,
}

/// Of an item's slots, the one with the highest rank counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    /// One more than the highest that its writer had seen.
    pub moves: u32,
    /// From its writer's id. The slot's own id would do, but a restore gives it another.
    pub tiebreak: u16,
}

impl Slot {
    /// The content of its block.
    pub fn encode(self) -> Vec<u8> {
        let mut bytes = [&self.item.get().to_le_bytes()[..KEY_BYTES], &self.rank.tiebreak.to_le_bytes()].concat();
        varint::write(&mut bytes, self.rank.moves.into());
        bytes.insert(0, bytes.len() as u8);
        bytes
    }

    /// `None` for anything else that a Yjs client may have put in a list.
    pub fn of(block: &Block) -> Option<Self> {
        Self::decode(block.kind, block.content)
    }

    pub fn decode(kind: u8, mut content: &[u8]) -> Option<Self> {
        let bytes = varint::read_bytes(&mut content).filter(|_| kind == BYTES)?;
        let (key, rest) = bytes.split_first_chunk::<KEY_BYTES>()?;
        let (tiebreak, mut rest) = rest.split_first_chunk()?;
        let moves = varint::read(&mut rest)?.try_into().ok()?;
        let item = ItemKey::new(key.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)));
        Some(Self { item, rank: Rank { moves, tiebreak: u16::from_le_bytes(*tiebreak) } })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_version_reads_and_writes_these_bytes() {
        let slot = Slot { item: ItemKey::new(0xd_cba9_8765_4321), rank: Rank { moves: 300, tiebreak: 0xbeef } };
        let content = [11, 0x21, 0x43, 0x65, 0x87, 0xa9, 0xcb, 0x0d, 0xef, 0xbe, 0xac, 0x02];
        assert_eq!(slot.encode(), content);
        assert_eq!(Slot::decode(BYTES, &content), Some(slot));
    }
}
