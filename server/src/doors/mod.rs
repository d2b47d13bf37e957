//! The ways in: Coroom's socket, the Yjs socket and HTTP. Each turns its protocol into the same grants and commands.

mod allowances;
mod http;
mod origin;
mod socket;
mod stay;
mod websocket;
pub mod yjs;

use std::sync::Arc;
use std::time::Duration;

pub use allowances::Allowances;
use axum::{http::header, routing::get};
pub use origin::canonical_origin;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};
use tower_http::services::ServeDir;

use crate::Config;
use crate::auth::VisibilityPolicy;
use crate::cluster::Ownership;
use crate::gate::Gate;
use crate::router::Router;
use crate::store::Store;
use crate::workers::{TenantWorkQueue, Workers};

/// What every door works with.
pub struct Doors {
    pub config: Config,
    /// No tokens are checked.
    pub open: bool,
    pub gate: Gate,
    pub router: Router,
    pub store: Arc<dyn Store>,
    pub ownership: Arc<dyn Ownership>,
    pub visibility: Arc<dyn VisibilityPolicy>,
    pub work_queue: Arc<TenantWorkQueue>,
    pub workers: Arc<Workers>,
    pub allowances: Allowances,
    /// The relay is stopping, and takes no new sockets.
    pub draining: CancellationToken,
    /// The rooms have been handed over, and the sockets are to close.
    pub closing: CancellationToken,
    pub sockets: TaskTracker,
}

pub fn routes(doors: Arc<Doors>) -> axum::Router {
    let routes = http::routes().route("/v1/socket", get(socket::open)).route("/yjs/{*room}", get(yjs::open));
    let routes = match &doors.config.static_dir {
        Some(folder) => routes.fallback_service(ServeDir::new(folder)),
        None => routes.fallback(http::no_such_route),
    };
    // Any origin that gets as far as this layer is allowed. Tokens travel in headers, never in cookies.
    let cors = CorsLayer::new()
        .allow_origin(AllowOrigin::mirror_request())
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([header::RETRY_AFTER, header::ETAG])
        .max_age(Duration::from_secs(2 * 60 * 60));
    routes.layer(cors).layer(axum::middleware::from_fn_with_state(doors.clone(), origin::guard)).with_state(doors)
}
