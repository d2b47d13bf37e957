use proptest::prelude::*;
use yrs::types::ToJson;
use yrs::{Array, Doc, GetString, Map, MapPrelim, Out, ReadTxn, Text, TextPrelim, Transact};

use super::*;
use crate::layout::new_doc;
use crate::update::block::{CONTAINER, DELETED, MAP_CONTAINER, Neighbours, Parent, STRING, TEXT, VALUES};
use crate::update::writer::write_update;
use crate::update::{self, scan};

const NULL: &[u8] = &[126];

fn null(id: Id) -> Block<'static> {
    Block { kind: VALUES, content: NULL, ..Block::collected(Span::new(id, 1)) }
}

fn map(id: Id) -> Block<'static> {
    Block { kind: CONTAINER, content: MAP_CONTAINER, ..null(id) }
}

fn letters(id: Id, text: &'static str) -> Block<'static> {
    Block { kind: STRING, content: text.as_bytes(), ..Block::collected(Span::new(id, text.len() as u32)) }
}

impl Block<'static> {
    fn in_root(self, name: &'static str) -> Self {
        Self { parent: Some(Parent::Root(name)), ..self }
    }

    fn inside(self, parent: Id) -> Self {
        Self { parent: Some(Parent::Container(parent)), ..self }
    }

    fn at(self, key: &'static str) -> Self {
        Self { key: Some(key), ..self }
    }

    fn between(self, left: Option<Id>, right: Option<Id>) -> Self {
        Self { neighbours: Neighbours { left, right }, ..self }
    }
}

/// What a relay does with edits, without the relay.
#[derive(Default)]
pub struct Door {
    record: IdRecord,
    known: IdRanges,
    pub log: Vec<Vec<u8>>,
}

impl Door {
    fn with(blocks: &[Block]) -> Self {
        let mut door = Self::default();
        blocks.iter().for_each(|block| door.send(&[*block]).unwrap());
        door
    }

    fn send(&mut self, blocks: &[Block]) -> Result<(), Error> {
        self.take(&write_update(blocks, &[]))
    }

    pub fn take(&mut self, update: &[u8]) -> Result<(), Error> {
        let found = scan(update, 100)?;
        #[cfg(feature = "relay")]
        check_content(update, &found, &self.known, self.log.iter().rev().map(Vec::as_slice))?;
        let admitted = self.record.admit(update, &found, Source::Door { nesting: 100 })?;
        self.known.extend(&found.coverage.inserted);
        self.log.push(admitted.update(update).into());
        Ok(())
    }

    /// What the log reads as, which has to be the same update by update, all merged, and from a snapshot.
    fn reading(&self) -> String {
        let (live, merged, reloaded) = (new_doc(0), new_doc(0), new_doc(0));
        for update in &self.log {
            update::apply(&mut live.transact_mut(), update).unwrap();
            assert!(
                live.transact().store().pending_update().is_none(),
                "yrs was given a block before what it rests on"
            );
        }
        update::apply(&mut merged.transact_mut(), &update::merge(&self.log).unwrap()).unwrap();
        update::apply(&mut reloaded.transact_mut(), &update::whole(&live, None)).unwrap();
        assert_eq!([read(&merged), read(&reloaded)], [read(&live), read(&live)]);
        read(&live)
    }
}

fn read(doc: &Doc) -> String {
    fn sorted(value: &yrs::Any) -> String {
        match value {
            yrs::Any::Map(map) => {
                let entries: std::collections::BTreeMap<_, _> = map.iter().collect();
                format!(
                    "{{{}}}",
                    entries.iter().map(|(key, value)| format!("{key}:{}", sorted(value))).collect::<Vec<_>>().join(",")
                )
            }
            yrs::Any::Array(items) => format!("[{}]", items.iter().map(sorted).collect::<Vec<_>>().join(",")),
            other => other.to_string(),
        }
    }
    let (data, text, other) = (doc.get_or_insert_map("data"), doc.get_or_insert_text("t"), doc.get_or_insert_text("u"));
    let txn = doc.transact();
    [sorted(&data.to_json(&txn)), text.get_string(&txn), other.get_string(&txn)].join(" ").trim_end().into()
}

