//! What the router relies on from every [`Ownership`].

use super::servers::{RedisServer, eventually};
use super::test_relay::key;
use crate::clock;
use crate::cluster::{Activity, Local, Ownership, Redis};
use crate::model::Person;

async fn keeps_the_contract(ownership: &dyn Ownership) {
    let (room, lookalike) = (key("a:b", "doc/c"), key("a", "doc/b:c"));
    assert_eq!((ownership.ping().await, ownership.owner(&room).await), (Ok(()), Ok(None)));
    assert!(ownership.claim(&room).await.unwrap().unwrap().is_valid(clock::now()));
    assert_eq!(
        (ownership.owner(&room).await, ownership.owner(&lookalike).await),
        (Ok(Some(ownership.node())), Ok(None))
    );
    ownership.release(&room).await;
    assert_eq!(ownership.owner(&room).await, Ok(None));

    let (now, users) = (clock::now(), ["ada".to_owned(), "bob".to_owned()]);
    let activity =
        |active_at, lasts| Activity { seen_at: now, active_at, until: now + lasts, groups: vec!["staff".into()] };
    ownership.record_activity(&Person::new("ada"), activity(now, 600_000)).await.unwrap();
    ownership.record_activity(&Person::new("ada"), activity(now - 9, 600_000)).await.unwrap();
    ownership.record_activity(&Person::new("bob"), activity(now, 1)).await.unwrap();
    let expected = vec![Some(activity(now, 600_000)), None];
    eventually("only the lasting activity is left", async || {
        (ownership.activity("global", &users).await.unwrap() == expected).then_some(())
    })
    .await;
    assert_eq!(ownership.activity("other", &users).await, Ok(vec![None, None]));
}

#[tokio::test]
async fn one_node_keeps_the_contract() {
    keeps_the_contract(&Local::default()).await;
}

#[tokio::test]
async fn redis_keeps_the_contract_and_gives_a_room_to_one_node() {
    let server = RedisServer::start().await;
    let (first, second) = (Redis::connect(&server.url).await.unwrap(), Redis::connect(&server.url).await.unwrap());
    keeps_the_contract(&*first).await;
    let room = key("global", "board/1");
    assert!(first.claim(&room).await.unwrap().is_some());
    second.release(&room).await;
    assert!(second.claim(&room).await.unwrap().is_none());
    first.release(&room).await;
    assert!(second.claim(&room).await.unwrap().is_some());
}
