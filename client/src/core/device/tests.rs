use coroom_document::Document;
use coroom_protocol::message::SessionInfo;
use coroom_protocol::{Checkpoint, Code, Millis, RoomName};

use super::{Departure, Device, Record, may_erase};
use crate::core::io::{Context, Effect, Identity, StorageOperation};
use crate::core::sync::{PendingEdit, RelaySync};
use crate::core::testing::{WRITER, context, revision, set_key};

/// One room's records, which tabs share.
#[derive(Default)]
struct Storage {
    records: Vec<Vec<u8>>,
    is_full: bool,
    fails_reads: bool,
}

/// A document with its device, and no relay.
struct Tab {
    cx: Context,
    document: Document,
    sync: RelaySync,
    device: Device,
}

impl Tab {
    /// A tab that has asked for its copy, and has had no answer.
    fn start(number: u64) -> Self {
        let mut tab = Self {
            cx: context(),
            document: Document::new(WRITER + number),
            sync: RelaySync::new(WRITER + number),
            device: Device::new(1, &RoomName::parse("board/1").unwrap(), true, 0),
        };
        let identity = Identity { tenant: "global".into(), user: "ada".into(), info: "{}".into() };
        tab.device.cache.advance(&mut tab.cx, Some(&identity));
        tab
    }

    fn open(number: u64, storage: &mut Storage) -> Self {
        let mut tab = Self::start(number);
        tab.pass(0, storage);
        tab
    }

    fn set(&mut self, key: &str) -> PendingEdit {
        let serial = self.sync.next_serial();
        let edit = self.sync.new_edit(set_key(&mut self.document, key), false);
        self.device.cache.note_edit(self.cx.now, &edit);
        self.sync.queue(&self.cx.limits, edit.clone(), serial);
        edit
    }

    /// Moves the clock, and has storage answer all that is then asked of it.
    fn pass(&mut self, time: Millis, storage: &mut Storage) {
        self.cx.now += time;
        self.device.cache.advance(&mut self.cx, None);
        loop {
            self.device.write_if_due(&mut self.cx, &self.document, &self.sync);
            if self.cx.effects.is_empty() {
                return;
            }
            for effect in std::mem::take(&mut self.cx.effects) {
                let Effect::Store(request) = effect else { panic!("{effect:?} is not for storage") };
                self.carry_out(request.operation, storage);
            }
        }
    }

    fn carry_out(&mut self, operation: StorageOperation, Storage { records, is_full, fails_reads }: &mut Storage) {
        let Self { cx, document, sync, device } = self;
        match operation {
            StorageOperation::Load if *fails_reads => drop(device.read(cx, Err(Code::Storage.because("lost")), sync)),
            StorageOperation::Load => {
                if let Some(copy) = device.read(cx, Ok(records.clone()), sync) {
                    let is_intact = copy.applied().iter().all(|updates| document.merge(updates).is_ok());
                    device.adopt(cx, copy, is_intact, sync);
                }
            }
            StorageOperation::Append { .. } if *is_full => device.cache.written(cx, Err(Code::Storage.because("full"))),
            StorageOperation::Append { record, .. } => {
                device.cache.written(cx, Ok(records.len() as u32));
                records.push(record);
            }
            StorageOperation::Compact => {
                *records = Record::compact(records).unwrap();
                device.cache.compacted();
            }
            StorageOperation::Erase { force } => {
                if may_erase(records, force) {
                    records.clear();
                }
            }
        }
    }

    /// Has the room from the relay, at the first revision of `epoch`.
    fn sync_to(&mut self, epoch: u32, storage: &mut Storage) {
        let at = Checkpoint { epoch, ..revision(1) };
        self.sync.log.advance_to(at);
        self.device.cache.note_checkpoint(self.cx.now, None, at, false);
        self.pass(0, storage);
    }

    fn error(&self) -> Option<Code> {
        self.device.cache.error().map(|error| error.code)
    }
}

#[test]
fn an_edit_is_on_the_device_once_its_write_is_answered_and_the_next_page_queues_it() {
    let storage = &mut Storage::default();
    let mut tab = Tab::open(1, storage);
    tab.set("a");
    tab.device.write_if_due(&mut tab.cx, &tab.document, &tab.sync);
    assert!(!tab.device.cache.holds_all_edits());
    tab.pass(0, storage);
    assert!(tab.device.cache.holds_all_edits());

    let next = Tab::open(2, storage);
    assert!(next.document.has_key("a") && next.sync.has_pending_edits());
}

