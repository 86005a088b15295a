use futures_util::future::join_all;
use serde_json::json;

use crate::bodies::gzip;
use crate::support::*;

async fn reserved(server: &Server) -> f64 {
    server.metric("ampda_memory_reserved_bytes").await
}

fn head_of_upload(length: usize) -> String {
    format!("POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n")
}

#[tokio::test]
async fn requests_and_jobs_take_turns_at_a_small_budget() {
    let server = Server::start(&["--memory-budget=8MB"]);
    let job = with(medium(), json!({"A": scrambled(20, 1500), "solver": {"max_iter": 3}}));
    for reply in join_all((0..10).map(|_| server.post("/v1/jobs", &job))).await {
        if reply.status == 503 {
            reply.problem(503, "--memory-budget");
        } else {
            assert_eq!(server.ended(&reply.location(202)).await["status"], "completed");
        }
    }
    let vast = json!({"A": {"type": "select", "size": 1_000_000, "rows": [0, 1]}});
    server.post("/v1/jobs", &with(tiny(), vast)).await.problem(413, "--memory-budget");
}

#[tokio::test]
async fn an_upload_is_told_to_retry_while_another_fills_the_memory() {
    let server = Server::start(&["--memory-budget=3MB"]);
    let holder = server.connect(&(head_of_upload(2_950_000) + &" ".repeat(2_900_000))).await;
    eventually("the memory is taken", async || reserved(&server).await > 2.9e6).await;
    server.post("/v1/jobs", &tiny()).await.problem(503, "--memory-budget");
    drop(holder);
    server.submit(&tiny()).await;
}

#[tokio::test]
async fn a_slow_upload_holds_only_what_it_has_sent() {
    let server = Server::start(&["--memory-budget=3MB"]);
    let _slow = server.connect(&(head_of_upload(2_000_000) + &" ".repeat(1000))).await;
    eventually("it holds little", async || (1000.0..2000.0).contains(&reserved(&server).await)).await;
    assert_eq!(server.solve(&tiny()).await["status"], "completed");
}

#[tokio::test]
async fn uploads_that_expand_do_not_wait_for_each_other() {
    // Each needs most of the budget in the end, and little at first.
    let server = Server::start(&["--memory-budget=3MB", "--workers=0"]);
    let body = gzip(json!(vec![vec![1; 1000]; 100]).to_string().as_bytes());
    let client = server.header("content-encoding", "gzip");
    for reply in join_all((0..5).map(|_| client.post_bytes("/v1/matrices", body.clone()))).await {
        reply.expect(201);
    }
}

#[tokio::test]
async fn an_unread_reply_counts_against_the_budget_until_its_client_is_dropped() {
    const SIZE: usize = 1 << 19;
    let server = Server::start(&["--cache-bytes=0", "--send-timeout-seconds=3"]);
    let a = json!({"type": "select", "size": SIZE, "rows": [0, 1]});
    let job = json!({"A": a, "basis": {"type": "dct", "shape": [SIZE]}, "solver": {"method": "paper", "max_iter": 1}});
    let path = format!("/v1/jobs/{}/result", text(&server.solve(&with(tiny(), job)).await["id"]));
    eventually("the job's memory is free", async || reserved(&server).await == 0.0).await;

    let _deaf = server.connect(&format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n")).await;
    eventually("the reply is counted", async || reserved(&server).await > SIZE as f64).await;
    if cfg!(target_os = "linux") {
        eventually("the client is dropped", async || reserved(&server).await == 0.0).await;
    }
}

#[tokio::test]
async fn the_copy_of_a_that_skips_missing_values_is_reserved() {
    let (server, a) = (Server::start(&[]), scrambled(400, 1000));
    let (stored, mut b) =
        (server.store(&json!(a)).await, json!(a.iter().map(|row| row[3]).collect::<Vec<_>>()));
    let while_solving = async |b: &serde_json::Value| {
        let path = server.submit(&with(endless(), json!({"A": stored, "b": b, "missing": "skip"}))).await;
        server.iterating(&path, 1).await;
        let bytes = reserved(&server).await;
        server.cancel(&path).await;
        let is_idle = async || reserved(&server).await == server.metric("ampda_cache_bytes").await;
        eventually("the job's memory is free", is_idle).await;
        bytes
    };
    let complete = while_solving(&b).await;
    b[7] = json!(null);
    assert!(while_solving(&b).await - complete >= 399.0 * 1000.0 * 8.0);
}
