//! Seeds: the updates that write the keys of `initial`, the content that a room starts with.

use coroom_protocol::message::SeedPart;
use coroom_protocol::{Error, Limits, digest};

use crate::bare::BareDocument;
use crate::edit::Edit;
use crate::ids::seed_id;
use crate::value::Value;

/// One key's update, under a client id made from its own content. So equal seeds are the same bytes wherever they are
/// made, and seeding again after a database restore adds nothing.
pub fn seed_part(key: &str, value: &Value) -> SeedPart {
    let encode = |client| BareDocument::new(client).edit([Edit::set(key, value.clone())]).unwrap_or_default();
    let client = seed_id(digest(&encode(0)));
    SeedPart { key: key.into(), update: encode(client) }
}

/// Checks that these keys and values are shallow and small enough for a room.
pub fn check_initial(initial: &[(String, Value)], limits: &Limits) -> Result<(), Error> {
    let mut bytes = 0;
    for (key, value) in initial {
        let edit = Edit::set(key, value.clone());
        edit.check_depth(limits.nesting)?;
        bytes += edit.encoded_bound();
    }
    limits.check_room(bytes)
}