#[test]
fn an_acknowledged_edit_stays_in_the_copy_and_is_not_sent_again() {
    let storage = &mut Storage::default();
    let mut tab = Tab::open(1, storage);
    let edit = tab.set("a");
    tab.pass(0, storage);
    tab.device.cache.note_acknowledged(tab.cx.now, edit);
    tab.device.cache.note_checkpoint(tab.cx.now, None, revision(1), false);
    tab.pass(0, storage);

    let next = Tab::open(2, storage);
    assert!(next.document.has_key("a") && next.device.opens_offline() && !next.sync.has_pending_edits());
    assert_eq!(next.sync.checkpoint(), Some(revision(1)));
}

#[test]
fn an_open_tab_takes_over_another_tabs_edit_once() {
    let storage = &mut Storage::default();
    let mut staying = Tab::open(1, storage);
    let mut leaving = Tab::open(2, storage);
    leaving.set("a");
    leaving.pass(0, storage);
    for _ in 0..2 {
        staying.pass(1_000, storage);
        staying.device.cache.reload(&mut staying.cx);
        staying.pass(0, storage);
        assert_eq!(staying.sync.pending_edits().count(), 1);
    }
    assert!(staying.document.has_key("a"));
}

#[test]
fn after_a_failed_write_the_whole_room_is_written_again() {
    let storage = &mut Storage { is_full: true, ..Storage::default() };
    let mut tab = Tab::open(1, storage);
    tab.set("a");
    tab.pass(0, storage);
    assert_eq!((tab.error(), tab.device.cache.holds_all_edits()), (Some(Code::Storage), false));

    storage.is_full = false;
    tab.pass(10_000, storage);
    assert_eq!((tab.error(), tab.device.cache.holds_all_edits()), (None, true));
    assert!(Tab::open(2, storage).document.has_key("a"));
}

#[test]
fn a_copy_that_was_cleared_under_a_tab_is_written_again() {
    let storage = &mut Storage::default();
    let mut tab = Tab::open(1, storage);
    tab.set("before");
    tab.pass(0, storage);
    storage.records.clear();
    tab.set("after");
    tab.pass(0, storage);

    let next = Tab::open(2, storage);
    assert!(next.document.has_key("before") && next.document.has_key("after"));
}

#[test]
fn a_room_opens_without_storage_that_does_not_answer() {
    let mut tab = Tab::start(1);
    assert!(!tab.device.cache.is_loaded());
    tab.cx.now = tab.device.deadline().unwrap();
    tab.device.cache.advance(&mut tab.cx, None);
    assert_eq!((tab.device.cache.is_loaded(), tab.error()), (true, Some(Code::Storage)));
}

#[test]
fn a_newer_versions_copy_is_neither_written_nor_erased() {
    let newer = vec![vec![2, 0]];
    let storage = &mut Storage { records: newer.clone(), ..Storage::default() };
    let mut tab = Tab::open(1, storage);
    tab.set("a");
    tab.pass(1_000, storage);
    assert_eq!((&storage.records, tab.error()), (&newer, Some(Code::Storage)));
    assert!(!may_erase(&newer, false) && may_erase(&newer, true));
}

#[test]
fn a_copy_may_be_erased_only_when_the_relay_has_its_edits() {
    let storage = &mut Storage::default();
    let mut tab = Tab::open(1, storage);
    let edit = tab.set("a");
    tab.pass(0, storage);
    assert!(!may_erase(&storage.records, false));
    tab.device.cache.note_acknowledged(tab.cx.now, edit);
    tab.pass(1_000, storage);
    assert!(may_erase(&storage.records, false));
}

