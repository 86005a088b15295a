use std::path::Path;

use serde_json::Value;

use crate::support::*;

#[tokio::test]
async fn the_committed_spec_is_current() {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("openapi/openapi.json");
    let served = Server::start(&[]).read("/openapi.json").await;
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(&file, format!("{served:#}\n")).unwrap();
    }
    let committed: Value = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    assert!(
        committed == served,
        "openapi.json is stale: run UPDATE_OPENAPI=1 cargo test --test service spec"
    );

    let printed = served.to_string();
    for reference in printed.split(r##""$ref":"#"##).skip(1) {
        let pointer = reference.split('"').next().unwrap();
        assert!(served.pointer(pointer).is_some(), "{pointer} is not in the spec");
    }
}

#[tokio::test]
async fn the_spec_browser_needs_no_other_host() {
    let server = Server::start(&[]);
    for path in ["/docs", "/docs/swagger-initializer.js"] {
        let page = String::from_utf8(server.get(path).await.expect(200).body.clone()).unwrap();
        assert!(page.contains("swagger") || page.contains("Swagger"));
        assert!(!page.contains("://"), "{page}");
    }
    server.get("/docs/swagger-ui-bundle.js").await.expect(200);
}

#[tokio::test]
async fn metrics_count_what_happened() {
    let server = Server::start(&["--workers=1"]);
    server.solve(&tiny()).await;
    let blocker = server.submit(&endless()).await;
    server.iterating(&blocker, 1).await;
    server.submit(&tiny()).await;
    for name in [
        "ampda_queue_depth",
        "ampda_workers_busy",
        "ampda_solve_seconds_count",
        "ampda_queue_wait_seconds_count",
        r#"ampda_jobs_ended_total{status="completed",termination="converged"}"#,
        r#"ampda_http_request_seconds_count{method="POST",route="/v1/jobs",status="200"}"#,
    ] {
        assert_eq!(server.metric(name).await, 1.0, "{name}");
    }
}

#[tokio::test]
async fn a_request_id_is_in_the_reply_and_in_the_json_log() {
    let server = Server::start(&["--log-format=json"]);
    assert_eq!(
        server.header("x-request-id", "trace-42").get("/missing").await.header("x-request-id"),
        "trace-42"
    );
    assert_ne!(
        server.header("x-request-id", "a \"b\"").get("/healthz").await.header("x-request-id"),
        "a \"b\""
    );
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["span"]["id"] == "trace-42" && line["status"] == 404), "{lines:?}");
}

#[test]
fn a_port_in_use_is_a_clear_error() {
    let server = Server::start(&[]);
    assert!(
        refused_start(&["--listen", server.url.trim_start_matches("http://")]).contains("cannot listen on")
    );
}
