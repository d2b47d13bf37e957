//! Telling the application what happened, by the Standard Webhooks scheme.
//!
//! Room events are written to the database with what they tell of, and sent from there until they arrive. User
//! events are as fleeting as presence itself: they wait in a bounded queue in memory, and get a few tries.

mod event_kind;

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use coroom_protocol::Millis;
pub use event_kind::EventKind;
use futures_util::stream::{FuturesUnordered, StreamExt};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use tokio::sync::{Notify, mpsc};

use crate::model::{RoomKey, StartError, WebhookEvent};
use crate::room::RoomEvent;
use crate::store::EventStore;
use crate::{Webhook, clock, https};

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
    user_events: mpsc::Sender<WebhookEvent>,
}

impl Webhooks {
    pub fn new(config: &Webhook) -> Result<(Arc<Self>, mpsc::Receiver<WebhookEvent>), StartError> {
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

    /// Has the sender look for stored events now.
    pub fn wake(&self) {
        self.queued.notify_one();
    }

    /// Queues a webhook for the events that receivers are told of.
    pub fn queue_user_event(&self, room: &RoomKey, event: &RoomEvent) {
        let event_kind = match event {
            RoomEvent::Entered(user) => EventKind::Entered(user),
            RoomEvent::Left(user) => EventKind::Left(user),
            _ => return,
        };
        if self.user_events.try_send(event_kind.event(room)).is_err() {
            tracing::debug!("a user event was dropped, because the webhook receiver is behind");
        }
    }

    pub async fn run(self: Arc<Self>, store: Arc<dyn EventStore>, user_events: mpsc::Receiver<WebhookEvent>) {
        tokio::join!(self.keep_sending_user_events(user_events), self.keep_sending_stored(&*store));
    }

    async fn keep_sending_user_events(&self, mut queue: mpsc::Receiver<WebhookEvent>) {
        let mut sending = FuturesUnordered::new();
        loop {
            tokio::select! {
                Some(event) = queue.recv(), if sending.len() < AT_ONCE => sending.push(self.send_user_event(event)),
                Some(()) = sending.next() => {}
                else => return,
            }
        }
    }

    async fn send_user_event(&self, event: WebhookEvent) {
        for attempt in 1..=USER_EVENT_TRIES {
            if self.send(&event).await || attempt == USER_EVENT_TRIES {
                return;
            }
            tokio::time::sleep(Duration::from_millis(backoff(attempt))).await;
        }
    }

    async fn keep_sending_stored(&self, store: &dyn EventStore) {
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

    async fn send_stored(&self, store: &dyn EventStore, event: WebhookEvent) {
        let retry_at = (!self.send(&event).await).then(|| clock::now() + backoff(event.attempts));
        // If this fails the event is sent once more, which receivers must expect anyway.
        let _ = store.settle_event(&event.id, retry_at).await;
    }

    async fn send(&self, event: &WebhookEvent) -> bool {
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

fn backoff(attempts: u32) -> Millis {
    (FIRST_RETRY_MS << attempts.saturating_sub(1).min(20)).min(LONGEST_RETRY_MS)
}
