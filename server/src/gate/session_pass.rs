//! A session pass is a signed token that is taken in place of the session's secret.
//!
//! The signing key is the session's own, so replacing that key voids every pass.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use coroom_protocol::{Access, Millis, frame};
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::model::{Header, RoomKey};

/// Half of the HMAC, which keeps an invite's QR code coarse enough to scan.
const TAG_BYTES: usize = 16;

/// The variant is the format's version: devices and links keep passes across upgrades.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SessionPass {
    /// Kept by a device, and good only for the user that it was given to.
    Member { access: Access, issued_at: Millis },
    /// Good for anyone, until it expires.
    Invite { access: Access, issued_at: Millis, expires_at: Millis },
}

pub fn new_key() -> Vec<u8> {
    rand::random::<[u8; 32]>().to_vec()
}

impl SessionPass {
    /// `None` unless the room is a session.
    pub fn sign(self, room: &RoomKey, header: &Header, user: &str) -> Option<String> {
        let tag = self.mac(room, header, user)?.finalize().into_bytes();
        Some(URL_SAFE_NO_PAD.encode([&tag[..TAG_BYTES], &frame::encode(&self)].concat()))
    }

    pub fn verify(text: &str, room: &RoomKey, header: &Header, user: &str) -> Option<Self> {
        let bytes = URL_SAFE_NO_PAD.decode(text).ok()?;
        let (tag, body) = bytes.split_at_checked(TAG_BYTES)?;
        let pass = frame::decode::<Self>(body).ok().filter(|pass| frame::encode(pass) == body)?;
        pass.mac(room, header, user)?.verify_truncated_left(tag).ok().map(|()| pass)
    }

    fn mac(self, room: &RoomKey, header: &Header, user: &str) -> Option<Hmac<Sha256>> {
        let holder = matches!(self, Self::Member { .. }).then_some(user);
        let mac = Hmac::new_from_slice(&header.session.as_ref()?.pass_key).ok()?;
        Some(Mac::chain_update(mac, frame::encode(&(self, room, header.epoch, holder))))
    }
}
