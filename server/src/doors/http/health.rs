//! For supervisors and load balancers.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use coroom_protocol::{Code, Error};

use super::Problem;
use crate::doors::Doors;

/// The process is running
#[utoipa::path(get, path = "/healthz", tag = "health", security(()), responses((status = 200, description = "Alive")))]
pub async fn healthz() -> &'static str {
    "ok\n"
}

/// The database and Redis answer, and the relay is not stopping
#[utoipa::path(get, path = "/readyz", tag = "health", security(()), responses((status = 200, description = "Ready")))]
pub async fn readyz(State(doors): State<Arc<Doors>>) -> Result<&'static str, Problem> {
    if doors.draining.is_cancelled() {
        return Err(Code::Unavailable.because("the relay is stopping").into());
    }
    let database = tokio::time::timeout(Duration::from_secs(2), doors.store.ping()).await;
    database.map_err(|_| Code::Unavailable.because("the relay's database is not answering"))?.map_err(Error::from)?;
    doors.ownership.ping().await?;
    Ok("ready\n")
}
