//! What the relay relies on from every [`Store`].

use coroom_protocol::{Checkpoint, Code};
use sqlx::Connection;

use super::rig::key;
use super::servers::{Postgres, eventually};
use crate::store::*;

#[tokio::test]
async fn sqlite_keeps_the_contract() {
    let folder = tempfile::tempdir().unwrap();
    keeps_the_contract(&format!("sqlite://{}/test.db", folder.path().display())).await;
}

#[tokio::test]
async fn postgres_keeps_the_contract_and_syncs_whatever_its_default() {
    let server = Postgres::start();
    keeps_the_contract(&server.url).await;
    let mut connection = sqlx::PgConnection::connect(&server.url).await.unwrap();
    let insist = "CREATE FUNCTION insist() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            ASSERT current_setting('synchronous_commit') = 'on'; RETURN NEW; END $$;
        CREATE TRIGGER insist BEFORE INSERT ON coroom_log FOR EACH ROW EXECUTE FUNCTION insist()";
    sqlx::raw_sql(insist).execute(&mut connection).await.unwrap();
    let store = connect(&server.url).await.unwrap();
    assert_eq!(store.append(&[(create(&*store, "synced").await.owned(), row(1, 1))]).await.unwrap(), [true]);
}

async fn keeps_the_contract(url: &str) {
    let store = &*connect(url).await.unwrap();
    an_append_needs_the_fence_and_the_next_revision(store).await;
    packing_and_pruning_keep_what_can_be_read(store).await;
    a_deleted_name_returns_only_on_request_in_a_new_epoch(store).await;
    rooms_are_listed_by_tenant_in_pages(store).await;
    a_claim_after_a_crash_closes_the_members_visits(store).await;
    overrides_end_and_are_apart_by_tenant(store).await;
    events_are_taken_once_until_they_are_due_again(store).await;

    let (again, guard) = (connect(url).await.unwrap(), store.guard(false).await.unwrap());
    assert!(again.header(&key("t", "doc/appended")).await.unwrap().is_some(), "migrating twice keeps the data");
    assert!(again.guard(false).await.err().unwrap().to_string().contains("another relay"));
    drop(guard);
    eventually("the guard is free", async || again.guard(false).await.ok()).await;
}

async fn create(store: &dyn Store, name: &str) -> Header {
    store.create(&key("t", name), &NewRoom::default()).await.unwrap().unwrap()
}

fn entry(revision: u64) -> Entry {
    Entry { user: format!("user-{}", revision % 2), at: revision * 10, update: vec![revision as u8].into() }
}

fn at(revision: u64) -> Checkpoint {
    (1..=revision).fold(Checkpoint::default(), |at, revision| at.after(&entry(revision).update))
}

fn row(first: u64, last: u64) -> LogRow {
    LogRow::loose(at(first - 1), &(first..=last).map(entry).collect::<Vec<_>>())
}

fn snapshot(revision: u64, keep: Keep) -> Snapshot {
    Snapshot::new(revision, at(revision).checksum, keep, vec![revision as u8; 9].into())
}

async fn an_append_needs_the_fence_and_the_next_revision(store: &dyn Store) {
    let (room, other) = (create(store, "appended").await.owned(), create(store, "beside").await.owned());
    assert_eq!(store.append(&[(room, row(1, 2)), (other, row(2, 2))]).await.unwrap(), [true, false], "a gap");
    assert_eq!(store.append(&[(room, row(1, 2)), (other, row(1, 1))]).await.unwrap(), [false, true], "a repeat");
    let next = store.claim(&key("t", "appended"), 0).await.unwrap().unwrap();
    assert_eq!(store.append(&[(room, row(3, 3)), (other, row(2, 2))]).await.unwrap(), [false, true], "a stale fence");
    assert_eq!(store.append(&[(next.owned(), row(3, 3))]).await.unwrap(), [true]);
    assert_eq!(store.log(room.id, 1, NEWEST, 9).await.unwrap(), [row(1, 2), row(3, 3)]);
    assert_eq!(store.log_before(room.id, 3, 9).await.unwrap(), [row(1, 2)]);
    assert_eq!(store.claim(&key("u", "appended"), 0).await.unwrap(), None);
}

