//! Halves of surrogate pairs in the JSON of embeds and formats.
//!
//! Yjs writes every other string as UTF-8, in which a half has already become U+FFFD. In JSON it survives as an escape
//! such as `\ud83d`, which yrs cannot read.

use super::scan::json_ranges;

const ESCAPE_BYTES: usize = 6;
const REPLACEMENT: &[u8; ESCAPE_BYTES] = br"\ufffd";

/// The update with U+FFFD for each such half. It has the same length and the same ids.
pub fn without_lone_surrogates(update: &[u8]) -> Vec<u8> {
    let mut mended = update.to_vec();
    for range in json_ranges(update) {
        mend(&mut mended[range]);
    }
    mended
}

fn mend(json: &mut [u8]) {
    let mut at = 0;
    while at < json.len() {
        at += match (escaped_unit(json, at), escaped_unit(json, at + ESCAPE_BYTES)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => 2 * ESCAPE_BYTES,
            (Some(0xd800..0xe000), _) => {
                json[at..at + ESCAPE_BYTES].copy_from_slice(REPLACEMENT);
                ESCAPE_BYTES
            }
            // What a backslash escapes may be another backslash, which starts no escape of its own.
            _ if json[at] == b'\\' => 2,
            _ => 1,
        };
    }
}

fn escaped_unit(json: &[u8], at: usize) -> Option<u32> {
    let digits = json.get(at..at + ESCAPE_BYTES)?.strip_prefix(br"\u")?;
    digits.iter().try_fold(0, |unit, &digit| Some(unit * 16 + char::from(digit).to_digit(16)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mended(json: &str) -> String {
        let mut bytes = json.as_bytes().to_vec();
        mend(&mut bytes);
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn only_a_half_without_its_other_half_is_replaced() {
        assert_eq!(mended(r#"{"\ud83d":"\uDE00\ud83d"}"#), r#"{"\ufffd":"\ufffd\ufffd"}"#);
        assert_eq!(mended(r#""\ud83d\ud83d\ude00\\\ude00""#), r#""\ufffd\ud83d\ude00\\\ufffd""#);
        for sound in [r#""\ud83d\ude00""#, r#""\\ud83d""#, r#""é\u0001""#, r#""\ud8"#, "\\"] {
            assert_eq!(mended(sound), sound);
        }
    }
}
