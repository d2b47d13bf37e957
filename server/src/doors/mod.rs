//! The ways in: Coroom's socket, the Yjs socket and HTTP.
//!
//! A door only translates. A live connection goes to `connection`, and a single request to `operations`.

mod http;
mod origin;
mod socket;
mod websocket;
pub mod yjs;

use std::sync::Arc;
use std::time::Duration;

use axum::http::header;
use axum::routing::get;
pub use origin::canonical_origin;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};
use tower_http::services::ServeDir;

use crate::Config;
use crate::connection::Connections;
use crate::operations::Operations;

/// What every door works with.
pub struct Doors {
    pub config: Arc<Config>,
    /// No tokens are checked.
    pub open_mode: bool,
    pub operations: Operations,
    pub connections: Arc<Connections>,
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
