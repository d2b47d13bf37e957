//! A running relay, put together from its parts.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::auth::{Authorizer, GroupVisibility, OpenMode, VisibilityPolicy};
use crate::cluster::{Local, Ownership, Redis};
use crate::connection::Connections;
use crate::doors::{self, Doors};
use crate::gate::Gate;
use crate::model::StartError;
use crate::operations::{self, Operations, RequestRates, Services};
use crate::room::Rules;
use crate::router::{Backplane, Committer, Jobs, MemoryBudget, Router};
use crate::store::{self, Database, Guard, Store};
use crate::webhooks::Webhooks;
use crate::workers::{TenantWorkQueue, Workers, check_worker};
use crate::{Config, Limits, clock, history};

/// Shorter than the ten seconds that Docker allows before it kills.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(8);

/// Leaves a worker, and most of the database connections, to people who are waiting.
const SNAPSHOTS_AT_ONCE: usize = 2;

/// Chooses a relay's [`Authorizer`] and [`VisibilityPolicy`].
pub struct Builder {
    config: Config,
    authorizer: Option<Arc<dyn Authorizer>>,
    visibility: Arc<dyn VisibilityPolicy>,
}

/// Serve its [`router`](Self::router), and call [`shutdown`](Self::shutdown) before the process ends.
pub struct Relay {
    pub(crate) doors: Arc<Doors>,
    pub(crate) rooms: Router,
    database: Arc<dyn Database>,
    backplane: Option<Backplane>,
    /// Cancelled when the relay starts to stop.
    draining: CancellationToken,
    _background: JoinSet<()>,
    _guard: Guard,
}

impl Builder {
    /// Without one the relay is in open mode, and answers only requests addressed to localhost.
    pub fn authorizer(self, authorizer: impl Authorizer) -> Self {
        Self { authorizer: Some(Arc::new(authorizer)), ..self }
    }

    /// The default is [`GroupVisibility`].
    pub fn visibility(self, policy: impl VisibilityPolicy) -> Self {
        Self { visibility: Arc::new(policy), ..self }
    }

    /// Connects to the database, migrates it, and joins the cluster if there is one.
    pub async fn start(self) -> Result<Relay, StartError> {
        check(&self.config)?;
        warn_if_uncapped(&self.config);
        let store = open_store(&self.config.database_url).await?;
        self.start_on(store).await
    }

    pub(crate) async fn start_on(self, store: Arc<dyn Store>) -> Result<Relay, StartError> {
        let Self { config, authorizer, visibility } = self;
        let guard = store.guard(config.redis_url.is_some()).await.map_err(StartError::new)?;
        let (webhooks, user_events) = config.webhook.as_ref().map(Webhooks::new).transpose()?.unzip();
        let (ownership, subscribed): (Arc<dyn Ownership>, _) = match &config.redis_url {
            Some(url) => {
                let failed =
                    |cause| StartError::new(format!("cannot use Redis at {}: {cause}", without_credentials(url)));
                let redis = Redis::connect(url).await.map_err(failed)?;
                (redis.clone(), Some((Backplane::new(redis.clone()), redis.subscribe().await.map_err(failed)?)))
            }
            None => (Arc::new(Local::default()), None),
        };
        let rules = Rules {
            limits: config.limits,
            idle_close: clock::millis(config.idle_close),
            presence_ttl: clock::millis(config.presence_ttl),
            announce_after: config.webhook.as_ref().map(|webhook| clock::millis(webhook.debounce)),
            visibility: visibility.clone(),
        };
        let work_queue = Arc::new(TenantWorkQueue::new(config.quotas.costly_queue));
        let workers = Arc::new(Workers::new(config.worker.clone()));
        let committer = Committer::start(store.clone());
        let memory = Arc::new(MemoryBudget::new(config.max_memory.unwrap_or_else(MemoryBudget::default_limit)));
        let jobs = Jobs {
            memory: memory.clone(),
            store: store.clone(),
            committer,
            work_queue: work_queue.clone(),
            workers: workers.clone(),
            snapshot_permits: Semaphore::new(SNAPSHOTS_AT_ONCE),
            webhooks: webhooks.clone(),
            history: clock::millis(config.history),
        };
        let backplane = subscribed.as_ref().map(|(backplane, _)| backplane.clone());
        let router = Router::new(rules, jobs, ownership.clone(), backplane.clone());

        let mut background = JoinSet::new();
        background.spawn(memory.keep_trimming());
        background.spawn(history::keep_pruning(store.clone(), workers.clone(), config.history));
        if let Some((backplane, subscription)) = subscribed {
            background.spawn(backplane.keep_receiving(router.clone(), subscription));
        }
        if let Some((webhooks, user_events)) = webhooks.zip(user_events) {
            background.spawn(webhooks.run(store.clone(), user_events));
            background.spawn(operations::keep_opening_unannounced_rooms(store.clone(), router.clone()));
        }

        let (config, open_mode, draining) = (Arc::new(config), authorizer.is_none(), CancellationToken::new());
        let authorizer = authorizer.unwrap_or_else(|| Arc::new(OpenMode));
        let gate = Arc::new(Gate::new(authorizer, visibility.clone(), store.clone(), open_mode));
        let connections =
            Connections::new(config.clone(), gate.clone(), router.clone(), ownership.clone(), draining.clone());
        let operations = Operations::new(Services {
            config: config.clone(),
            gate,
            router: router.clone(),
            store: store.clone(),
            ownership,
            visibility,
            work_queue,
            workers,
            request_rates: RequestRates::new(&config.quotas),
            draining: draining.clone(),
        });
        let doors = Arc::new(Doors { config, open_mode, operations, connections: Arc::new(connections) });
        Ok(Relay { doors, rooms: router, database: store, backplane, draining, _background: background, _guard: guard })
    }
}

