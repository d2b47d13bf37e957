//! The replacements that turn one text into another, and leave alone what a reader would call unchanged.

use std::ops::Range;

use super::common::common_runs;
use super::{Replacement, common_ends, utf16_length};

/// Texts are compared by lines, what differs there by words, and what differs there by characters.
#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Line,
    Word,
    Character,
}

/// Fewer characters than this, inside words that differ, are equal by chance.
const TELLING_CHARACTERS: usize = 3;

/// Bytes of the old text, and the bytes of the new that take their place.
#[derive(Clone)]
struct Hunk {
    old: Range<usize>,
    new: Range<usize>,
}

/// From the first to the last. Each position counts those before it as made.
pub fn replacements<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    let mut hunks = Vec::new();
    refine(old, new, Hunk { old: 0..old.len(), new: 0..new.len() }, Some(Unit::Line), &mut hunks);
    let (mut index, mut counted, mut replacements) = (0, 0, Vec::new());
    for hunk in hunks {
        index += utf16_length(&new[counted..hunk.new.start]);
        counted = hunk.new.start;
        replacements.push(Replacement { index, delete: utf16_length(&old[hunk.old]), insert: &new[hunk.new] });
    }
    replacements
}

/// Adds the parts of a hunk that differ, in this unit and the smaller ones.
fn refine(old: &str, new: &str, whole: Hunk, unit: Option<Unit>, found: &mut Vec<Hunk>) {
    let (start, end) = common_ends(&old[whole.old.clone()], &new[whole.new.clone()]);
    let trimmed = |range: Range<usize>| range.start + start..range.end - end;
    let whole = Hunk { old: trimmed(whole.old), new: trimmed(whole.new) };
    let Some(unit) = unit.filter(|_| !whole.old.is_empty() && !whole.new.is_empty()) else {
        found.extend(Some(whole).filter(|hunk| !hunk.old.is_empty() || !hunk.new.is_empty()));
        return;
    };
    let (old_tokens, new_tokens) = (unit.split(&old[whole.old.clone()]), unit.split(&new[whole.new.clone()]));
    let (old_starts, new_starts) = (starts(&old_tokens, whole.old.start), starts(&new_tokens, whole.new.start));
    let mut rest = whole;
    for run in common_runs(&old_tokens, &new_tokens).unwrap_or_default().into_iter().rev() {
        let (old_start, old_end) = (old_starts[run.old], old_starts[run.old + run.length]);
        if unit.is_telling(&old[old_start..old_end]) {
            let before = Hunk { old: rest.old.start..old_start, new: rest.new.start..new_starts[run.new] };
            refine(old, new, before, unit.smaller(), found);
            (rest.old.start, rest.new.start) = (old_end, new_starts[run.new + run.length]);
        }
    }
    refine(old, new, rest, unit.smaller(), found);
}

/// Where each token starts, and where the last ends.
fn starts(tokens: &[&str], first: usize) -> Vec<usize> {
    let mut starts = vec![first];
    for token in tokens {
        starts.push(starts[starts.len() - 1] + token.len());
    }
    starts
}

impl Unit {
    fn smaller(self) -> Option<Self> {
        match self {
            Self::Line => Some(Self::Word),
            Self::Word => Some(Self::Character),
            Self::Character => None,
        }
    }

    fn split(self, text: &str) -> Vec<&str> {
        let (mut tokens, mut start, mut last) = (Vec::new(), 0, None);
        for (at, next) in text.char_indices() {
            if last.replace(next).is_some_and(|last| self.ends_between(last, next)) {
                tokens.push(&text[start..at]);
                start = at;
            }
        }
        tokens.push(&text[start..]);
        tokens
    }

    fn ends_between(self, last: char, next: char) -> bool {
        match self {
            Self::Line => last == '\n',
            Self::Word => !(is_letter(last) && is_letter(next)),
            Self::Character => true,
        }
    }

    /// Any two sentences share their spaces. Keeping those would shuffle two rewrites into each other, word by word.
    fn is_telling(self, common: &str) -> bool {
        let letters = common.chars().filter(|&character| is_letter(character) || !character.is_ascii()).count();
        letters >= if self == Self::Character { TELLING_CHARACTERS } else { 1 }
    }
}

/// Whether this belongs to a script that puts spaces between words. Unicode's own tables would add kilobytes to a page.
fn is_letter(character: char) -> bool {
    character.is_ascii_alphanumeric() || ('\u{c0}'..'\u{e00}').contains(&character)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Shows what goes as `[-…-]`, and what comes as `{…}`.
    fn marked(old: &str, new: &str) -> String {
        let (mut units, mut shift): (Vec<u16>, usize) = (old.encode_utf16().collect(), 0);
        for Replacement { index, delete, insert } in replacements(old, new) {
            let range = index as usize + shift..(index + delete) as usize + shift;
            let marked = format!("[-{}-]{{{insert}}}", String::from_utf16(&units[range.clone()]).unwrap());
            shift += marked.encode_utf16().count() - utf16_length(insert) as usize;
            units.splice(range, marked.encode_utf16());
        }
        String::from_utf16(&units).unwrap()
    }

    #[test]
    fn what_lies_between_two_changes_is_left_alone() {
        assert_eq!(marked("one two three", "ONE two THREE"), "[-one-]{ONE} two [-three-]{THREE}");
        assert_eq!(marked("a\nb\nc", "x\nb\nc\nd"), "[-a-]{x}\nb\nc[--]{\nd}");
        assert_eq!(marked("abcdefg", "XbcdefY"), "[-a-]{X}bcdef[-g-]{Y}");
        assert_eq!(marked("今天天气好", "明天天气坏"), "[-今-]{明}天天气[-好-]{坏}");
    }

    #[test]
    fn a_rewrite_is_one_replacement_though_it_shares_spaces_and_letters() {
        assert_eq!(marked("buy some milk", "call the vet"), "[-buy some milk-]{call the vet}");
    }

    #[test]
    fn texts_that_differ_too_much_to_compare_are_replaced_whole() {
        let (old, new) = ("a b ".repeat(2_000) + "x", "c b ".repeat(2_000) + "y");
        assert_eq!(replacements(&old, &new), [Replacement { index: 0, delete: 8_001, insert: &new }]);
    }

    proptest! {
        #[test]
        fn the_replacements_give_the_new_text(old in "[ab \né😀😁]{0,24}", new in "[ab \né😀😁]{0,24}") {
            let mut units: Vec<u16> = old.encode_utf16().collect();
            for Replacement { index, delete, insert } in replacements(&old, &new) {
                units.splice(index as usize..(index + delete) as usize, insert.encode_utf16());
                prop_assert!(String::from_utf16(&units).is_ok());
            }
            prop_assert_eq!(String::from_utf16(&units)?, new);
        }
    }
}