#[test]
fn a_block_that_does_not_fit_is_refused_with_its_cause_and_leaves_no_trace() {
    let room = [
        null((7, 0)).in_root("data").at("k"),
        map((7, 1)).in_root("data").at("m"),
        letters((7, 2), "ab").in_root("t"),
        letters((7, 4), "cd").in_root("u"),
        Block { content: &[TEXT], ..map((7, 6)) }.in_root("data").at("t"),
    ];
    let new = (8, 1);
    for (misfit, cause) in [
        (null(new).inside((7, 0)).at("x"), "inside a plain value"),
        (letters(new, "x").inside((7, 2)), "inside a plain value"),
        (letters(new, "x").between(Some((7, 2)), Some((7, 5))), "different parents"),
        (null(new).between(Some((7, 2)), Some((7, 0))), "different parents"),
        (letters(new, "x").between(Some((7, 0)), None), "follows an entry of a map"),
        (null(new).between(None, Some((7, 0))), "written before another"),
        (null(new).at("").between(Some((7, 3)), None), "follows an item"),
        (null(new).inside((7, 1)), "lies in a map"),
        (null(new).inside((7, 6)), "lies in a text"),
    ] {
        let mut door = Door::with(&room);
        let error = door.send(&[letters((8, 0), "!").in_root("new"), misfit]).unwrap_err();
        assert!(Cause::Contradiction.is_of(&error) && error.message.contains(cause), "{error}");
        // Its writer's ids are free again.
        door.send(&[map((8, 0)).in_root("data").at("n"), null(new).inside((8, 0)).at("x")]).unwrap();
        assert_eq!(door.reading(), "{k:null,m:{},n:{x:null},t:} ab cd");
    }
}

#[test]
fn one_writer_cannot_use_a_root_as_a_text_and_as_something_else_but_another_can() {
    let paragraph = Block { content: &[3, 1, b'p'], ..map((7, 0)) };
    let mut door = Door::with(&[paragraph.in_root("xml"), letters((7, 1), "a").in_root("t")]);
    assert!(
        door.send(&[letters((7, 2), "x").between(Some((7, 0)), None)]).unwrap_err().message.contains("lies in none")
    );
    assert!(door.send(&[null((7, 2)).between(Some((7, 1)), None)]).unwrap_err().message.contains("lies in a text"));
    assert_eq!(
        door.send(&[null((8, 0)).between(Some((7, 1)), None), null((8, 1)).between(Some((8, 0)), None)]),
        Ok(())
    );
}

#[test]
fn an_id_keeps_its_first_meaning() {
    let mut door = Door::with(&[null((7, 0)).in_root("data").at("k"), letters((7, 1), "ab").in_root("t")]);
    for other in
        [map((7, 0)).in_root("data").at("k"), letters((7, 0), "wxyz").in_root("t"), letters((7, 1), "abc").in_root("u")]
    {
        assert!(door.send(&[other]).unwrap_err().message.contains("is something else there"));
    }
    door.send(&[letters((7, 1), "abc").in_root("t")]).unwrap();
    assert_eq!(door.log[2], write_update(&[letters((7, 3), "c").between(Some((7, 2)), None)], &[]));
    assert_eq!(door.reading(), "{k:null} abc");
}

