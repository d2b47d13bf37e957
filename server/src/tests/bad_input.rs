//! What a client can send when it is not the SDK.

use coroom_document::{Action, Address, BareDocument, Edit, Step, Value};
use coroom_protocol::locks::{Claim, Intent, Mode, Request, Stamped};
use coroom_protocol::message::{DocumentNews, DocumentRequest, ToRelay};
use coroom_protocol::{Access, Code, Error};

use super::raw_client::RawClient;
use super::test_relay::{TestRelay, key, setting};
use crate::gate::unchecked_grant;
use crate::model::{DocumentState, Person};
use crate::room::{Call, Command};
use crate::workers;

fn update_of(doc: &BareDocument, address: Address, action: Action) -> Vec<u8> {
    doc.edit([Edit { address, action }]).unwrap().into()
}

/// Each update puts a map inside the one before.
fn nesting_updates(levels: usize) -> Vec<Vec<u8>> {
    let doc = BareDocument::new(7);
    let new_map = Action::Set { key: "k".into(), value: Value::map(Vec::new()) };
    (0..levels).map(|level| update_of(&doc, Address::at(vec![Step::Key("k".into()); level]), new_map.clone())).collect()
}

async fn acquire(client: &mut RawClient, id: u32, paths: usize) -> Result<(), Error> {
    let paths = (0..paths).map(|path| vec![format!("{id}-{path}")]).collect();
    client
        .request(DocumentRequest::Acquire(Request {
            id,
            paths,
            mode: Mode::Write,
            wait: false,
            priority: 0,
            ttl_ms: 10_000,
            reason: None,
            claim: Claim::New,
        }))
        .await;
    while !matches!(client.news().await?, DocumentNews::Lock(Stamped { intent: Intent::Acquire { .. }, .. })) {}
    Ok(())
}

#[tokio::test]
async fn a_readers_edit_is_refused_and_neither_stored_nor_passed_on() {
    let relay = TestRelay::start(|_| {}).await;
    let (mut writer, _) = relay.writer("ada").await;
    let mut reader = relay.connect("bob", "read").await;
    reader.ask_to_join(1, "board/1").await;
    reader.content().await.unwrap();
    assert_eq!(reader.edit(setting("bob", Value::Null)).await.unwrap_err().code, Code::ReadOnly);
    assert_eq!(acquire(&mut reader, 1, 1).await.unwrap_err().code, Code::ReadOnly);
    writer.request(DocumentRequest::Edit { seq: 1, update: setting("ada", Value::Null), bulk: false }).await;
    assert!(matches!(writer.news().await, Ok(DocumentNews::Ack { at: Some(at), .. }) if at.revision == 1));
    assert_eq!(relay.writer("cy").await.1.keys(), ["ada"]);
}

#[tokio::test]
async fn bad_updates_are_refused_with_their_cause_and_the_room_goes_on() {
    let relay = TestRelay::start(|_| {}).await;
    let (mut client, _) = relay.writer("ada").await;
    let good = setting("a", Value::map(vec![("b".into(), Value::text("é"))]));
    for length in 0..good.len() {
        assert!(client.edit(good.slice(..length)).await.unwrap_err().message.contains("cut short"), "{length}");
    }
    let deep = [&[1, 1, 9, 0, 0x28, 1, 1, b'r', 1, b'k', 1][..], &[117, 1].repeat(50_000), &[126, 0]].concat();
    let billions = vec![1, 1, 9, 0, 8, 1, 1, b'r', 0xff, 0xff, 0xff, 0xff, 0x0f, 126, 0];
    let (not_utf8, empty) = (vec![1, 1, 9, 0, 4, 1, 1, b'r', 1, 0xff, 0], vec![1, 1, 9, 0, 4, 1, 1, b'r', 0, 0]);
    for (update, cause) in
        [(deep, "nested deeper"), (billions, "count is larger"), (not_utf8, "not UTF-8"), (empty, "length 0")]
    {
        let error = client.edit(update).await.unwrap_err();
        assert!(error.code == Code::Invalid && error.message.contains(cause), "{error}");
    }
    assert_eq!(client.edit(good).await, Ok(Some(1)));
}

#[tokio::test]
async fn small_updates_cannot_nest_a_room_past_the_limit_in_either_order() {
    let (relay, updates) = (TestRelay::start(|_| {}).await, nesting_updates(150));
    let (mut client, _) = relay.writer("ada").await;
    for update in &updates[..102] {
        client.edit(update.clone()).await.unwrap();
    }
    assert_eq!(client.edit(updates[102].clone()).await.unwrap_err().code, Code::TooLarge);

    let relay = TestRelay::start(|_| {}).await;
    let (mut client, _) = relay.writer("ada").await;
    for update in updates[1..].iter().rev() {
        client.edit(update.clone()).await.unwrap();
    }
    assert_eq!(client.edit(updates[0].clone()).await.unwrap_err().code, Code::TooLarge);
}

