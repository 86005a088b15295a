//! The HTTP interface: routes, access, errors and event streams.

mod access;
mod activity;
mod batches;
mod body;
mod download;
mod extract;
mod files;
mod jobs;
mod keys;
mod lookup;
mod matrices;
mod middleware;
mod openapi;
mod problem;
mod reply;
mod resolve;
mod results;
mod rows;
mod server;
mod session;
mod shares;
mod sse;
mod status;
mod submit;
mod throttle;
mod timeline;
mod unread;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::{from_fn, from_fn_with_state};
use tokio_util::sync::CancellationToken;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use access::Access;
pub use keys::Keys;
pub use server::serve;

use crate::spec::Limits;
use crate::store::Store;
use crate::worker::Pool;
use problem::Problem;

pub struct Config {
    pub access: Access,
    pub limits: Limits,
    pub max_body_bytes: usize,
    /// For each key.
    pub max_streams: usize,
    pub upload_timeout: Duration,
    /// How long a client may leave a reply unread.
    pub send_timeout: Duration,
}

/// What the handlers share.
struct App {
    config: Config,
    store: Store,
    pool: Arc<Pool>,
    timelines: timeline::Timelines,
    activity: activity::Activity,
    streams: sse::OpenStreams,
    shares: shares::Shares,
    metrics: status::Metrics,
    /// Set when the process is stopping, to end streams and waits.
    stopping: CancellationToken,
}

type State = axum::extract::State<Arc<App>>;

/// What a process answers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Api,
    /// Only health and metrics.
    Worker,
}

pub fn router(role: Role, config: Config, pool: Arc<Pool>, stopping: CancellationToken) -> Router {
    let app = Arc::new(App {
        store: pool.store.clone(),
        timelines: timeline::Timelines::default(),
        activity: activity::Activity::start(pool.store.clone(), stopping.clone()),
        streams: sse::OpenStreams::default(),
        shares: shares::Shares::new(pool.memory.total()),
        metrics: status::Metrics::new(&pool),
        config,
        pool,
        stopping,
    });
    let routes = match role {
        Role::Worker => probes().into(),
        Role::Api => {
            let (routes, spec) = api().merge(probes()).split_for_parts();
            routes.merge(openapi::browser(spec)).merge(crate::dashboard::router())
        }
    };
    routes
        .fallback(async || Problem::not_found("route"))
        .method_not_allowed_fallback(async || Problem::method_not_allowed())
        .layer(CatchPanicLayer::custom(middleware::panic_to_problem))
        .layer(app.config.access.cors())
        .layer(from_fn(middleware::complete_reply))
        .layer(from_fn(unread::announce_close))
        .layer(from_fn_with_state(app.clone(), middleware::observe))
        .with_state(app)
}

fn api() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::with_openapi(openapi::Spec::openapi())
        .routes(routes!(jobs::submit_job, jobs::list_jobs))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(results::get_result))
        .routes(routes!(rows::mark_rows))
        .routes(routes!(timeline::follow_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(jobs::submit_example))
        .routes(routes!(activity::follow_all))
        .routes(routes!(matrices::upload_matrix, matrices::list_matrices))
        .routes(routes!(matrices::get_matrix, matrices::delete_matrix))
        .routes(routes!(files::read_vector))
        .routes(routes!(files::preview_table))
        .routes(routes!(batches::submit_batch, batches::list_batches))
        .routes(routes!(batches::get_batch, batches::delete_batch))
        .routes(routes!(batches::cancel_batch))
        .routes(routes!(results::get_batch_results))
        .routes(routes!(status::get_status))
        .routes(routes!(session::sign_in, session::sign_out))
}

fn probes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
        .routes(routes!(status::health))
        .routes(routes!(status::readiness))
        .routes(routes!(status::metrics))
}
