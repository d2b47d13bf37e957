//! The connection's promises over spans of time that only a virtual clock can afford.

use coroom_client::core::{Attempt, Client, Effect, Event, JoinOptions, RoomEvent, Status, Token};
use coroom_protocol::frame::{self, Channel, Packer, Record};
use coroom_protocol::message::{HEARTBEAT_MS, Joined, ToClient, ToRelay, Welcome};
use coroom_protocol::{Access, Code, Limits, Millis};

/// One client in one room, and a relay that says only what a test makes it say.
struct Scene {
    client: Client,
    now: Millis,
    attempt: Attempt,
    connects: Vec<Millis>,
    closes: Vec<Millis>,
    sent: Vec<(Channel, ToRelay)>,
    status: Status,
    errors: Vec<Code>,
    tokens: u32,
    /// When each call of `join` was answered, and its error.
    opened: Vec<(Millis, Option<Code>)>,
}

impl Scene {
    fn start() -> Self {
        let (connects, closes, sent, errors) = Default::default();
        let mut scene = Self {
            client: Client::new(7, None, None),
            now: 1_000,
            attempt: 0,
            connects,
            closes,
            sent,
            status: Status::Joining,
            errors,
            tokens: 0,
            opened: Vec::new(),
        };
        scene.input(|client| assert!(client.join("board/1", 1, JoinOptions::default()).is_ok()));
        scene
    }

    fn input(&mut self, input: impl FnOnce(&mut Client)) {
        input(self.client.at(self.now));
        self.run();
    }

    fn run(&mut self) {
        for effect in self.client.advance() {
            match effect {
                Effect::Connect(attempt) => {
                    self.attempt = attempt;
                    self.connects.push(self.now);
                }
                Effect::Close { .. } => self.closes.push(self.now),
                Effect::Send(frame) => {
                    let mut rest = &frame[..];
                    while let Ok(record) = Record::read(&mut rest) {
                        self.sent.extend(frame::decode(record.body).map(|message| (record.channel, message)));
                    }
                }
                #[cfg(feature = "document")]
                Effect::Store(_) => {}
            }
        }
        for event in self.client.take_events() {
            match event {
                Event::NeedToken(attempt) => {
                    self.tokens += 1;
                    let text = Some(format!("token-{}", self.tokens));
                    self.client.token(attempt, Some(Token { text, subject: None }));
                    self.run();
                }
                Event::Opened(_, result) => self.opened.push((self.now, result.err().map(|error| error.code))),
                Event::Room(_, RoomEvent::Status(room)) => {
                    self.status = room.status;
                    self.errors.extend(room.error.map(|error| error.code).filter(|code| *code != Code::Storage));
                }
                _ => {}
            }
        }
    }

    fn pass(&mut self, time: Millis) {
        let end = self.now + time;
        while let Some(at) = self.client.deadline().filter(|&at| at <= end) {
            self.now = self.now.max(at);
            self.input(|_| {});
        }
        self.now = end;
    }

    fn await_connect(&mut self) {
        let before = self.connects.len();
        while self.connects.len() == before {
            self.pass(1);
        }
    }

    fn say(&mut self, channel: Channel, message: &ToClient) {
        let (mut packer, attempt) = (Packer::default(), self.attempt);
        packer.push(channel, &frame::encode(message));
        self.input(|client| client.socket_message(attempt, &packer.take().concat()));
    }

    fn welcome(&mut self, expires_in_ms: Option<u64>) {
        let attempt = self.attempt;
        self.input(|client| client.socket_opened(attempt));
        let welcome = Welcome {
            features: Default::default(),
            tenant: "global".into(),
            user: "ada".into(),
            info: "{}".into(),
            expires_in_ms,
            limits: Limits::default(),
        };
        self.say(0, &ToClient::Welcome(Box::new(welcome)));
    }

    fn admit(&mut self, expires_in_ms: Option<u64>) {
        self.welcome(expires_in_ms);
        // The join waits for the device's copy, which nobody here supplies.
        self.pass(2_000);
        let channel = self.sent.last().map_or(0, |(channel, _)| *channel);
        self.say(
            channel,
            &ToClient::Joined(Box::new(Joined {
                peer: 1,
                access: Access::Join,
                peers: Vec::new(),
                session: None,
                schema: Default::default(),
            })),
        );
        assert_eq!(self.status, Status::Active);
    }

    fn hang_up(&mut self) {
        let attempt = self.attempt;
        self.input(|client| client.socket_closed(attempt));
    }
}