#[cfg(feature = "relay")]
#[test]
fn other_content_in_the_same_place_is_refused_and_another_encoding_of_the_same_is_not() {
    let value = |key, content| Block { content, ..null((7, 0)) }.in_root("data").at(key);
    let mut door = Door::with(&[value("k", &[125, 1]), letters((7, 1), "ab").in_root("t")]);
    for other in [value("k", &[125, 2]), value("j", &[125, 1]), letters((7, 1), "axc").in_root("t")] {
        assert!(Cause::Contradiction.is_of(&door.send(&[other]).unwrap_err()));
    }
    assert_eq!(door.send(&[value("k", &[124, 0x3f, 0x80, 0, 0])]), Ok(()));
    assert_eq!(door.send(&[Block { kind: DELETED, content: &[], ..letters((7, 1), "ab").in_root("t") }]), Ok(()));
    assert_eq!(door.reading(), "{k:1} ab");
}

#[test]
fn a_child_that_comes_first_is_withheld_and_has_no_effect_if_its_parent_is_a_plain_value() {
    for (parent, reading) in [(map((7, 0)), "{j:null,k:{x:null}}"), (null((7, 0)), "{j:null,k:null}")] {
        let mut door = Door::with(&[null((8, 0)).inside((7, 0)).at("x"), null((8, 1)).in_root("data").at("j")]);
        assert_eq!(door.log, [update::EMPTY; 2]);
        door.send(&[parent.in_root("data").at("k")]).unwrap();
        assert_eq!((door.reading().as_str(), door.record.waiting()), (reading, None));
    }
}

#[test]
fn a_block_that_waits_has_its_id_and_is_found_again_in_a_new_record() {
    let first = Door::with(&[letters((7, 1), "b").between(Some((7, 0)), None)]);
    let (mut door, waiting) = (Door::default(), first.record.waiting().unwrap());
    door.record.resume_waiting(&waiting, &scan(&waiting, 100).unwrap());
    door.send(&[letters((7, 0), "aXc").in_root("t")]).unwrap();
    assert_eq!(door.reading(), "{} abc");
}

#[test]
fn a_right_neighbour_that_cannot_have_been_next_is_dropped() {
    for (left, right, reading) in
        [(Some((7, 0)), (7, 2), "{} abcX"), (None, (7, 1), "{} abcX"), (Some((7, 2)), (7, 1), "{} abcX")]
    {
        let mut door = Door::with(&[letters((7, 0), "abc").in_root("t")]);
        door.send(&[letters((8, 0), "X").between(left, Some(right))]).unwrap();
        let mended = letters((8, 0), "X").between(left, None).in_root("t");
        assert_eq!((door.reading().as_str(), &door.log[1]), (reading, &write_update(&[mended], &[])));
    }
}

#[test]
fn several_values_of_a_key_in_one_block_overwrite_each_other() {
    let values = Block { span: Span::new((7, 1), 3), content: &[126, 126, 120], ..null((7, 1)) };
    let door = Door::with(&[map((7, 0)).in_root("data").at("m"), values.inside((7, 0)).at("k")]);
    assert_eq!(scan(&door.log[1], 100).unwrap().coverage.deleted.spans().collect::<Vec<_>>(), [Span::new((7, 1), 2)]);
    assert_eq!(door.reading(), "{m:{k:true}}");
}

#[test]
fn what_was_stored_reads_as_before_but_for_what_yrs_cannot_bear() {
    let (mut record, doc) = (IdRecord::default(), new_doc(0));
    let stored = [
        (letters((7, 0), "ab").in_root("t"), false),
        (letters((8, 0), "cd").in_root("u"), false),
        (null((9, 5)).in_root("data").at("past a gap"), false),
        (letters((8, 2), "X").between(Some((7, 1)), Some((8, 1))), false),
        (null((8, 3)).inside((9, 5)).at("x"), true),
        (letters((9, 5), "yz").in_root("t"), true),
    ];
    for (block, has_misfit) in stored {
        let update = write_update(&[block], &[]);
        let admitted = record.admit_stored(&update).unwrap();
        assert_eq!(admitted.has_misfit(), has_misfit, "{block:?}");
        update::apply(&mut doc.transact_mut(), &admitted.update(&update)).unwrap();
    }
    assert_eq!(read(&doc), "{past a gap:null} abX cd");
}

