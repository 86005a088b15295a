use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn after_a_kill_every_accepted_job_ends_and_results_are_unchanged() {
    let server = Server::start(&["--workers=1"]);
    let finished = format!("/v1/jobs/{}/result", text(&server.solve(&medium()).await["id"]));
    let before = server.get(&finished).await.body;
    let running = server.submit(&endless()).await;
    server.iterating(&running, 1).await;
    let large = with(medium(), json!({"A": scrambled(20, 600), "solver": {"max_iter": 5}}));
    let queued = [
        server.submit(&tiny()).await,
        server.submit(&large).await,
        server.submit_batch(&tiny_batch(50)).await,
    ];

    let server = server.crash_and_restart(&["--workers=2"]);
    assert_eq!(server.get(&finished).await.body, before);
    for path in &queued {
        assert_eq!(server.ended(path).await["status"], "completed");
    }
    server.iterating(&running, 2).await;
    server.cancel(&running).await;
    assert_eq!(server.read("/v1/status").await["counts"], json!({"queued": 0, "running": 0}));

    let events = server.events(&running).await.rest().await;
    assert!(events.is_sorted_by(|a, b| a.id < b.id));
    let restart = events.iter().position(|event| event.data["restarted"] == true).unwrap();
    assert_eq!([&events[restart].data["attempt"], &events[restart + 1].data["iteration"]], [2, 1]);
}

#[tokio::test]
async fn a_job_that_loses_three_workers_fails() {
    let mut server = Server::start(&[]);
    let path = server.submit(&endless()).await;
    for attempt in 1..=3 {
        server.iterating(&path, attempt).await;
        server = server.crash_and_restart(&[]);
    }
    let job = server.ended(&path).await;
    assert_eq!((&job["status"], &job["attempt"]), (&json!("failed"), &json!(3)));
    assert!(text(&job["error"]).contains("3 attempts"));
}

#[tokio::test]
async fn sigterm_ends_streams_and_hands_jobs_back_at_no_cost() {
    let flags = ["--drain-seconds=0.1", "--max-attempts=1"];
    let mut server = Server::start(&flags);
    let path = server.submit(&endless()).await;
    server.iterating(&path, 1).await;
    let (stream, _idle) = (server.events(&path).await, server.connect("GET /heal").await);
    assert!(server.terminate().await.success());
    assert!(stream.rest().await.iter().all(|event| event.name != "done"));

    let observer = server.beside("serve", &["--workers=0", "--max-attempts=1"]);
    assert_eq!(observer.read(&path).await["status"], "queued");
    assert_eq!(observer.read("/v1/status").await["nodes"], json!([]));
    server.beside("serve", &flags).iterating(&path, 2).await;
}

#[tokio::test]
async fn a_separate_worker_solves_and_can_be_cancelled() {
    let server = Server::start(&["--workers=0"]);
    let worker = server.beside("worker", &["--workers=1"]);
    assert_close(&server.solve(&tiny()).await["result"]["x"], &[0.0, 0.0, 2.0]);
    let path = server.submit(&endless()).await;
    server.events(&path).await.until(|event| event.name == "progress").await;
    assert_eq!(server.cancel(&path).await["result"]["termination"], "cancelled");

    assert_eq!(worker.metric("ampda_solve_seconds_count").await, 2.0);
    worker.read("/readyz").await;
    worker.get("/v1/jobs").await.problem(404, "route");
}

#[tokio::test]
async fn a_dead_workers_job_is_taken_back_when_its_lease_runs_out() {
    let server = Server::start(&["--workers=0"]);
    let mut worker = server.beside("worker", &["--lease-seconds=3"]);
    let path = server.submit(&endless()).await;
    server.iterating(&path, 1).await;
    worker.kill();
    server.post_bytes(&format!("{path}/cancel"), "").await.expect(200);
    assert_eq!(server.ended(&path).await["status"], "cancelled");
}
