//! Three stock Yjs writers for tests, which use every kind of content and hear from each other only now and then.

use proptest::prelude::*;
use yrs::{
    Any, Array, Doc, Map, MapPrelim, Text, TextPrelim, Transact, TransactionMut, WriteTxn, Xml, XmlElementPrelim,
    XmlFragment, XmlTextPrelim,
};

use crate::layout::{DATA_ROOT, new_doc};
use crate::update;

/// The name of the root text.
pub const TEXT: &str = "text";

#[derive(Clone, Copy, Debug)]
pub struct Step {
    writer: usize,
    catches_up: bool,
    action: u8,
    position: u32,
}

pub fn any_step() -> impl Strategy<Value = Step> {
    (0..3_usize, prop::bool::weighted(0.3), 0..16_u8, 0..1000_u32)
        .prop_map(|(writer, catches_up, action, position)| Step { writer, catches_up, action, position })
}

/// Gives a document that has all the steps, and the update of each.
pub fn play(steps: &[Step]) -> (Doc, Vec<Vec<u8>>) {
    let (writers, mut log) = ([2, 1 << 40, 1].map(new_doc), Vec::new());
    for step in steps {
        let writer = &writers[step.writer];
        if step.catches_up {
            update::apply_all(writer, &log).unwrap();
        }
        let mut txn = writer.transact_mut();
        act(&mut txn, step);
        log.push(txn.encode_update_v1());
    }
    let doc = new_doc(3);
    update::apply_all(&doc, &log).unwrap();
    (doc, log)
}

fn act(txn: &mut TransactionMut, step: &Step) {
    let (text, data) = (txn.get_or_insert_text(TEXT), txn.get_or_insert_map(DATA_ROOT));
    let (list, xml) = (txn.get_or_insert_array("list"), txn.get_or_insert_xml_fragment("xml"));
    let in_text = step.position % (text.len(txn) + 1);
    let rest_of_text = (text.len(txn) - in_text).min(2);
    let in_list = step.position % (list.len(txn) + 1);
    let key = ["a", "é"][step.position as usize % 2];
    match step.action {
        0 => text.remove_range(txn, in_text, rest_of_text),
        1 => text.format(txn, in_text, rest_of_text, [("b".into(), Any::from(step.position.is_multiple_of(2)))].into()),
        2 => drop(text.insert_embed(txn, in_text, Any::from(vec![Any::from(1.5)]))),
        3 => drop(data.insert(txn, key, step.position)),
        4 => drop(data.insert(txn, key, MapPrelim::from([("title", TextPrelim::new("Plan"))]))),
        5 => drop(data.remove(txn, key)),
        6 => list.insert_range(txn, in_list, [Any::from("x"), Any::from(vec![1_u8, 2]), Any::Null]),
        7 => list.remove_range(txn, in_list, (list.len(txn) - in_list).min(2)),
        8 => {
            let paragraph = xml.insert(txn, 0, XmlElementPrelim::empty("p"));
            paragraph.insert_attribute(txn, "class", "note");
            paragraph.insert(txn, 0, XmlTextPrelim::new("hi"));
        }
        9 => drop(data.insert(txn, key, new_doc(9))),
        10 => text.insert(txn, in_text, "é😀"),
        _ => text.insert(txn, in_text, &step.position.to_string()),
    }
}
