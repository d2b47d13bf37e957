//! Whether a page tells the truth about its work: by `saved` and `error` (S1 to S3 in `docs/protocol.md`), and by the
//! verdict of the attempt to save that comes before a room is closed or its copy removed.

use std::collections::BTreeMap;

use coroom_client::core::device::{Record, Teardown};
use coroom_client::core::{DocumentEvent, DocumentState, RoomStatus, Saved, Status, Ticket};
use coroom_document::update::coverage_of;
use coroom_protocol::{Access, Code, Millis, varint};

use super::peers::Peer;
use super::world::World;

/// What a page last told its application.
#[derive(Default)]
pub struct Reported {
    state: Option<DocumentState>,
    status: Option<RoomStatus>,
    /// The report or the page's work has changed since they were last compared.
    pub is_unchecked: bool,
}

impl Reported {
    pub fn set_status(&mut self, status: RoomStatus) {
        self.status = Some(status);
        self.is_unchecked = true;
    }
}

/// One page's attempts that have not ended.
#[derive(Default)]
pub struct SaveAttempts {
    /// When each began, and the key that was written just before.
    open: BTreeMap<Ticket, (Millis, String)>,
}

impl SaveAttempts {
    pub fn have_ended(&self) -> bool {
        self.open.is_empty()
    }
}

impl World {
    /// Compares what the page reports with where its document's ids, and its editor's, really are.
    pub fn check_saved(&mut self, index: usize) {
        let peer = &mut self.peers[index];
        if !peer.opened || !std::mem::take(&mut peer.reported.is_unchecked) {
            return;
        }
        let mut work = coverage_of(peer.encode()).unwrap();
        let (state, status) = (peer.reported.state.clone().unwrap(), peer.reported.status.clone().unwrap());
        let is_held_back = peer.editor.as_ref().is_some_and(|editor| !work.covers(&editor.work));
        let is_comparing = peer.editor.as_ref().is_some_and(|editor| editor.is_comparing);
        if let Some(editor) = &peer.editor {
            work.extend(&editor.work);
        }
        // What a restore took from the database was stored when `saved` said so.
        let mut stored = self.ledger.ever_stored[peer.tenant].clone();
        let (device, is_stored) = (peer.device, stored.covers(&work));
        match state.saved {
            Saved::Relay => {
                assert!(is_stored, "`saved` is `relay` at {}, and the relay lacks some of the page's work", self.now);
                self.count("check: S1 what is saved at the relay is stored");
            }
            Saved::Device => {
                stored.extend(&coverage_of(Record::fold(&self.devices[device].records).unwrap().content()).unwrap());
                assert!(stored.covers(&work), "`saved` is `device` at {}, and some work is only in memory", self.now);
                self.count("check: S1 what is saved on the device is there");
            }
            Saved::Memory => {}
        }
        assert!(is_stored || state.edits_resolved < state.edits_made, "`flush` would resolve with work unsent");
        let reason = status.error.as_ref().filter(|_| status.edits_blocked).map(|error| error.code);
        assert!(matches!(reason, None | Some(Code::ReadOnly | Code::Invalid)), "{status:?}");
        assert!(reason.is_none() || state.saved != Saved::Relay, "all is saved, and yet {status:?}");
        if is_held_back && !is_comparing {
            assert!(reason.is_some() && !state.can_close, "the editor's work is held back in silence: {status:?}");
            self.count("check: S2 work that is held back is reported");
        } else if !is_stored && status.access < Access::Write && status.status == Status::Active {
            assert!(reason.is_some() || is_comparing, "a reader's edits stay unsent in silence: {status:?}");
            self.count("check: S2 a reader's unsent edits are reported");
        }
    }

    /// Everyone may write and nothing is at fault, and has been so for a while in which nobody edited.
    pub fn check_all_is_saved(&mut self) {
        for index in 0..self.peers.len() {
            let Peer { opened: true, reported: Reported { state, status, .. }, .. } = &self.peers[index] else {
                continue;
            };
            assert_eq!(state.as_ref().unwrap().saved, Saved::Relay, "peer {index} has unsent work: {status:?}");
            assert!(!status.as_ref().unwrap().edits_blocked, "{status:?}");
            self.count("check: S3 all is saved in calm weather");
        }
    }

    /// The page stays open whatever the verdict, and nothing random is drawn, so a seed's run is the same without this.
    pub fn try_to_save(&mut self, index: usize, ticket: Ticket, teardown: Teardown, key: String) {
        self.peers[index].save_attempts.open.insert(ticket, (self.now, key));
        self.run_replica(index, |replica, cx| replica.try_to_save(cx, ticket, teardown));
    }

    pub fn follow_save_attempts(&mut self, index: usize, event: &DocumentEvent) {
        let Peer { save_attempts: attempts, reported, .. } = &mut self.peers[index];
        match event {
            DocumentEvent::State(state) => (reported.state, reported.is_unchecked) = (Some(state.clone()), true),
            DocumentEvent::Edits { local: true, .. } => reported.is_unchecked = true,
            DocumentEvent::SaveEnded(ticket) => {
                let (began_at, key) = attempts.open.remove(ticket).expect("an attempt ends once");
                let state = reported.state.clone().expect("an open room has a state");
                // A restored database may have lost the key, and a denied lock may have taken it back.
                if began_at >= self.relay_up_at && self.peers[index].keys.contains(&key) {
                    self.check_verdict(index, &key, &state);
                }
            }
            _ => {}
        }
    }

    fn check_verdict(&mut self, index: usize, key: &str, state: &DocumentState) {
        // An update holds a key as its length and its bytes, so it can be found without building a document.
        let mut encoded_key = Vec::new();
        varint::write_bytes(&mut encoded_key, key.as_bytes());
        let has_key = |bytes: &[u8]| bytes.windows(encoded_key.len()).any(|window| window == encoded_key);
        let peer = &self.peers[index];
        let stored = self.database[peer.tenant].state();
        let is_at_relay = stored.updates.iter().chain([&stored.snapshot]).any(|update| has_key(update));
        if state.can_remove_copy {
            assert!(is_at_relay, "removing the copy was allowed, and would lose {key}");
            self.count("check: a copy that may be removed is at the relay");
        } else if state.can_close {
            let is_on_device = self.devices[peer.device].records.iter().any(|record| has_key(record));
            assert!(is_on_device || is_at_relay, "closing the room was allowed, and would lose {key}");
            self.count("check: a room that may be closed is on the device");
        }
    }
}
