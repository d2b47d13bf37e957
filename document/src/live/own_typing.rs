//! Where the letters are that this client has typed into a text. yrs finds a position by walking the text from its
//! start, but an update that names its neighbours needs no walk, and among these letters they are known.

use coroom_protocol::order::sorted;

use crate::address::Address;
use crate::diff::utf16_length;
use crate::edit::{Action, Edit};
use crate::update::block::{Block, Id, Neighbours, STRING, Span};
use crate::update::has_insertions;
use crate::update::scan::read_blocks;
use crate::update::writer::write_update;

/// Good only until anything else changes the document.
pub struct OwnTypingCache {
    /// The text.
    address: Address,
    /// The id that this client's next letter gets.
    next: Id,
    /// The visible text, in order. The last run stands for all the rest, and is nobody's.
    runs: Vec<Run>,
    /// The run where the last search ended, and the index at which it starts.
    last_search: (usize, u32),
}

#[derive(Clone, Copy)]
struct Run {
    /// In UTF-16 code units, each of which takes one clock.
    length: u32,
    /// Of its first letter, if this client typed it.
    clock: Option<u32>,
    /// What directly follows its last letter, deleted or not.
    followed_by: Option<Id>,
}

impl OwnTypingCache {
    /// Takes note of an edit that yrs has carried out, and of the update that it made.
    pub fn learn(known: Option<Self>, edit: &Edit, update: &[u8]) -> Option<Self> {
        let &Action::Type { index, delete, ref insert } = &edit.action else { return None };
        let mut cache = known.filter(|known| known.address == edit.address).unwrap_or_else(|| Self {
            address: edit.address.clone(),
            next: Id::default(),
            runs: vec![Run { length: u32::MAX, clock: None, followed_by: None }],
            last_search: (0, 0),
        });
        let mut followed_by = None;
        if !insert.is_empty() {
            let mut blocks = Vec::new();
            read_blocks(update, &mut |block| blocks.push(block)).ok()?;
            let [letters] = blocks[..] else { return None };
            (cache.next, followed_by) = (letters.span.first(), letters.neighbours.right);
        } else if has_insertions(update) {
            // Reaching the text has itself written something, and used up clocks.
            return None;
        }
        let (first, past) = cache.span(index, delete)?;
        cache.replace(first, past, insert, followed_by);
        Some(cache)
    }

    /// The update that yrs would make of `edit`, if that deletes only own letters and types after one.
    pub fn follow(&mut self, edit: &Edit) -> Option<Vec<u8>> {
        let &Action::Type { index, delete, ref insert } = &edit.action else { return None };
        if self.address != edit.address || (delete == 0 && insert.is_empty()) {
            return None;
        }
        let (first, past) = self.span(index, delete)?;
        let client = self.next.0;
        let mut letters = None;
        if !insert.is_empty() {
            let before = self.runs[..first].last()?;
            letters = Some(Block {
                span: Span::new(self.next, utf16_length(insert)),
                neighbours: Neighbours { left: Some((client, before.end()? - 1)), right: before.followed_by },
                parent: None,
                key: None,
                kind: STRING,
                content: insert.as_bytes(),
            });
        }
        let update = write_update(letters.as_slice(), &spans_of(client, &self.runs[first..past])?);
        self.replace(first, past, insert, letters.and_then(|letters| letters.neighbours.right));
        Some(update)
    }

    /// The runs that make up exactly these letters. The search ends on the first.
    fn span(&mut self, index: u32, length: u32) -> Option<(usize, usize)> {
        let first = self.cut_at(index)?;
        let past = self.cut_at(index.checked_add(length)?)?;
        self.last_search = (first, index);
        Some((first, past))
    }

    /// Gives the run that starts at `index`, after cutting one in two if need be.
    fn cut_at(&mut self, index: u32) -> Option<usize> {
        let (mut at, mut start) = self.last_search;
        while start > index {
            at -= 1;
            start -= self.runs[at].length;
        }
        while index - start >= self.runs.get(at)?.length {
            start += self.runs[at].length;
            at += 1;
        }
        if start < index {
            let (whole, length) = (self.runs[at], index - start);
            let clock = whole.clock.map(|clock| clock + length);
            self.runs[at] = Run { length, followed_by: clock.map(|clock| (self.next.0, clock)), ..whole };
            at += 1;
            self.runs.insert(at, Run { length: whole.length - length, clock, ..whole });
        }
        self.last_search = (at, index);
        Some(at)
    }

