//! Where the binary sends its logs, spans and metrics. An application that embeds the relay installs its own.

use std::io::IsTerminal;

use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::{FilterExt, Targets, filter_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

use super::*;
use crate::model::StartError;

/// Logs go to standard error. Shut the provider down last, to send the spans that it still holds.
pub fn install_logging(json: bool, otlp_endpoint: Option<&str>) -> Result<Option<SdkTracerProvider>, StartError> {
    let provider = otlp_endpoint.map(tracer_provider).transpose()?;
    let spans = provider.as_ref().map(|provider| {
        let only_ours = Targets::new().with_target(SPANS, LevelFilter::INFO);
        tracing_opentelemetry::layer().with_tracer(provider.tracer("coroom-relay")).with_filter(only_ours)
    });
    // At their most verbose, the libraries underneath print whole messages and headers, tokens among them.
    let discreet = filter_fn(|event| {
        event.target() != SPANS && (event.target().starts_with("coroom") || *event.level() <= tracing::Level::WARN)
    });
    let wanted = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into()).from_env_lossy();
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    let lines = if json {
        lines.json().flatten_event(true).boxed()
    } else {
        lines.with_ansi(std::io::stderr().is_terminal()).boxed()
    };
    // A span that every layer's own filter turns down would still be made, for each commit.
    let is_exporting = spans.is_some();
    tracing_subscriber::registry()
        .with(filter_fn(move |event| is_exporting || event.target() != SPANS))
        .with(lines.with_filter(wanted.and(discreet)))
        .with(spans)
        .try_init()
        .map_err(StartError::new)?;
    // The filter above would drop these too, but only after each socket's read had paid for asking.
    log::set_max_level(log::LevelFilter::Warn);
    Ok(provider)
}

fn tracer_provider(endpoint: &str) -> Result<SdkTracerProvider, StartError> {
    crate::https::install_tls();
    let exporter = SpanExporter::builder()
        .with_http()
        .with_endpoint(format!("{}/v1/traces", endpoint.trim_end_matches('/')))
        .build();
    let exporter = exporter.map_err(|cause| StartError::new(format!("--otlp-endpoint is not usable: {cause}")))?;
    let name = std::env::var("OTEL_SERVICE_NAME").unwrap_or_else(|_| "coroom-relay".into());
    Ok(SdkTracerProvider::builder()
        .with_batch_exporter(exporter)
        .with_resource(Resource::builder().with_service_name(name).build())
        .build())
}

pub fn install_metrics() -> Result<PrometheusHandle, StartError> {
    const SECONDS: &[f64] = &[0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];
    const COUNTS: &[f64] = &[1.0, 2.0, 5.0, 10.0, 25.0, 50.0, 100.0, 250.0, 512.0, 1_000.0, 5_000.0];
    let builder = PrometheusBuilder::new()
        .set_buckets(COUNTS)
        .and_then(|builder| builder.set_buckets_for_metric(Matcher::Suffix("_seconds".into()), SECONDS));
    let handle = builder.and_then(PrometheusBuilder::install_recorder).map_err(StartError::new)?;
    metrics::describe_gauge!(CONNECTIONS, "Open WebSockets.");
    metrics::describe_gauge!(OPEN_ROOMS, "Rooms that this node holds in memory.");
    metrics::describe_gauge!(
        ROOM_MEMORY,
        "What the open rooms hold, and what rooms that are being loaded have reserved."
    );
    metrics::describe_gauge!(MEMORY_BUDGET, "The most that they may: --max-memory.");
    metrics::describe_counter!(EVICTIONS, "Idle rooms that made way because memory was short.");
    metrics::describe_gauge!(TASKS, "Async tasks: about one for each socket and each open room.");
    metrics::describe_counter!(JOINS, "Peers that appeared in a room, by socket or by heartbeat.");
    metrics::describe_counter!(LEAVES, "Peers that left a room (explicit) or fell silent (stale).");
    metrics::describe_counter!(REFUSALS, "Requests and messages refused, by error code.");
    metrics::describe_histogram!(ROOM_SIZE, "Peers in a room, at each join.");
    metrics::describe_histogram!(METADATA_BYTES, "The size of presence metadata, at each change.");
    metrics::describe_histogram!(COMMIT_SECONDS, "From a room handing over its edits until they are on disk.");
    metrics::describe_histogram!(COMMIT_EDITS, "Edits in one commit.");
    metrics::describe_histogram!(JOIN_SECONDS, "From a join reaching its room until the reply.");
    metrics::gauge!(CONNECTIONS).set(0);
    metrics::gauge!(OPEN_ROOMS).set(0);
    Ok(handle)
}
