use serde_json::{Value, json};

use crate::support::*;

/// A job that runs long enough for its start to be told from the next one's.
fn brief(changes: Value) -> Value {
    let mut job = with(endless(), changes);
    job["solver"]["time_limit_s"] = json!(0.06);
    job
}

#[tokio::test]
async fn jobs_run_by_priority_and_then_by_age() {
    let server = Server::start(&["--workers=1"]);
    let blocker = server.submit(&endless()).await;
    server.iterating(&blocker, 1).await;
    let mut paths = Vec::new();
    for priority in [0, -1, 5, 0, 5] {
        paths.push(server.submit(&brief(json!({"priority": priority}))).await);
    }
    server.cancel(&blocker).await;
    let mut starts = Vec::new();
    for index in [2, 4, 0, 3, 1] {
        starts.push(text(&server.ended(&paths[index]).await["started_at"]));
    }
    assert!(starts.is_sorted_by(|a, b| a < b), "{starts:?}");
}

#[tokio::test]
async fn a_long_batch_holds_up_neither_single_jobs_nor_other_keys() {
    let server = Server::start(&["--workers=1", "--api-keys=ann:a,bob:b"]);
    let (ann, bob) = (server.key("a"), server.key("b"));
    // Minutes of work, which the test would not outlast.
    let batch = brief(json!({"b": vec![medium()["b"].take(); 5000], "priority": 9}));
    let path = ann.submit_batch(&batch).await;
    assert_eq!(ann.solve(&with(tiny(), json!({"priority": 9}))).await["status"], "completed");
    assert_eq!(bob.solve(&tiny()).await["status"], "completed");
    assert_eq!(bob.ended(&bob.submit_batch(&tiny_batch(5)).await).await["status"], "completed");
    assert_eq!(ann.read(&path).await["status"], "running");
}

#[tokio::test]
async fn no_more_jobs_run_than_there_are_workers() {
    let server = Server::start(&["--workers=2"]);
    let paths =
        [server.submit(&endless()).await, server.submit(&endless()).await, server.submit(&endless()).await];
    server.iterating(&paths[0], 1).await;
    server.iterating(&paths[1], 1).await;
    let status = server.read("/v1/status").await;
    assert_eq!(status["counts"], json!({"queued": 1, "running": 2}));
    assert_eq!(status["workers"], json!({"total": 2, "busy": 2}));
}
