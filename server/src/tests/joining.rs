//! The order of a join, cold starts, commits, and what is left when everyone has gone.

use std::sync::atomic::Ordering;
use std::time::Duration;

use coroom_document::Value;
use coroom_protocol::frame::CONNECTION;
use coroom_protocol::message::{DocumentNews, DocumentRequest, ToClient, ToRelay};
use coroom_protocol::{Checkpoint, Code, VERSION};

use super::servers::eventually;
use super::test_relay::{TestRelay, hello, key, setting, token};
use crate::model::{DocumentState, Entry, Keep, LogRow, NewRoom, RoomContents, Snapshot};
use crate::workers;

/// Stores `board/1` with the keys `a` and `b`: a snapshot at `snapshot_at`, and the log from `log_from`.
async fn prepare(relay: &TestRelay, snapshot_at: usize, log_from: usize, damaged: bool) {
    let updates = ["a", "b"].map(|key| setting(key, Value::Null));
    let at = |revision: usize| updates[..revision].iter().fold(Checkpoint::default(), |at, update| at.after(update));
    let state =
        workers::compact(&DocumentState { updates: updates[..snapshot_at].to_vec(), ..DocumentState::empty(0) })
            .unwrap();
    let mut snapshot = Snapshot::new(snapshot_at as u64, at(snapshot_at).checksum, Keep::Base, state);
    if damaged {
        snapshot.state = snapshot.state.slice(1..);
    }
    let row = |index: usize| {
        LogRow::loose(
            at(index),
            &[Entry { user: "ada".into(), at: crate::clock::now(), update: updates[index].clone() }],
        )
    };
    let contents =
        RoomContents { log: (log_from..2).map(row).collect(), snapshots: vec![snapshot], ..RoomContents::default() };
    assert!(relay.store.inner.import(&key("global", "board/1"), &NewRoom::default(), &contents).await.unwrap());
}

#[tokio::test]
async fn a_wrong_version_or_a_refusal_reads_no_storage() {
    let relay = TestRelay::start(|_| {}).await;
    for (greeting, code) in [
        (hello(VERSION + 1, &token("ada", "write")), Code::UnsupportedProtocol),
        (hello(VERSION, "forged"), Code::Unauthenticated),
    ] {
        let mut client = relay.socket().await;
        client.send(CONNECTION, &greeting).await;
        client.ask_to_join(1, "board/1").await;
        assert_eq!(client.content().await.unwrap_err().code, code);
    }
    let mut client = relay.connect("ada", "write").await;
    for (room, code) in
        [("page/1", Code::Forbidden), ("session/k7m-2xq-9fd", Code::Forbidden), ("Board/1", Code::Invalid)]
    {
        client.ask_to_join(1, room).await;
        assert_eq!(client.content().await.unwrap_err().code, code);
    }
    assert_eq!(relay.store.calls(), [""; 0]);
    client.ask_to_join(1, "board/1").await;
    client.content().await.unwrap();
    assert_eq!(relay.store.calls(), ["claim"]);
}

#[tokio::test]
async fn joins_that_meet_on_a_cold_room_share_one_load() {
    let relay = TestRelay::start(|_| {}).await;
    prepare(&relay, 1, 0, false).await;
    let (held, mut clients) = (relay.store.pause.write().await, Vec::new());
    for user in 0..50 {
        let mut client = relay.connect(&format!("user-{user}"), "write").await;
        client.ask_to_join(1, "board/1").await;
        clients.push(client);
    }
    drop(held);
    for client in &mut clients {
        assert_eq!(client.content().await.unwrap().keys(), ["a", "b"]);
    }
    assert_eq!(["claim", "snapshot", "log"].map(|method| relay.store.count(method)), [1, 1, 1]);
}

#[tokio::test]
async fn a_room_starts_from_nothing_from_a_snapshot_alone_and_from_a_snapshot_with_log() {
    let (_, empty) = TestRelay::start(|_| {}).await.writer("ada").await;
    assert_eq!((empty.at.revision, empty.keys().len()), (0, 0));
    for (snapshot_at, log_from, damaged) in [(2, 2, false), (1, 1, false), (2, 0, true)] {
        let relay = TestRelay::start(|_| {}).await;
        prepare(&relay, snapshot_at, log_from, damaged).await;
        let (mut client, content) = relay.writer("ada").await;
        assert_eq!((content.at.revision, content.keys()), (2, vec!["a".into(), "b".into()]));
        assert_eq!(client.edit(setting("c", Value::Null)).await, Ok(Some(3)));
    }
}

