use bytes::Bytes;
use coroom_document::{Action, Document, Edit, Value};
use coroom_protocol::message::DocumentRequest;
use coroom_protocol::{Access, Code, Limits, Millis, varint};

use super::RelaySync;
use crate::core::io::Context;
use crate::core::testing::{CHANNEL, OWN_PEER, WRITER, context, revision, sent, set_key};

/// A document and its sync, with no device and no locks.
struct Scene {
    cx: Context,
    document: Document,
    sync: RelaySync,
}

impl Scene {
    fn offline() -> Self {
        Self { cx: context(), document: Document::new(WRITER), sync: RelaySync::new(WRITER) }
    }

    fn joined() -> Self {
        let mut scene = Self::offline();
        scene.join(Access::Write);
        scene.send_after(0);
        scene
    }

    fn join(&mut self, access: Access) {
        self.sync.joined(CHANNEL, OWN_PEER, access);
        self.sync.log.advance_to(revision(0));
        self.sync.synced(&self.document, None, 0).unwrap();
    }

    fn set(&mut self, key: &str) {
        let update = set_key(&mut self.document, key);
        self.queue(update);
    }

    fn queue(&mut self, update: Bytes) {
        let serial = self.sync.next_serial();
        let edit = self.sync.new_edit(update, false);
        self.sync.queue(&self.cx.limits, edit, serial);
    }

    fn send_after(&mut self, time: Millis) -> Vec<DocumentRequest> {
        self.cx.now += time;
        self.sync.send(&mut self.cx, &self.document, false);
        sent(&mut self.cx)
    }

    /// The numbers of the edits that go out.
    fn edits_sent_after(&mut self, time: Millis) -> Vec<u64> {
        let seq = |request| match request {
            DocumentRequest::Edit { seq, .. } => seq,
            other => panic!("{other:?} is no edit"),
        };
        self.send_after(time).into_iter().map(seq).collect()
    }
}

#[test]
fn an_edit_is_sent_again_on_every_join_until_it_is_acknowledged() {
    let mut scene = Scene::joined();
    scene.set("a");
    assert_eq!(scene.edits_sent_after(0), [1]);
    scene.sync.disconnected();
    scene.join(Access::Write);
    assert_eq!(scene.edits_sent_after(0), [2]);

    assert!(scene.sync.acknowledged(1, None).unwrap().is_none(), "that answer is from the old join");
    assert_eq!(scene.sync.oldest_serial(), Some(1));
    assert!(scene.sync.acknowledged(2, Some(revision(1))).unwrap().is_some());
    assert_eq!(scene.sync.oldest_serial(), None);
}

#[test]
fn edits_made_offline_go_as_one() {
    let mut scene = Scene::offline();
    scene.set("a");
    scene.set("b");
    assert_eq!(scene.send_after(0), []);
    scene.join(Access::Write);
    let requests = scene.send_after(0);
    let [DocumentRequest::Edit { update, bulk: true, .. }] = &requests[..] else { panic!("{requests:?}") };
    let mut theirs = Document::new(WRITER + 1);
    theirs.merge(&[update]).unwrap();
    assert!(theirs.has_key("a") && theirs.has_key("b"));
}

#[test]
fn while_an_edit_is_unanswered_the_next_waits_four_milliseconds() {
    let mut scene = Scene::joined();
    scene.set("a");
    scene.send_after(0);
    scene.set("b");
    assert_eq!(scene.send_after(3), []);
    assert_eq!(scene.sync.deadline(), Some(scene.cx.now + 1));
    assert_eq!(scene.edits_sent_after(1), [2]);
}

#[test]
fn a_deletion_overtakes_an_edit_that_a_full_room_refused() {
    let mut scene = Scene::joined();
    scene.set("large");
    scene.send_after(0);
    scene.sync.refused(scene.cx.now, 1, Code::TooLarge.because("full"), true).unwrap();
    assert_eq!(scene.sync.blocking_error().map(|error| error.code), Some(Code::TooLarge));

    scene.set("later");
    let delete = Edit { action: Action::Delete { key: "large".into() }, ..Edit::set("", Value::Null) };
    let deletion = scene.document.edit(&mut vec![delete], &[], None).unwrap();
    scene.queue(deletion.clone());
    assert_eq!(scene.send_after(10), [DocumentRequest::Edit { seq: 2, update: deletion, bulk: false }]);
    assert_eq!(scene.edits_sent_after(3_000), [3, 4]);
}

#[test]
fn a_writer_who_returns_as_a_reader_keeps_the_edits_and_sends_none() {
    let mut scene = Scene::offline();
    scene.set("a");
    scene.join(Access::Read);
    assert_eq!(scene.send_after(0), []);
    assert!(scene.sync.has_pending_edits());
    assert_eq!(scene.sync.blocking_error().map(|error| error.code), Some(Code::ReadOnly));
}

