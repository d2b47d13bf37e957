//! `coroom-relay serve`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use axum::routing::get;
use clap::{Args, ValueEnum};

use super::limits::LimitOptions;
use super::listener::{self, DEFAULT_ADDRESS, address};
use super::secrets::{Database, Secret, value_or_file};
use crate::auth::Endpoint;
use crate::model::StartError;
use crate::{Builder, Config, Relay, Tokens, Webhook, telemetry};

#[derive(Args)]
pub struct Options {
    /// The address to serve on
    #[arg(long, env = "COROOM_LISTEN", default_value = DEFAULT_ADDRESS, value_name = "HOST:PORT", value_parser = address)]
    listen: SocketAddr,
    #[command(flatten)]
    database: Database,
    /// redis://… or rediss://…, to run several relays on one Postgres
    #[arg(long, env = "REDIS_URL", value_name = "URL", hide_env_values = true)]
    redis_url: Option<String>,
    /// Read --redis-url from a file
    #[arg(long, env = "REDIS_URL_FILE", value_name = "FILE", conflicts_with = "redis_url")]
    redis_url_file: Option<PathBuf>,
    /// An origin whose pages may connect. Repeatable [default: any with tokens, localhost in open mode]
    #[arg(long, env = "COROOM_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    allow_origin: Vec<String>,
    /// A folder to serve at /
    #[arg(long = "static", env = "COROOM_STATIC", value_name = "FOLDER")]
    static_dir: Option<PathBuf>,
    /// How long a room stays in memory after its last peer
    #[arg(long, env = "COROOM_IDLE_CLOSE", value_name = "TIME", default_value_t = Config::default().idle_close.into())]
    idle_close: humantime::Duration,
    /// How long an HTTP heartbeat counts
    #[arg(long, env = "COROOM_PRESENCE_TTL", value_name = "TIME", default_value_t = Config::default().presence_ttl.into())]
    presence_ttl: humantime::Duration,
    /// How long the log of edits is kept. Named versions are kept for good
    #[arg(long, env = "COROOM_HISTORY", value_name = "TIME", default_value_t = Config::default().history.into())]
    history: humantime::Duration,
    #[command(flatten)]
    identity: IdentityOptions,
    #[command(flatten)]
    webhook: WebhookOptions,
    #[command(flatten)]
    observing: ObservingOptions,
    #[command(flatten)]
    limits: LimitOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Tokens (with none of these the relay is in open mode, for this machine only)")]
struct IdentityOptions {
    #[command(flatten)]
    secret: Secret,
    /// Accept RS256 and ES256 tokens signed with a key of this set
    #[arg(long, env = "COROOM_JWKS_URL", value_name = "URL")]
    jwks_url: Option<String>,
    /// Require this `iss`
    #[arg(long, env = "COROOM_ISSUER")]
    issuer: Option<String>,
    /// Require this `aud`
    #[arg(long, env = "COROOM_AUDIENCE")]
    audience: Option<String>,
    /// Ask this endpoint of the application about each join
    #[arg(long, env = "COROOM_AUTH_URL", value_name = "URL", hide_env_values = true)]
    auth_url: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Webhooks")]
struct WebhookOptions {
    /// Where to send events
    #[arg(long, env = "COROOM_WEBHOOK_URL", value_name = "URL", hide_env_values = true)]
    webhook_url: Option<String>,
    /// whsec_ and a base64 key, to sign them with
    #[arg(long, env = "COROOM_WEBHOOK_SECRET", value_name = "SECRET", hide_env_values = true)]
    webhook_secret: Option<String>,
    /// Read --webhook-secret from a file
    #[arg(long, env = "COROOM_WEBHOOK_SECRET_FILE", value_name = "FILE", conflicts_with = "webhook_secret")]
    webhook_secret_file: Option<PathBuf>,
    /// How long a room's changes gather into one event
    #[arg(long, env = "COROOM_WEBHOOK_DEBOUNCE", value_name = "TIME", default_value_t = Webhook::DEFAULT_DEBOUNCE.into())]
    webhook_debounce: humantime::Duration,
}

#[derive(Args)]
#[command(next_help_heading = "Observability")]
struct ObservingOptions {
    /// Serve Prometheus's /metrics here. It names tenants, so keep it private
    #[arg(long, env = "COROOM_METRICS_LISTEN", value_name = "HOST:PORT", value_parser = address)]
    metrics_listen: Option<SocketAddr>,
    /// Send OpenTelemetry spans to this OTLP/HTTP collector, such as http://localhost:4318
    #[arg(long, env = "OTEL_EXPORTER_OTLP_ENDPOINT", value_name = "URL", hide_env_values = true)]
    otlp_endpoint: Option<String>,
    /// How log lines are written. RUST_LOG sets the level
    #[arg(long, env = "COROOM_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

pub fn run(options: Options) -> Result<(), StartError> {
    let json = options.observing.log_format == LogFormat::Json;
    // The exporter's blocking client has to be made and dropped outside the runtime.
    let spans = telemetry::install_logging(json, options.observing.otlp_endpoint.as_deref())?;
    // Each socket is an open file, and the usual soft limit is 1,024.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
    let result = super::block_on(serve(options, json));
    spans.iter().for_each(|provider| drop(provider.shutdown()));
    result
}

async fn serve(options: Options, json: bool) -> Result<(), StartError> {
    let config =
        Config {
            database_url: options.database.read()?,
            redis_url: value_or_file(options.redis_url, options.redis_url_file)?,
            allow_origins: options.allow_origin,
            static_dir: options.static_dir,
            idle_close: options.idle_close.into(),
            presence_ttl: options.presence_ttl.into(),
            history: options.history.into(),
            webhook: options.webhook.read()?,
            worker: Some(options.limits.worker().map_err(|cause| {
                StartError::new(format!("cannot find this program, to start workers from: {cause}"))
            })?),
            max_memory: options.limits.max_memory(),
            limits: options.limits.limits(),
            quotas: options.limits.quotas(),
        };
    let header_timeout = config.quotas.auth_timeout;
    let (builder, open) = options.identity.apply(Relay::builder(config))?;
    if open && !options.listen.ip().is_loopback() {
        let listen = options.listen;
        return Err(StartError::new(format!(
            "open mode listens on loopback only, not on {listen}: set --secret, --jwks-url or --auth-url"
        )));
    }
    let stop = stop_signal()?;
    if let Some(address) = options.observing.metrics_listen {
        serve_metrics(address, header_timeout)?;
    }
    let (listener, address) = listener::bind("--listen", options.listen)?;
    let relay = builder.start().await?;
    tokio::spawn(listener::serve(listener, relay.router(), header_timeout));
    if open {
        tracing::warn!(
            "open mode: no tokens are checked, and everyone on this machine may write and administer; set --secret before deploying"
        );
    }
    let ready = format!("listening on http://{address}");
    println!("{}", if json { serde_json::json!({ "level": "INFO", "message": ready }).to_string() } else { ready });
    stop.await;
    tracing::info!("stopping: committing edits and handing rooms over");
    relay.shutdown().await;
    Ok(())
}

impl IdentityOptions {
    /// Gives whether that leaves the relay in open mode.
    fn apply(self, builder: Builder) -> Result<(Builder, bool), StartError> {
        let mut tokens = self.secret.read()?.map(|secret| Tokens::shared_secret(&secret)).transpose()?;
        if let Some(url) = &self.jwks_url {
            tokens = Some(tokens.unwrap_or_default().with_jwks(url)?);
        }
        if tokens.is_none() && (self.issuer.is_some() || self.audience.is_some()) {
            return Err(StartError::new("--issuer and --audience need --secret or --jwks-url"));
        }
        Ok(match (self.auth_url, tokens.map(|tokens| tokens.with_issuer(self.issuer).with_audience(self.audience))) {
            (Some(url), tokens) => (builder.authorizer(Endpoint::new(&url, tokens)?), false),
            (None, Some(tokens)) => (builder.authorizer(tokens), false),
            (None, None) => (builder, true),
        })
    }
}

impl WebhookOptions {
    fn read(self) -> Result<Option<Webhook>, StartError> {
        match (self.webhook_url, value_or_file(self.webhook_secret, self.webhook_secret_file)?) {
            (Some(url), Some(secret)) => {
                Ok(Some(Webhook { debounce: self.webhook_debounce.into(), ..Webhook::new(url, secret) }))
            }
            (None, None) => Ok(None),
            _ => Err(StartError::new("--webhook-url and --webhook-secret go together")),
        }
    }
}

fn serve_metrics(address: SocketAddr, header_timeout: Duration) -> Result<(), StartError> {
    let ((listener, address), metrics) = (listener::bind("--metrics-listen", address)?, telemetry::install_metrics()?);
    let upkeep = metrics.clone();
    // Histogram samples pile up until they are folded in, whether or not anyone scrapes.
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            upkeep.run_upkeep();
        }
    });
    let render = async move || {
        metrics::gauge!(telemetry::TASKS).set(tokio::runtime::Handle::current().metrics().num_alive_tasks() as f64);
        ([("content-type", "text/plain; version=0.0.4; charset=utf-8")], metrics.render())
    };
    tokio::spawn(listener::serve(listener, axum::Router::new().route("/metrics", get(render)), header_timeout));
    tracing::info!("metrics are at http://{address}/metrics");
    Ok(())
}

#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>, StartError> {
    use tokio::signal::unix::{SignalKind, signal};
    // A write past a limit on file sizes ends the process unless this is handled. Then it fails as on a full disk.
    drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw())).map_err(StartError::new)?);
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate()).map_err(StartError::new)?,
        signal(SignalKind::interrupt()).map_err(StartError::new)?,
    );
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>, StartError> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