async fn packing_and_pruning_keep_what_can_be_read(store: &dyn Store) {
    let header = create(store, "history").await;
    let (id, read) = (header.id, async |revision| {
        revisions::state(store, &header, revision).await.map(|state| state.at).map_err(|error| error.code)
    });
    for revision in 1..=6 {
        store.append(&[(header.owned(), row(revision, revision))]).await.unwrap();
    }
    let packed = LogRow::packed(at(0), &[1, 2, 3].map(entry));
    store.repack(id, 2, &packed).await.unwrap();
    assert_eq!(store.loose_log(id, 6, 9).await.unwrap().len(), 6, "a pack of rows that have changed is dropped");
    store.repack(id, 3, &packed).await.unwrap();
    assert_eq!((store.loose_log(id, 6, 9).await.unwrap().len(), read(2).await), (3, Ok(at(2))));

    let version = Version { revision: 2, label: "v'1".into(), user: "ada".into(), saved_at: 5 };
    store.save_version(id, &version, &snapshot(2, Keep::Version)).await.unwrap();
    for revision in [2, 3, 5, 7] {
        store.save_snapshot(id, &snapshot(revision, Keep::Shortcut)).await.unwrap();
    }
    store.drop_snapshot(id, 2).await.unwrap();
    store.drop_snapshot(id, 5).await.unwrap();
    assert_eq!(store.snapshot_revisions(id).await.unwrap(), [2, 3], "a version stays, and none is ahead of the log");
    assert!(store.prunable(45, 0, 99).await.unwrap().contains(&(id, 4)));
    store.prune(id, &snapshot(4, Keep::Base)).await.unwrap();
    let expected = [Err(Code::Expired), Ok(at(2)), Err(Code::Expired), Ok(at(4)), Ok(at(6)), Err(Code::NotFound)];
    assert_eq!(
        [read(1).await, read(2).await, read(3).await, read(4).await, read(NEWEST).await, read(7).await],
        expected
    );
    store.prune(id, &snapshot(6, Keep::Base)).await.unwrap();
    assert_eq!(
        store.append(&[(header.owned(), row(7, 7))]).await.unwrap(),
        [true],
        "the log goes on from a snapshot alone"
    );
    assert_eq!(store.versions(id).await.unwrap(), [version]);
}

async fn a_deleted_name_returns_only_on_request_in_a_new_epoch(store: &dyn Store) {
    let (name, session) = (
        key("t", "session/1"),
        Session { name: "n".into(), creator: "ada".into(), secret_hash: None, pass_key: vec![1] },
    );
    let room =
        store.create(&name, &NewRoom { session: Some(session.clone()), ..NewRoom::default() }).await.unwrap().unwrap();
    store.append(&[(room.owned(), row(1, 1))]).await.unwrap();
    store.set_secret(room.id, Some("hash"), &[2]).await.unwrap();
    store.record_removal(room.id, "bob", 7).await.unwrap();
    let changed = store.header(&name).await.unwrap().unwrap();
    assert_eq!(changed.session, Some(Session { secret_hash: Some("hash".into()), pass_key: vec![2], ..session }));
    assert_eq!((changed.generation, changed.removals), (1, [("bob".into(), 7)].into()));

    let revive = NewRoom { revive: true, ..NewRoom::default() };
    assert_eq!(store.create(&name, &revive).await.unwrap(), None, "a live room is never replaced");
    store.delete(room.id, None).await.unwrap();
    assert_eq!(
        (store.log(room.id, 0, 9, 9).await.unwrap(), store.append(&[(room.owned(), row(1, 1))]).await.unwrap()),
        (vec![], vec![false])
    );
    assert_eq!(store.create(&name, &NewRoom::default()).await.unwrap(), None);
    assert!(store.import(&name, &revive, &Contents { log: vec![row(1, 2)], ..Contents::default() }).await.unwrap());
    let again = store.header(&name).await.unwrap().unwrap();
    assert_eq!(
        (again.epoch, again.deleted, again.removals.len(), revisions::head(store, again.id).await),
        (1, false, 0, Ok(2))
    );
}

