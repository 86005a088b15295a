//! How the service is doing: for probes, for Prometheus and for dashboards.

use std::time::Duration;

use axum::Json;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use prometheus_client::encoding::text;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use serde::Serialize;
use utoipa::ToSchema;

use super::State;
use super::access::Caller;
use super::problem::{Problem, Result};
use crate::store::{Backlog, WorkerNode};
use crate::worker::{Pool, duration_histogram};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const PROBE_TIMEOUT: Duration = Duration::from_secs(2);

/// The metrics that accumulate. The gauges are read when they are asked for.
pub struct Metrics {
    registry: Registry,
    requests: Family<[(&'static str, String); 3], Histogram>,
}

impl Metrics {
    pub fn new(pool: &Pool) -> Self {
        let mut registry = Registry::with_prefix("ampda");
        let requests = Family::new_with_constructor(duration_histogram as fn() -> Histogram);
        registry.register(
            "http_request_seconds",
            "From a request to the head of its reply",
            requests.clone(),
        );
        registry.register("cache_hits", "Jobs whose matrix was in memory", pool.memory.cache.hits.clone());
        registry.register("cache_misses", "Arrays read from the store", pool.memory.cache.misses.clone());
        pool.metrics.register(&mut registry);
        Self { registry, requests }
    }

    pub fn note_request(&self, method: &str, route: &str, status: u16, duration: Duration) {
        let labels =
            [("method", method.to_owned()), ("route", route.to_owned()), ("status", status.to_string())];
        self.requests.get_or_create(&labels).observe(duration.as_secs_f64());
    }
}

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(examples("ok"))]
    status: &'static str,
}

#[derive(Serialize, ToSchema)]
pub struct ServiceStatus {
    version: &'static str,
    /// Whether the service needs API keys.
    auth: bool,
    /// The name of the caller's key.
    key: Option<String>,
    /// The caller's jobs.
    counts: Backlog,
    /// The waiting jobs of all keys.
    queue_depth: u64,
    workers: WorkerTotals,
    nodes: Vec<WorkerNode>,
}

#[derive(Serialize, ToSchema)]
struct WorkerTotals {
    total: usize,
    busy: usize,
}

/// Is the process alive?
#[utoipa::path(get, path = "/healthz", tag = "service", security(()),
    responses((status = 200, description = "Alive", body = Health)))]
pub async fn health() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Can it take jobs?
#[utoipa::path(get, path = "/readyz", tag = "service", security(()),
    responses((status = 200, description = "Ready", body = Health)))]
pub async fn readiness(app: State) -> Result<Json<Health>> {
    if app.stopping.is_cancelled() {
        return Err(Problem::unavailable("stopping", "the server is stopping"));
    }
    let answer = tokio::time::timeout(PROBE_TIMEOUT, app.store.ping()).await;
    answer.map_err(|_| Problem::unavailable("storage", "the database does not answer"))??;
    app.store.check_space(0, 0).await?;
    Ok(health().await)
}

/// Get the queue and the workers
#[utoipa::path(get, path = "/v1/status", tag = "service",
    responses((status = 200, description = "The state of the service", body = ServiceStatus)))]
pub async fn get_status(app: State, Caller(owner): Caller) -> Result<Json<ServiceStatus>> {
    let mut nodes = app.store.workers().await?;
    nodes.iter_mut().filter(|node| node.id == app.pool.id).for_each(|own| own.busy = app.pool.busy());
    let (total, busy) =
        nodes.iter().fold((0, 0), |(total, busy), node| (total + node.slots, busy + node.busy));
    let auth = !app.config.access.keys.is_empty();
    Ok(Json(ServiceStatus {
        version: env!("CARGO_PKG_VERSION"),
        counts: app.store.backlog(Some(&owner)).await?,
        queue_depth: app.store.backlog(None).await?.queued,
        workers: WorkerTotals { total, busy },
        key: auth.then_some(owner),
        auth,
        nodes,
    }))
}

/// Get Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "service",
    responses((status = 200, description = "The metrics", body = String,
        content_type = "application/openmetrics-text")))]
pub async fn metrics(app: State, _: Caller) -> Result<Response> {
    let (pool, mut gauges) = (&app.pool, Registry::with_prefix("ampda"));
    let mut gauge = |name, help, value: usize| gauges.register(name, help, ConstGauge::new(value as i64));
    // The rest is most wanted just when the database is away.
    if let Ok(Ok(backlog)) = tokio::time::timeout(PROBE_TIMEOUT, app.store.backlog(None)).await {
        gauge("queue_depth", "Jobs waiting, on all nodes", backlog.queued as usize);
        gauge("jobs_running", "Jobs claimed, on all nodes", backlog.running as usize);
    }
    gauge("workers", "How many jobs this process can solve at once", pool.config.slots);
    gauge("workers_busy", "How many it is solving", pool.busy());
    gauge("memory_budget_bytes", "The memory for uploads, the cache and solves", pool.memory.total());
    gauge("memory_reserved_bytes", "How much of the budget is taken", pool.memory.used());
    gauge("cache_bytes", "The size of the cached matrices", pool.memory.cache.bytes());
    gauge("event_streams", "Open event streams", app.streams.total());

    let mut page = String::new();
    let printed = text::encode_registry(&mut page, &gauges)
        .and_then(|()| text::encode(&mut page, &app.metrics.registry));
    printed.map_err(|_| Problem::internal("the metrics cannot be printed"))?;
    Ok(([(header::CONTENT_TYPE, OPEN_METRICS)], page).into_response())
}
