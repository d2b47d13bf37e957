//! The client as a state machine, with no socket, clock or randomness of its own.
//!
//! Set the time with [`Client::at`], give it an input, then call [`Client::advance`] and carry out the effects.
//! Application code is never called from here: it drains [`Client::take_events`] afterwards, and may do anything.

mod connection;
#[cfg(feature = "document")]
pub mod device;
mod io;
#[cfg(feature = "document")]
pub mod locks;
mod presence;
#[cfg(feature = "document")]
pub mod replica;
#[cfg(not(feature = "document"))]
#[path = "no_replica.rs"]
pub mod replica;
mod room;
#[cfg(feature = "document")]
mod sync;

pub use connection::Token;
use connection::{Connection, Reach};
use coroom_protocol::frame::{Assembler, BULK_BYTES, CONNECTION, Channel, Record};
use coroom_protocol::message::{ToClient, ToRelay};
use coroom_protocol::{Code, Error, Millis, RoomName};
use io::earliest;
pub use io::{Attempt, Context, Effect, Event, Identity, RoomEvent, RoomId, Standing, Status, Ticket};
pub use room::{JoinOptions, Room};

pub struct Client {
    cx: Context,
    connection: Connection,
    rooms: Vec<Room>,
    last_room: RoomId,
    /// Messages that are arriving in fragments. The relay interleaves those of different channels.
    assembling: Vec<(Channel, Assembler)>,
    /// Someone is waiting for an `Identity` event.
    identifying: bool,
}

impl Client {
    /// `user` is who the application says this is. Failing that, a relay in open mode is told `guest`.
    pub fn new(seed: u64, user: Option<Identity>, guest: Option<Identity>) -> Self {
        let (cx, connection) = (Context::new(seed), Connection::new(user, guest));
        Self { cx, connection, rooms: Vec::new(), last_room: 0, assembling: Vec::new(), identifying: false }
    }

    /// Sets the time for the inputs that follow.
    pub fn at(&mut self, now: Millis) -> &mut Self {
        self.cx.now = now;
        self
    }

    pub fn identity(&self) -> Option<&Identity> {
        self.connection.identity.as_ref()
    }

    /// Asks for an `Identity` event, connecting if that is the only way to know.
    pub fn identify(&mut self) {
        self.identifying = true;
    }

    /// Opens a room, or shares the open one of that name. `Opened` follows with the ticket.
    pub fn join(&mut self, name: &str, ticket: Ticket, options: JoinOptions) -> Result<RoomId, Error> {
        let name = RoomName::parse(name)?;
        self.connection.retry_refused();
        self.connection.hurry();
        if let Some(room) = self.rooms.iter_mut().find(|room| room.name == name) {
            return room.enter(&mut self.cx, ticket, options).map(|()| room.id);
        }
        let limit = self.cx.limits.rooms_per_socket;
        if self.cx.limits_are_current && self.rooms.len() >= limit as usize {
            return Err(Code::TooLarge.because(format!("a client may have {limit} rooms open: leave some")));
        }
        self.last_room += 1;
        let mut room = Room::new(self.last_room, name, &options);
        room.enter(&mut self.cx, ticket, options)?;
        self.rooms.push(room);
        Ok(self.last_room)
    }

    /// Closes a room. `for_good` is false when only the client is closing, so that a session can be resumed.
    pub fn leave(&mut self, id: RoomId, for_good: bool, force: bool) {
        if let Some(index) = self.rooms.iter().position(|room| room.id == id) {
            self.rooms.remove(index).leave(&mut self.cx, for_good, force);
        }
    }

    pub fn room(&mut self, id: RoomId) -> Result<(&mut Room, &mut Context), Error> {
        let room = self.rooms.iter_mut().find(|room| room.id == id);
        room.map(|room| (room, &mut self.cx))
            .ok_or_else(|| Code::Closed.because("the room has been left: join it again"))
    }

    pub fn disconnect(&mut self) {
        // What was done before this call still goes out.
        self.advance_rooms();
        self.rooms.iter_mut().for_each(|room| room.send_everything(&mut self.cx));
        self.connection.pause(&mut self.cx);
        self.advance_rooms();
    }

    pub fn connect(&mut self) {
        self.connection.resume();
    }

    /// The device says that it has a network again.
    pub fn online(&mut self) {
        self.connection.hurry();
    }

    pub fn token(&mut self, attempt: Attempt, token: Option<Token>) {
        self.connection.token(&mut self.cx, attempt, token);
    }

    pub fn socket_opened(&mut self, attempt: Attempt) {
        if self.connection.is_current(attempt) {
            self.assembling.clear();
            self.connection.opened(&mut self.cx);
        }
    }

    pub fn socket_closed(&mut self, attempt: Attempt) {
        if self.connection.is_current(attempt) {
            self.connection.fail(&mut self.cx);
        }
    }

    pub fn socket_message(&mut self, attempt: Attempt, mut frame: &[u8]) {
        while !frame.is_empty() && self.connection.is_current(attempt) {
            self.connection.heard(self.cx.now);
            if self.read_record(&mut frame).is_err() {
                let message = "the server does not speak this version of Coroom's protocol: check `url`";
                self.connection.refused(&mut self.cx, Code::UnsupportedProtocol.because(message));
            }
        }
    }

    fn read_record(&mut self, frame: &mut &[u8]) -> Result<(), Error> {
        let record = Record::read(frame)?;
        if record.body.len() >= BULK_BYTES {
            self.cx.send(CONNECTION, &ToRelay::Received);
        }
        let begun = self.assembling.iter().position(|(channel, _)| *channel == record.channel);
        let mut assembler = begun.map(|index| self.assembling.swap_remove(index).1).unwrap_or_default();
        let room = self.rooms.iter_mut().find(|room| room.is_on(record.channel));
        if room.is_none() && record.channel != CONNECTION {
            return Ok(());
        }
        match (assembler.accept(&record, self.cx.limits.message_bytes())?, room) {
            (None, _) => self.assembling.push((record.channel, assembler)),
            (Some(message), Some(room)) => room.receive(&mut self.cx, message),
            (Some(ToClient::Welcome(welcome)), None) => self.connection.welcomed(&mut self.cx, *welcome),
            (Some(ToClient::Closed(error)), None) => self.connection.refused(&mut self.cx, error),
            (Some(_), None) => {}
        }
        Ok(())
    }

    /// Runs what is due, and gives what the driver must do.
    pub fn advance(&mut self) -> Vec<Effect> {
        let wanted = self.identifying || self.rooms.iter().any(Room::wants_relay);
        self.connection.advance(&mut self.cx, wanted);
        if self.identifying && (self.identity().is_some() || self.connection.reach() == Reach::Down) {
            self.identifying = false;
            self.cx.events.push(Event::Identity(self.connection.identity.clone()));
        }
        self.advance_rooms();
        self.cx.flush();
        std::mem::take(&mut self.cx.effects)
    }

    fn advance_rooms(&mut self) {
        for room in &mut self.rooms {
            room.advance(&mut self.cx, &self.connection);
        }
    }

    /// When [`advance`](Self::advance) has to be called, if no input comes first.
    pub fn deadline(&self) -> Option<Millis> {
        self.rooms.iter().fold(self.connection.deadline(), |soonest, room| earliest(soonest, room.deadline()))
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        for room in &mut self.rooms {
            room.publish(&mut self.cx, &self.connection);
        }
        std::mem::take(&mut self.cx.events)
    }
}
