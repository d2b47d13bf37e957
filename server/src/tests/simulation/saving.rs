//! The attempt to save that comes before a room is closed or its copy removed, and whether its verdict is true.

use std::collections::BTreeMap;

use coroom_client::core::device::Teardown;
use coroom_client::core::{DocumentEvent, DocumentState, Ticket};
use coroom_protocol::{Millis, varint};

use super::world::World;

/// One page's attempts that have not ended, and the state by which they will be judged.
#[derive(Default)]
pub struct SaveAttempts {
    /// When each began, and the key that was written just before.
    open: BTreeMap<Ticket, (Millis, String)>,
    state: Option<DocumentState>,
}

impl SaveAttempts {
    pub fn have_ended(&self) -> bool {
        self.open.is_empty()
    }
}

impl World {
    /// The page stays open whatever the verdict, and nothing random is drawn, so a seed's run is the same without this.
    pub fn try_to_save(&mut self, index: usize, ticket: Ticket, teardown: Teardown, key: String) {
        self.peers[index].save_attempts.open.insert(ticket, (self.now, key));
        self.run_replica(index, |replica, cx| replica.try_to_save(cx, ticket, teardown));
    }

    pub fn follow_save_attempts(&mut self, index: usize, event: &DocumentEvent) {
        let attempts = &mut self.peers[index].save_attempts;
        match event {
            DocumentEvent::State(state) => attempts.state = Some(state.clone()),
            DocumentEvent::SaveEnded(ticket) => {
                let (began_at, key) = attempts.open.remove(ticket).expect("an attempt ends once");
                let state = attempts.state.clone().expect("an open room has a state");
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
