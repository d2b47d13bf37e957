//! The updates that write `initial`.

use coroom_protocol::digest;
use coroom_protocol::document::{DATA_ROOT, Value, new_doc};
use coroom_protocol::message::SeedPart;
use yrs::Transact;

/// One key's update, under a client id made from its own content. So equal seeds are the same bytes wherever they are
/// made, and seeding again after a database restore adds nothing.
pub fn seed_part(key: &str, value: &Value) -> SeedPart {
    let encode = |client| {
        let doc = new_doc(client);
        let (data, mut txn) = (doc.get_or_insert_map(DATA_ROOT), doc.transact_mut());
        value.put(&mut txn, &data, key);
        txn.encode_update_v1()
    };
    SeedPart { key: key.into(), update: encode(digest(&encode(0)) >> 32).into() }
}
