//! The one socket: getting a token, connecting, staying alive, renewing, and coming back.

use coroom_protocol::frame::CONNECTION;
use coroom_protocol::message::{SILENCE_MS, ToRelay, User, Welcome};
use coroom_protocol::{Band, Code, Error, Millis, VERSION};

use super::io::{Attempt, Context, Effect, Event, Identity, earliest};

/// How long the token function, and then the socket and the relay's welcome, may each take.
const STEP_TIMEOUT_MS: Millis = 10_000;
const LONGEST_BACKOFF_MS: Millis = 8_000;
/// Only a socket that lasted this long resets the backoff: a relay may accept and close at once, again and again.
pub(super) const HEALTHY_MS: Millis = 5_000;
/// The socket outlives its last room by this much, since pages often leave one room just before joining the next.
const LINGER_MS: Millis = 1_000;
/// A token is renewed this long before it expires: three heartbeats, which wake a hidden tab when its timers do not.
const RENEW_MARGIN_MS: Millis = 30_000;
const SHORTEST_RENEW_PAUSE_MS: Millis = 100;
/// How long a socket has to show that it outlived a sleep or a change of network. Replacing a sound one loses nothing.
const PROBE_MS: Millis = 1_500;

enum State {
    Idle,
    AwaitingToken {
        until: Millis,
    },
    Opening {
        until: Millis,
    },
    /// `Hello` has gone, and joins may follow it without waiting for the answer.
    AwaitingWelcome {
        until: Millis,
    },
    Ready {
        since: Millis,
    },
    Backoff {
        until: Millis,
    },
    Stopped(Error),
}

/// The connection, as rooms need to know it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Availability {
    /// The first try is under way.
    Connecting,
    Down,
    /// Messages can be sent. `welcomed` is whether the relay has accepted the token yet.
    Open {
        attempt: Attempt,
        welcomed: bool,
    },
}

/// What the token function gave.
pub struct Token {
    /// Absent for a relay in open mode.
    pub text: Option<String>,
    /// The user whom the token names, when it can be read.
    pub subject: Option<Identity>,
}

pub(crate) struct Connection {
    state: State,
    attempt: Attempt,
    failures: u32,
    /// The application asked to work offline.
    pub paused: bool,
    /// The last `Hello` was refused for an expired token.
    was_expired: bool,
    pub last_received_at: Millis,
    /// The attempt is given up then, unless something has arrived.
    probe_until: Option<Millis>,
    /// A probe has presented the socket's token again, and the relay has not answered.
    is_presenting_old_token: bool,
    unused_since: Option<Millis>,
    token: Option<String>,
    expires_at: Option<Millis>,
    renew_at: Option<Millis>,
    /// Who to be in open mode, when the application named nobody.
    guest: Option<Identity>,
    pub identity: Option<Identity>,
}

impl Connection {
    pub fn new(identity: Option<Identity>, guest: Option<Identity>) -> Self {
        Self {
            state: State::Idle,
            attempt: 0,
            failures: 0,
            paused: false,
            was_expired: false,
            last_received_at: 0,
            probe_until: None,
            is_presenting_old_token: false,
            unused_since: None,
            token: None,
            expires_at: None,
            renew_at: None,
            guest,
            identity,
        }
    }

    pub fn availability(&self) -> Availability {
        match self.state {
            State::AwaitingWelcome { .. } => Availability::Open { attempt: self.attempt, welcomed: false },
            State::Ready { .. } => Availability::Open { attempt: self.attempt, welcomed: true },
            State::Idle | State::AwaitingToken { .. } | State::Opening { .. } if self.failures == 0 && !self.paused => {
                Availability::Connecting
            }
            _ => Availability::Down,
        }
    }

    /// Why the relay will not have this client, if it has said so.
    pub fn refusal(&self) -> Option<&Error> {
        if let State::Stopped(error) = &self.state { Some(error) } else { None }
    }

    pub fn is_current(&self, attempt: Attempt) -> bool {
        attempt == self.attempt && self.has_socket()
    }

    pub fn pause(&mut self, cx: &mut Context) {
        self.paused = true;
        self.close_socket(cx, false, State::Idle);
    }

