//! What the relay relies on from every [`Store`]. Each database runs the promises of every subject.

mod events;
mod log;
mod members;
mod rooms;
mod snapshots;
mod statuses;
mod waiting;

use coroom_protocol::Checkpoint;
use sqlx::Connection;

use crate::model::{Entry, Header, Keep, LogRow, NewRoom, Snapshot};
use crate::store::{Store, connect};
use crate::tests::servers::{Postgres, eventually};
use crate::tests::test_relay::key;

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
    assert_eq!(store.append(&[(create(&*store, "synced").await.fenced(), row(1, 1))]).await.unwrap(), [true]);
}

async fn keeps_the_contract(url: &str) {
    let store = &*connect(url).await.unwrap();
    log::an_append_needs_the_fence_and_the_next_revision(store).await;
    snapshots::packing_and_pruning_keep_what_can_be_read(store).await;
    rooms::a_deleted_name_returns_only_on_request_in_a_new_epoch(store).await;
    rooms::rooms_are_listed_by_tenant_in_pages(store).await;
    rooms::only_the_owner_raises_a_schema_and_only_setting_it_lowers_it(store).await;
    waiting::only_the_owner_changes_what_waits_and_it_counts_towards_the_rooms_size(store).await;
    members::a_claim_after_a_crash_closes_the_members_visits(store).await;
    statuses::overrides_end_and_are_apart_by_tenant(store).await;
    events::events_are_taken_once_until_they_are_due_again(store).await;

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
