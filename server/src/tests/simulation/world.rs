//! The clock, the random choices, and the script of one run.

use std::collections::BTreeMap;

use coroom_protocol::Millis;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::checks::Ledger;
use super::database::Stored;
use super::network::Socket;
use super::peers::{Device, Peer};
use super::relay::Running;

/// Two tenants with a room of the same name.
pub const TENANTS: [&str; 2] = ["a", "b"];
/// Each peer's tenant and device. The first two are tabs of one browser.
const PEERS: [(usize, usize); 5] = [(0, 0), (0, 0), (0, 1), (0, 2), (1, 3)];
const STEPS: usize = 120;
/// Long enough for every silence to be noticed, every backoff to end and every reservation to pass.
const CALM_MS: Millis = 60_000;

/// What a run may draw.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Script {
    /// No bound editors, undo or changes of access. Seeds that failed without those keep their runs this way.
    Basic,
    Full,
}

type EventKind = Box<dyn FnOnce(&mut World)>;

pub struct World {
    pub now: Millis,
    pub random: StdRng,
    agenda: BTreeMap<(Millis, u64), EventKind>,
    serial: u64,
    /// No more faults.
    pub calm: bool,
    pub peers: Vec<Peer>,
    pub devices: [Device; 4],
    pub sockets: Vec<Socket>,
    pub rooms: [Option<Running>; 2],
    pub relay_up_at: Millis,
    pub stale_leases_end: Millis,
    pub database: [Stored; 2],
    backup: Option<[Stored; 2]>,
    pub ledger: Ledger,
    counts: BTreeMap<&'static str, u64>,
}

impl World {
    /// Gives how often each fault and each check occurred.
    pub fn run(seed: u64, script: Script) -> BTreeMap<&'static str, u64> {
        let mut world = Self {
            now: 1_000_000,
            random: StdRng::seed_from_u64(seed),
            agenda: BTreeMap::new(),
            serial: 0,
            calm: false,
            peers: PEERS.iter().map(|&(tenant, device)| Peer::new(tenant, device)).collect(),
            devices: Default::default(),
            sockets: Vec::new(),
            rooms: Default::default(),
            relay_up_at: 0,
            stale_leases_end: 0,
            database: Default::default(),
            backup: None,
            ledger: Ledger::default(),
            counts: BTreeMap::new(),
        };
        // Some runs are nearly free of faults, so that locks get contested at leisure.
        let fault_odds = [2, 8, 20][world.pick(3)];
        (0..PEERS.len() - 2).for_each(|peer| world.start_peer(peer));
        for _ in 0..STEPS {
            let peer = world.pick(PEERS.len());
            let is_fault = world.pick(100) < fault_odds;
            match (is_fault, if script == Script::Full { world.pick(10) } else { 9 }) {
                (true, 0..3) => world.change_access(peer),
                (true, _) => world.fault(peer),
                (false, 0 | 1) => world.use_editor(peer),
                (false, 2) => world.undo_or_redo(peer),
                (false, _) => world.act(peer),
            }
            let longest = [10, 10, 40, 40, 300, 3_000][world.pick(6)];
            let pause = world.pick(longest) as Millis;
            world.pass(pause);
        }
        world.calm = true;
        world.devices.iter_mut().for_each(|device| device.full_until = 0);
        for peer in 0..PEERS.len() {
            world.mend_editor(peer);
            if world.devices[world.peers[peer].device].is_read_only {
                world.change_access(peer);
            }
        }
        world.pass(CALM_MS);
        world.check_all_is_saved();
        assert!(world.peers.iter().all(|peer| peer.save_attempts.have_ended()), "an attempt to save never ended");
        // One tab of each device is opened again, as a late joiner, and sends what closed tabs left behind.
        for peer in 1..PEERS.len() {
            world.crash_peer(peer, true);
            world.start_peer(peer);
            world.pass(CALM_MS / 4);
        }
        world.check_the_end();
        world.counts
    }

    fn fault(&mut self, peer: usize) {
        match self.pick(10) {
            0 | 1 => self.break_link(peer, false),
            2 => self.break_link(peer, true),
            3 | 4 => {
                let clean = self.pick(2) == 0;
                self.crash_peer(peer, clean);
            }
            5 => self.crash_relay("fault: relay crash", 500),
            6 => self.change_owner(self.peers[peer].tenant),
            7 => self.devices[self.peers[peer].device].full_until = self.now + 5_000,
            _ => match self.backup.take() {
                None => self.backup = Some(self.database.clone()),
                Some(backup) => {
                    // The relay is stopped for a restore, and stays so for longer than any lease.
                    self.crash_relay("fault: restored database", 11_000);
                    self.ledger.forgive();
                    self.after(1_000, |world| world.database = backup);
                }
            },
        }
    }

    pub fn pick(&mut self, choices: usize) -> usize {
        self.random.random_range(0..choices)
    }

    pub fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
        if what.starts_with("fault") {
            self.ledger.disturb(self.now);
        }
    }

    pub fn new_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub fn after(&mut self, delay: Millis, event_kind: impl FnOnce(&mut Self) + 'static) {
        let serial = self.new_serial();
        self.agenda.insert((self.now + delay, serial), Box::new(event_kind));
    }

    /// After a short random delay, but not before `earliest`. Gives when that is, for keeping a queue in order.
    pub fn in_order(&mut self, earliest: Millis, event_kind: impl FnOnce(&mut Self) + 'static) -> Millis {
        let longest = [3, 3, 20, 120][self.pick(4)];
        let at = earliest.max(self.now + self.pick(longest) as Millis);
        self.after(at - self.now, event_kind);
        at
    }

    fn pass(&mut self, time: Millis) {
        let end = self.now + time;
        for turn in 0.. {
            assert!(turn < 200_000, "time stands still at {}", self.now);
            let peers = self.peers.iter().enumerate().filter_map(|(index, peer)| Some((peer.deadline()?, 0, index)));
            let rooms = self
                .rooms
                .iter()
                .enumerate()
                .filter_map(|(index, running)| Some((running.as_ref()?.room.deadline()?, 1, index)));
            let agenda = self.agenda.first_key_value().map(|(&(at, _), _)| (at, 2, 0));
            let Some((at, kind, index)) = peers.chain(rooms).chain(agenda).min().filter(|next| next.0 <= end) else {
                break;
            };
            self.now = self.now.max(at);
            match kind {
                0 => self.run_peer(index, |_| {}),
                1 => self.run_room(index),
                _ => self.agenda.pop_first().unwrap().1(self),
            }
        }
        self.now = end;
    }
}
