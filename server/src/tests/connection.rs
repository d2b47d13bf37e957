//! What every door gets from `connection`, shown on a transport in memory and a paused clock.

use std::num::NonZeroU32;
use std::sync::atomic::Ordering;

use coroom_document::Value;
use coroom_protocol::frame::CONNECTION;
use coroom_protocol::locks::{Claim, Intent, Mode, Request};
use coroom_protocol::message::{DocumentNews, DocumentRequest, ToClient, ToRelay};
use coroom_protocol::{Code, Error, VERSION};
use tokio::time::{Duration, Instant, sleep};

use super::raw_client::RawClient;
use super::test_relay::{TestRelay, hello, setting, token, token_lasting};
use crate::Config;
use crate::connection::CloseReason;

/// The clock is paused only once the database is open, since opening it has timeouts of its own.
async fn paused_relay(configure: impl FnOnce(&mut Config)) -> TestRelay {
    let relay = TestRelay::start(configure).await;
    relay.store.clock_is_paused.store(true, Ordering::SeqCst);
    tokio::time::pause();
    relay
}

async fn connect(relay: &TestRelay, token: &str) -> Result<RawClient, Code> {
    let mut client = relay.memory_connection();
    client.send(CONNECTION, &hello(VERSION, token)).await;
    match client.next().await {
        ToClient::Welcome(_) => Ok(client),
        ToClient::Closed(error) => Err(error.code),
        other => panic!("{other:?} came before the welcome"),
    }
}

/// A client in `board/1`, on channel 1.
async fn join(relay: &TestRelay, token: &str) -> RawClient {
    let mut client = connect(relay, token).await.unwrap();
    client.ask_to_join(1, "board/1").await;
    client.content().await.unwrap();
    client
}

async fn next_refusal(client: &mut RawClient) -> Error {
    client.news().await.unwrap_err()
}

fn seconds_since(start: Instant) -> u64 {
    start.elapsed().as_secs_f64().round() as u64
}

#[tokio::test]
async fn a_good_token_is_admitted_and_can_edit_and_a_bad_one_is_refused() {
    let relay = paused_relay(|_| {}).await;
    assert_eq!(connect(&relay, "forged").await.err(), Some(Code::Unauthenticated));
    assert_eq!(connect(&relay, &token_lasting(0, "ada", "write")).await.err(), Some(Code::Expired));
    let mut ada = join(&relay, &token("ada", "write")).await;
    let mut bob = join(&relay, &token("bob", "read")).await;
    assert_eq!(ada.edit(setting("a", Value::Null)).await, Ok(Some(1)));
    assert!(matches!(bob.news().await, Ok(DocumentNews::Update { at, .. }) if at.revision == 1));
}

#[tokio::test]
async fn a_user_at_the_limit_of_connections_is_admitted_again_once_one_has_closed() {
    let relay = paused_relay(|config| config.quotas.sockets_per_user = 1).await;
    let first = connect(&relay, &token("ada", "write")).await.unwrap();
    assert_eq!(connect(&relay, &token("ada", "write")).await.err(), Some(Code::RateLimited));
    assert!(connect(&relay, &token("bob", "write")).await.is_ok());
    first.transport().leave().await;
    assert!(connect(&relay, &token("ada", "write")).await.is_ok());
}

#[tokio::test]
async fn a_join_over_the_users_limit_is_refused_until_another_room_is_left() {
    let relay = paused_relay(|config| config.quotas.rooms_per_user = 1).await;
    let mut client = join(&relay, &token("ada", "write")).await;
    client.ask_to_join(2, "board/2").await;
    assert_eq!(next_refusal(&mut client).await.code, Code::RateLimited);
    client.send(1, &ToRelay::Leave).await;
    client.ask_to_join(2, "board/2").await;
    assert!(client.content().await.is_ok());
}

#[tokio::test]
async fn a_client_that_sends_no_hello_is_closed_after_ten_seconds() {
    let relay = paused_relay(|_| {}).await;
    let start = Instant::now();
    let refusal = next_refusal(&mut relay.memory_connection()).await;
    assert_eq!((refusal, seconds_since(start)), (Code::Unavailable.because("no token arrived in time"), 10));
}

/// A query counts as 25 messages, and the first second's worth is free.
async fn seconds_to_answer(client: &mut RawClient, queries: usize) -> u64 {
    let start = Instant::now();
    for _ in 0..queries {
        client.request(DocumentRequest::QueryAwareness).await;
    }
    for _ in 0..queries {
        assert!(matches!(client.news().await, Ok(DocumentNews::Awareness(_))));
    }
    seconds_since(start)
}

#[tokio::test]
async fn a_client_over_its_rate_is_read_more_slowly_and_loses_nothing() {
    let relay = paused_relay(|config| config.quotas.messages_per_second = NonZeroU32::new(25).unwrap()).await;
    let mut client = join(&relay, &token("ada", "write")).await;
    sleep(Duration::from_secs(2)).await;
    assert_eq!(seconds_to_answer(&mut client, 32).await, 30);
}

