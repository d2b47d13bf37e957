//! A document, with the copy that an application would keep from its reports.

use bytes::Bytes;
use coroom_document::{Action, BareDocument, Direction, Document, Edit, Step, Value};

pub struct Peer {
    pub document: Document,
    pub shown: Value,
    /// Its updates that the others have not been given yet.
    pub unsent: Vec<Bytes>,
}

impl Peer {
    pub fn new(client: u64) -> Self {
        Self { document: Document::new(client), shown: Value::map(Vec::new()), unsent: Vec::new() }
    }

    /// Gives whether the edits changed anything.
    pub fn edit(&mut self, mut edits: Vec<Edit>, group: Option<&str>) -> bool {
        let update = self.document.edit(&mut edits, &[], group);
        edits.into_iter().for_each(|edit| show(&mut self.shown, edit));
        self.send(update)
    }

    /// Gives whether the step had an effect.
    pub fn step(&mut self, direction: Direction) -> bool {
        let update = self.document.step(direction);
        self.show_changes();
        self.send(update)
    }

    pub fn receive(&mut self, updates: &[Bytes]) {
        self.document.merge(updates).expect("a peer's updates are sound");
        self.show_changes();
    }

    fn send(&mut self, update: Option<Bytes>) -> bool {
        self.unsent.extend(update.clone());
        update.is_some()
    }

    fn show_changes(&mut self) {
        self.document.take_changes().into_iter().for_each(|edit| show(&mut self.shown, edit));
    }
}

/// What a newcomer reads from these updates.
pub fn read_afresh(log: &[Bytes]) -> Value {
    let document = BareDocument::new(1);
    document.merge(log).expect("the log is sound");
    let mut value = document.value();
    value.forget_ids();
    value
}

/// Carries an edit out on a plain value, without identities. Its texts have no surrogate pairs.
pub fn show(root: &mut Value, Edit { address, action }: Edit) {
    let target = address.path.iter().fold(&mut *root, |parent, step| match (parent, step) {
        (Value::Map { entries, .. }, Step::Key(key)) => {
            &mut entries.iter_mut().find(|(known, _)| known == key).expect("the key is there").1
        }
        (Value::Array { items, .. }, &Step::Index(index)) => &mut items[index as usize],
        (parent, step) => panic!("{parent:?} has no {step}"),
    });
    match (&mut *target, action) {
        (Value::Map { entries, .. }, Action::Set { key, value }) => {
            entries.retain(|(known, _)| *known != key);
            entries.push((key, value));
            entries.sort_by(|a, b| a.0.cmp(&b.0));
        }
        (Value::Map { entries, .. }, Action::Delete { key }) => entries.retain(|(known, _)| *known != key),
        (Value::Array { items, .. }, Action::Splice { index, delete, insert }) => {
            items.splice(index as usize..(index + delete) as usize, insert);
        }
        (Value::Text { content, .. }, Action::Type { index, delete, insert }) => {
            let mut letters: Vec<char> = content.chars().collect();
            letters.splice(index as usize..(index + delete) as usize, insert.chars());
            *content = letters.into_iter().collect();
        }
        (target, action) => panic!("{action:?} does not fit {target:?}"),
    }
    target.forget_ids();
}
