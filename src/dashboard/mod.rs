//! The dashboard: static files, embedded in the binary, that use the same API as any other client.

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::IntoResponse;
use axum::routing::get;

/// Nothing loads from another host, no string can become markup or script, and no other site frames us.
const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'";

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("assets/", $name)))),*]
    };
}

const ASSETS: &[(&str, &str)] = &embed![
    "api.js",
    "charts/chart.js",
    "charts/image.js",
    "charts/paths.js",
    "charts/scale.js",
    "dom.js",
    "form/again.js",
    "form/basis.js",
    "form/columns.js",
    "form/files.js",
    "form/one-file.js",
    "form/problem.js",
    "form/settings.js",
    "form/two-files.js",
    "format.js",
    "icon.svg",
    "job/answer.js",
    "job/downloads.js",
    "job/plots.js",
    "job/progress.js",
    "job/signal.js",
    "job/summary.js",
    "job/tables.js",
    "lists/batches.js",
    "lists/jobs.js",
    "lists/paged.js",
    "live.js",
    "main.js",
    "pages/batch-list.js",
    "pages/batch.js",
    "pages/job-list.js",
    "pages/job.js",
    "pages/new-job.js",
    "pages/sign-in.js",
    "pages/workers.js",
    "sources.js",
    "styles/base.css",
    "styles/charts.css",
    "styles/form.css",
    "styles/pages.css",
    "vectors.js",
    "widgets.js",
];

/// The page and its files. They hold no data, so they need no key.
pub(crate) fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let page = Router::new().route("/", get(async || file("index.html", include_str!("index.html"))));
    ASSETS.iter().fold(page, |router, &(name, text)| {
        router.route(&format!("/assets/{name}"), get(move || async move { file(name, text) }))
    })
}

fn file(name: &str, text: &'static str) -> impl IntoResponse + use<> {
    let content_type = match name.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    let headers = [
        (CONTENT_TYPE, content_type),
        // So that an upgrade never mixes old and new scripts.
        (CACHE_CONTROL, "no-cache"),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, text)
}
