use serde_json::json;

use crate::support::*;

fn iterations(events: &[Event]) -> Vec<u64> {
    events.iter().filter_map(|event| event.data["iteration"].as_u64()).collect()
}

#[tokio::test]
async fn a_late_subscriber_gets_every_iteration_even_after_a_restart() {
    let server = Server::start(&[]);
    let path = server.submit(&medium()).await;
    let count = server.ended(&path).await["result"]["iterations"].as_u64().unwrap();
    let stream = server.header("accept-encoding", "gzip").events(&path).await;
    let headers = stream.response.headers();
    assert!(headers["content-type"] == "text/event-stream" && headers["x-accel-buffering"] == "no");
    assert!(!headers.contains_key("content-encoding"));

    let events = stream.rest().await;
    assert_eq!([&events[0].data["status"], &events[1].data["status"]], ["queued", "running"]);
    assert_eq!(iterations(&events), Vec::from_iter(1..=count));
    let done = events.last().unwrap();
    assert_eq!((done.name.as_str(), &done.data), ("done", &server.read(&path).await));
    assert_eq!(server.crash_and_restart(&[]).events(&path).await.rest().await, events);
}

#[tokio::test]
async fn resuming_from_any_event_gives_exactly_the_rest() {
    let server = Server::start(&[]);
    let path = server.submit(&with(medium(), json!({"solver": {"method": "paper", "max_iter": 5}}))).await;
    let events = server.events(&path).await.rest().await;
    let (done, before) = events.split_last().unwrap();
    for (index, event) in before.iter().enumerate() {
        assert_eq!(
            server.header("last-event-id", event.id).events(&path).await.rest().await,
            events[index + 1..]
        );
    }
    let events_path = format!("{path}/events");
    server.header("last-event-id", done.id).get(&events_path).await.expect(204);
    server.header("last-event-id", "soon").get(&events_path).await.problem(422, "Last-Event-ID");
}

#[tokio::test]
async fn a_live_stream_is_thinned_and_equals_its_replay() {
    let server = Server::start(&["--workers", "1"]);
    let (first, path) = (server.submit(&endless()).await, server.submit(&endless()).await);
    let _never_reads =
        server.connect(&format!("GET {path}/events HTTP/1.1\r\nHost: localhost\r\n\r\n")).await;
    let mut stream = server.events(&path).await;
    let mut live = stream.until(|event| event.data["status"] == "queued").await;
    server.cancel(&first).await;
    live.extend(stream.until(|event| event.data["iteration"].as_u64() > Some(20_000)).await);
    drop(stream);

    let resumed = server.header("last-event-id", live.last().unwrap().id).events(&path).await;
    let total = server.cancel(&path).await["result"]["iterations"].as_u64();
    live.extend(resumed.rest().await);
    assert!(live.is_sorted_by(|a, b| a.id < b.id));
    let kept = iterations(&live);
    assert!(kept[..1000].iter().copied().eq(1..=1000) && kept.len() < 5000);
    assert_eq!(kept.last().copied(), total);
    assert_eq!(server.events(&path).await.rest().await, live);
}

#[tokio::test]
async fn a_job_cancelled_in_the_queue_has_two_events() {
    let server = Server::start(&["--workers", "0"]);
    let path = server.submit(&tiny()).await;
    let stream = server.events(&path).await;
    server.cancel(&path).await;
    let events = stream.rest().await;
    let seen: Vec<_> =
        events.iter().map(|event| format!("{} {}", event.name, text(&event.data["status"]))).collect();
    assert_eq!(seen, ["status queued", "done cancelled"]);
}

#[tokio::test]
async fn one_stream_tells_of_all_jobs_and_sums_up_batches() {
    let server = Server::start(&[]);
    let mut stream = server.events("/v1").await;
    let job = server.solve(&tiny()).await;
    let mut events =
        stream.until(|event| event.name == "status" && event.data["status"] == "completed").await;
    assert_eq!(events.last().unwrap().data["id"], job["id"]);

    server.submit_batch(&tiny_batch(300)).await;
    events.extend(
        stream.until(|event| event.name == "batch" && event.data["counts"]["completed"] == 300).await,
    );
    server.delete(&format!("/v1/jobs/{}", text(&job["id"]))).await.expect(204);
    events.extend(stream.until(|event| event.name == "deleted").await);

    assert_eq!(events.last().unwrap().data, json!({"id": job["id"]}));
    assert!(events.iter().all(|event| event.name == "batch" || event.data["id"] == job["id"]));
    assert!(events.is_sorted_by(|a, b| a.id < b.id));
}
