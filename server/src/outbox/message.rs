//! A message on its way out: as a room gives it, and as a transport writes it.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use coroom_protocol::frame::{self, BULK_BYTES, PIECE_BYTES};
use coroom_protocol::message::{DocumentNews, ToClient};
use coroom_protocol::varint;

/// The memory of a queued message beside its bytes.
pub(super) const MESSAGE_OVERHEAD: usize = 128;

/// One message of a transport. A room's state is written from where it lies, and never copied for a joiner.
#[derive(Debug, Default)]
pub struct WireMessage {
    pub head: Vec<u8>,
    pub shared: Vec<Bytes>,
}

impl WireMessage {
    pub fn len(&self) -> usize {
        self.head.len() + self.shared.iter().map(Bytes::len).sum::<usize>()
    }
}

impl From<Vec<u8>> for WireMessage {
    fn from(head: Vec<u8>) -> Self {
        Self { head, shared: Vec::new() }
    }
}

/// A message for any number of connections. It is encoded once.
pub struct SharedMessage {
    pub message: ToClient,
    encoded: OnceLock<Vec<u8>>,
}

impl SharedMessage {
    pub fn new(message: ToClient) -> Arc<Self> {
        Arc::new(Self { message, encoded: OnceLock::new() })
    }

    /// All but the [`large_piece`](Self::large_piece), which follows it.
    pub(super) fn encoded(&self) -> &[u8] {
        self.encoded.get_or_init(|| {
            let Some(piece) = self.large_piece() else { return frame::encode(&self.message) };
            let mut start = frame::encode(&ToClient::Document(DocumentNews::Piece(Bytes::new())));
            // The empty piece's length.
            start.pop();
            varint::write(&mut start, piece.len() as u64);
            start
        })
    }

    pub(super) fn large_piece(&self) -> Option<&Bytes> {
        match &self.message {
            ToClient::Document(DocumentNews::Piece(piece)) if (BULK_BYTES..=PIECE_BYTES).contains(&piece.len()) => {
                Some(piece)
            }
            _ => None,
        }
    }

    /// What counts towards a reader's backlog. A state is exempt: the reader asked for it, and the room holds it anyway.
    pub(super) fn weight(&self) -> usize {
        match &self.message {
            ToClient::Document(DocumentNews::Piece(_)) | ToClient::Joined(_) => 0,
            ToClient::Document(DocumentNews::Update { update, .. }) => MESSAGE_OVERHEAD + update.len(),
            _ => MESSAGE_OVERHEAD + self.encoded().len(),
        }
    }
}
