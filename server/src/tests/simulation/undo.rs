//! Undo and redo, and which keys they have taken away or brought back.

use std::collections::BTreeMap;

use coroom_document::Direction;
use coroom_protocol::Code;

use super::editor::NOTE;
use super::peers::ROOM;
use super::world::World;

#[derive(Default)]
pub struct Undone {
    /// Each key with the life of the page that wrote it.
    authors: BTreeMap<String, u64>,
    /// The latest step for each key that has ever been undone.
    steps: BTreeMap<String, (Direction, Fate)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Unsaved,
    Saved,
    /// The database has been restored since.
    Forgiven,
}

impl Undone {
    pub fn writing(&mut self, key: &str, life: u64) {
        self.authors.insert(key.into(), life);
    }

    /// The key has appeared in its author's own document.
    pub fn written(&mut self, key: &str) {
        if let Some(step) = self.steps.get_mut(key) {
            *step = (Direction::Redo, Fate::Unsaved);
        }
    }

    /// A page has reported all its edits as saved.
    pub fn saved(&mut self, life: u64) {
        for (key, (_, fate)) in &mut self.steps {
            if self.authors[key] == life && *fate == Fate::Unsaved {
                *fate = Fate::Saved;
            }
        }
    }

    pub fn forgive(&mut self) {
        self.steps.values_mut().for_each(|(_, fate)| *fate = Fate::Forgiven);
    }

    pub fn has(&self, key: &str) -> bool {
        self.steps.contains_key(key)
    }
}

impl World {
    /// A few steps back, and mostly some forward again.
    pub fn undo_or_redo(&mut self, index: usize) {
        use Direction::{Redo, Undo};
        let steps: &[Direction] = [&[Undo][..], &[Redo], &[Undo, Redo], &[Undo, Undo, Redo]][self.pick(4)];
        if !self.peers[index].opened {
            return;
        }
        for &direction in steps {
            let mut result = Ok(());
            self.run_peer(index, |client| {
                result = client.room(ROOM).and_then(|(room, cx)| room.writable()?.step(cx, direction, &[]))
            });
            match result.map_err(|error| error.code) {
                Ok(()) | Err(Code::ReadOnly) => {}
                Err(Code::Locked) => self.count("check: a step is refused for a lock"),
                Err(code) => panic!("a step failed with {code:?}"),
            }
        }
    }

    /// Only an editor deletes its notes, and only an undo removes any other key.
    pub fn check_removal(&mut self, index: usize, key: String, local: bool) {
        let (peer, undone) = (&self.peers[index], &mut self.ledger.undone);
        if key.starts_with(NOTE) {
            let by_editor = peer.editor.as_ref().is_some_and(|editor| editor.deleted.contains(&key));
            assert!(!local || by_editor, "an undo removed {key}, which an editor wrote");
        } else if local {
            assert_eq!(undone.authors.get(&key), Some(&peer.life), "an undo removed {key}, which another page wrote");
            undone.steps.insert(key, (Direction::Undo, Fate::Unsaved));
            self.count("check: an undo removes only its own key");
        } else {
            assert!(undone.has(&key), "{key} disappeared, and its author has not undone it");
        }
    }

    pub fn check_undone_keys(&mut self, is_stored: &dyn Fn(&String) -> bool) {
        for (key, step) in self.ledger.undone.steps.clone() {
            match step {
                (Direction::Undo, Fate::Saved) => {
                    assert!(!is_stored(&key), "{key} was undone, and is stored");
                    self.count("check: an undone key is gone");
                }
                (Direction::Redo, Fate::Saved) => {
                    assert!(is_stored(&key), "{key} was redone, and is lost");
                    self.count("check: a redone key is back");
                }
                (_, Fate::Unsaved | Fate::Forgiven) => {}
            }
        }
    }
}
