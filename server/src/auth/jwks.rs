//! An identity provider's public keys, cached.

use std::time::Duration;

use coroom_protocol::{Code, Error, Millis};
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, DecodingKey};

use crate::model::StartError;
use crate::{clock, https};

const TIMEOUT: Duration = Duration::from_secs(3);
/// A key that the provider has withdrawn stops working within this time.
const FRESH_MS: Millis = 5 * 60_000;
/// While the provider is down its last keys are trusted this long, and then nobody is.
const TRUSTED_MS: Millis = 60 * 60_000;
/// Tokens with made-up key ids cause no more than one fetch in this time.
const PAUSE_MS: Millis = 1_000;

pub struct KeySet {
    client: reqwest::Client,
    url: url::Url,
    cache: parking_lot::Mutex<Cache>,
    /// When the last fetch started and ended, and whether it worked. Held during a fetch, so that callers share it.
    last_fetch: tokio::sync::Mutex<(Millis, Millis, bool)>,
}

#[derive(Default)]
struct Cache {
    keys: Vec<(Option<String>, DecodingKey)>,
    fetched_at: Millis,
}

impl KeySet {
    pub fn new(url: &str) -> Result<Self, StartError> {
        let (client, url) = https::client("--jwks-url", url, TIMEOUT)?;
        Ok(Self { client, url, cache: Default::default(), last_fetch: Default::default() })
    }

    pub async fn find(&self, id: Option<&str>, algorithm: Algorithm) -> Result<Option<DecodingKey>, Error> {
        let cached = |age: Millis| {
            let cache = self.cache.lock();
            let fits = |(key_id, key): &&(Option<String>, DecodingKey)| {
                (id.is_none() || key_id.as_deref() == id) && key.family().algorithms().contains(&algorithm)
            };
            cache.keys.iter().find(fits).filter(|_| clock::now() < cache.fetched_at + age).map(|(_, key)| key.clone())
        };
        if let Some(key) = cached(FRESH_MS) {
            return Ok(Some(key));
        }
        match (self.refresh().await, cached(TRUSTED_MS)) {
            (false, None) => {
                Err(Code::Unavailable.because("the identity provider's keys cannot be fetched: try again shortly"))
            }
            (_, key) => Ok(key),
        }
    }

    /// Waits for a fetch that starts after this call, since a key may have been published a moment ago.
    async fn refresh(&self) -> bool {
        let asked_at = clock::now();
        let mut last = self.last_fetch.lock().await;
        let (started_at, ended_at, worked) = *last;
        if started_at > asked_at || (!worked && asked_at < ended_at + PAUSE_MS) {
            return worked;
        }
        tokio::time::sleep_until(clock::instant(started_at + PAUSE_MS)).await;
        let started_at = clock::now();
        let fetched = self.fetch().await.inspect_err(|cause| tracing::warn!(%cause, "the key set cannot be fetched"));
        *last = (started_at, clock::now(), fetched.is_ok());
        fetched.map(|keys| *self.cache.lock() = Cache { keys, fetched_at: started_at }).is_ok()
    }

    async fn fetch(&self) -> Result<Vec<(Option<String>, DecodingKey)>, String> {
        #[derive(serde::Deserialize)]
        struct Set {
            keys: Vec<serde_json::Value>,
        }
        let response = self.client.get(self.url.clone()).send().await.map_err(https::describe)?;
        let set: Set = serde_json::from_slice(&https::body(response).await?).map_err(|cause| cause.to_string())?;
        // A set may also hold keys for encryption, or of kinds that are not used here.
        let keys = set.keys.into_iter().filter_map(|key| serde_json::from_value::<Jwk>(key).ok());
        let signing = keys.filter(|key| key.common.public_key_use != Some(PublicKeyUse::Encryption));
        Ok(signing.filter_map(|key| Some((key.common.key_id.clone(), DecodingKey::from_jwk(&key).ok()?))).collect())
    }
}
