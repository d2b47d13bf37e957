//! What stands for an application's own Yjs document, and for the binding that carries its updates. It edits whatever
//! the room says, as Yjs does.

use std::collections::BTreeSet;

use coroom_client::core::{DocumentEvent, Offer};
use coroom_document::update::{Coverage, coverage_of};
use coroom_document::{Action, BareDocument, Edit, Value, writer_id};
use rand::RngExt;

use super::peers::ROOM;
use super::world::World;

/// The start of each top-level key that an editor writes.
pub const NOTE: &str = "note:";
const BINDING: u32 = 1;

pub struct Editor {
    document: BareDocument,
    /// All that it has inserted and deleted.
    pub work: Coverage,
    pub deleted: BTreeSet<String>,
    /// The room has asked for its difference, and the answer is on its way.
    pub is_comparing: bool,
    /// It holds something that the scan refuses, until its user deletes that.
    is_spoiled: bool,
}

impl Editor {
    fn write(&mut self, serial: u64) -> Vec<u8> {
        self.edit(Edit::set(&format!("{NOTE}{serial}"), Value::Null))
    }

    /// Deletes anyone's note, which shows in no state vector.
    fn delete(&mut self) -> Option<Vec<u8>> {
        let Value::Map { entries, .. } = self.document.value() else { return None };
        let key = entries.into_iter().map(|(key, _)| key).filter(|key| key.starts_with(NOTE)).min()?;
        self.deleted.insert(key.clone());
        Some(self.edit(Edit { action: Action::Delete { key }, ..Edit::set("", Value::Null) }))
    }

    fn edit(&mut self, edit: Edit) -> Vec<u8> {
        let update = self.document.edit([edit]).unwrap();
        self.work.extend(&coverage_of([&update]).unwrap());
        update.into()
    }

    /// A byte after its end makes the scan refuse an update.
    fn encoded(&self, mut update: Vec<u8>) -> bytes::Bytes {
        update.extend(self.is_spoiled.then_some(0));
        update.into()
    }
}

impl World {
    /// One thing that a person does in an editor.
    pub fn use_editor(&mut self, index: usize) {
        let (choice, serial) = (self.pick(20), self.new_serial());
        if !self.peers[index].opened {
            return;
        }
        let Some(editor) = &mut self.peers[index].editor else { return self.bind_editor(index, serial) };
        let update = match choice {
            0 => {
                self.peers[index].editor = None;
                return self.run_replica(index, |replica, _| replica.unbind(BINDING));
            }
            1..=3 if editor.is_spoiled => return self.mend_editor(index),
            4..=9 => editor.delete().unwrap_or_else(|| editor.write(serial)),
            _ => editor.write(serial),
        };
        editor.is_spoiled |= choice == 10;
        let offer = Offer::Edit(editor.encoded(update));
        match choice {
            9 | 11 => {
                self.count("fault: edit without an update");
                self.compare(index);
                return;
            }
            10 => self.count("fault: edit that the scan refuses"),
            _ => {}
        }
        self.offer(index, offer);
    }

    /// Nothing is offered, so only the room's own timer can find that the editor's work is now acceptable.
    pub fn mend_editor(&mut self, index: usize) {
        if let Some(editor) = &mut self.peers[index].editor {
            editor.is_spoiled = false;
        }
    }

    /// The editor holds a draft already.
    fn bind_editor(&mut self, index: usize, serial: u64) {
        let mut editor = Editor {
            document: BareDocument::new(writer_id(self.random.random())),
            work: Coverage::default(),
            deleted: BTreeSet::new(),
            is_comparing: false,
            is_spoiled: false,
        };
        editor.write(serial);
        self.run_replica(index, |replica, _| replica.bind());
        editor.document.merge(&[self.peers[index].encode().unwrap()]).unwrap();
        self.peers[index].editor = Some(editor);
        self.compare(index);
    }

    pub fn follow_editor(&mut self, index: usize, event: &DocumentEvent) {
        let life = self.peers[index].life;
        let Some(editor) = &mut self.peers[index].editor else { return };
        match event {
            DocumentEvent::Mirror(update) => editor.document.merge(&[update]).unwrap(),
            DocumentEvent::Compare(_) => {
                editor.is_comparing = true;
                self.after(0, move |world| {
                    if world.peers[index].life == life && world.compare(index) {
                        world.count("check: S3 held work was sent with no further edit");
                    }
                });
            }
            _ => {}
        }
    }

    /// Gives whether the room took the difference.
    fn compare(&mut self, index: usize) -> bool {
        let peer = &mut self.peers[index];
        let (Some(editor), Some(client)) = (&mut peer.editor, &mut peer.client) else { return false };
        let state_vector = client.room(ROOM).unwrap().0.replica().state_vector().unwrap();
        let difference = editor.document.diff(&state_vector).unwrap();
        editor.is_comparing = false;
        let offer = Offer::Difference(editor.encoded(difference.into()));
        self.offer(index, offer)
    }

    fn offer(&mut self, index: usize, offer: Offer) -> bool {
        let mut is_taken = false;
        self.peers[index].reported.is_unchecked = true;
        self.run_peer(index, |client| {
            is_taken = client.room(ROOM).and_then(|(room, cx)| room.offer(cx, BINDING, offer)).is_ok()
        });
        is_taken
    }
}
