//! Telling the application what happened, by the Standard Webhooks scheme.
//!
//! Room events are written to the database with what they tell of, and sent from there until they arrive. User
//! events are as fleeting as presence itself: they wait in a bounded queue in memory, and get a few tries.

mod happening;

use std::sync::Arc;
use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD};
use coroom_protocol::{Access, Millis};
use futures_util::stream::{FuturesUnordered, StreamExt};
pub use happening::Happening;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use tokio::sync::{Notify, mpsc};

use crate::auth::Person;
use crate::gate::Grant;
use crate::room::{Call, Note};
use crate::router::Router;
use crate::store::{Event, RoomKey, Store};
use crate::{StartError, Webhook, clock, https};

const TIMEOUT: Duration = Duration::from_secs(10);
/// An event that is being sent is hidden from other nodes for a little longer than the request may take.
const SENDING_MS: Millis = 12_000;
const AT_ONCE: usize = 16;
/// How often to look for events that are due again, or that another process queued.
const POLL: Duration = Duration::from_secs(1);
const FIRST_RETRY_MS: Millis = 1_000;
const LONGEST_RETRY_MS: Millis = 60 * 60_000;
const USER_EVENTS_QUEUED: usize = 10_000;
const USER_EVENT_TRIES: u32 = 3;

pub struct Webhooks {
    client: reqwest::Client,
    url: url::Url,
    mac: Hmac<Sha256>,
    queued: Notify,
    user_events: mpsc::Sender<Event>,
}

impl Webhooks {
    pub fn new(config: &Webhook) -> Result<(Arc<Self>, mpsc::Receiver<Event>), StartError> {
        let (client, url) = https::client("--webhook-url", &config.url, TIMEOUT)?;
        let key = STANDARD
            .decode(config.secret.strip_prefix("whsec_").unwrap_or(&config.secret))
            .ok()
            .filter(|key| key.len() >= 24);
        let mac = key.and_then(|key| Hmac::new_from_slice(&key).ok()).ok_or_else(|| {
            StartError::new("--webhook-secret must be `whsec_` and 24 bytes or more in base64: make one with `echo whsec_$(openssl rand -base64 32)`")
        })?;
        let (user_events, queue) = mpsc::channel(USER_EVENTS_QUEUED);
        Ok((Arc::new(Self { client, url, mac, queued: Notify::new(), user_events }), queue))
    }

    /// An event has been stored.
    pub fn wake(&self) {
        self.queued.notify_one();
    }

    pub fn note(&self, room: &RoomKey, note: &Note) {
        let happening = match note {
            Note::Entered(user) => Happening::Entered(user),
            Note::Left(user) => Happening::Left(user),
            _ => return,
        };
        if self.user_events.try_send(happening.event(room)).is_err() {
            tracing::debug!("a user event was dropped, because the webhook receiver is behind");
        }
    }

    pub async fn run(self: Arc<Self>, store: Arc<dyn Store>, router: Router, user_events: mpsc::Receiver<Event>) {
        tokio::join!(
            self.keep_sending_user_events(user_events),
            self.keep_sending_stored(&*store),
            keep_waking_rooms(&*store, &router)
        );
    }

    async fn keep_sending_user_events(&self, mut queue: mpsc::Receiver<Event>) {
        let mut sending = FuturesUnordered::new();
        loop {
            tokio::select! {
                Some(event) = queue.recv(), if sending.len() < AT_ONCE => sending.push(self.send_user_event(event)),
                Some(()) = sending.next() => {}
                else => return,
            }
        }
    }

    async fn send_user_event(&self, event: Event) {
        for attempt in 1..=USER_EVENT_TRIES {
            if self.send(&event).await || attempt == USER_EVENT_TRIES {
                return;
            }
            tokio::time::sleep(Duration::from_millis(backoff(attempt))).await;
        }
    }

    async fn keep_sending_stored(&self, store: &dyn Store) {
        loop {
            let now = clock::now();
            let events = store.take_events(now, now + SENDING_MS, AT_ONCE as u32).await.unwrap_or_default();
            if events.is_empty() {
                let _ = tokio::time::timeout(POLL, self.queued.notified()).await;
            }
            let mut sending = Vec::new();
            for event in events {
                sending.push(self.send_stored(store, event));
            }
            futures_util::future::join_all(sending).await;
        }
    }

    async fn send_stored(&self, store: &dyn Store, event: Event) {
        let retry_at = (!self.send(&event).await).then(|| clock::now() + backoff(event.attempts));
        // If this fails the event is sent once more, which receivers must expect anyway.
        let _ = store.settle_event(&event.id, retry_at).await;
    }

    async fn send(&self, event: &Event) -> bool {
        let timestamp = clock::wall() / 1000;
        let signature = Mac::chain_update(self.mac.clone(), format!("{}.{timestamp}.{}", event.id, event.body))
            .finalize()
            .into_bytes();
        let request = self
            .client
            .post(self.url.clone())
            .header("content-type", "application/json")
            .header("webhook-id", &event.id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", format!("v1,{}", STANDARD.encode(signature)));
        let cause = match request.body(event.body.clone()).send().await {
            Ok(response) if response.status().is_success() => return true,
            Ok(response) => format!("it answered {}", response.status()),
            Err(error) => https::describe(error),
        };
        tracing::warn!(event = event.id, %cause, "a webhook was not delivered");
        false
    }
}

/// A relay that crashed may have committed edits without announcing them. Opening those rooms does it.
async fn keep_waking_rooms(store: &dyn Store, router: &Router) {
    loop {
        for room in store.unannounced().await.unwrap_or_default() {
            if router.is_open(&room).await == Ok(false) {
                let _ = router
                    .call(&Grant::unchecked(room, Arc::new(Person::new("relay")), Access::Watch), Call::Settle)
                    .await;
            }
        }
        tokio::time::sleep(Duration::from_secs(30)).await;
    }
}

fn backoff(attempts: u32) -> Millis {
    (FIRST_RETRY_MS << attempts.saturating_sub(1).min(20)).min(LONGEST_RETRY_MS)
}