#[tokio::test]
async fn the_connections_of_a_tenant_share_its_rate() {
    let relay = paused_relay(|config| config.quotas.tenant_messages_per_second = NonZeroU32::new(25)).await;
    let (mut ada, mut bob) = (join(&relay, &token("ada", "write")).await, join(&relay, &token("bob", "write")).await);
    sleep(Duration::from_secs(3)).await;
    let (first, second) = tokio::join!(seconds_to_answer(&mut ada, 16), seconds_to_answer(&mut bob, 16));
    assert!((29..=30).contains(&first.max(second)), "{first} s and {second} s, where one alone would take 14");
}

#[tokio::test]
async fn a_connection_is_closed_when_its_token_expires() {
    let relay = paused_relay(|_| {}).await;
    let start = Instant::now();
    let mut client = join(&relay, &token_lasting(70, "ada", "write")).await;
    assert_eq!((next_refusal(&mut client).await.code, seconds_since(start)), (Code::Expired, 70));
}

#[tokio::test]
async fn a_renewed_token_keeps_the_rooms_and_sets_the_expiry_even_if_that_is_sooner() {
    let relay = paused_relay(|_| {}).await;
    for (first, renewed) in [(5, 70), (3600, 5)] {
        let start = Instant::now();
        let mut client = join(&relay, &token_lasting(first, "ada", "write")).await;
        client.send(CONNECTION, &ToRelay::Renew { token: token_lasting(renewed, "ada", "write") }).await;
        assert!(matches!(client.next().await, ToClient::Welcome(_)));
        assert!(client.edit(setting("a", Value::Null)).await.is_ok());
        assert_eq!((next_refusal(&mut client).await.code, seconds_since(start)), (Code::Expired, renewed));
    }
}

#[tokio::test]
async fn a_renewal_with_other_access_closes_the_room_and_one_for_another_user_the_connection() {
    let relay = paused_relay(|_| {}).await;
    let mut client = join(&relay, &token("ada", "write")).await;
    client.send(CONNECTION, &ToRelay::Renew { token: token("ada", "read") }).await;
    assert_eq!(next_refusal(&mut client).await, Code::Unavailable.because("the token has changed: join again"));
    client.ask_to_join(1, "board/1").await;
    client.content().await.unwrap();
    assert_eq!(client.edit(setting("a", Value::Null)).await.unwrap_err().code, Code::ReadOnly);

    client.send(CONNECTION, &ToRelay::Renew { token: token("bob", "write") }).await;
    let reason = client.transport().closed().await;
    assert!(matches!(reason, CloseReason::Refused(error) if error.code == Code::Unauthenticated));
}

#[tokio::test]
async fn closing_on_purpose_frees_a_lock_at_once_and_a_broken_link_leaves_it_to_lapse() {
    let relay = paused_relay(|_| {}).await;
    let mut watcher = join(&relay, &token("bob", "write")).await;
    let mut next_intent = async || loop {
        if let DocumentNews::Lock(stamped) = watcher.news().await.unwrap() {
            return stamped.intent;
        }
    };
    for (on_purpose, freed_after) in [(true, 0), (false, 10)] {
        let mut holder = join(&relay, &token("ada", "write")).await;
        let paths = vec![vec!["cube".into()]];
        let (mode, claim) = (Mode::Write, Claim::New);
        let request = Request { id: 1, paths, mode, wait: false, priority: 0, ttl_ms: 10_000, reason: None, claim };
        holder.request(DocumentRequest::Acquire(request)).await;
        while !matches!(next_intent().await, Intent::Acquire { .. }) {}
        let start = Instant::now();
        if on_purpose {
            holder.transport().leave().await
        } else {
            drop(holder)
        }
        while !matches!(next_intent().await, Intent::Release { .. }) {}
        assert_eq!(seconds_since(start), freed_after);
    }
}

#[tokio::test]
async fn a_client_that_stops_reading_is_dropped_after_two_heartbeats_without_progress() {
    let relay = paused_relay(|_| {}).await;
    let client = connect(&relay, &token("ada", "write")).await.unwrap();
    let start = Instant::now();
    // Four heartbeats fill the transport's buffer, and the fifth still finds that the fourth was taken.
    assert_eq!((client.transport().closed().await, seconds_since(start)), (CloseReason::Broken, 70));
}

#[tokio::test]
async fn a_stopping_relay_sends_its_clients_elsewhere_and_accepts_no_more() {
    let relay = paused_relay(|_| {}).await;
    let mut client = connect(&relay, &token("ada", "write")).await.unwrap();
    let connections = relay.running.doors.connections.clone();
    assert_eq!(connections.check_accepting(), Ok(()));
    relay.running.shutdown().await;
    assert_eq!(Err(next_refusal(&mut client).await), connections.check_accepting());
}