impl Relay {
    /// Begins a relay, which [`Builder::start`] then starts.
    pub fn builder(config: Config) -> Builder {
        Builder { config, authorizer: None, visibility: Arc::new(GroupVisibility) }
    }

    /// Every route, to serve alone or to nest under a prefix. Turn on `TCP_NODELAY` for its connections.
    pub fn router(&self) -> axum::Router {
        doors::routes(self.doors.clone())
    }

    /// Stops being ready, commits what the rooms hold, hands them over, and sends the clients elsewhere.
    pub async fn shutdown(self) {
        let connections = &self.doors.connections;
        self.draining.cancel();
        let orderly = async {
            self.rooms.shut_down().await;
            connections.close_all();
            connections.closed().await;
            if let Some(backplane) = &self.backplane {
                backplane.flush().await;
            }
            self.database.close().await;
        };
        if tokio::time::timeout(SHUTDOWN_TIMEOUT, orderly).await.is_err() {
            tracing::warn!("stopping without waiting any longer; clients keep what was not acknowledged");
            connections.close_all();
        }
    }
}

pub(crate) async fn open_store(url: &str) -> Result<Arc<dyn Store>, StartError> {
    store::connect(url)
        .await
        .map_err(|cause| StartError::new(format!("cannot use the database at {}: {cause}", without_credentials(url))))
}

fn check(config: &Config) -> Result<(), StartError> {
    let bad_origin =
        config.allow_origins.iter().find(|origin| *origin != "*" && doors::canonical_origin(origin).is_none());
    let problem = if config.limits.nesting > Limits::MAX_NESTING {
        format!("--max-nesting can be at most {}", Limits::MAX_NESTING)
    } else if config.redis_url.is_some() && config.database_url.starts_with("sqlite:") {
        "several relays cannot share SQLite: use Postgres, or leave out --redis-url".into()
    } else if let Some(origin) = bad_origin {
        format!("--allow-origin {origin:?} is not an origin: write it like https://app.example.com")
    } else if let Some(folder) = config.static_dir.as_ref().filter(|folder| !folder.is_dir()) {
        format!("--static {} is not a folder", folder.display())
    } else if let Some(Err(problem)) = config.worker.as_ref().map(check_worker) {
        problem
    } else if config.presence_ttl.is_zero() {
        "--presence-ttl must be more than 0".into()
    } else {
        return Ok(());
    };
    Err(StartError::new(problem))
}

fn warn_if_uncapped(config: &Config) {
    let warning = match config.worker {
        None => {
            "this relay has no workers, so a writer can make it use all the memory of its process: set Config::worker"
        }
        Some(_) if !cfg!(target_os = "linux") => {
            "only Linux caps a worker's memory, so here a writer can make one use all there is"
        }
        Some(_) => return,
    };
    // An embedder need not collect logs.
    if tracing::enabled!(tracing::Level::WARN) {
        tracing::warn!("{warning}")
    } else {
        eprintln!("coroom-relay: {warning}")
    }
}

/// A password may stand before the host or in the query, and a URL that does not parse could have it anywhere.
fn without_credentials(text: &str) -> String {
    let Some(url) = url::Url::parse(text).ok().filter(|url| url.has_authority() || url.scheme() == "sqlite") else {
        return "the given URL".into();
    };
    if url[url::Position::BeforePath..].contains('@') {
        return "the given URL".into();
    }
    format!("{}://{}", url.scheme(), &url[url::Position::BeforeHost..url::Position::AfterPath])
}
