//! JSON as people really save it. Files and request bodies are both read here.

use std::borrow::Cow;

use coroom_protocol::{Code, Error};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// What is wrong with some JSON, and in which field if it is only a field.
#[derive(Serialize, Deserialize)]
pub struct Fault {
    pub field: Option<String>,
    pub error: Error,
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        fault.error
    }
}

pub fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Fault> {
    let whole = |message: String| Fault { field: None, error: Code::Invalid.because(message) };
    let text = decode(bytes).map_err(whole)?;
    // Old Windows tools end a file with Ctrl-Z, and some pad it with zeros.
    let mut reader = serde_json::Deserializer::from_str(text.trim_end_matches(['\u{1a}', '\0']));
    let value = serde_path_to_error::deserialize(&mut reader).map_err(|fault| {
        let (field, cause) = (fault.path().to_string(), fault.into_inner());
        match cause.classify() {
            serde_json::error::Category::Eof => whole(format!("the JSON is empty or cut off: {cause}")),
            serde_json::error::Category::Data if field == "." => {
                whole(format!("the JSON has the wrong shape: {cause}"))
            }
            serde_json::error::Category::Data => {
                Fault { error: Code::Invalid.because(format!("`{field}` is wrong: {cause}")), field: Some(field) }
            }
            _ => whole(format!("that is not valid JSON: {cause}")),
        }
    })?;
    reader.end().map_err(|cause| whole(format!("that is not one JSON value: {cause}")))?;
    Ok(value)
}

/// Whether these bytes are meant as JSON text, judged by their start. A comment or a code fence counts, so that the
/// parser gets to say what is wrong with it.
pub fn looks_like_json(bytes: &[u8]) -> bool {
    let first = bytes.iter().find(|byte| !byte.is_ascii_whitespace() && **byte != 0);
    Encoding::for_bom(bytes).is_some() || matches!(first, Some(b'{' | b'[' | b'/' | b'`' | b'#' | b'"'))
}

/// JSON starts with an ASCII character, so the place of a zero byte shows UTF-16 even without a byte-order mark.
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let (encoding, mark) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err("the text is UTF-32: save it as UTF-8".into());
        }
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => Encoding::for_bom(bytes).unwrap_or((UTF_8, 0)),
    };
    let body = &bytes[mark..];
    encoding.decode_without_bom_handling_and_without_replacement(body).ok_or_else(|| {
        if encoding != UTF_8 {
            return "the text is UTF-16, but damaged or cut off".into();
        }
        let line = 1 + body[..Encoding::utf8_valid_up_to(body)].iter().filter(|&&byte| byte == b'\n').count();
        format!("the text is not UTF-8 on line {line}: it is cut off, or in a legacy code page; save it as UTF-8")
    })
}
