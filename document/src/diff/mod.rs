//! The difference of two texts, and of two orders of a list.

mod common;
mod order;
mod rewriting;

pub(crate) use order::longest_rising_with;
pub(crate) use rewriting::replacements;

/// One replacement in a text. Positions count UTF-16 code units, as JavaScript's do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Replacement<'a> {
    /// Where it starts.
    pub index: u32,
    /// How much goes.
    pub delete: u32,
    /// What comes in its place.
    pub insert: &'a str,
}

/// The one replacement that turns `old` into `new`, leaving their common start and end alone. It never cuts a
/// character in two.
pub fn text<'a>(old: &str, new: &'a str) -> Replacement<'a> {
    let (start, end) = common_ends(old, new);
    Replacement {
        index: utf16_length(&old[..start]),
        delete: utf16_length(&old[start..old.len() - end]),
        insert: &new[start..new.len() - end],
    }
}

/// How many bytes of whole characters the two share at their start, and then at their end.
pub(crate) fn common_ends(old: &str, new: &str) -> (usize, usize) {
    let mut start = old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count();
    while !old.is_char_boundary(start) {
        start -= 1;
    }
    let (old_rest, new_rest) = (&old[start..], &new[start..]);
    let mut end = old_rest.bytes().rev().zip(new_rest.bytes().rev()).take_while(|(a, b)| a == b).count();
    while !old_rest.is_char_boundary(old_rest.len() - end) {
        end -= 1;
    }
    (start, end)
}

/// The length that JavaScript and Yjs give a text.
pub fn utf16_length(text: &str) -> u32 {
    let length = if text.is_ascii() { text.len() } else { text.encode_utf16().count() };
    length as u32
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn emoji_that_share_their_first_or_last_bytes_are_replaced_whole() {
        assert_eq!(text("a😀b", "a😁b"), Replacement { index: 1, delete: 2, insert: "😁" });
        assert_eq!(text("😀", "🐀"), Replacement { index: 0, delete: 2, insert: "🐀" });
    }

    #[test]
    fn a_repeated_letter_is_added_at_the_end_of_its_run() {
        assert_eq!(text("aa.", "aaa."), Replacement { index: 2, delete: 0, insert: "a" });
    }

    proptest! {
        #[test]
        fn the_replacement_gives_the_new_text_and_holds_nothing_that_is_common(old in "[aéè😀😁🐀]{0,6}", new in "[aéè😀😁🐀]{0,6}") {
            let Replacement { index, delete, insert } = text(&old, &new);
            let mut units: Vec<u16> = old.encode_utf16().collect();
            let gone: Vec<u16> = units.splice(index as usize..(index + delete) as usize, insert.encode_utf16()).collect();
            prop_assert_eq!(&String::from_utf16(&units)?, &new);
            let gone = String::from_utf16(&gone)?;
            prop_assert!(gone.is_empty() || gone.chars().next() != insert.chars().next());
            prop_assert!(gone.is_empty() || gone.chars().next_back() != insert.chars().next_back());
        }
    }
}
