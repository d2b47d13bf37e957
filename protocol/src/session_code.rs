//! Session codes such as `k7m-2xq-9fd`, and the invite links that carry them.

use crate::{Code, Error};

/// Crockford's base 32: no `i`, `l`, `o` or `u`, which people misread.
const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const LENGTH: usize = 9;
const CODE_FIELD: &str = "coroom=";
const PASS_FIELD: &str = "pass=";

/// What a person typed or pasted, understood.
#[derive(Debug, PartialEq, Eq)]
pub struct Invitation {
    /// In its one written form: lower case, in groups of three.
    pub code: String,
    /// The pass of an invite link.
    pub pass: Option<String>,
}

/// The code made from the low 45 bits of `random`.
pub fn from_random(random: u64) -> String {
    grouped((0..LENGTH).map(|place| ALPHABET[(random >> (5 * place)) as usize % 32] as char))
}

/// A link to `base` with the code and pass in its fragment, which browsers do not send to servers.
pub fn link(base: &str, code: &str, pass: &str) -> String {
    let page = base.split_once('#').map_or(base, |(page, _)| page);
    format!("{page}#{CODE_FIELD}{code}&{PASS_FIELD}{pass}")
}

/// Reads a code however it was typed, or a whole invite link.
pub fn parse(typed: &str) -> Result<Invitation, Error> {
    let fragment = typed.trim().split_once('#').map_or("", |(_, fragment)| fragment);
    let field = |name: &str| fragment.split('&').find_map(|field| field.strip_prefix(name));
    let code = canonical(field(CODE_FIELD).unwrap_or(typed)).ok_or_else(|| {
        Code::Invalid
            .because("that is not a session code: expected 9 letters and digits such as k7m-2xq-9fd, or an invite link")
    })?;
    // Mail and chat programs glue punctuation to the end of a link.
    let pass = field(PASS_FIELD).map(|pass| pass.trim_end_matches(['.', ',', ')', '>', '"']).to_owned());
    Ok(Invitation { code, pass })
}

fn canonical(typed: &str) -> Option<String> {
    let symbols: Vec<char> =
        typed.chars().filter(|&c| !is_separator(c)).take(LENGTH + 1).map(symbol).collect::<Option<_>>()?;
    (symbols.len() == LENGTH).then(|| grouped(symbols.into_iter()))
}

fn grouped(symbols: impl Iterator<Item = char>) -> String {
    let mut code = String::new();
    for (place, symbol) in symbols.enumerate() {
        if place > 0 && place % 3 == 0 {
            code.push('-');
        }
        code.push(symbol);
    }
    code
}

fn symbol(typed: char) -> Option<char> {
    const FULL_WIDTH_OFFSET: u32 = 0xfee0;
    let narrow =
        if ('！'..='～').contains(&typed) { char::from_u32(typed as u32 - FULL_WIDTH_OFFSET)? } else { typed };
    match narrow.to_ascii_lowercase() {
        'o' => Some('0'),
        // A Turkish keyboard has two more forms of `i`.
        'i' | 'l' | 'ı' | 'İ' => Some('1'),
        other => ALPHABET.contains(&u8::try_from(other).ok()?).then_some(other),
    }
}

/// Spaces, dashes of every script, what a Japanese keyboard makes of the dash key, and the invisible marks that come
/// along when text is copied.
fn is_separator(c: char) -> bool {
    c.is_whitespace()
        || matches!(c,
            '-' | '\u{ad}' | '\u{58a}' | '\u{5be}' | '\u{1400}' | '\u{1806}' | '\u{200b}'..='\u{2015}'
            | '\u{202a}'..='\u{202e}' | '\u{2043}' | '\u{2053}' | '\u{2060}' | '\u{2066}'..='\u{2069}' | '\u{2212}' | '\u{2e17}'
            | '\u{2e1a}' | '\u{2e3a}' | '\u{2e3b}' | '\u{2e40}' | '\u{301c}' | '\u{3030}' | '\u{30a0}' | '\u{30fc}' | '\u{fe31}' | '\u{fe32}'
            | '\u{fe58}' | '\u{fe63}' | '\u{feff}' | '\u{ff0d}' | '\u{ff70}')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_code_is_understood_however_it_is_typed() {
        for typed in [
            "k70-2xq-9f1",
            "K7O 2XQ 9FL",
            " k7o2xq9fi\n",
            "k70–2xq—9f1",
            "ｋ７０ー２ＸＱ－９ｆ１",
            "k70\u{a0}2xq\u{200b}9f1",
        ] {
            assert_eq!(parse(typed), Ok(Invitation { code: "k70-2xq-9f1".into(), pass: None }), "{typed}");
        }
    }

    #[test]
    fn a_malformed_code_says_what_is_expected() {
        for typed in ["", "k7m-2xq", "k7m-2xq-9fdd", "k7m-2xq-9fu", "k7m-2xq-9f!", "https://app.example/#other=1"] {
            assert!(parse(typed).unwrap_err().message.contains("k7m-2xq-9fd"), "{typed}");
        }
    }

    proptest! {
        #[test]
        fn a_link_gives_back_its_code_and_pass(random: u64, base in "\\PC{0,30}", pass in "[A-Za-z0-9_-]{1,60}") {
            let code = from_random(random);
            prop_assert_eq!(parse(&link(&base, &code, &pass)), Ok(Invitation { code, pass: Some(pass) }));
        }

        #[test]
        fn whatever_is_understood_is_canonical(typed in "[a-zA-Z0-9 ０-９–#=&é-]{8,12}") {
            if let Ok(Invitation { code, .. }) = parse(&typed) {
                prop_assert_eq!(parse(&code)?.code, code);
            }
        }
    }
}
