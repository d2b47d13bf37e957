//! Sockets: ordered, slow, and liable to break with or without notice.

use std::collections::BTreeMap;

use coroom_client::core::Attempt;
use coroom_protocol::Millis;
use coroom_protocol::frame::{self, Assembler, CONNECTION, Channel, Packer};
use coroom_protocol::message::{HEARTBEAT_MS, SILENCE_MS, ToClient};

use super::world::World;
use crate::room::SeatId;

#[derive(Default)]
pub struct Socket {
    pub peer: usize,
    attempt: Attempt,
    /// Nothing gets through any more, in either direction.
    dead: bool,
    up_at: Millis,
    down_at: Millis,
    pub assembler: Assembler,
    pub seats: BTreeMap<Channel, SeatId>,
}

impl World {
    pub fn open_socket(&mut self, peer: usize, attempt: Attempt) {
        let socket = self.sockets.len();
        self.sockets.push(Socket { peer, attempt, ..Socket::default() });
        self.peers[peer].socket = Some(socket);
        if self.now < self.relay_up_at {
            return self.cut(socket, 1, 0);
        }
        self.down(socket, move |client| client.socket_opened(attempt));
        self.after(HEARTBEAT_MS, move |world| world.heartbeat(socket));
    }

    fn heartbeat(&mut self, socket: usize) {
        if !self.sockets[socket].dead {
            self.tell(socket, CONNECTION, &ToClient::Heartbeat);
            self.after(HEARTBEAT_MS, move |world| world.heartbeat(socket));
        }
    }

    /// Something reaches the relay's end, unless the socket dies first.
    pub fn up(&mut self, socket: usize, arrival: impl FnOnce(&mut Self) + 'static) {
        self.sockets[socket].up_at = self.in_order(self.sockets[socket].up_at, move |world| {
            if !world.sockets[socket].dead {
                arrival(world);
            }
        });
    }

    fn down(&mut self, socket: usize, arrival: impl FnOnce(&mut coroom_client::core::Client) + 'static) {
        self.sockets[socket].down_at = self.in_order(self.sockets[socket].down_at, move |world| {
            let Socket { peer, dead, .. } = world.sockets[socket];
            if !dead && world.peers[peer].socket == Some(socket) {
                world.run_peer(peer, arrival);
            }
        });
    }

    pub fn tell(&mut self, socket: usize, channel: Channel, message: &ToClient) {
        let (mut packer, attempt) = (Packer::default(), self.sockets[socket].attempt);
        packer.push(channel, &frame::encode(message));
        for frame in packer.take() {
            self.down(socket, move |client| client.socket_message(attempt, &frame));
        }
    }

    pub fn break_link(&mut self, peer: usize, silently: bool) {
        let Some(socket) = self.peers[peer].socket else { return };
        self.count(if silently { "fault: silent link" } else { "fault: cut link" });
        // Each end may learn of it at once, or only from the silence.
        let (client, relay) =
            if silently { (SILENCE_MS * 2, [1, SILENCE_MS][self.pick(2)]) } else { (1, [1, SILENCE_MS][self.pick(2)]) };
        self.cut(socket, client, relay);
    }

    /// Kills a socket. Each end finds out after its own delay.
    pub fn cut(&mut self, socket: usize, client_after: Millis, relay_after: Millis) {
        let Socket { peer, attempt, .. } = self.sockets[socket];
        self.sockets[socket].dead = true;
        self.after(relay_after, move |world| world.socket_ended(socket, true));
        self.after(client_after, move |world| {
            if world.peers[peer].socket == Some(socket) {
                world.run_peer(peer, |client| client.socket_closed(attempt));
            }
        });
    }

    /// The client closes its socket, after what it has sent.
    pub fn close_socket(&mut self, peer: usize, broken: bool) {
        let Some(socket) = self.peers[peer].socket.take() else { return };
        self.up(socket, move |world| {
            world.sockets[socket].dead = true;
            world.socket_ended(socket, broken);
        });
    }
}
