//! What stands around the real rooms: a door, and a driver that can die at any moment.

use std::collections::BTreeMap;
use std::sync::Arc;

use coroom_protocol::frame::{CONNECTION, Channel, Record};
use coroom_protocol::locks::MAX_TTL_MS;
use coroom_protocol::message::{Features, ToClient, ToRelay, Welcome};
use coroom_protocol::{Access, Limits, Millis};

use super::world::{TENANTS, World};
use crate::GroupVisibility;
use crate::gate::unchecked_grant;
use crate::model::Person;
use crate::room::{Command, Effect, JoinRequest, Room, Rules, SeatId};
use crate::router::moved;
use crate::tests::test_relay::key;

const LEASE_MS: Millis = MAX_TTL_MS as Millis;

pub struct Running {
    pub room: Room,
    /// Tells this opening of the room from the others.
    serial: u64,
    seats: BTreeMap<SeatId, (usize, Channel)>,
}

impl World {
    pub fn frame_arrived(&mut self, socket: usize, frame: &[u8]) {
        let mut rest = frame;
        while !rest.is_empty() {
            let record = Record::read(&mut rest).unwrap();
            if let Some(message) = self.sockets[socket].assembler.accept(&record, usize::MAX).unwrap() {
                self.message_arrived(socket, record.channel, message);
            }
        }
    }

    fn message_arrived(&mut self, socket: usize, channel: Channel, message: ToRelay) {
        let (tenant, user) =
            (self.peers[self.sockets[socket].peer].tenant, self.peers[self.sockets[socket].peer].user());
        let (seat, command) = match message {
            ToRelay::Hello { .. } => {
                let welcome = Welcome {
                    tenant: TENANTS[tenant].into(),
                    user,
                    info: "{}".into(),
                    expires_in_ms: None,
                    limits: Limits::default(),
                    features: Features::ALL,
                };
                return self.tell(socket, CONNECTION, &ToClient::Welcome(Box::new(welcome)));
            }
            ToRelay::Join(_) if self.rooms[tenant].as_ref().is_some_and(|running| running.room.is_ending()) => {
                return self.tell(socket, channel, &ToClient::Closed(moved()));
            }
            ToRelay::Join(join) => {
                let seat = SeatId { node: 0, number: self.new_serial() };
                self.sockets[socket].seats.insert(channel, seat);
                self.open_room(tenant).seats.insert(seat, (socket, channel));
                let person = Person { tenant: TENANTS[tenant].into(), ..Person::new(user) };
                let is_reader = self.devices[self.peers[self.sockets[socket].peer].device].is_read_only;
                let access = if is_reader { Access::Read } else { Access::Write };
                let grant = unchecked_grant(key(TENANTS[tenant], &join.room), person.into(), access);
                (
                    Some(seat),
                    Command::Join(Box::new(JoinRequest {
                        grant,
                        instance: join.instance,
                        state: join.state,
                        document: join.document,
                        client: Default::default(),
                    })),
                )
            }
            ToRelay::Leave => (self.sockets[socket].seats.remove(&channel), Command::Leave),
            message => (self.sockets[socket].seats.get(&channel).copied(), Command::Message(message)),
        };
        if let Some(seat) = seat {
            self.command(tenant, seat, command);
        }
    }

    pub fn socket_ended(&mut self, socket: usize, broken: bool) {
        for seat in std::mem::take(&mut self.sockets[socket].seats).into_values() {
            self.command(
                self.peers[self.sockets[socket].peer].tenant,
                seat,
                if broken { Command::Drop } else { Command::Leave },
            );
        }
    }

    fn command(&mut self, tenant: usize, seat: SeatId, command: Command) {
        if let Some(running) = self.rooms[tenant].as_mut().filter(|running| !running.room.is_ending()) {
            running.room.handle(self.now, seat, command);
            self.run_room(tenant);
        }
    }

    fn open_room(&mut self, tenant: usize) -> &mut Running {
        let rules = Rules {
            limits: Limits::default(),
            idle_close: 1_000,
            presence_ttl: 1,
            announce_after: None,
            visibility: Arc::new(GroupVisibility),
        };
        let (serial, room) = (self.new_serial(), Room::new(Arc::new(rules), self.now, self.stale_leases_end));
        self.rooms[tenant].get_or_insert(Running { room, serial, seats: BTreeMap::new() })
    }

    pub fn run_room(&mut self, tenant: usize) {
        let Some(running) = &mut self.rooms[tenant] else { return };
        let (effects, serial, seats) =
            (running.room.advance(self.now).collect::<Vec<_>>(), running.serial, running.seats.clone());
        let ended = running.room.ended_cleanly();
        for effect in effects {
            match effect {
                Effect::Send { to, message } => {
                    self.check_outgoing(tenant, &message);
                    to.iter()
                        .map(|seat| seats[seat])
                        .for_each(|(socket, channel)| self.tell(socket, channel, &message));
                }
                // A job goes on when its room has died, as a statement does that was already sent.
                Effect::Run(job) => drop(self.in_order(0, move |world| {
                    let outcome = world.run_job(tenant, job);
                    world.in_order(0, move |world| {
                        if let Some(running) = world.rooms[tenant].as_mut().filter(|running| running.serial == serial) {
                            running.room.handle_outcome(world.now, outcome);
                            world.run_room(tenant);
                        }
                    });
                })),
                Effect::Reply { .. } | Effect::Event(_) => {}
            }
        }
        if let Some(clean) = ended {
            self.rooms[tenant] = None;
            if !clean {
                self.stale_leases_end = self.stale_leases_end.max(self.now + LEASE_MS);
            }
        }
    }

    pub fn crash_relay(&mut self, why: &'static str, down_for: Millis) {
        self.count(why);
        self.relay_up_at = self.relay_up_at.max(self.now + down_for);
        (self.rooms, self.stale_leases_end) = (Default::default(), self.relay_up_at + LEASE_MS);
        for socket in self.peers.iter().filter_map(|peer| peer.socket).collect::<Vec<_>>() {
            let notice = [1, 60_000][self.pick(2)];
            self.cut(socket, notice, 0);
        }
    }

    /// The peer's user loses `write`, or gets it back. The relay ends their channels, as it does for a new token (C3).
    pub fn change_access(&mut self, peer: usize) {
        let (tenant, device) = (self.peers[peer].tenant, self.peers[peer].device);
        self.devices[device].is_read_only ^= true;
        self.count(if self.devices[device].is_read_only { "fault: access lowered" } else { "fault: access raised" });
        let sockets: Vec<usize> =
            self.peers.iter().filter(|peer| peer.device == device).filter_map(|peer| peer.socket).collect();
        for socket in sockets {
            for (channel, seat) in std::mem::take(&mut self.sockets[socket].seats) {
                self.command(tenant, seat, Command::Drop);
                self.tell(socket, channel, &ToClient::Closed(moved()));
            }
        }
    }

    /// The owner stops without a word, and the edges send its seats away one by one.
    pub fn change_owner(&mut self, tenant: usize) {
        let Some(running) = self.rooms[tenant].take() else { return };
        self.count("fault: owner change");
        self.stale_leases_end = self.stale_leases_end.max(self.now + LEASE_MS);
        for (socket, channel) in running.seats.into_values() {
            let delay = self.pick(4_000) as Millis;
            self.after(delay, move |world| world.tell(socket, channel, &ToClient::Closed(moved())));
        }
    }
}