    pub fn resume(&mut self) {
        self.paused = false;
        self.retry_refused();
        self.skip_backoff();
    }

    /// Tries again after a refusal, since the token function may have something better now.
    pub fn retry_refused(&mut self) {
        if matches!(self.state, State::Stopped(_)) {
            self.state = State::Idle;
            self.failures = 0;
            self.was_expired = false;
        }
    }

    /// Cuts a backoff short, when there is reason to think that the network is back.
    pub fn skip_backoff(&mut self) {
        if matches!(self.state, State::Backoff { .. }) {
            self.state = State::Idle;
        }
    }

    /// A socket dies without a word when the device sleeps or changes network, so it must soon show that it is alive.
    pub fn probe(&mut self, cx: &mut Context) {
        self.failures = self.failures.min(1);
        match self.state {
            State::Idle | State::Stopped(_) => return,
            State::Backoff { .. } => return self.skip_backoff(),
            // A page cannot send a ping, and `Renew` is the one message that the relay always answers.
            State::Ready { .. } if !self.is_presenting_old_token => {
                self.is_presenting_old_token = true;
                cx.send(CONNECTION, &ToRelay::Renew { token: self.token.clone().unwrap_or_default() });
            }
            _ => {}
        }
        self.probe_until.get_or_insert(cx.now + PROBE_MS);
    }

    /// Something has arrived on the socket.
    pub fn received(&mut self, now: Millis) {
        self.last_received_at = now;
        self.probe_until = None;
    }

    /// `None` when the token function failed.
    pub fn token(&mut self, cx: &mut Context, attempt: Attempt, token: Option<Token>) {
        if attempt != self.attempt {
            return;
        }
        let Some(Token { text, subject }) = token else {
            if matches!(self.state, State::AwaitingToken { .. }) {
                self.fail(cx);
            }
            return;
        };
        if let Some(subject) = subject
            && let Err(error) = self.adopt_identity(cx, subject)
        {
            return self.close_socket(cx, false, State::Stopped(error));
        }
        match (&self.state, &text) {
            (State::AwaitingToken { .. }, _) => {
                self.state = State::Opening { until: cx.now + STEP_TIMEOUT_MS };
                cx.effects.push(Effect::Connect(attempt));
            }
            (State::Ready { .. }, Some(token)) if text != self.token => {
                cx.send(CONNECTION, &ToRelay::Renew { token: token.clone() })
            }
            _ => return,
        }
        self.token = text;
    }

    pub fn opened(&mut self, cx: &mut Context) {
        let user = self.identity.clone().or(self.guest.clone()).map(|user| User {
            tenant: Some(user.tenant),
            id: user.user,
            info: Some(user.info),
        });
        cx.send(CONNECTION, &ToRelay::Hello { version: VERSION, token: self.token.clone(), user });
        self.state = State::AwaitingWelcome { until: cx.now + STEP_TIMEOUT_MS };
    }

    pub fn welcomed(
        &mut self,
        cx: &mut Context,
        Welcome { tenant, user, info, expires_in_ms, limits, features }: Welcome,
    ) {
        if let Err(error) = self.adopt_identity(cx, Identity { tenant, user, info }) {
            return self.close_socket(cx, false, State::Stopped(error));
        }
        cx.features = features;
        cx.limits = limits;
        cx.limits_are_current = true;
        self.was_expired = false;
        self.is_presenting_old_token = false;
        self.expires_at = expires_in_ms.map(|left| cx.now.saturating_add(left));
        self.renew_at = expires_in_ms.map(|left| {
            let margin = (left / 2).min(RENEW_MARGIN_MS);
            cx.now.saturating_add((left - margin).max(SHORTEST_RENEW_PAUSE_MS))
        });
        if matches!(self.state, State::AwaitingWelcome { .. }) {
            self.state = State::Ready { since: cx.now };
        }
    }

