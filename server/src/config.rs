//! What a relay can be told, with the defaults.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use coroom_protocol::Limits;

/// Start from [`Config::default`] and set what differs.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// `sqlite://FILE` or `postgres://…`.
    pub database_url: String,
    /// Joins this relay to the others that share the same Redis and Postgres.
    pub redis_url: Option<String>,
    /// Origins whose pages may connect. When empty: any if tokens are checked, and localhost in open mode.
    pub allow_origins: Vec<String>,
    /// A folder to serve at `/`.
    pub static_dir: Option<PathBuf>,
    /// How long a room stays in memory after its last peer.
    pub idle_close: Duration,
    /// How long an HTTP heartbeat counts.
    pub presence_ttl: Duration,
    /// How long the log is kept.
    pub history: Duration,
    /// Where to tell the application of changes. Without it, no events are stored or sent.
    pub webhook: Option<Webhook>,
    /// Without one, documents are built in this process, and a writer can make that take all its memory. The relay
    /// says so when it starts.
    pub worker: Option<Worker>,
    /// The bytes that all open rooms may hold together. `None` is half of the control group's or the machine's memory.
    pub max_memory: Option<u64>,
    /// What clients are told, and refuse first.
    pub limits: Limits,
    /// What only the relay counts.
    pub quotas: Quotas,
}

/// The receiver of the relay's webhooks.
#[derive(Clone)]
#[non_exhaustive]
pub struct Webhook {
    /// An `http://` or `https://` URL that takes a POST for each event.
    pub url: String,
    /// `whsec_` and a base64 key, as Standard Webhooks has it.
    pub secret: String,
    /// How long a room's changes gather into one event.
    pub debounce: Duration,
}

impl Webhook {
    /// Two seconds.
    pub const DEFAULT_DEBOUNCE: Duration = Duration::from_secs(2);

    /// A receiver with the default debounce.
    pub fn new(url: impl Into<String>, secret: impl Into<String>) -> Self {
        Self { url: url.into(), secret: secret.into(), debounce: Self::DEFAULT_DEBOUNCE }
    }
}

/// The child processes in which documents are built: for snapshots, diffs, JSON and restoring.
#[derive(Clone)]
#[non_exhaustive]
pub struct Worker {
    /// A `coroom-relay` binary of this version.
    pub program: PathBuf,
    /// The most that each may use. Only Linux enforces it.
    pub memory_bytes: u64,
}

impl Worker {
    /// 1 GiB.
    pub const DEFAULT_MEMORY_BYTES: u64 = 1 << 30;

    /// Workers with the default limit on memory.
    pub fn new(program: impl Into<PathBuf>) -> Self {
        Self { program: program.into(), memory_bytes: Self::DEFAULT_MEMORY_BYTES }
    }
}

/// Limits on what one user, tenant or socket may use. Each node counts for itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Quotas {
    /// How long a new connection has to send its request, and then its token.
    pub auth_timeout: Duration,
    /// The size of the first message, which carries the token.
    pub auth_bytes: u32,
    /// Sockets that one user may have open at once.
    pub sockets_per_user: u32,
    /// Sockets that one tenant may have open at once. `None` is no limit.
    pub sockets_per_tenant: Option<u32>,
    /// Joins that are open at once, over all of a user's sockets.
    pub rooms_per_user: u32,
    /// Joins that are open at once, over all of a tenant's sockets. `None` is no limit.
    pub rooms_per_tenant: Option<u32>,
    /// Messages from one socket. A socket that sends faster is read more slowly. Nothing is dropped.
    pub messages_per_second: NonZeroU32,
    /// Bytes from one socket, limited in the same way.
    pub bytes_per_second: NonZeroU32,
    /// Messages from all of a tenant's sockets. `None` is no limit.
    pub tenant_messages_per_second: Option<NonZeroU32>,
    /// Bytes from all of a tenant's sockets. `None` is no limit.
    pub tenant_bytes_per_second: Option<NonZeroU32>,
    /// How far behind a reader may fall before it is disconnected.
    pub backlog_bytes: u32,
    /// Costly requests of one tenant that may wait for their turn.
    pub costly_queue: u32,
    /// One user's presence heartbeats and status polls over HTTP.
    pub heartbeats_per_minute: NonZeroU32,
    /// One user's reads of presence and status over HTTP.
    pub reads_per_minute: NonZeroU32,
    /// One user's other changes to presence and status over HTTP.
    pub writes_per_minute: NonZeroU32,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            database_url: "sqlite://coroom.db".into(),
            redis_url: None,
            allow_origins: Vec::new(),
            static_dir: None,
            idle_close: Duration::from_secs(5 * 60),
            presence_ttl: Duration::from_secs(90),
            history: Duration::from_secs(30 * 24 * 60 * 60),
            webhook: None,
            worker: None,
            max_memory: None,
            limits: Limits::default(),
            quotas: Quotas::default(),
        }
    }
}

impl Default for Quotas {
    fn default() -> Self {
        let rate = |count| NonZeroU32::new(count).unwrap_or(NonZeroU32::MIN);
        Self {
            auth_timeout: Duration::from_secs(10),
            auth_bytes: 32 << 10,
            sockets_per_user: 500,
            sockets_per_tenant: None,
            rooms_per_user: 20_000,
            rooms_per_tenant: None,
            messages_per_second: rate(50_000),
            bytes_per_second: rate(32 << 20),
            tenant_messages_per_second: None,
            tenant_bytes_per_second: None,
            backlog_bytes: 8 << 20,
            costly_queue: 256,
            // Twenty tabs that each ask every five seconds make 240 a minute.
            heartbeats_per_minute: rate(300),
            reads_per_minute: rate(600),
            writes_per_minute: rate(120),
        }
    }
}