#[tokio::test]
async fn updates_in_any_order_converge_and_a_repeat_takes_no_revision() {
    let doc = BareDocument::new(7);
    let typing = |index, delete, insert: &str| {
        update_of(&doc, Address::root_text("t"), Action::Type { index, delete, insert: insert.into() })
    };
    let [a, b, c, deletion] = [typing(0, 0, "a"), typing(1, 0, "b"), typing(2, 0, "c"), typing(1, 1, "")];
    let relay = TestRelay::start(|_| {}).await;
    let (mut client, _) = relay.writer("ada").await;
    let mut state = DocumentState::empty(0);
    for (update, revision) in [deletion, c, a, b].into_iter().zip(1..) {
        assert_eq!(
            (client.edit(update.clone()).await, client.edit(update.clone()).await),
            (Ok(Some(revision)), Ok(None))
        );
        // A snapshot at each step must keep what cannot be applied yet.
        state.snapshot = workers::compact(&DocumentState { updates: vec![update.into()], ..state.clone() }).unwrap();
    }
    for doc in [relay.writer("bob").await.1.doc(), workers::build(&state).unwrap()] {
        assert_eq!(doc.root_texts()["t"], "ac");
    }
}

#[test]
fn characters_put_straight_into_a_list_do_not_hang_a_reader() {
    let list =
        [&[1, 2, 9, 0, 0x27, 1, 4][..], b"data", &[1, b'k', 0], &[4, 0, 9, 0, 4], "😀".as_bytes(), &[0]].concat();
    let doc =
        workers::json::read(&DocumentState { updates: vec![list.into()], ..DocumentState::empty(0) }).unwrap().doc;
    assert_eq!(doc, serde_json::json!({ "k": null }));
}

#[tokio::test]
async fn a_bad_frame_or_a_nodes_command_closes_only_that_socket() {
    let relay = TestRelay::start(|_| {}).await;
    let (mut bystander, _) = relay.writer("ada").await;
    bystander.edit(setting("a", Value::Null)).await.unwrap();
    let mut client = relay.connect("bob", "write").await;
    client.send_frame(vec![2, 200]).await;
    assert_eq!(client.news().await.unwrap_err().code, Code::Invalid);

    // Between nodes a command carries its own grant. On a client's socket it is not even a message.
    let grant = unchecked_grant(key("global", "board/1"), Person::new("bob").into(), Access::Write);
    let mut client = relay.connect("bob", "none").await;
    client.send(0, &Command::Call(Box::new((grant, Call::Delete)))).await;
    assert!(matches!(client.news().await.unwrap_err().code, Code::Invalid | Code::Unauthenticated));
    assert_eq!(bystander.edit(setting("b", Value::Null)).await, Ok(Some(2)));
}

#[tokio::test]
async fn l10_the_relay_enforces_the_rate_and_the_count_of_locks() {
    let relay = TestRelay::start(|config| config.limits.lock_requests_per_second = 0).await;
    assert_eq!(acquire(&mut relay.writer("ada").await.0, 1, 1).await.unwrap_err().code, Code::RateLimited);
    let relay = TestRelay::start(|_| {}).await;
    let (mut client, _) = relay.writer("ada").await;
    assert_eq!(acquire(&mut client, 1, 101).await.unwrap_err().code, Code::TooLarge);
    assert_eq!(acquire(&mut client, 2, 100).await, Ok(()));
    assert_eq!(acquire(&mut client, 3, 1).await.unwrap_err().code, Code::TooLarge);
}

#[tokio::test]
async fn l10_nobody_can_release_or_refresh_anothers_lock() {
    let relay = TestRelay::start(|_| {}).await;
    let (mut ada, _) = relay.writer("ada").await;
    acquire(&mut ada, 1, 1).await.unwrap();
    let (mut bob, _) = relay.writer("bob").await;
    bob.request(DocumentRequest::Release { lock: 1 }).await;
    bob.send(1, &ToRelay::Document(DocumentRequest::Refresh { seq: 0, locks: vec![1] })).await;
    let refreshed = async |client: &mut RawClient| loop {
        if let DocumentNews::Refreshed { locks, .. } = client.news().await.unwrap() {
            return locks;
        }
    };
    assert_eq!(refreshed(&mut bob).await, [0; 0]);
    ada.request(DocumentRequest::Refresh { seq: 0, locks: vec![1] }).await;
    assert_eq!(refreshed(&mut ada).await, [1]);
}
