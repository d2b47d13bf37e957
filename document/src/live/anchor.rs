//! Anchors: positions in a text that keep their place while people type. Their bytes are Yjs's relative positions.

use coroom_protocol::varint;
use yrs::branch::Branch;
use yrs::updates::decoder::Decode;
use yrs::updates::encoder::Encode;
use yrs::{Assoc, IndexedSequence, Out, ReadTxn, StickyIndex, Text};

use crate::address::Address;
use crate::ids::MAX_CLIENT_ID;

pub fn make<T: ReadTxn>(txn: &T, text: &Address, index: u32) -> Option<Vec<u8>> {
    let Out::YText(text) = text.find(txn)? else { return None };
    let position = if index >= text.len(txn) {
        StickyIndex::from_type(txn, &text, Assoc::After)
    } else {
        text.sticky_index(txn, index, Assoc::After)?
    };
    Some(position.encode_v1())
}

pub fn resolve<T: ReadTxn>(txn: &T, text: &Address, anchor: &[u8]) -> Option<u32> {
    let Out::YText(text) = text.find(txn)? else { return None };
    // Anchors come from other peers, so the client id after the first byte is checked before yrs reads it.
    let (_kind, mut rest) = anchor.split_first()?;
    if varint::read(&mut rest)? > MAX_CLIENT_ID {
        return None;
    }
    let offset = StickyIndex::decode_v1(anchor).ok()?.get_offset(txn)?;
    (offset.branch.id() == AsRef::<Branch>::as_ref(&text).id()).then_some(offset.index)
}