#[test]
fn the_backoff_keeps_growing_until_a_socket_has_been_healthy() {
    let mut scene = Scene::start();
    for _ in 0..7 {
        scene.welcome(None);
        scene.hang_up();
        scene.await_connect();
    }
    let pauses: Vec<_> = scene.connects.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(pauses.is_sorted_by(|a, b| a < b) && pauses[6] > 4_000, "{pauses:?}");
    scene.welcome(None);
    scene.pass(5_000);
    scene.hang_up();
    scene.pass(100);
    assert_eq!(scene.connects.len(), 9);
}

#[test]
fn a_refusal_is_one_error_and_no_retry() {
    let mut scene = Scene::start();
    let attempt = scene.attempt;
    scene.input(|client| client.socket_opened(attempt));
    scene.say(0, &ToClient::Closed(Code::Unauthenticated.because("no")));
    scene.pass(3_600_000);
    assert_eq!((scene.connects.len(), scene.errors, scene.client.deadline()), (1, vec![Code::Unauthenticated], None));
}

#[test]
fn someone_alone_and_idle_for_an_hour_stays_connected() {
    let mut scene = Scene::start();
    scene.admit(None);
    for _ in 0..360 {
        scene.pass(HEARTBEAT_MS);
        scene.say(0, &ToClient::Heartbeat);
    }
    assert_eq!((scene.connects.len(), scene.closes.len(), scene.status), (1, 0, Status::Active));
}

#[test]
fn a_network_that_vanishes_is_noticed_within_thirty_seconds() {
    let mut scene = Scene::start();
    scene.admit(None);
    scene.pass(30_000);
    assert_eq!((scene.closes.len(), scene.status), (1, Status::Disconnected));
}

#[test]
fn a_token_is_renewed_in_time_by_heartbeats_alone() {
    let mut scene = Scene::start();
    scene.admit(Some(300_000));
    // No timer runs, as in a hidden tab.
    while !scene.sent.iter().any(|(_, message)| *message == ToRelay::Renew { token: "token-2".into() }) {
        scene.now += HEARTBEAT_MS;
        scene.say(0, &ToClient::Heartbeat);
        assert!(scene.now < 300_000);
    }
}

#[test]
fn nothing_from_an_old_socket_touches_the_new_one() {
    let mut scene = Scene::start();
    let old = scene.attempt;
    scene.hang_up();
    scene.await_connect();
    scene.admit(None);
    scene.input(|client| client.socket_message(old, &[0xff]));
    scene.input(|client| client.socket_closed(old));
    assert_eq!(scene.status, Status::Active);
}

#[test]
fn presence_goes_thirty_times_a_second_at_most_and_ends_on_the_newest() {
    let mut scene = Scene::start();
    scene.admit(None);
    for x in (0..1_000).chain([999; 200]) {
        scene.input(|client| {
            assert!(client.room(1).and_then(|(room, cx)| room.set_presence(cx, format!("{{\"x\":{x}}}"), None)).is_ok())
        });
        scene.pass(1);
    }
    let states: Vec<_> = scene.sent.iter().filter(|(_, message)| matches!(message, ToRelay::Presence { .. })).collect();
    assert_eq!(
        (states.len(), states.last().map(|(_, last)| last)),
        (32, Some(&ToRelay::Presence { state: "{\"x\":999}".into() }))
    );
}

#[test]
fn a_token_that_is_refused_in_a_probe_is_replaced() {
    let mut scene = Scene::start();
    scene.admit(None);
    scene.input(Client::network_changed);
    assert_eq!(scene.sent.last(), Some(&(0, ToRelay::Renew { token: "token-1".into() })));
    scene.say(0, &ToClient::Closed(Code::Unauthenticated.because("revoked")));
    scene.pass(1_000);
    assert_eq!((scene.connects.len(), scene.tokens, scene.errors), (2, 2, vec![]));
}

#[cfg(feature = "document")]
#[test]
fn a_join_waits_longer_for_storage_than_for_the_relay_but_not_for_ever() {
    let mut scene = Scene::start();
    let asked_at = scene.now;
    scene.input(|client| {
        let subject =
            Some(coroom_client::core::Identity { tenant: "global".into(), user: "ada".into(), info: "{}".into() });
        client.token(1, Some(Token { text: None, subject }));
    });
    scene.pass(60_000);
    assert_eq!(scene.opened, [(asked_at + 15_000, Some(Code::Unreachable))]);
}
