//! Seeded edits, in which every letter and every plain string is written only once and names its author.

use coroom_document::{Action, Address, Edit, Step, Value};
use coroom_protocol::digest;

use crate::peer::show;

const FIRST_LETTER: u32 = 0x4e00;
const AUTHORS: u32 = 4;
const KEYS: [&str; 3] = ["a", "b", "c"];

pub struct RandomEdits {
    state: u64,
    letters_used: u32,
}

impl RandomEdits {
    pub fn new(seed: u64) -> Self {
        Self { state: seed, letters_used: 0 }
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.state = digest(&self.state.to_le_bytes());
        (self.state % limit as u64) as usize
    }

    /// One to three edits that fit `shown` in turn.
    pub fn change(&mut self, shown: &Value, author: usize) -> Vec<Edit> {
        let (mut draft, mut edits) = (shown.clone(), Vec::new());
        for _ in 0..[1, 1, 1, 2, 3][self.below(5)] {
            let edit = self.edit(&draft, Vec::new(), author);
            show(&mut draft, edit.clone());
            edits.push(edit);
        }
        edits
    }

    fn edit(&mut self, target: &Value, mut path: Vec<Step>, author: usize) -> Edit {
        let containers: Vec<_> = children(target).into_iter().filter(|(_, child)| is_container(child)).collect();
        if !containers.is_empty() && self.below(4) > 0 {
            let (step, child) = containers[self.below(containers.len())].clone();
            path.push(step);
            return self.edit(child, path, author);
        }
        let action = match target {
            Value::Text { content, .. } => {
                let (index, delete) = self.run(content.chars().count());
                Action::Type { index, delete, insert: self.letters(author) }
            }
            Value::Array { items, .. } => {
                let (index, delete) = self.run(items.len());
                Action::Splice { index, delete, insert: (0..self.below(3)).map(|_| self.value(author, 1)).collect() }
            }
            _ if self.below(4) == 0 => Action::Delete { key: KEYS[self.below(3)].into() },
            _ => Action::Set { key: KEYS[self.below(3)].into(), value: self.value(author, 2) },
        };
        Edit { address: Address::at(path), action }
    }

    fn run(&mut self, length: usize) -> (u32, u32) {
        let index = self.below(length + 1);
        (index as u32, self.below(3).min(length - index) as u32)
    }

    fn value(&mut self, author: usize, levels: u32) -> Value {
        match self.below(if levels == 0 { 2 } else { 4 }) {
            0 => Value::String(self.letter(author).into()),
            1 => Value::text(self.letters(author)),
            2 => Value::array((0..self.below(4)).map(|_| self.value(author, levels - 1)).collect()),
            _ => {
                let keys = &KEYS[..self.below(3)];
                Value::map(keys.iter().map(|&key| (key.into(), self.value(author, levels - 1))).collect())
            }
        }
    }

    fn letters(&mut self, author: usize) -> String {
        (0..self.below(4)).map(|_| self.letter(author)).collect()
    }

    fn letter(&mut self, author: usize) -> char {
        self.letters_used += 1;
        char::from_u32(FIRST_LETTER + self.letters_used * AUTHORS + author as u32).expect("a walk uses few letters")
    }
}

pub fn author_of(letter: char) -> usize {
    ((letter as u32 - FIRST_LETTER) % AUTHORS) as usize
}

/// Every letter of every string and text in a value.
pub fn letters_in(value: &Value) -> Vec<char> {
    match value {
        Value::String(content) | Value::Text { content, .. } => content.chars().collect(),
        _ => children(value).into_iter().flat_map(|(_, child)| letters_in(child)).collect(),
    }
}

fn is_container(value: &Value) -> bool {
    matches!(value, Value::Text { .. } | Value::Array { .. } | Value::Map { .. })
}

fn children(value: &Value) -> Vec<(Step, &Value)> {
    match value {
        Value::Map { entries, .. } => entries.iter().map(|(key, child)| (Step::Key(key.clone()), child)).collect(),
        Value::Array { items, .. } => (0..).map(Step::Index).zip(items).collect(),
        _ => Vec::new(),
    }
}
