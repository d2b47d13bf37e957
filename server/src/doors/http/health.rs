//! For supervisors and load balancers.

use std::sync::Arc;

use axum::extract::State;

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
    doors.operations.check_ready().await?;
    Ok("ready\n")
}
