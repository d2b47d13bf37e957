//! Where the letters are that this client has typed into a text. yrs finds a position by walking the text from its
//! start, but an update that names its neighbours needs no walk, and among these letters they are known.

use coroom_protocol::document::{Action, Edit, Step};
use coroom_protocol::order::sorted;
use coroom_protocol::update::{HAS_ORIGIN, HAS_RIGHT_ORIGIN, STRING};
use coroom_protocol::varint;

/// A client and a clock.
type Id = [u64; 2];

/// Good only until anything else changes the document.
pub struct Typed {
    root: Option<String>,
    path: Vec<Step>,
    /// The id that this client's next letter gets.
    next: Id,
    /// The visible text, in order. The last run stands for all the rest, and is nobody's.
    runs: Vec<Run>,
    /// The run where the last search ended, and the index at which it starts.
    finger: (usize, u32),
}

#[derive(Clone, Copy)]
struct Run {
    /// In UTF-16 code units, each of which takes one clock.
    length: u32,
    /// Of its first letter, if this client typed it.
    clock: Option<u64>,
    /// What directly follows its last letter, deleted or not.
    ahead: Option<Id>,
}

impl Typed {
    /// Takes note of an edit that yrs has carried out, and of the update that it made.
    pub fn learn(known: Option<Self>, edit: &Edit, update: &[u8]) -> Option<Self> {
        let &Action::Type { index, delete, ref insert } = &edit.action else { return None };
        let mut typed = known.filter(|known| known.is_for(edit)).unwrap_or_else(|| Self {
            root: edit.root.clone(),
            path: edit.path.clone(),
            next: Id::default(),
            runs: vec![Run { length: u32::MAX, clock: None, ahead: None }],
            finger: (0, 0),
        });
        let mut ahead = None;
        if insert.is_empty() {
            // Reaching the text may itself have written something, and used up clocks.
            update.strip_prefix(&[0])?;
        } else {
            let rest = &mut update.strip_prefix(&[1, 1])?;
            typed.next = read_id(rest)?;
            let info = *rest.split_off_first()?;
            let mut neighbour = |side: u8| (info & side != 0).then(|| read_id(rest))?;
            (_, ahead) = (neighbour(HAS_ORIGIN), neighbour(HAS_RIGHT_ORIGIN));
        }
        let (first, past) = typed.span(index, delete)?;
        typed.replace(first, past, insert, ahead);
        Some(typed)
    }

    /// The update that yrs would make of `edit`, if that deletes only own letters and types after one.
    pub fn follow(&mut self, edit: &Edit) -> Option<Vec<u8>> {
        let &Action::Type { index, delete, ref insert } = &edit.action else { return None };
        if !self.is_for(edit) || (delete == 0 && insert.is_empty()) {
            return None;
        }
        let (first, past) = self.span(index, delete)?;
        let (mut update, mut ahead, client) = (Vec::with_capacity(48 + insert.len()), None, self.next[0]);
        if insert.is_empty() {
            update.push(0);
        } else {
            let before = self.runs[..first].last()?;
            ahead = before.ahead;
            write(&mut update, &[1, 1, client, self.next[1]]);
            update.push(STRING | HAS_ORIGIN | ahead.map_or(0, |_| HAS_RIGHT_ORIGIN));
            write(&mut update, &[client, before.end()? - 1]);
            write(&mut update, ahead.as_slice().as_flattened());
            varint::write_bytes(&mut update, insert.as_bytes());
        }
        write_deletions(&mut update, client, &self.runs[first..past])?;
        self.replace(first, past, insert, ahead);
        Some(update)
    }

    fn is_for(&self, edit: &Edit) -> bool {
        edit.root == self.root && edit.path == self.path
    }

    /// The runs that make up exactly these letters. The finger is left on the first.
    fn span(&mut self, index: u32, length: u32) -> Option<(usize, usize)> {
        let first = self.cut_at(index)?;
        let past = self.cut_at(index.checked_add(length)?)?;
        self.finger = (first, index);
        Some((first, past))
    }