#[tokio::test]
async fn a_damaged_snapshot_with_no_log_behind_it_is_corrupt_and_not_empty() {
    let relay = TestRelay::start(|_| {}).await;
    prepare(&relay, 2, 2, true).await;
    let mut client = relay.connect("ada", "write").await;
    client.ask_to_join(1, "board/1").await;
    assert_eq!(client.content().await.unwrap_err().code, Code::Corrupt);
}

#[tokio::test]
async fn a_database_that_fails_during_a_load_gives_unavailable_and_never_an_empty_room() {
    let relay = TestRelay::start(|_| {}).await;
    prepare(&relay, 1, 0, false).await;
    relay.store.failing.store(true, Ordering::SeqCst);
    let mut client = relay.connect("ada", "write").await;
    client.ask_to_join(1, "board/1").await;
    assert_eq!(client.content().await.unwrap_err().code, Code::Unavailable);
    relay.store.failing.store(false, Ordering::SeqCst);
    client.ask_to_join(2, "board/1").await;
    assert_eq!(client.content().await.unwrap().keys(), ["a", "b"]);
}

#[tokio::test]
async fn nobody_hears_of_an_edit_or_of_what_follows_it_before_its_commit() {
    let relay = TestRelay::start(|_| {}).await;
    prepare(&relay, 2, 0, false).await;
    let ((mut ada, _), (mut bob, _)) = (relay.writer("ada").await, relay.writer("bob").await);
    let held = relay.store.pause.write().await;
    ada.request(DocumentRequest::Edit { seq: 1, update: setting("c", Value::Null), bulk: false }).await;
    ada.send(1, &ToRelay::Broadcast { event: "1".into() }).await;
    ada.send(1, &ToRelay::Presence { state: r#"{"later":1}"#.into() }).await;
    assert!(matches!(bob.next().await, ToClient::PeerState { .. }), "only presence may pass the commit");
    assert_eq!(relay.writer("cy").await.1.keys(), ["a", "b"]);
    drop(held);
    assert!(matches!(bob.news().await, Ok(DocumentNews::Update { at, .. }) if at.revision == 3));
    assert!(matches!(bob.next().await, ToClient::Broadcast { .. }));
}

#[tokio::test]
async fn a_room_holds_a_bounded_amount_for_a_database_that_is_down() {
    let relay = TestRelay::start(|_| {}).await;
    let (mut client, _) = relay.writer("ada").await;
    let held = relay.store.pause.write().await;
    for seq in 0..9 {
        client
            .request(DocumentRequest::Edit {
                seq,
                update: setting(&seq.to_string(), Value::Bytes(vec![0; 1 << 20])),
                bulk: false,
            })
            .await;
    }
    assert_eq!(client.news().await.unwrap_err().code, Code::Unavailable);
    drop(held);
    for expected in 0..8 {
        assert!(matches!(client.news().await, Ok(DocumentNews::Ack { seq, at: Some(_) }) if seq == expected));
    }
}

#[tokio::test]
async fn an_idle_room_closes_with_a_snapshot_and_keeps_its_log() {
    let relay = TestRelay::start(|config| config.idle_close = Duration::from_millis(1)).await;
    let (mut client, _) = relay.writer("ada").await;
    client.edit(setting("a", Value::Null)).await.unwrap();
    client.send(1, &ToRelay::Leave).await;
    eventually("the room has closed", async || (relay.running.rooms.open_rooms() == 0).then_some(())).await;
    let header = relay.store.inner.header(&key("global", "board/1")).await.unwrap().unwrap();
    assert_eq!((header.was_open, relay.store.inner.snapshot_revisions(header.id).await.unwrap()), (false, vec![1]));
    let (_, entries) = relay.store.inner.log(header.id, 0, 1, 9).await.unwrap()[0].open().unwrap();
    assert_eq!(entries[0].user, "ada");
}

#[tokio::test]
async fn ten_thousand_rooms_leave_no_task_behind() {
    let relay = TestRelay::start(|config| config.idle_close = Duration::from_millis(1)).await;
    let tasks = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
    let (before, mut clients) = (tasks(), Vec::new());
    for socket in 0..10 {
        let mut client = relay.connect("ada", "write").await;
        for room in 1..=1_000 {
            client.ask_to_join(room, &format!("board/{socket}-{room}")).await;
            client.content().await.unwrap();
        }
        // Some of them are stored, and so wait for the idle time.
        client.edit(setting("a", Value::Null)).await.unwrap();
        clients.push(client);
    }
    assert!(tasks() >= before + 10_000);
    drop(clients);
    eventually("the rooms and their tasks are gone", async || {
        (relay.running.rooms.open_rooms() == 0 && tasks() <= before).then_some(())
    })
    .await;
}