#[test]
fn a_reader_is_told_of_edits_that_are_queued_after_the_join() {
    let mut scene = Scene::offline();
    scene.join(Access::Read);
    assert_eq!(scene.sync.blocking_error(), None);
    scene.set("left by another tab");
    assert_eq!(scene.sync.blocking_error().map(|error| error.code), Some(Code::ReadOnly));
}

#[test]
fn a_refused_edit_is_tried_again_whatever_the_reason() {
    for code in [Code::TooLarge, Code::Invalid, Code::RateLimited] {
        let mut scene = Scene::joined();
        scene.set("a");
        scene.send_after(0);
        scene.sync.refused(scene.cx.now, 1, code.because("no"), true).unwrap();
        assert_eq!(scene.sync.deadline(), Some(scene.cx.now + 3_000));
        assert_eq!(scene.edits_sent_after(3_000), [2]);
    }
}

#[test]
fn a_reader_remembers_that_a_restored_relay_may_lack_a_deletion() {
    let mut scene = Scene::offline();
    set_key(&mut scene.document, "a");
    let delete = Edit { action: Action::Delete { key: "a".into() }, ..Edit::set("", Value::Null) };
    scene.document.edit(&mut vec![delete], &[], None);
    scene.sync.joined(CHANNEL, OWN_PEER, Access::Read);
    scene.sync.synced(&scene.document, Some(&scene.document.state_vector()), 0).unwrap();
    assert!(scene.sync.log.may_hold_lost_edits);
}

#[test]
fn a_gap_in_the_revisions_fails_and_keeps_what_came_before_it() {
    let mut scene = Scene::joined();
    let update = Bytes::from_static(b"first");
    scene.sync.log.arrive(revision(1), Some(update.clone())).unwrap();
    let error = scene.sync.log.arrive(revision(3), Some(Bytes::new())).unwrap_err();
    assert_eq!(error.code, Code::Unavailable);
    assert_eq!(scene.sync.log.take_arrived(), Some((vec![update], revision(1))));
}

#[test]
fn what_a_restored_relay_lacks_is_queued_again() {
    let mut scene = Scene::offline();
    set_key(&mut scene.document, "acknowledged");
    scene.sync.log.restore(Some(revision(5)), &[revision(5), revision(9)]);
    scene.sync.restore_access(Access::Write);
    assert_ne!(scene.sync.request(&scene.document).since, Some(revision(5)), "the relay must find no match");

    scene.sync.joined(CHANNEL, OWN_PEER, Access::Write);
    let mut relay = Document::new(WRITER + 1);
    let lost = scene.sync.synced(&scene.document, Some(&relay.state_vector()), 0).unwrap().unwrap();
    relay.merge(&[lost.update]).unwrap();
    assert!(relay.has_key("acknowledged") && scene.sync.has_pending_edits());
    assert_eq!(scene.sync.request(&scene.document).since, Some(revision(5)));
}

#[test]
fn only_missing_keys_are_seeded_and_only_once() {
    let mut scene = Scene::joined();
    set_key(&mut scene.document, "there");
    let initial = vec![("there".into(), Value::Null), ("missing".into(), Value::Null)];
    scene.sync.seeds.add(&Limits::default(), initial).unwrap();
    let requests = scene.send_after(0);
    let [DocumentRequest::Seed { seq, parts }] = &requests[..] else { panic!("{requests:?}") };
    assert_eq!(parts.iter().map(|part| &part.key[..]).collect::<Vec<_>>(), ["missing"]);
    assert_eq!(scene.send_after(10), []);

    assert!(scene.sync.is_seeding());
    scene.sync.acknowledged(*seq, None).unwrap();
    assert!(!scene.sync.is_seeding());
}

#[test]
fn refused_seeds_fail_only_a_join_that_has_nothing_else_to_show() {
    for opens_offline in [false, true] {
        let mut scene = Scene::joined();
        scene.sync.seeds.add(&Limits::default(), vec![("key".into(), Value::Null)]).unwrap();
        scene.send_after(0);
        let result = scene.sync.refused(scene.cx.now, 1, Code::TooLarge.because("full"), opens_offline);
        assert_eq!((result.is_ok(), scene.sync.seeds.refusal().is_some()), (opens_offline, opens_offline));
    }
}

#[test]
fn a_transfer_resumes_on_the_next_join() {
    let mut content = Vec::new();
    varint::write_bytes(&mut content, b"an update");
    let total = content.len() as u64;
    let mut scene = Scene::offline();
    scene.sync.transfer.begin(total, 0);
    scene.sync.transfer.add(&content[..4]);
    scene.sync.disconnected();
    assert_eq!(scene.sync.request(&scene.document).partial.map(|partial| partial.bytes), Some(4));

    scene.sync.transfer.begin(total, 4);
    scene.sync.transfer.add(&content[4..]);
    assert_eq!(scene.sync.transfer.finish().unwrap(), [&b"an update"[..]]);
}