#[test]
fn a_session_made_offline_is_unsaved_work_until_the_relay_has_it() {
    let storage = &mut Storage::default();
    let mut tab = Tab::open(1, storage);
    tab.device.create_session(tab.cx.now, "Plan".into(), false).unwrap();
    tab.pass(0, storage);
    assert!(!may_erase(&storage.records, false));

    let mut next = Tab::open(2, storage);
    assert!(next.device.opens_offline() && next.device.session.is_uncreated());
    let session = SessionInfo { name: "Plan".into(), created_at: 1, pass: "pass".into() };
    next.device.joined(next.cx.now, false, Some(session));
    next.pass(0, storage);
    assert!(may_erase(&storage.records, false));
    assert_eq!(Tab::open(3, storage).device.session.pass(), Some("pass"));
}

#[test]
fn a_deleted_rooms_unsaved_work_goes_only_by_a_forced_leave() {
    for (for_good, force, is_kept) in [(true, false, true), (false, true, true), (true, true, false)] {
        let storage = &mut Storage::default();
        let mut tab = Tab::open(1, storage);
        tab.set("a");
        tab.device.room_deleted(&mut tab.cx, &tab.document, &tab.sync);
        tab.device.leave(&mut tab.cx, Departure { for_good, force, room_is_deleted: true }, &tab.document, &tab.sync);
        tab.pass(0, storage);
        assert_eq!(Tab::open(2, storage).document.has_key("a"), is_kept, "for good: {for_good}, forced: {force}");
    }
}

/// A copy of epoch 1, with the unsent key "a".
fn copy_with_an_edit() -> Storage {
    let mut storage = Storage::default();
    let mut tab = Tab::open(1, &mut storage);
    tab.sync_to(1, &mut storage);
    tab.set("a");
    tab.pass(0, &mut storage);
    storage
}

#[test]
fn a_copy_that_comes_late_opens_the_room() {
    let mut tab = Tab::start(2);
    tab.pass(3_500, &mut copy_with_an_edit());
    assert!(tab.device.opens_offline() && tab.document.has_key("a"));
    assert_eq!((tab.sync.checkpoint(), tab.error()), (Some(revision(1)), None));
}

#[test]
fn a_read_that_failed_is_tried_again_by_a_timer() {
    let storage = &mut Storage { fails_reads: true, ..copy_with_an_edit() };
    let mut tab = Tab::open(2, storage);
    assert_eq!((tab.device.opens_offline(), tab.error()), (false, Some(Code::Storage)));
    storage.fails_reads = false;
    tab.pass(tab.device.deadline().unwrap() - tab.cx.now, storage);
    assert_eq!((tab.device.opens_offline(), tab.error(), tab.device.deadline()), (true, None, None));
}

#[test]
fn edits_of_a_deleted_room_are_kept_but_never_reach_the_room_that_took_its_name() {
    for is_compacted in [false, true] {
        let storage = &mut Storage::default();
        let mut stale = Tab::open(1, storage);
        stale.sync_to(1, storage);
        storage.records.clear();
        let [mut staying, mut leaving] = [2, 3].map(|number| Tab::open(number, storage));
        for tab in [&mut staying, &mut leaving] {
            tab.sync_to(2, storage);
        }
        for (tab, key) in [(&mut stale, "old"), (&mut leaving, "new")] {
            tab.set(key);
            tab.pass(0, storage);
        }
        if is_compacted {
            storage.records = Record::compact(&storage.records).unwrap();
        }

        staying.device.cache.reload_soon(staying.cx.now);
        staying.pass(1_000, storage);
        for tab in [staying, Tab::open(4, storage)] {
            assert!(tab.document.has_key("new") && !tab.document.has_key("old"));
            assert_eq!(tab.sync.pending_edits().count(), 1);
        }
        assert_eq!(Record::fold(&storage.records).unwrap().pending_edits().count(), 2);
    }
}

#[test]
fn only_a_write_with_unsent_edits_asks_for_the_disk() {
    let mut tab = Tab::open(1, &mut Storage::default());
    let asks_for_disk = |tab: &mut Tab| {
        tab.device.write_now(&mut tab.cx, &tab.document, &tab.sync);
        let Some(Effect::Store(request)) = tab.cx.effects.pop() else { panic!("nothing was written") };
        matches!(request.operation, StorageOperation::Append { has_unsent_edits: true, .. })
    };
    let edit = tab.set("a");
    assert!(asks_for_disk(&mut tab));
    tab.device.cache.note_acknowledged(tab.cx.now, edit);
    assert!(!asks_for_disk(&mut tab));
}
