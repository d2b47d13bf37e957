//! Yjs awareness, shared by stock providers and by `bindYDoc`.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use coroom_protocol::message::{Awareness, DocumentNews, ToClient};
use coroom_protocol::{Code, Error, PeerId};

use super::{Room, SeatId};
use crate::model::Person;

/// A provider announces one id, and passes on those of its browser's other tabs.
const IDS_PER_PEER: usize = 32;
/// An echo arrives within a round trip, so only the latest departures need remembering.
const DEPARTURES_KEPT: usize = 256;

#[derive(Default)]
pub struct AwarenessTable {
    announced: BTreeMap<u64, Announced>,
    /// Providers echo what they hear. Without these, a late echo would bring a departed id back as the echoer's.
    departed: VecDeque<Awareness>,
}

struct Announced {
    peer: PeerId,
    person: Arc<Person>,
    entry: Awareness,
}

impl Room {
    pub(super) fn set_awareness(&mut self, id: SeatId, entries: Vec<Awareness>) -> Result<(), Error> {
        let Some((peer, person)) = self.seats.get(&id).map(|seat| (seat.peer, seat.grant.person().clone())) else {
            return Ok(());
        };
        for entry in entries {
            let table = &mut self.awareness;
            let accepted = match table.announced.get(&entry.client) {
                Some(known) if known.peer == peer => {
                    entry.clock > known.entry.clock || (entry.clock == known.entry.clock && entry.state.is_none())
                }
                // The same user on a new socket, while the old one has yet to time out.
                Some(known) => {
                    known.person.user == person.user && entry.clock > known.entry.clock && entry.state.is_some()
                }
                None if entry.state.is_none() => false,
                None => match table
                    .departed
                    .iter()
                    .rfind(|gone| gone.client == entry.client && gone.clock >= entry.clock)
                    .cloned()
                {
                    // If the sender is that client, back again, this makes it announce itself with a higher clock.
                    Some(gone) => {
                        self.send(id, news(gone));
                        false
                    }
                    None => table.announced.values().filter(|known| known.peer == peer).count() < IDS_PER_PEER,
                },
            };
            if accepted {
                self.check_awareness(&entry)?;
                self.publish_awareness(Announced { peer, person: person.clone(), entry });
            }
        }
        Ok(())
    }

    pub(super) fn answer_awareness_query(&mut self, id: SeatId) {
        let entries = self.seats.get(&id).and_then(|seat| self.awareness_seen_by(seat.grant.person()));
        self.send(id, ToClient::Document(DocumentNews::Awareness(entries.unwrap_or_default())));
    }

    pub(super) fn clear_awareness(&mut self, peer: PeerId) {
        let gone: Vec<_> = self.awareness.announced.extract_if(.., |_, known| known.peer == peer).collect();
        for (_, known) in gone {
            self.publish_awareness(Announced { entry: Awareness { state: None, ..known.entry }, ..known });
        }
    }

    pub(super) fn awareness_seen_by(&self, viewer: &Person) -> Option<Vec<Awareness>> {
        let visible =
            self.awareness.announced.values().filter(|known| self.rules.visibility.shows(viewer, &known.person));
        Some(visible.map(|known| known.entry.clone()).collect::<Vec<_>>()).filter(|entries| !entries.is_empty())
    }

    /// Providers parse each state as JSON, and throw on anything else.
    fn check_awareness(&self, entry: &Awareness) -> Result<(), Error> {
        const LARGEST_IN_JAVASCRIPT: u64 = (1 << 53) - 1;
        let state = entry.state.as_deref().unwrap_or("null");
        self.rules.limits.check_presence(state, None)?;
        if entry.client.max(entry.clock) > LARGEST_IN_JAVASCRIPT
            || serde_json::from_str::<serde::de::IgnoredAny>(state).is_err()
        {
            return Err(Code::Invalid.because("an awareness state is not JSON, or its id or clock is too large"));
        }
        Ok(())
    }

    fn publish_awareness(&mut self, announced: Announced) {
        self.send_about(
            &announced.person,
            |seat| seat.document && seat.peer != announced.peer,
            news(announced.entry.clone()),
        );
        let table = &mut self.awareness;
        if announced.entry.state.is_some() {
            table.announced.insert(announced.entry.client, announced);
            return;
        }
        table.announced.remove(&announced.entry.client);
        if table.departed.len() == DEPARTURES_KEPT {
            table.departed.pop_front();
        }
        table.departed.push_back(announced.entry);
    }
}

fn news(entry: Awareness) -> ToClient {
    ToClient::Document(DocumentNews::Awareness(vec![entry]))
}