    /// The relay said why it is closing the socket.
    pub fn refused(&mut self, cx: &mut Context, error: Error) {
        match error.code.band() {
            // The token function may have a better token than the one that a probe presented.
            _ if self.is_presenting_old_token => self.fail(cx),
            Band::NewToken if self.was_expired => {
                self.close_socket(cx, true, State::Stopped(Code::Unauthenticated.because(error.message)))
            }
            Band::NewToken => {
                self.was_expired = true;
                self.fail(cx);
            }
            Band::Retry => self.fail(cx),
            Band::Stop => self.close_socket(cx, true, State::Stopped(error)),
        }
    }

    /// The socket failed or closed.
    pub fn fail(&mut self, cx: &mut Context) {
        if matches!(self.state, State::Ready { since } if cx.now >= since + HEALTHY_MS) {
            self.failures = 0;
        }
        let until = cx.now + cx.backoff(self.failures, LONGEST_BACKOFF_MS);
        self.failures = self.failures.saturating_add(1);
        self.close_socket(cx, true, State::Backoff { until });
    }

    /// `wanted` is whether anything needs the socket.
    pub fn advance(&mut self, cx: &mut Context, wanted: bool) {
        let now = cx.now;
        self.unused_since = if wanted || matches!(self.state, State::Idle | State::Stopped(_)) {
            None
        } else {
            self.unused_since.or(Some(now))
        };
        if self.unused_since.is_some_and(|since| now >= since + LINGER_MS) {
            self.unused_since = None;
            self.failures = 0;
            return self.close_socket(cx, false, State::Idle);
        }
        if self.step_deadline().is_some_and(|at| now >= at) {
            if matches!(self.state, State::Backoff { .. }) { self.state = State::Idle } else { self.fail(cx) }
        }
        if matches!(self.state, State::Idle) && wanted && !self.paused {
            self.attempt = self.attempt.wrapping_add(1);
            self.state = State::AwaitingToken { until: now + STEP_TIMEOUT_MS };
            cx.events.push(Event::NeedToken(self.attempt));
        }
        if self.renew_at.is_some_and(|at| now >= at) {
            // The token function is asked again when half the time is left, in case it fails or gives the same token.
            let left = self.expires_at.map_or(0, |at| at.saturating_sub(now));
            self.renew_at = (left > 0).then_some(now + (left / 2).max(SHORTEST_RENEW_PAUSE_MS));
            cx.events.push(Event::NeedToken(self.attempt));
        }
    }

    pub fn deadline(&self) -> Option<Millis> {
        earliest(earliest(self.step_deadline(), self.renew_at), self.unused_since.map(|since| since + LINGER_MS))
    }

    fn step_deadline(&self) -> Option<Millis> {
        let step = match self.state {
            State::AwaitingToken { until }
            | State::Opening { until }
            | State::AwaitingWelcome { until }
            | State::Backoff { until } => Some(until),
            State::Ready { .. } => Some(self.last_received_at + SILENCE_MS),
            State::Idle | State::Stopped(_) => None,
        };
        earliest(step, self.probe_until)
    }

    fn has_socket(&self) -> bool {
        matches!(self.state, State::Opening { .. } | State::AwaitingWelcome { .. } | State::Ready { .. })
    }

    fn close_socket(&mut self, cx: &mut Context, broken: bool, next: State) {
        if self.has_socket() {
            cx.flush();
            cx.effects.push(Effect::Close { broken });
        }
        self.state = next;
        self.probe_until = None;
        self.is_presenting_old_token = false;
        self.renew_at = None;
    }

    /// A client belongs to one user for life, or one user's edits could be sent as another's.
    fn adopt_identity(&mut self, cx: &mut Context, identity: Identity) -> Result<(), Error> {
        if let Some(known) = &self.identity
            && (known.tenant != identity.tenant || known.user != identity.user)
        {
            return Err(Code::Unauthenticated.because(format!(
                "the token is for user \"{}\" of tenant \"{}\", but this client is for \"{}\" of \"{}\": make `user` agree, or make a new client",
                identity.user, identity.tenant, known.user, known.tenant
            )));
        }
        if self.identity.as_ref() != Some(&identity) {
            cx.events.push(Event::Identity(Some(identity.clone())));
            self.identity = Some(identity);
        }
        Ok(())
    }
}
