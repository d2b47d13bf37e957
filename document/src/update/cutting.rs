//! Cutting a block into parts, as Yjs does.

use std::borrow::Cow;

use super::block::{Block, COLLECTED, Neighbours, STRING, Span, VALUES};
use super::scan::after_values;

/// What is left of a block whose front is being cut off. A cut costs in proportion to that front.
pub struct Cutter<'a> {
    /// Its span and neighbours are those of what is left.
    rest: Block<'a>,
    /// A cut has gone through a surrogate pair, whose second half is not in `rest.content`.
    starts_with_half: bool,
}

/// A block that may have content of its own.
pub struct Part<'a> {
    /// Its content is in `content`.
    outline: Block<'a>,
    content: Cow<'a, [u8]>,
}

impl Part<'_> {
    pub fn block(&self) -> Block<'_> {
        Block { content: &self.content, ..self.outline }
    }
}

impl<'a> Cutter<'a> {
    pub fn new(block: Block<'a>) -> Self {
        Self { rest: block, starts_with_half: false }
    }

    /// Cuts off all that is left before a clock, which has to be something.
    pub fn cut_before(&mut self, end: u32) -> Part<'a> {
        let outline = Block { span: Span { end, ..self.rest.span }, ..self.rest };
        let content = match outline.kind {
            STRING => self.cut_letters(outline.span.length()),
            VALUES => {
                self.cut_bytes(outline.content.len() - after_values(outline.content, outline.span.length()).len())
            }
            _ => outline.content.into(),
        };
        self.rest.span.start = end;
        if outline.kind != COLLECTED {
            self.rest.neighbours = Neighbours { left: Some(outline.span.last()), ..outline.neighbours };
            self.rest.parent = None;
        }
        Part { outline, content }
    }

    fn cut_bytes(&mut self, bytes: usize) -> Cow<'a, [u8]> {
        self.rest.content.split_off(..bytes).unwrap_or_default().into()
    }

    /// Half of a surrogate pair becomes U+FFFD.
    fn cut_letters(&mut self, mut units: u32) -> Cow<'a, [u8]> {
        const HALF: &[u8] = "\u{fffd}".as_bytes();
        let before = if std::mem::take(&mut self.starts_with_half) { HALF } else { &[] };
        units -= u32::from(!before.is_empty());
        let mut bytes = 0;
        while units > 0 && !self.starts_with_half {
            // In UTF-8 a letter's first byte gives its length. Only one of four bytes is a pair in UTF-16.
            let length = self.rest.content.get(bytes).map_or(1, |first| first.leading_ones().max(1));
            bytes += length as usize;
            self.starts_with_half = length == 4 && units == 1;
            units = units.saturating_sub(if length == 4 { 2 } else { 1 });
        }
        let letters = self.cut_bytes(bytes);
        match (before, self.starts_with_half) {
            ([], false) => letters,
            (_, false) => [before, &letters].concat().into(),
            (_, true) => [before, &letters[..letters.len().saturating_sub(4)], HALF].concat().into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_part_follows_the_one_before_and_half_of_a_pair_is_a_replacement_character() {
        let whole =
            Block { kind: STRING, content: "aé😀😀b".as_bytes(), ..Block::collected(Span::new((7, 10), 7)) };
        let mut cutter = Cutter::new(whole);
        let parts = [11, 13, 15, 17].map(|end| cutter.cut_before(end));
        let read =
            parts.each_ref().map(|part| (str::from_utf8(part.block().content).unwrap(), part.block().neighbours.left));
        assert_eq!(
            read,
            [
                ("a", None),
                ("é\u{fffd}", Some((7, 10))),
                ("\u{fffd}\u{fffd}", Some((7, 12))),
                ("\u{fffd}b", Some((7, 14)))
            ]
        );
    }
}