async fn rooms_are_listed_by_tenant_in_pages(store: &dyn Store) {
    for name in ["b/a", "a/Z", "a/100%", "a/1000", "a/é"] {
        store.create(&key("listed", name), &NewRoom::default()).await.unwrap();
    }
    let list = async |kind: Option<&str>, search: Option<&str>, after: Option<&str>| {
        let (kind, search, after) =
            (kind.map(String::from), search.map(String::from), after.map(|name| key("", name).name));
        let rooms = store
            .list(&RoomQuery { tenant: "listed".into(), kind, search, after, limit: 3, deleted: false })
            .await
            .unwrap();
        rooms.iter().map(|room| room.name.to_string()).collect::<Vec<_>>()
    };
    assert_eq!(list(None, None, None).await, ["a/100%", "a/1000", "a/Z"]);
    assert_eq!(list(None, None, Some("a/Z")).await, ["a/é", "b/a"]);
    assert_eq!(
        [list(Some("b"), None, None).await, list(None, Some("0%"), None).await, list(None, Some("z"), None).await],
        [["b/a"], ["a/100%"], ["a/Z"]]
    );
}

async fn a_claim_after_a_crash_closes_the_members_visits(store: &dyn Store) {
    let (room, name) = (create(store, "visited").await, key("t", "visited"));
    let member = |joined_at, left_at| Member { user: "ada".into(), groups: vec!["staff".into()], joined_at, left_at };
    store.record_members(room.id, &[member(1, Some(2)), member(3, None)]).await.unwrap();
    let claimed = store.claim(&name, 9).await.unwrap().unwrap();
    assert_eq!((claimed.was_open, store.members(room.id).await.unwrap()), (true, vec![member(1, Some(9))]));
    store.release(room.owned(), 0).await.unwrap();
    assert!(store.header(&name).await.unwrap().unwrap().was_open, "only the current owner can close a room");
    store.release(claimed.owned(), 0).await.unwrap();
    assert!(!store.claim(&name, 10).await.unwrap().unwrap().was_open);
}

async fn overrides_end_and_are_apart_by_tenant(store: &dyn Store) {
    let (users, busy) = (["a\"da".to_owned()], Override { user: "a\"da".into(), status: "busy".into(), ends_at: 10 });
    store.set_override("t", &Override { ends_at: 99, ..busy.clone() }).await.unwrap();
    store.set_override("t", &busy).await.unwrap();
    let read = async |tenant, now| store.overrides(tenant, &users, now).await.unwrap();
    assert_eq!([read("t", 9).await, read("t", 10).await, read("u", 9).await], [vec![busy], vec![], vec![]]);
    store.clear_override("t", &users[0]).await.unwrap();
    assert_eq!(read("t", 9).await, []);
}

async fn events_are_taken_once_until_they_are_due_again(store: &dyn Store) {
    let (room, event) =
        (create(store, "announced").await, |attempts| Event { id: "1".into(), body: "{}".into(), attempts });
    store.append(&[(room.owned(), row(1, 1))]).await.unwrap();
    assert!(store.unannounced().await.unwrap().contains(&key("t", "announced")));
    store.announce(room.id, 1, &event(0)).await.unwrap();
    assert!(!store.unannounced().await.unwrap().contains(&key("t", "announced")));
    let take = async |now| store.take_events(now, now + 10, 9).await.unwrap();
    assert_eq!([take(1).await, take(2).await, take(11).await], [vec![event(1)], vec![], vec![event(2)]]);
    store.settle_event("1", Some(50)).await.unwrap();
    assert_eq!([take(49).await, take(50).await], [vec![], vec![event(3)]]);
    store.settle_event("1", None).await.unwrap();
    assert_eq!(take(99).await, []);
}
