//! Session secrets: normalised, hashed with argon2, and never on an async thread.

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use coroom_protocol::{Code, Error};
use tokio::sync::{Semaphore, SemaphorePermit};
use unicode_normalization::UnicodeNormalization;

const SECRET_BYTES: usize = 1024;

/// Each hash takes 19 MiB, so the rest wait.
static HASHERS: Semaphore = Semaphore::const_new(2);

/// The right to compute one hash.
pub struct Hasher(SemaphorePermit<'static>);

pub async fn hasher() -> Result<Hasher, Error> {
    HASHERS.acquire().await.map(Hasher).map_err(failed)
}

impl Hasher {
    pub async fn hash(self, secret: &str) -> Result<String, Error> {
        if secret.is_empty() {
            return Err(Code::Invalid.because("the secret is empty: leave it out for a session without one"));
        }
        let hash =
            self.run(secret, |secret| Argon2::default().hash_password(secret).map(|hash| hash.to_string())).await?;
        hash.map_err(failed)
    }

    pub async fn verify(self, secret: &str, hash: &str) -> Result<bool, Error> {
        let hash = PasswordHash::new(hash).map_err(failed)?;
        self.run(secret, move |secret| Argon2::default().verify_password(secret, &hash).is_ok()).await
    }

    async fn run<T: Send + 'static>(
        self,
        secret: &str,
        work: impl FnOnce(&[u8]) -> T + Send + 'static,
    ) -> Result<T, Error> {
        if secret.len() > SECRET_BYTES {
            return Err(Code::Invalid.because(format!("the secret is over {SECRET_BYTES} bytes")));
        }
        // Keyboards differ in how they spell an accent or a full-width letter.
        let secret: String = secret.nfkc().collect();
        let hashing = tokio::task::spawn_blocking(move || {
            let Self(_permit) = self;
            work(secret.as_bytes())
        });
        hashing.await.map_err(failed)
    }
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Code::Unavailable.because(format!("the secret could not be checked: {cause}"))
}