    /// For the runs of the last [`span`](Self::span). New letters go directly after the visible one before them.
    fn replace(&mut self, first: usize, past: usize, insert: &str, followed_by: Option<Id>) {
        let length = utf16_length(insert);
        let deleted: u32 = self.runs.drain(first..past).map(|run| run.length).sum();
        // The lengths keep adding up to the largest index, so no sum of them overflows.
        if let Some(rest) = self.runs.last_mut() {
            rest.length = rest.length + deleted - length;
        }
        if length == 0 {
            return;
        }
        match self.runs[..first].last_mut() {
            Some(before) if before.end() == Some(self.next.1) => {
                before.length += length;
                self.last_search.1 += length;
            }
            before => {
                if let Some(before) = before {
                    before.followed_by = Some(self.next);
                }
                self.runs.insert(first, Run { length, clock: Some(self.next.1), followed_by });
            }
        }
        self.next.1 += length;
    }
}

impl Run {
    /// The clock after its last.
    fn end(&self) -> Option<u32> {
        Some(self.clock? + self.length)
    }
}

/// The clocks of these runs, in order and joined where they touch. `None` if some letters are not this client's.
fn spans_of(client: u64, runs: &[Run]) -> Option<Vec<Span>> {
    let mut spans: Vec<Span> = Vec::new();
    for (clock, length) in sorted(runs.iter().map(|run| (run.clock, run.length))) {
        let span = Span::new((client, clock?), length);
        match spans.last_mut() {
            Some(last) if last.leads_to(span) => last.end = span.end,
            _ => spans.push(span),
        }
    }
    Some(spans)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use yrs::{Text, Transact};

    use super::*;
    use crate::editor::Editor;
    use crate::layout::new_doc;
    use crate::value::read_text;

    proptest! {
        #[test]
        fn following_own_letters_gives_the_bytes_that_yrs_does(
            earlier in "[x😀]{0,12}",
            keys in prop::collection::vec((prop::option::weighted(0.4, 0..40_usize), prop_oneof![0..2_usize, 0..6_usize], "[aé😀]{0,3}"), 1..80),
        ) {
            let doc = new_doc(1 << 40);
            let (text, mut letters, mut at, mut typed) = (doc.get_or_insert_text("t"), Vec::from_iter(earlier.chars()), 0, None::<OwnTypingCache>);
            text.insert(&mut doc.transact_mut(), 0, &earlier);
            let units = |letters: &[char]| letters.iter().map(|letter| letter.len_utf16() as u32).sum();
            // The first two keys make sure that there is something to follow.
            let opening = [(None, 0, "a".into()), (None, 0, "b".into())];
            for (number, (jump, back, insert)) in opening.into_iter().chain(keys).enumerate() {
                let end = jump.map_or(at, |jump| jump.min(letters.len()));
                let start = end.saturating_sub(back);
                let (index, delete) = (units(&letters[..start]), units(&letters[start..end]));
                letters.splice(start..end, insert.chars());
                at = start + insert.chars().count();
                let mut edit = Edit { address: Address::root_text("t"), action: Action::Type { index, delete, insert } };
                let mut txn = doc.transact_mut();
                prop_assert!(Editor::new(&mut txn, &mut Default::default(), &Default::default()).apply(&mut edit));
                let by_yrs = txn.encode_update_v1();
                match typed.as_mut().and_then(|typed| typed.follow(&edit)) {
                    Some(followed) => prop_assert_eq!(followed, by_yrs),
                    None if number == 1 => prop_assert!(false, "the second letter was not followed"),
                    None => typed = OwnTypingCache::learn(typed, &edit, &by_yrs),
                }
            }
            prop_assert_eq!(read_text(&doc.transact(), &text), letters.into_iter().collect::<String>());
        }
    }
}
