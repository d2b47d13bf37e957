//! A client's live connection, on any transport: admission, rates, joins, token renewal and heartbeats.
//!
//! A door supplies two things, and hands them to [`Connections::serve`]:
//!
//! - a transport, which moves bytes: an [`Inbound`] and an [`Outbound`];
//! - a [`Protocol`], which turns those bytes into calls on a [`UserConnection`], and the rooms' messages back into
//!   bytes. A door that carries Coroom's own frames uses [`NativeProtocol`].

mod joins;
mod native;
mod open_counts;
mod serve;
mod throttle;
mod transport;
mod user;
mod user_timer;
mod write_loop;

use std::sync::Arc;

use coroom_protocol::{Code, Error};
pub use joins::JoinParams;
pub use native::NativeProtocol;
use open_counts::OpenCounts;
pub use serve::Protocol;
use throttle::TenantMeters;
pub use throttle::{FAN_OUT_COST, LIGHT_COST};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
pub use transport::{CloseReason, Inbound, MessageSource, Outbound};
pub use user::UserConnection;

use crate::Config;
use crate::cluster::Ownership;
use crate::gate::Gate;
use crate::router::Router;

/// What all of a relay's connections share.
pub struct Connections {
    config: Arc<Config>,
    gate: Arc<Gate>,
    router: Router,
    ownership: Arc<dyn Ownership>,
    open_sockets: Arc<OpenCounts>,
    open_rooms: Arc<OpenCounts>,
    tenant_meters: TenantMeters,
    /// The relay is stopping, and takes no new connections.
    draining: CancellationToken,
    /// The rooms have been handed over, and the connections are to close.
    closing: CancellationToken,
    tasks: TaskTracker,
}

impl Connections {
    pub fn new(
        config: Arc<Config>,
        gate: Arc<Gate>,
        router: Router,
        ownership: Arc<dyn Ownership>,
        draining: CancellationToken,
    ) -> Self {
        let quotas = &config.quotas;
        Self {
            open_sockets: OpenCounts::new("sockets", quotas.sockets_per_user, quotas.sockets_per_tenant),
            open_rooms: OpenCounts::new("rooms", quotas.rooms_per_user, quotas.rooms_per_tenant),
            tenant_meters: TenantMeters::default(),
            config,
            gate,
            router,
            ownership,
            draining,
            closing: CancellationToken::new(),
            tasks: TaskTracker::new(),
        }
    }

    /// A door asks this before it accepts a connection.
    pub fn check_accepting(&self) -> Result<(), Error> {
        if self.draining.is_cancelled() { Err(stopping()) } else { Ok(()) }
    }

    /// Runs one connection's task, which a stopping relay waits for.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    /// Tells every client to connect again elsewhere.
    pub fn close_all(&self) {
        self.closing.cancel();
        self.tasks.close();
    }

    /// Returns once every connection has ended, after [`close_all`](Self::close_all).
    pub async fn closed(&self) {
        self.tasks.wait().await;
    }
}

fn stopping() -> Error {
    Code::Unavailable.because("this relay is stopping: connect again")
}
