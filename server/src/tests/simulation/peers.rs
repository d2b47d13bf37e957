//! What stands around the real client core: a person, a driver, and a device that can fill up.

use std::collections::{BTreeMap, BTreeSet};

use coroom_client::core::device::{Record, Teardown};
use coroom_client::core::{
    Client, Context, DocumentEvent, DocumentOptions, Effect, Event, Identity, JoinOptions, LockState, LockedPath,
    Replica, RoomEvent, StorageOperation, StorageRequest, Token,
};
use coroom_document::{Action, Address, Edit, Step, Value};
use coroom_protocol::locks::{self, Claim, LockId, Mode};
use coroom_protocol::{Code, Millis, PeerId};
use rand::RngExt;

use super::editor::Editor;
use super::saving::{Reported, SaveAttempts};
use super::world::{TENANTS, World};

pub const ZONES: usize = 2;
pub const ROOM: u32 = 1;

#[derive(Default)]
pub struct Device {
    pub records: Vec<Vec<u8>>,
    busy_until: Millis,
    pub full_until: Millis,
    /// Its user has only `read`.
    pub is_read_only: bool,
}

#[derive(Default)]
pub struct Peer {
    pub tenant: usize,
    pub device: usize,
    pub socket: Option<usize>,
    pub client: Option<Client>,
    /// Tells this page load from the others.
    pub life: u64,
    pub opened: bool,
    /// Every key that has appeared in this peer's document.
    pub keys: BTreeSet<String>,
    pub locks: BTreeMap<LockId, OwnLock>,
    pub locked: Vec<LockedPath>,
    pub id: PeerId,
    pub others: BTreeMap<PeerId, String>,
    pub save_attempts: SaveAttempts,
    pub reported: Reported,
    pub editor: Option<Editor>,
}

pub struct OwnLock {
    pub zones: Vec<usize>,
    pub mode: Mode,
    pub state: LockState,
}

impl Peer {
    pub fn new(tenant: usize, device: usize) -> Self {
        Self { tenant, device, ..Self::default() }
    }

    pub fn user(&self) -> String {
        format!("user-{}", self.device)
    }

    pub fn deadline(&self) -> Option<Millis> {
        self.client.as_ref()?.deadline()
    }

    pub fn encode(&mut self) -> Option<Vec<u8>> {
        Some(self.client.as_mut().filter(|_| self.opened)?.room(ROOM).unwrap().0.replica().encode())
    }
}

pub fn zone_name(zone: usize) -> String {
    format!("zone-{zone}")
}

impl World {
    pub fn start_peer(&mut self, index: usize) {
        let (life, random) = (self.new_serial(), self.random.random());
        let peer = &mut self.peers[index];
        let identity = Identity { tenant: TENANTS[peer.tenant].into(), user: peer.user(), info: "{}".into() };
        *peer = Peer {
            client: Some(Client::new(random, Some(identity), None)),
            life,
            ..Peer::new(peer.tenant, peer.device)
        };
        let mut initial: Vec<_> = (0..ZONES).map(|zone| (zone_name(zone), Value::map(Vec::new()))).collect();
        initial.push(("text".into(), Value::text("typed here")));
        let options = JoinOptions {
            random,
            document: DocumentOptions { initial, create: None, durable: true, schema: None },
            ..JoinOptions::default()
        };
        self.run_peer(index, |client| assert_eq!(client.join("board/1", 1, options), Ok(ROOM)));
    }

    /// The tab goes without running any more code. `clean` is whether the browser still closes its socket.
    pub fn crash_peer(&mut self, index: usize, clean: bool) {
        if !self.calm {
            self.count("fault: client crash");
        }
        self.close_socket(index, !clean);
        self.peers[index] = Peer::new(self.peers[index].tenant, self.peers[index].device);
    }

