use futures_util::future::join_all;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn each_limit_on_a_request_names_its_flag() {
    let server = Server::start(&["--max-dimension=50", "--max-nesting=1", "--max-labels=1", "--max-batch=2"]);
    let product = |inner| json!({"type": "product", "factors": [inner]});
    let cases = [
        (json!({"A": scrambled(2, 51)}), "--max-dimension"),
        (json!({"A": product(product(product(tiny()["A"].take())))}), "--max-nesting"),
        (json!({"labels": {"a": "1", "b": "2"}}), "--max-labels"),
    ];
    for (change, flag) in cases {
        server.post("/v1/jobs", &with(tiny(), change)).await.problem(413, flag);
    }
    server.post("/v1/batches", &tiny_batch(3)).await.problem(413, "--max-batch");
}

#[tokio::test]
async fn the_queue_quota_is_exact_and_for_each_key() {
    let server = Server::start(&["--workers=0", "--max-queued-jobs=3", "--api-keys=ann:a,bob:b"]);
    let (ann, job) = (server.key("a"), tiny());
    ann.post("/v1/batches", &tiny_batch(4)).await.problem(429, "--max-queued-jobs");
    let replies = join_all((0..8).map(|_| ann.post("/v1/jobs", &job))).await;
    let (accepted, refused): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 202);
    assert_eq!((accepted.len(), ann.job_ids("").await.len()), (3, 3));
    refused.iter().for_each(|reply| drop(reply.problem(429, "--max-queued-jobs")));

    server.key("b").submit_batch(&tiny_batch(3)).await;
    ann.cancel(&accepted[0].location(202)).await;
    ann.submit(&job).await;
    let status = ann.read("/v1/status").await;
    assert_eq!((&status["counts"], &status["queue_depth"]), (&json!({"queued": 3, "running": 0}), &json!(6)));
}

#[tokio::test]
async fn a_job_refused_by_a_quota_does_not_keep_the_worker_that_began_it() {
    let server = Server::start(&["--workers=1", "--max-stored-bytes=5000"]);
    server.solve(&tiny()).await;
    server.post("/v1/jobs", &endless()).await.problem(429, "--max-stored-bytes");
    assert_eq!(server.solve(&tiny()).await["status"], "completed");
}

#[tokio::test]
async fn deleting_gives_back_exactly_the_bytes_that_were_counted() {
    let matrix = json!(scrambled(100, 100));
    let size = Server::start(&[]).post("/v1/matrices", &matrix).await.json(201)["bytes"].to_string();
    let server = Server::start(&["--max-stored-bytes", &size]);
    let paths = [
        server.submit(&medium()).await,
        server.submit_batch(&tiny_batch(20)).await,
        server.submit(&endless()).await,
    ];
    server.ended(&paths[1]).await;
    server.post("/v1/matrices", &matrix).await.problem(429, "--max-stored-bytes");
    for path in paths {
        server.delete(&path).await.expect(204);
    }
    eventually("the matrix fits", async || server.post("/v1/matrices", &matrix).await.status == 201).await;
    server.post("/v1/matrices", &json!([[1]])).await.problem(429, "--max-stored-bytes");
    eventually("refused uploads are gone", async || server.blob_files().len() == 1).await;
}

#[tokio::test]
async fn streams_are_limited_and_their_seats_come_back() {
    let server = Server::start(&["--workers=0", "--max-streams=2"]);
    let path = server.submit(&tiny()).await;
    let open = (server.events(&path).await, server.events("/v1").await);
    server.get(&format!("{path}/events")).await.problem(429, "--max-streams");
    drop(open);
    eventually("the streams have closed", async || server.metric("ampda_event_streams").await == 0.0).await;
    server.events(&path).await;
}

#[tokio::test]
async fn a_job_without_a_time_limit_gets_the_servers() {
    let server = Server::start(&["--time-limit-seconds=0.1"]);
    let job = server.solve(&endless()).await;
    assert_eq!([&job["status"], &job["termination"]], ["completed", "time_limit"]);
}

#[tokio::test]
async fn retention_removes_ended_jobs_and_nothing_else() {
    let server = Server::start(&["--workers=1", "--retention-days=0.000030"]);
    let matrix = server.store(&tiny()["A"]).await;
    let ended = [server.submit(&tiny()).await, server.submit_batch(&tiny_batch(1)).await];
    for path in &ended {
        eventually("it is removed", async || server.get(path).await.status == 404).await;
    }
    let (running, queued) = (server.submit(&endless()).await, server.submit(&tiny()).await);
    let cancelled = server.submit(&tiny()).await;
    server.post_bytes(&format!("{cancelled}/cancel"), "").await;
    eventually("it is removed", async || server.get(&cancelled).await.status == 404).await;
    for path in [running, queued, format!("/v1/matrices/{}", text(&matrix["id"]))] {
        server.read(&path).await;
    }
}

#[tokio::test]
async fn the_tables_of_operators_count_against_the_budget() {
    let sampled = |transforms| {
        let factors = vec![json!({"type": "dct", "shape": [10_007]}); transforms];
        let a = json!({"type": "select", "size": 10_007, "rows": [0, 5]});
        let basis = json!({"type": "product", "factors": factors});
        with(tiny(), json!({"A": a, "basis": basis, "solver": {"max_iter": 1}}))
    };
    let server = Server::start(&["--memory-budget=20MB"]);
    assert_eq!(server.solve(&sampled(1)).await["status"], "completed");
    server.post("/v1/jobs", &sampled(50)).await.problem(413, "--memory-budget");
}

#[tokio::test]
async fn a_job_whose_stored_matrix_can_never_fit_is_refused() {
    let server = Server::start(&[]);
    let id = server.store(&json!(scrambled(4000, 100))).await["id"].take();
    let job = json!({"A": {"type": "stored", "id": id}, "b": vec![1; 4000], "solver": {"max_iter": 1}});
    let server = server.crash_and_restart(&["--memory-budget=3MB"]);
    server.post("/v1/jobs", &job).await.problem(413, "--memory-budget");
}

#[tokio::test]
async fn json_that_swells_when_parsed_counts_against_the_budget() {
    let job = json!({"A": vec![json!({}); 100_000], "b": [1]});
    Server::start(&[]).post("/v1/jobs", &job).await.invalid_at("/A/0");
    Server::start(&["--memory-budget=5MB"]).post("/v1/jobs", &job).await.problem(413, "--memory-budget");
}
