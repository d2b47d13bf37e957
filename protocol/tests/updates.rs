//! Updates as this crate writes, scans and diffs them.
#![cfg(feature = "document")]

use coroom_protocol::document::{Action, DATA_ROOT, Edit, Step, Value, new_doc};
use coroom_protocol::update::{self, scan};
use proptest::prelude::*;
use yrs::updates::decoder::Decode;
use yrs::{GetString, Out, ReadTxn, StateVector, Transact};

fn values() -> impl Strategy<Value = Value> {
    let atoms = prop_oneof![
        Just(Value::Null),
        prop_oneof![Just(-0.0), Just(1.5), Just(9_007_199_254_740_991.0), (-99..99).prop_map(f64::from)]
            .prop_map(Value::Number),
        "[a😀]{0,4}".prop_map(Value::String),
        "[a😀]{0,4}".prop_map(Value::Text),
        prop::collection::vec(any::<u8>(), 0..3).prop_map(Value::Bytes),
    ];
    atoms.prop_recursive(3, 20, 4, |inner| {
        let map = prop::collection::btree_map("[a-c]", inner.clone(), 0..3)
            .prop_map(|entries| Value::Map(entries.into_iter().collect()));
        prop_oneof![prop::collection::vec(inner, 0..4).prop_map(Value::List), map]
    })
}

fn setting(value: Value) -> (Edit, Vec<u8>) {
    let (doc, edit) =
        (new_doc((1 << 42) - 1), Edit { root: None, path: Vec::new(), action: Action::Set { key: "k".into(), value } });
    let mut txn = doc.transact_mut();
    assert!(edit.apply(&mut txn));
    (edit, txn.encode_update_v1())
}

proptest! {
    #[test]
    fn a_value_comes_back_as_it_went_in_within_its_size_bound(value in values()) {
        let ((edit, bytes), doc) = (setting(value.clone()), new_doc(1));
        prop_assert!(bytes.len() <= edit.encoded_bound());
        prop_assert_eq!(scan(&bytes, 100)?.keys, ["k"]);
        let data = Out::YMap(doc.get_or_insert_map(DATA_ROOT));
        update::apply(&mut doc.transact_mut(), &bytes)?;
        // Debug tells 0 from -0.
        prop_assert_eq!(format!("{:?}", Value::read(&doc.transact(), &data, 0)), format!("{:?}", Value::Map(vec![("k".into(), value)])));
    }

    #[test]
    fn what_passes_the_scan_is_read_by_yrs_and_is_not_lost_by_it(value in values(), damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..3)) {
        let (_, mut bytes) = setting(value);
        damage.into_iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = byte);
        let Ok(found) = scan(&bytes, 100) else { return Ok(()) };
        prop_assert!(yrs::Update::decode_v1(&bytes).is_ok());
        let doc = new_doc(1);
        if update::apply(&mut doc.transact_mut(), &bytes).is_ok() {
            let state = doc.transact().encode_state_as_update_v1(&StateVector::default());
            prop_assert!(scan(&state, 100)?.coverage.inserted.covers(&found.coverage.inserted));
        }
    }
}

#[test]
fn an_edit_that_does_not_fit_changes_nothing() {
    let doc = new_doc(1);
    let (_, bytes) = setting(Value::List(vec![Value::Text("ab".into())]));
    update::apply(&mut doc.transact_mut(), &bytes).ok();
    let typing = |index, delete| Action::Type { index, delete, insert: "x".into() };
    let misfits = [
        (1, Action::Splice { index: 1, delete: 1, insert: Vec::new() }),
        (1, typing(0, 0)),
        (2, typing(3, 0)),
        (2, typing(1, u32::MAX)),
    ];
    for (depth, action) in misfits {
        let (path, mut txn) = ([Step::Key("k".into()), Step::Index(0)][..depth].to_vec(), doc.transact_mut());
        assert!(!Edit { root: None, path, action }.apply(&mut txn));
        assert_eq!(txn.encode_update_v1(), update::EMPTY);
    }
    assert!(
        Edit { root: None, path: vec![Step::Key("k".into()), Step::Index(0)], action: typing(2, 0) }
            .apply(&mut doc.transact_mut())
    );
}

#[test]
fn a_diff_includes_what_lies_behind_a_gap() {
    let (writer, holder) = (new_doc(7), new_doc(1));
    let [first, _, third] = ["a", "b", "c"].map(|key| {
        let mut txn = writer.transact_mut();
        Edit { root: None, path: Vec::new(), action: Action::Set { key: key.into(), value: Value::Null } }
            .apply(&mut txn);
        txn.encode_update_v1()
    });
    assert_eq!(update::apply_all(&holder, [&first, &third]), Ok(()));
    assert_eq!(update::diff(&holder, &[1, 7, 1]), Ok(third));
}

#[test]
fn text_that_replaces_a_full_stop_stays_before_what_was_typed_after_it_whatever_the_ids() {
    let typing = |doc: &yrs::Doc, index, delete, insert: &str| {
        let mut txn = doc.transact_mut();
        Edit {
            root: Some("t".into()),
            path: Vec::new(),
            action: Action::Type { index, delete, insert: insert.into() },
        }
        .apply(&mut txn);
        txn.encode_update_v1()
    };
    for [ada, bob] in [[1, 2], [2, 1]].map(|ids| ids.map(new_doc)) {
        assert_eq!(update::apply_all(&bob, [typing(&ada, 0, 0, "90s.")]), Ok(()));
        typing(&ada, 3, 1, ", huh?");
        assert_eq!(update::apply_all(&ada, [typing(&bob, 4, 0, " The")]), Ok(()));
        assert_eq!(ada.get_or_insert_text("t").get_string(&ada.transact()), "90s, huh? The");
    }
}
