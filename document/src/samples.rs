//! For fuzzers: updates to start from, which hold formatting that no [`Edit`] can write, and a page to give them to.

use yrs::{Any, Text, Transact};

use crate::address::{Address, Step};
use crate::edit::{Action, Edit};
use crate::editor::Editor;
use crate::layout::{DATA_ROOT, new_doc};
use crate::list::Lists;
use crate::value::Value;
use crate::{Direction, Document, compacted, update, writer_id};

/// A room's log by two writers, with maps, arrays, lists, texts, formats and deletions.
pub fn log() -> Vec<Vec<u8>> {
    let at = |key: &str, action| Edit { address: Address::at([Step::Key(key.into())]), action };
    let items = vec![Value::Number(1.0), Value::text("a😀"), Value::map(vec![("k".into(), Value::Null)])];
    let edits = [
        Edit::set("list", Value::array(items.clone())),
        Edit::set("text", Value::text("one 😀 two")),
        at("list", Action::Splice { index: 1, delete: 1, insert: items }),
        at("text", Action::Type { index: 2, delete: 1, insert: "é".into() }),
        at("text", Action::Type { index: 0, delete: 4, insert: "xy".into() }),
        Edit::set("list", Value::Bytes(vec![1])),
        Edit::set("tree", Value::list(vec![Value::list(vec![Value::counter(1.5)]), Value::Null])),
    ];
    let (writers, mut log) = ([new_doc(1), new_doc(2)], Vec::new());
    for (mut edit, writer) in edits.into_iter().zip(writers.iter().cycle()) {
        assert_eq!(update::apply_all(writer, &log), Ok(()));
        let (rich, mut txn) = (writer.get_or_insert_text("rich"), writer.transact_mut());
        let (mut lists, index) = (Lists::of(&txn), Default::default());
        let mut editor = Editor::new(&mut txn, &mut lists, &index);
        assert!(editor.apply(&mut edit));
        editor.finish();
        rich.insert_with_attributes(&mut txn, 0, DATA_ROOT, [("b".into(), Any::Bool(log.len() % 2 == 0))].into());
        log.push(txn.encode_update_v1());
    }
    log
}

/// Does what a page would: merges each update, edits and undoes between them, and reads the outcome. A fault is a panic.
pub fn open_in_a_page<B: AsRef<[u8]>>(updates: &[B]) {
    let mut page = Document::new(writer_id(0));
    assert!(page.open_text("rich").is_ok());
    for (index, update) in updates.iter().enumerate() {
        assert_eq!(page.merge(&[update]), Ok(()));
        while page.refill_item().is_some() {}
        page.take_changes();
        page.take_overruled();
        // A page keeps what it has deleted, so later updates meet content there that the relay has dropped.
        let key = ["list", "text", "tree"][index % 3].into();
        match index % 4 {
            1 | 2 => drop(page.edit(
                &mut vec![Edit { address: Address::default(), action: Action::Delete { key } }],
                &[],
                None,
            )),
            3 => drop(page.step(Direction::Undo)),
            _ => {}
        }
    }
    while page.has_step(Direction::Undo) {
        page.step(Direction::Undo);
    }
    assert!(compacted(&[page.encode()]).is_some());
}
