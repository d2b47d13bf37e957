//! One connection and its rooms: where every input enters, and every effect and event leaves.

use coroom_protocol::frame::{Assembler, BULK_BYTES, CONNECTION, Channel, Record};
use coroom_protocol::message::{ToClient, ToRelay};
use coroom_protocol::{Code, Error, Millis, RoomName};

use super::connection::{Availability, Connection, Token};
use super::io::{Attempt, Context, Effect, Event, Identity, RoomId, Ticket, earliest};
use super::room::{JoinOptions, Room};

/// A client of one relay, for one user.
pub struct Client {
    cx: Context,
    connection: Connection,
    rooms: Vec<Room>,
    last_room: RoomId,
    /// Messages that are arriving in fragments. The relay interleaves those of different channels.
    partial_messages: Vec<(Channel, Assembler)>,
    /// The application is waiting for an `Identity` event.
    identity_wanted: bool,
}

impl Client {
    /// `user` is who the application says this is. Failing that, a relay in open mode is told `guest`.
    pub fn new(seed: u64, user: Option<Identity>, guest: Option<Identity>) -> Self {
        Self {
            cx: Context::new(seed),
            connection: Connection::new(user, guest),
            rooms: Vec::new(),
            last_room: 0,
            partial_messages: Vec::new(),
            identity_wanted: false,
        }
    }

    /// Sets the time for the inputs that follow.
    pub fn at(&mut self, now: Millis) -> &mut Self {
        self.cx.now = now;
        self
    }

    /// Asks for an `Identity` event, connecting if that is the only way to know.
    pub fn identify(&mut self) {
        self.identity_wanted = true;
    }

    /// Opens a room, or shares the open one of that name. `Opened` follows with the ticket.
    pub fn join(&mut self, name: &str, ticket: Ticket, options: JoinOptions) -> Result<RoomId, Error> {
        let name = RoomName::parse(name)?;
        self.connection.retry_refused();
        self.connection.skip_backoff();
        if let Some(room) = self.rooms.iter_mut().find(|room| room.name == name) {
            room.join(&mut self.cx, ticket, options)?;
            return Ok(room.id);
        }
        let limit = self.cx.limits.rooms_per_socket;
        if self.cx.limits_are_current && self.rooms.len() >= limit as usize {
            return Err(Code::TooLarge.because(format!("a client may have {limit} rooms open: leave some")));
        }
        self.last_room += 1;
        let mut room = Room::new(self.last_room, name, &options);
        room.join(&mut self.cx, ticket, options)?;
        self.rooms.push(room);
        Ok(self.last_room)
    }

    /// Closes a room. `for_good` is false when only the client is closing, so that a session can be resumed. `force`
    /// lets the copy of a deleted room go with its unsaved work.
    pub fn leave(&mut self, id: RoomId, for_good: bool, force: bool) {
        if let Some(index) = self.rooms.iter().position(|room| room.id == id) {
            self.rooms.remove(index).leave(&mut self.cx, for_good, force);
        }
    }

    /// An open room, with the context that its methods take.
    pub fn room(&mut self, id: RoomId) -> Result<(&mut Room, &mut Context), Error> {
        match self.rooms.iter_mut().find(|room| room.id == id) {
            Some(room) => Ok((room, &mut self.cx)),
            None => Err(Code::Closed.because("the room has been left: join it again")),
        }
    }

    /// Works offline until [`connect`](Self::connect). What was done before this call still goes out.
    pub fn disconnect(&mut self) {
        self.advance_rooms();
        #[cfg(feature = "document")]
        for room in &mut self.rooms {
            room.replica().send_all_edits(&mut self.cx);
        }
        self.connection.pause(&mut self.cx);
        self.advance_rooms();
    }

    /// Ends [`disconnect`](Self::disconnect), and tries again at once even after a refusal.
    pub fn connect(&mut self) {
        self.connection.resume();
    }

    /// The device has slept, or has lost or gained a network.
    pub fn network_changed(&mut self) {
        self.connection.probe(&mut self.cx);
    }

    /// Answers `NeedToken`. `None` when the token function failed.
    pub fn token(&mut self, attempt: Attempt, token: Option<Token>) {
        self.connection.token(&mut self.cx, attempt, token);
    }

    /// The socket that `Connect` asked for can carry frames.
    pub fn socket_opened(&mut self, attempt: Attempt) {
        if self.connection.is_current(attempt) {
            self.partial_messages.clear();
            self.connection.opened(&mut self.cx);
        }
    }

    /// The socket has closed, or could not be opened.
    pub fn socket_closed(&mut self, attempt: Attempt) {
        if self.connection.is_current(attempt) {
            self.connection.fail(&mut self.cx);
        }
    }

    /// A frame has arrived.
    pub fn socket_message(&mut self, attempt: Attempt, mut frame: &[u8]) {
        while !frame.is_empty() && self.connection.is_current(attempt) {
            self.connection.received(self.cx.now);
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
        let mut assembler = match self.partial_messages.iter().position(|(channel, _)| *channel == record.channel) {
            Some(index) => self.partial_messages.swap_remove(index).1,
            None => Assembler::default(),
        };
        let room = self.rooms.iter_mut().find(|room| room.is_on(record.channel));
        if room.is_none() && record.channel != CONNECTION {
            return Ok(());
        }
        match (assembler.accept(&record, self.cx.limits.message_bytes())?, room) {
            (None, _) => self.partial_messages.push((record.channel, assembler)),
            (Some(message), Some(room)) => room.receive(&mut self.cx, message),
            (Some(ToClient::Welcome(welcome)), None) => self.connection.welcomed(&mut self.cx, *welcome),
            (Some(ToClient::Closed(error)), None) => self.connection.refused(&mut self.cx, error),
            (Some(_), None) => {}
        }
        Ok(())
    }

    /// Runs what is due, and gives what the driver must do.
    pub fn advance(&mut self) -> Vec<Effect> {
        let wanted = self.identity_wanted || self.rooms.iter().any(Room::wants_relay);
        self.connection.advance(&mut self.cx, wanted);
        let identity = &self.connection.identity;
        if self.identity_wanted && (identity.is_some() || self.connection.availability() == Availability::Down) {
            self.identity_wanted = false;
            self.cx.events.push(Event::Identity(identity.clone()));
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

    /// When [`advance`](Self::advance) and [`take_events`](Self::take_events) are due, if no input comes first.
    pub fn deadline(&self) -> Option<Millis> {
        let mut deadline = self.connection.deadline();
        for room in &self.rooms {
            deadline = earliest(deadline, room.deadline());
        }
        deadline
    }

    /// Gives what has happened since the last call, in order.
    pub fn take_events(&mut self) -> Vec<Event> {
        for room in &mut self.rooms {
            room.publish(&mut self.cx, &self.connection);
        }
        std::mem::take(&mut self.cx.events)
    }
}
