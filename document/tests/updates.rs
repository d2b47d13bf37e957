//! Updates as this crate writes, scans and diffs them.

use coroom_document::update::scan;
use coroom_document::{Action, Address, BareDocument, Document, Edit, Step, Value};
use proptest::prelude::*;
use yrs::updates::decoder::Decode;

fn values() -> impl Strategy<Value = Value> {
    let atoms = prop_oneof![
        Just(Value::Null),
        prop_oneof![Just(-0.0), Just(1.5), Just(9_007_199_254_740_991.0), (-99..99).prop_map(f64::from)]
            .prop_map(Value::Number),
        "[a😀]{0,4}".prop_map(Value::String),
        "[a😀]{0,4}".prop_map(Value::text),
        prop::collection::vec(any::<u8>(), 0..3).prop_map(Value::Bytes),
    ];
    atoms.prop_recursive(3, 20, 4, |inner| {
        let map = prop::collection::btree_map("[a-c]", inner.clone(), 0..3)
            .prop_map(|entries| Value::map(entries.into_iter().collect()));
        prop_oneof![prop::collection::vec(inner, 0..4).prop_map(Value::array), map]
    })
}

fn setting(value: Value) -> (Edit, Vec<u8>) {
    let edit = Edit::set("k", value);
    let update = BareDocument::new((1 << 42) - 1).edit([edit.clone()]).expect("a key can always be set");
    (edit, update.into())
}

proptest! {
    #[test]
    fn a_value_comes_back_as_it_went_in_within_its_size_bound(value in values()) {
        let ((edit, bytes), doc) = (setting(value.clone()), BareDocument::new(1));
        prop_assert!(bytes.len() <= edit.encoded_bound());
        prop_assert_eq!(scan(&bytes, 100)?.keys, ["k"]);
        doc.merge(&[bytes])?;
        let mut read = doc.value();
        read.forget_ids();
        // Debug tells 0 from -0.
        prop_assert_eq!(format!("{read:?}"), format!("{:?}", Value::map(vec![("k".into(), value)])));
    }

    #[test]
    fn what_passes_the_scan_is_read_by_yrs_and_is_not_lost_by_it(value in values(), damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..3)) {
        let (_, mut bytes) = setting(value);
        damage.into_iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = byte);
        let Ok(found) = scan(&bytes, 100) else { return Ok(()) };
        prop_assert!(yrs::Update::decode_v1(&bytes).is_ok());
        let doc = BareDocument::new(1);
        if doc.merge(&[bytes]).is_ok() {
            let state = doc.diff(&[])?;
            prop_assert!(scan(&state, 100)?.coverage.inserted.covers(&found.coverage.inserted));
        }
    }
}

#[test]
fn an_edit_that_does_not_fit_changes_nothing() {
    let mut doc = Document::new(1);
    let (_, bytes) = setting(Value::array(vec![Value::text("ab")]));
    doc.merge(&[bytes]).unwrap();
    doc.take_changes();
    let typing = |index, delete| Action::Type { index, delete, insert: "x".into() };
    let misfits = [
        (1, Action::Splice { index: 1, delete: 1, insert: Vec::new() }),
        (1, typing(0, 0)),
        (2, typing(3, 0)),
        (2, typing(1, u32::MAX)),
    ];
    let path = [Step::Key("k".into()), Step::Index(0)];
    for (depth, action) in misfits {
        let mut edits = vec![Edit { address: Address::at(&path[..depth]), action }];
        assert_eq!(doc.edit(&mut edits, &[], None), None);
        assert_eq!(edits, []);
    }
    assert!(doc.edit(&mut vec![Edit { address: Address::at(path), action: typing(2, 0) }], &[], None).is_some());
}

#[test]
fn a_diff_includes_what_lies_behind_a_gap() {
    let (writer, holder) = (BareDocument::new(7), BareDocument::new(1));
    let [first, _, third] = ["a", "b", "c"].map(|key| writer.edit([Edit::set(key, Value::Null)]).unwrap());
    assert_eq!(holder.merge(&[&first, &third]), Ok(()));
    assert_eq!(holder.diff(&[1, 7, 1]), Ok(third));
}

#[test]
fn text_that_replaces_a_full_stop_stays_before_what_was_typed_after_it_whatever_the_ids() {
    let typing = |doc: &BareDocument, index, delete, insert: &str| {
        let action = Action::Type { index, delete, insert: insert.into() };
        doc.edit([Edit { address: Address::root_text("t"), action }]).unwrap()
    };
    for [ada, bob] in [[1, 2], [2, 1]].map(|ids| ids.map(BareDocument::new)) {
        assert_eq!(bob.merge(&[typing(&ada, 0, 0, "90s.")]), Ok(()));
        typing(&ada, 3, 1, ", huh?");
        assert_eq!(ada.merge(&[typing(&bob, 4, 0, " The")]), Ok(()));
        assert_eq!(ada.root_texts()["t"], "90s, huh? The");
    }
}