    /// Gives the run that starts at `index`, after cutting one in two if need be.
    fn cut_at(&mut self, index: u32) -> Option<usize> {
        let (mut at, mut start) = self.finger;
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
            let clock = whole.clock.map(|clock| clock + u64::from(length));
            self.runs[at] = Run { length, ahead: clock.map(|clock| [self.next[0], clock]), ..whole };
            at += 1;
            self.runs.insert(at, Run { length: whole.length - length, clock, ..whole });
        }
        self.finger = (at, index);
        Some(at)
    }

    /// For the runs of the last [`span`](Self::span). New letters go directly after the visible one before them.
    fn replace(&mut self, first: usize, past: usize, insert: &str, ahead: Option<Id>) {
        let length = insert.encode_utf16().count() as u32;
        let deleted: u32 = self.runs.drain(first..past).map(|run| run.length).sum();
        // The lengths keep adding up to the largest index, so no sum of them overflows.
        self.runs.last_mut().into_iter().for_each(|rest| rest.length = rest.length + deleted - length);
        if length == 0 {
            return;
        }
        match self.runs[..first].last_mut() {
            Some(before) if before.end() == Some(self.next[1]) => {
                before.length += length;
                self.finger.1 += length;
            }
            before => {
                before.into_iter().for_each(|before| before.ahead = Some(self.next));
                self.runs.insert(first, Run { length, clock: Some(self.next[1]), ahead });
            }
        }
        self.next[1] += u64::from(length);
    }
}

impl Run {
    /// The clock after its last.
    fn end(&self) -> Option<u64> {
        Some(self.clock? + u64::from(self.length))
    }
}

/// Gives `None` if some of the letters are not this client's.
fn write_deletions(update: &mut Vec<u8>, client: u64, runs: &[Run]) -> Option<()> {
    let mut ranges: Vec<[u64; 2]> = Vec::new();
    for (clock, length) in sorted(runs.iter().map(|run| (run.clock, u64::from(run.length)))) {
        match ranges.last_mut() {
            Some([start, reach]) if *start + *reach == clock? => *reach += length,
            _ => ranges.push([clock?, length]),
        }
    }
    let heading = [1, client, ranges.len() as u64];
    write(update, if ranges.is_empty() { &[0] } else { &heading });
    write(update, ranges.as_flattened());
    Some(())
}

fn read_id(update: &mut &[u8]) -> Option<Id> {
    Some([varint::read(update)?, varint::read(update)?])
}

fn write(update: &mut Vec<u8>, numbers: &[u64]) {
    numbers.iter().for_each(|&number| varint::write(update, number));
}

#[cfg(all(test, not(target_arch = "wasm32")))]
mod tests {
    use coroom_protocol::document::{new_doc, read_text};
    use proptest::prelude::*;
    use yrs::{Text, Transact};

    use super::*;

    proptest! {
        #[test]
        fn following_own_letters_gives_the_bytes_that_yrs_does(
            earlier in "[x😀]{0,12}",
            keys in prop::collection::vec((prop::option::weighted(0.4, 0..40_usize), prop_oneof![0..2_usize, 0..6_usize], "[aé😀]{0,3}"), 1..80),
        ) {
            let doc = new_doc(1 << 40);
            let (text, mut letters, mut at, mut typed) = (doc.get_or_insert_text("t"), Vec::from_iter(earlier.chars()), 0, None::<Typed>);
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
                let edit = Edit { root: Some("t".into()), path: Vec::new(), action: Action::Type { index, delete, insert } };
                let mut txn = doc.transact_mut();
                prop_assert!(edit.apply(&mut txn));
                let by_yrs = txn.encode_update_v1();
                match typed.as_mut().and_then(|typed| typed.follow(&edit)) {
                    Some(followed) => prop_assert_eq!(followed, by_yrs),
                    None if number == 1 => prop_assert!(false, "the second letter was not followed"),
                    None => typed = Typed::learn(typed, &edit, &by_yrs),
                }
            }
            prop_assert_eq!(read_text(&doc.transact(), &text), letters.into_iter().collect::<String>());
        }
    }
}
