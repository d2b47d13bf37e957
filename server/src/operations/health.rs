//! Whether this relay should be sent clients.

use std::time::Duration;

use coroom_protocol::{Code, Error};

use super::Operations;

const DATABASE_TIMEOUT: Duration = Duration::from_secs(2);

impl Operations {
    /// Fails while the relay is stopping, or its database or Redis does not answer.
    pub async fn check_ready(&self) -> Result<(), Error> {
        if self.0.draining.is_cancelled() {
            return Err(Code::Unavailable.because("the relay is stopping"));
        }
        let database = tokio::time::timeout(DATABASE_TIMEOUT, self.0.store.ping()).await;
        database.map_err(|_| Code::Unavailable.because("the relay's database is not answering"))??;
        self.0.ownership.ping().await
    }
}
