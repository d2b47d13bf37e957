//! What the driver must do for the core.

use super::Attempt;

/// One piece of I/O. The driver carries effects out in order.
#[derive(Debug)]
pub enum Effect {
    /// Open a socket to the relay, over any transport, and report on it under this attempt.
    Connect(Attempt),
    /// Send one frame on the socket.
    Send(Vec<u8>),
    /// Close the socket.
    Close {
        /// Tells the relay that this client may still be counting on its locks.
        broken: bool,
    },
    /// Read or write a room's copy on the device.
    #[cfg(feature = "document")]
    Store(StorageRequest),
}

/// One transaction on a room's copy.
#[cfg(feature = "document")]
#[derive(Debug)]
pub struct StorageRequest {
    /// The room that gets the answer.
    pub room: super::RoomId,
    /// Which copy.
    pub key: CopyKey,
    /// What to do with the copy.
    pub operation: StorageOperation,
}

/// Names one user's copy of one room. The driver adds the relay's address.
#[cfg(feature = "document")]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CopyKey {
    /// The user's tenant.
    pub tenant: String,
    /// The user's id.
    pub user: String,
    /// The room's name, as `kind/id`.
    pub room: String,
}

/// What can be done to a copy, which is a list of encoded records.
#[cfg(feature = "document")]
#[derive(Debug)]
pub enum StorageOperation {
    /// Give every record, oldest first, to `Replica::loaded`.
    Load,
    /// Add this record, and tell `Replica::written` how many there were before.
    Append {
        /// The encoded record.
        record: Vec<u8>,
        /// The record may be the only place where these are, so it should outlast a power cut.
        has_unsent_edits: bool,
    },
    /// Replace the records by `Record::compact` of them, and call `Replica::compacted`.
    Compact,
    /// Remove the records if `device::may_erase` allows it. There is no answer.
    Erase {
        /// Unsaved work may go too.
        force: bool,
    },
}
