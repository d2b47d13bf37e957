//! What a room has to know of its document to join, to report its status and to answer `join`.

use coroom_protocol::{Access, Error};

/// The default describes a room of the presence-only build, which has no document to wait for.
#[derive(Default)]
pub(crate) struct ContentStatus<'a> {
    /// The device's copy is still being read, so it is not known yet what to ask the relay for.
    pub is_loading: bool,
    /// Storage is late or has failed, so there may yet be a copy.
    pub copy_is_overdue: bool,
    /// Why the device's copy is not shown, which is what `join` fails with if there is no relay.
    pub copy_refusal: Option<&'a Error>,
    /// There is a document to show without the relay.
    pub opens_offline: bool,
    /// The relay is sending what this device lacks.
    pub is_syncing: bool,
    /// Keys of `initial` may still be missing.
    pub is_seeding: bool,
    /// The room is a session that the relay does not have yet.
    pub is_uncreated: bool,
    /// The access that the relay last gave, here or on an earlier page.
    pub access: Option<Access>,
    /// Why some edit cannot reach the relay.
    pub blocking_error: Option<&'a Error>,
    /// A failure that editing goes on in spite of.
    pub transient_error: Option<&'a Error>,
}
