//! What any door can ask for, other than a live connection. Nothing here knows a transport.
//!
//! A door authenticates a [`Requester`], and calls one of its methods. The method checks rates and access, validates
//! the [`Input`](error::Input), and does the work. A new operation is a method of [`Requester`], in the file of its
//! subject.

mod admin;
mod documents;
mod error;
mod forks;
mod health;
mod history;
mod integrity;
mod members;
mod page;
mod presence;
mod request_rates;
mod requester;
mod sessions;
mod status;
mod unannounced;

use std::sync::Arc;

pub use admin::{RoomPage, RoomSearch};
pub use documents::{NewDocument, Patch};
pub use error::{OperationError, OperationResult};
pub use forks::{ForkRequest, ForkedRoom};
pub use history::{HistoryEntry, HistoryQuery};
pub use presence::RoomParticipants;
pub use request_rates::RequestRates;
pub use requester::Requester;
pub use sessions::{InviteTerms, create_session};
pub use status::{Choice, Status, StatusReport};
use tokio_util::sync::CancellationToken;
pub use unannounced::keep_opening_unannounced_rooms;

use crate::Config;
use crate::auth::VisibilityPolicy;
use crate::cluster::Ownership;
use crate::gate::Gate;
use crate::router::Router;
use crate::store::Store;
use crate::workers::{TenantWorkQueue, Workers};

/// The parts of the relay that operations work with.
pub struct Services {
    pub config: Arc<Config>,
    pub gate: Arc<Gate>,
    pub router: Router,
    pub store: Arc<dyn Store>,
    pub ownership: Arc<dyn Ownership>,
    pub visibility: Arc<dyn VisibilityPolicy>,
    pub work_queue: Arc<TenantWorkQueue>,
    pub workers: Arc<Workers>,
    pub request_rates: RequestRates,
    /// Cancelled when the relay starts to stop.
    pub draining: CancellationToken,
}

/// A door's handle on the operations. It keeps the [`Services`] out of the door's reach.
pub struct Operations(Arc<Services>);

impl Operations {
    pub fn new(services: Services) -> Self {
        Self(Arc::new(services))
    }
}