/// A writer, what it does, and a number for that.
type Step = (usize, u8, u32);

fn steps() -> impl Strategy<Value = Vec<Step>> {
    prop::collection::vec((0..3_usize, 0..12_u8, 0..1_000_u32), 1..80)
}

/// Edits as an application would, and gives the update.
fn edit(doc: &Doc, action: u8, number: u32) -> Vec<u8> {
    let (data, root) = (doc.get_or_insert_map("data"), doc.get_or_insert_text("t"));
    let (mut txn, key) = (doc.transact_mut(), ["a", "b", "c"][number as usize % 3]);
    let text = match (data.get(&txn, key), action) {
        (_, 0..=3) => Some(root),
        (Some(Out::YText(text)), 4..=7) => Some(text),
        (Some(Out::YMap(inner)), 4..=7) => {
            inner.insert(&mut txn, ["x", "y"][number as usize % 2], number);
            None
        }
        (Some(Out::YArray(array)), 4..=7) => {
            let index = number % (array.len(&txn) + 1);
            array.insert_range(&mut txn, index, [number, 0]);
            None
        }
        _ => {
            match number / 3 % 4 {
                0 => drop(data.insert(&mut txn, key, number)),
                1 => drop(data.insert(&mut txn, key, MapPrelim::default())),
                2 => drop(data.insert(&mut txn, key, TextPrelim::new("hi"))),
                _ => drop(data.insert(&mut txn, key, yrs::ArrayPrelim::default())),
            }
            None
        }
    };
    if let Some(text) = text {
        let (length, letter) = (text.get_string(&txn).len() as u32, char::from(b'a' + (number % 26) as u8).to_string());
        match action % 4 == 3 && length > 0 {
            true => text.remove_range(&mut txn, number % length, 1),
            false => text.insert(&mut txn, number % (length + 1), &letter.repeat(1 + number as usize % 3)),
        }
    }
    txn.encode_update_v1()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2_000))]

    #[test]
    fn honest_updates_are_taken_in_any_order_and_repeated_and_read_as_yrs_reads_them(steps in steps(), order: u64) {
        let (writers, mut sent) = ([1, 2, 3].map(new_doc), Vec::new());
        for (writer, action, number) in steps {
            if action < 10 {
                sent.push(edit(&writers[writer], action, number));
            } else {
                let state = update::whole(&writers[number as usize % 3], None);
                update::apply(&mut writers[writer].transact_mut(), &state).unwrap();
                sent.push(state);
            }
        }
        let (expected, mut door) = (new_doc(0), Door::default());
        update::apply_all(&expected, &sent).unwrap();
        sent.sort_by_key(|update| coroom_protocol::digest(update).wrapping_mul(order));
        for update in &sent {
            prop_assert_eq!(door.take(update), Ok(()));
        }
        prop_assert_eq!((door.reading(), door.record.waiting()), (read(&expected), None));
    }

    #[test]
    fn whatever_writers_with_one_id_send_every_reader_reads_the_same(steps in steps()) {
        let (mut writers, mut door) = ([7, 7, 8].map(new_doc), Door::with(&[null((1, 0)).in_root("data").at("z")]));
        for (writer, action, number) in steps {
            let update = match action {
                ..10 => edit(&writers[writer], action, number),
                // As a provider does that comes back: it sends what lies beyond the room's state vector.
                10 => {
                    let known = update::coverage_of(&door.log).unwrap().state_vector();
                    update::diff(update::whole(&writers[writer], None), &known).unwrap()
                }
                _ => {
                    writers[writer] = new_doc(writers[writer].client_id().get());
                    update::apply_all(&writers[writer], &door.log).unwrap();
                    continue;
                }
            };
            // Some edits are made offline.
            if action == 10 || number % 5 > 1 {
                let _ = door.take(&update);
            }
        }
        door.reading();
    }
}