    /// Gives the core an input, and carries out what follows.
    pub fn run_peer(&mut self, index: usize, input: impl FnOnce(&mut Client)) {
        let Some(client) = &mut self.peers[index].client else { return };
        input(client.at(self.now));
        let (effects, events) = (client.advance(), client.take_events());
        for effect in effects {
            match (effect, self.peers[index].socket) {
                (Effect::Connect(attempt), _) => self.open_socket(index, attempt),
                (Effect::Send(frame), Some(socket)) => {
                    self.up(socket, move |world| world.frame_arrived(socket, &frame))
                }
                (Effect::Send(_), None) => panic!("a frame was sent without a socket"),
                (Effect::Close { broken }, _) => self.close_socket(index, broken),
                (Effect::Store(request), _) => self.store(index, request),
            }
        }
        events.into_iter().for_each(|event| self.handle_event(index, event));
        self.check_holders(index);
        self.check_saved(index);
    }

    pub fn run_replica(&mut self, index: usize, input: impl FnOnce(&mut Replica, &mut Context)) {
        self.run_peer(index, |client| {
            let (room, cx) = client.room(ROOM).unwrap();
            input(room.replica(), cx);
        });
    }

    /// Calls the core later, if the same page is still open.
    fn later(&mut self, index: usize, life: u64, input: impl FnOnce(&mut Client) + 'static) {
        self.after(0, move |world| {
            if world.peers[index].life == life {
                world.run_peer(index, input);
            }
        });
    }

    fn handle_event(&mut self, index: usize, event: Event) {
        let peer = &mut self.peers[index];
        let life = peer.life;
        match event {
            Event::NeedToken(attempt) => {
                self.later(index, life, move |client| client.token(attempt, Some(Token { text: None, subject: None })))
            }
            Event::Opened(_, Ok(())) => peer.opened = true,
            // The person reloads the page.
            Event::Opened(_, Err(error)) if matches!(error.code, Code::Unreachable | Code::Unavailable) => {
                self.after(0, move |world| {
                    if world.peers[index].life == life {
                        world.close_socket(index, false);
                        world.start_peer(index);
                    }
                })
            }
            Event::Opened(_, Err(error)) => panic!("a join failed: {error}"),
            Event::Room(_, RoomEvent::Status(status)) => peer.reported.set_status(status),
            Event::Room(_, RoomEvent::Peers { own, others }) => {
                (peer.id, peer.others) = (own, others.into_iter().map(|other| (other.id, other.user)).collect())
            }
            Event::Room(_, RoomEvent::PeerJoined(other)) => drop(peer.others.insert(other.id, other.user)),
            Event::Room(_, RoomEvent::PeerLeft(other)) => drop(peer.others.remove(&other)),
            Event::Room(_, RoomEvent::Document(DocumentEvent::Locked(locked))) => peer.locked = locked,
            Event::Room(_, RoomEvent::Document(event)) => {
                self.follow_save_attempts(index, &event);
                self.follow_editor(index, &event);
                self.check_event(index, event);
            }
            _ => {}
        }
    }

    fn store(&mut self, index: usize, StorageRequest { operation, .. }: StorageRequest) {
        type Answer = Box<dyn FnOnce(&mut Replica, &mut Context)>;
        let (device, life) = (self.peers[index].device, self.peers[index].life);
        self.devices[device].busy_until = self.in_order(self.devices[device].busy_until, move |world| {
            let Device { records, full_until, .. } = &mut world.devices[device];
            let (stored, full) = (records.clone(), world.now < *full_until);
            let answer: Answer = match operation {
                StorageOperation::Load => Box::new(move |replica, cx| replica.loaded(cx, Ok(stored))),
                StorageOperation::Append { .. } if full => {
                    world.count("fault: full device");
                    Box::new(|replica, cx| replica.written(cx, Err(Code::Storage.because("full"))))
                }
                StorageOperation::Append { record, .. } => {
                    records.push(record);
                    Box::new(move |replica, cx| replica.written(cx, Ok(stored.len() as u32)))
                }
                StorageOperation::Compact => {
                    *records = Record::compact(&stored).unwrap();
                    Box::new(|replica, _| replica.compacted())
                }
                StorageOperation::Erase { .. } => unreachable!("no room is deleted here"),
            };
            world.later(index, life, |client| client.room(ROOM).map(|(room, cx)| answer(room.replica(), cx)).unwrap());
        });
    }

