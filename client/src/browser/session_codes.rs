//! Session codes and invite links, which need no client.

use coroom_protocol::session_code;
use wasm_bindgen::prelude::*;

use super::js_values::{list, thrown};

/// A code made from unpredictable bits.
#[wasm_bindgen(js_name = newSessionCode)]
pub fn new_session_code(random: f64) -> String {
    session_code::from_random(random as u64)
}

/// `[code, pass]` from a code or an invite link.
#[wasm_bindgen(js_name = readInvitation)]
pub fn read_invitation(code_or_link: &str) -> Result<JsValue, JsValue> {
    let invitation = session_code::parse(code_or_link).map_err(thrown)?;
    Ok(list(&[invitation.code.into(), invitation.pass.into()]))
}

/// `base`, with a session's code and pass added.
#[wasm_bindgen(js_name = inviteLink)]
pub fn invite_link(base: &str, code: &str, pass: &str) -> String {
    session_code::link(base, code, pass)
}
