//! A map, list or text is the same value on every peer, wherever its path leads.

use coroom_document::{Action, Address, Document, Edit, Operation, Step, Value, ValueId, Verb};

fn cards() -> Address {
    Address::at([Step::Key("cards".into())])
}

fn card_at(index: u32) -> Vec<Step> {
    vec![Step::Key("cards".into()), Step::Index(index)]
}

/// Makes an edit on `author`, and gives it as the author and then as `peer` report it.
fn share(author: &mut Document, peer: &mut Document, edit: Edit) -> (Vec<Edit>, Vec<Edit>) {
    let mut edits = vec![edit];
    let update = author.edit(&mut edits, &[], None).expect("the edit fits");
    peer.merge(&[update]).expect("the update is sound");
    (edits, peer.take_changes())
}

/// Two peers with a list that holds one text, and that text as it was reported.
fn one_card() -> (Document, Document, Value) {
    let (mut ada, mut bob) = (Document::new(1), Document::new(2));
    let (own, _) = share(&mut ada, &mut bob, Edit::set("cards", Value::array(vec![Value::text("first")])));
    let Action::Set { value: Value::Array { items, .. }, .. } = &own[0].action else { panic!("{own:?}") };
    (ada, bob, items[0].clone())
}

fn id_of(value: &Value) -> ValueId {
    let Value::Text { id: Some(id), .. } = value else { panic!("{value:?} is no text in a document") };
    *id
}

fn insert_at_front(value: Value) -> Edit {
    Operation { address: cards(), verb: Verb::Splice { index: 0, delete: 0, insert: vec![value] } }
        .into_edits()
        .remove(0)
}

#[test]
fn an_author_and_a_peer_report_the_same_identities() {
    let (mut ada, mut bob) = (Document::new(1), Document::new(2));
    let card = Value::map(vec![("title".into(), Value::text("Plan"))]);
    let (own, merged) = share(&mut ada, &mut bob, Edit::set("cards", Value::array(vec![card.clone()])));
    assert_eq!(own, merged);
    assert_ne!(own, [Edit::set("cards", Value::array(vec![card]))], "no identity was given");
}

#[test]
fn an_edit_follows_its_value_when_the_path_has_gone_stale() {
    let (mut ada, mut bob, first) = one_card();
    share(&mut bob, &mut ada, insert_at_front(Value::text("other")));

    let address = Address { id: Some(id_of(&first)), ..Address::at(card_at(0)) };
    let typing = Edit { address, action: Action::Type { index: 5, delete: 0, insert: "!".into() } };
    let (own, merged) = share(&mut ada, &mut bob, typing);
    assert_eq!(own[0].address, Address { id: Some(id_of(&first)), ..Address::at(card_at(1)) });
    assert_eq!(own, merged);
}

#[test]
fn a_copy_has_an_identity_of_its_own() {
    let (mut ada, mut bob, first) = one_card();
    let (own, _) = share(&mut ada, &mut bob, insert_at_front(first.clone()));
    let Action::Splice { insert, .. } = &own[0].action else { panic!("{own:?}") };
    assert_ne!(id_of(&insert[0]), id_of(&first));
}