    /// One thing that a person does.
    pub fn act(&mut self, index: usize) {
        if self.peers[index].client.is_none() {
            return self.start_peer(index);
        }
        if !self.peers[index].opened {
            return;
        }
        let (zone, choice, serial) = (self.pick(ZONES), self.pick(20), self.new_serial());
        match choice {
            0..=4 => self.acquire(index, zone),
            5..=8 => {
                let Some(&lock) = self.peers[index].locks.keys().next() else { return };
                self.ledger.releasing(index, lock);
                self.run_replica(index, |replica, _| replica.release(lock));
            }
            9 => self.run_peer(index, |client| {
                client
                    .room(ROOM)
                    .and_then(|(room, cx)| room.set_presence(cx, format!("{{\"n\":{serial}}}"), None))
                    .unwrap()
            }),
            10 | 11 => drop(self.change(
                index,
                "text".into(),
                Action::Type { index: zone as u32, delete: (choice % 2) as u32, insert: "ab"[zone..].into() },
            )),
            _ => {
                let held = self.peers[index].locks.values().next().map(|lock| lock.zones[0]);
                let key = format!("{}:{serial}", TENANTS[self.peers[index].tenant]);
                self.write_key(index, held.unwrap_or(zone), key.clone());
                match choice {
                    18 => self.try_to_save(index, serial as u32, Teardown::CloseRoom, key),
                    19 => self.try_to_save(index, serial as u32, Teardown::RemoveCopy, key),
                    _ => {}
                }
            }
        }
    }

    fn write_key(&mut self, index: usize, zone: usize, key: String) {
        // Now and then one is large enough to set off a snapshot, and a compaction on the device.
        let value = if self.pick(60) == 0 { Value::Bytes(vec![0; 33_000]) } else { Value::Null };
        self.ledger.writing(self.now, index, &self.peers[index], zone, &key);
        if !self.change(index, zone_name(zone), Action::Set { key: key.clone(), value }) {
            self.ledger.refused(&key);
        }
    }

    /// Gives `false` if someone else has the place locked, or the peer may only read.
    fn change(&mut self, index: usize, place: String, action: Action) -> bool {
        let (edit, mut result) = (Edit { address: Address::at([Step::Key(place)]), action }, Ok(()));
        self.run_peer(index, |client| {
            result = client.room(ROOM).and_then(|(room, cx)| room.writable()?.change(cx, vec![edit], None, &[]))
        });
        result.map_err(|error| assert!(matches!(error.code, Code::Locked | Code::ReadOnly), "{error}")).is_ok()
    }

    fn acquire(&mut self, index: usize, zone: usize) {
        let zones = if self.pick(5) == 0 { (0..ZONES).collect() } else { vec![zone] };
        let (mode, wait, priority, renew) =
            ([Mode::Read, Mode::Write][self.pick(5).min(1)], self.pick(3) == 0, self.pick(2) as i32, self.pick(4) > 0);
        let paths = zones.iter().map(|&zone| vec![zone_name(zone)]).collect();
        let request = locks::Request {
            id: 0,
            paths,
            mode,
            wait,
            priority,
            ttl_ms: [1_000, 5_000][self.pick(2)],
            reason: None,
            claim: Claim::New,
        };
        let (now, peer) = (self.now, &mut self.peers[index]);
        match peer
            .client
            .as_mut()
            .unwrap()
            .at(now)
            .room(ROOM)
            .and_then(|(room, cx)| room.writable()?.acquire(cx, request, renew))
        {
            Ok(lock) => drop(peer.locks.entry(lock).or_insert(OwnLock { zones, mode, state: LockState::Pending })),
            Err(error) => assert!(matches!(error.code, Code::RateLimited | Code::ReadOnly), "{error}"),
        }
        self.run_peer(index, |_| {});
    }
}
