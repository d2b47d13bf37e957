//! Updates for fuzzers to start from. They hold formatting, which no [`Edit`] can write.

use yrs::{Any, Text, Transact};

use crate::address::{Address, Step};
use crate::edit::{Action, Edit};
use crate::editor::Editor;
use crate::layout::{DATA_ROOT, new_doc};
use crate::list::Lists;
use crate::update;
use crate::value::Value;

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
