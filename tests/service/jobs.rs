use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_job_is_accepted_solved_and_read() {
    let server = Server::start(&[]);
    let name = "<b>'frame' \"17\"</b>";
    let job = with(tiny(), json!({"name": name, "labels": {"sensor": "north"}, "priority": -3}));
    let accepted = server.post("/v1/jobs", &job).await;
    let path = accepted.location(202);
    assert_eq!(path, format!("/v1/jobs/{}", text(&accepted.json(202)["id"])));

    server.ended(&path).await;
    let job = server.read(&path).await;
    let expected = json!({
        "status": "completed", "termination": "converged", "error": null, "attempt": 1, "name": name,
        "labels": {"sensor": "north"}, "priority": -3, "batch_id": null, "rows": 2, "cols": 3
    });
    assert_eq!(with(job.clone(), expected), job);
    assert!(job.get("result").is_none());
    assert!(["created_at", "started_at", "finished_at"].map(|key| text(&job[key])).is_sorted());

    let result = server.read(&format!("{path}/result?residuals=true")).await;
    assert_close(&result["x"], &[0.0, 0.0, 2.0]);
    assert_close(&result["residuals"], &[0.0, 0.0]);
    assert_eq!(result["iterations"], job["progress"]["iteration"]);
    let (shape, x) = server.header("accept", "application/x-npy").get(&format!("{path}/result")).await.npy();
    assert_eq!((shape.as_str(), json!(x)), ("3", result["x"].clone()));
}

#[tokio::test]
async fn a_wait_gives_the_result_or_runs_out() {
    let server = Server::start(&[]);
    let job = server.solve(&medium()).await;
    assert_eq!(job["result"], server.read(&format!("/v1/jobs/{}/result", text(&job["id"]))).await);

    let reply = server.header("prefer", "respond-async, wait=0.2").post("/v1/jobs", &endless()).await;
    assert!(reply.json(202).get("result").is_none());
    server.get(&format!("{}/result", reply.location(202))).await.problem(409, "no result yet");
}

#[tokio::test]
async fn a_basis_gives_a_signal() {
    let server = Server::start(&[]);
    let job = with(tiny(), json!({"A": {"type": "identity", "size": 2}, "basis": tiny()["A"]}));
    let job = server.solve(&job).await;
    assert_close(&job["result"]["signal"], &[1.2, 1.6]);
    let (shape, signal) =
        server.get(&format!("/v1/jobs/{}/result?format=npy&field=signal", text(&job["id"]))).await.npy();
    assert_eq!((shape.as_str(), json!(signal)), ("2", job["result"]["signal"].clone()));
}

#[tokio::test]
async fn the_etag_changes_with_the_job() {
    let server = Server::start(&["--workers", "0"]);
    let path = server.submit(&tiny()).await;
    let poller = server.header("if-none-match", server.get(&path).await.header("etag"));
    assert!(poller.get(&path).await.expect(304).body.is_empty());
    server.cancel(&path).await;
    assert_eq!(poller.read(&path).await["status"], "cancelled");
}

#[tokio::test]
async fn repeats_under_one_key_make_one_job_even_at_once() {
    let server = Server::start(&[]);
    let (client, job) = (server.header("idempotency-key", "k1"), tiny());
    let paths = join_all((0..8).map(|_| client.submit(&job))).await;
    assert!(paths.iter().all(|path| *path == paths[0]));
    assert_close(&client.solve(&job).await["result"]["x"], &[0.0, 0.0, 2.0]);
    assert_eq!(server.job_ids("").await.len(), 1);

    client.post("/v1/jobs", &medium()).await.problem(422, "Idempotency-Key");
    client.post("/v1/batches", &job).await.problem(422, "Idempotency-Key");
    server.delete(&paths[0]).await.expect(204);
    assert_ne!(client.submit(&medium()).await, paths[0]);
}

#[tokio::test]
async fn cancelling_keeps_the_best_iterate_and_can_be_repeated() {
    let server = Server::start(&["--workers", "1"]);
    let (running, queued) = (server.submit(&endless()).await, server.submit(&tiny()).await);
    server.iterating(&running, 1).await;

    let job = server.cancel(&queued).await;
    assert_eq!((&job["status"], &job["attempt"]), (&json!("cancelled"), &json!(0)));
    server.get(&format!("{queued}/result")).await.problem(409, "cancelled");

    let job = server.cancel(&running).await;
    assert_eq!((&job["status"], &job["result"]["termination"]), (&json!("cancelled"), &json!("cancelled")));
    assert!(!job["result"]["support"].as_array().unwrap().is_empty());
    assert_eq!(server.cancel(&running).await, job);

    let done = server.solve(&tiny()).await;
    assert_eq!(server.cancel(&format!("/v1/jobs/{}", text(&done["id"]))).await, done);
}

#[tokio::test]
async fn deleting_a_running_job_frees_its_worker_and_its_blob() {
    let server = Server::start(&["--workers", "1"]);
    let path = server.submit(&with(endless(), json!({"A": scrambled(20, 600)}))).await;
    server.iterating(&path, 1).await;
    assert_eq!(server.blob_files().len(), 1);
    let events = server.events(&path).await;

    server.delete(&path).await.expect(204);
    assert!(events.rest().await.iter().all(|event| event.name != "done"));
    for reply in
        [server.get(&path).await, server.get(&format!("{path}/result")).await, server.delete(&path).await]
    {
        reply.problem(404, "no such job");
    }
    assert_eq!(server.solve(&tiny()).await["status"], "completed");
    eventually("the blob is gone", async || server.blob_files().is_empty()).await;
    eventually("the memory is free", async || server.metric("ampda_memory_reserved_bytes").await == 0.0)
        .await;
}

#[tokio::test]
async fn lists_are_filtered_and_paged_newest_first() {
    let server = Server::start(&["--workers", "0"]);
    let id = |path: String| path.rsplit('/').next().unwrap().to_owned();
    let north = id(server.submit(&with(tiny(), json!({"labels": {"site": "north", "url": "a:b=c"}}))).await);
    let batch = server.submit_batch(&with(tiny_batch(3), json!({"labels": {"site": "north"}}))).await;
    let south = id(server.submit(&with(tiny(), json!({"labels": {"site": "south"}}))).await);
    let members: Vec<String> = serde_json::from_value(server.read(&batch).await["job_ids"].take()).unwrap();
    server.cancel(&format!("/v1/jobs/{}", members[1])).await;

    let all = [&south, &members[2], &members[1], &members[0], &north];
    let batch = format!("batch_id={}", id(batch));
    let cases: [(String, &[usize]); 12] = [
        (String::new(), &[0, 1, 2, 3, 4]),
        ("status=queued".into(), &[0, 1, 3, 4]),
        ("status=failed".into(), &[]),
        ("label=site:north".into(), &[1, 2, 3, 4]),
        ("label=site%3Dnorth&label=url:a:b%3Dc".into(), &[4]),
        ("label=site:north&status=cancelled".into(), &[2]),
        ("label=url:a:b%3Dc&label=site:north&status=queued".into(), &[4]),
        ("label=site:north&status=queued".into(), &[1, 3, 4]),
        (batch.clone(), &[1, 2, 3]),
        (format!("{batch}&status=queued&label=site:north"), &[1, 3]),
        (format!("{batch}&label=site:south"), &[]),
        (format!("batch_id={north}"), &[]),
    ];
    for (query, expected) in cases {
        let (mut listed, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(from) = cursor {
            let page = server.read(&format!("/v1/jobs?limit=2&cursor={from}&{query}")).await;
            listed.extend(column(&page["jobs"], "id"));
            cursor = page["next_cursor"].as_str().map(str::to_owned);
        }
        assert_eq!(json!(listed), json!(expected.iter().map(|&i| all[i]).collect::<Vec<_>>()), "{query}");
    }
    for query in
        ["status=done", "limit=0", "limit=x", "cursor=x", "label=site", "batch_id=%00", "stauts=queued"]
    {
        server.get(&format!("/v1/jobs?{query}")).await.problem(422, query.split('=').next().unwrap());
    }
}

#[tokio::test]
async fn a_warm_start_begins_at_the_other_jobs_answer() {
    let server = Server::start(&[]);
    let cold = server.solve(&medium()).await;
    let from = |id: &serde_json::Value| json!({"solver": {"method": "paper", "warm_start": id}});
    let warm = server.solve(&with(medium(), from(&cold["id"]))).await;
    assert!(
        warm["result"]["iterations"].as_u64().unwrap() * 4 < cold["result"]["iterations"].as_u64().unwrap()
    );
    assert_eq!(warm["result"]["support"], cold["result"]["support"]);

    let unfinished = server.post("/v1/jobs", &endless()).await.json(202);
    for job in [
        with(tiny(), from(&cold["id"])),
        with(medium(), from(&json!(NO_SUCH_ID))),
        with(medium(), from(&unfinished["id"])),
    ] {
        server.post("/v1/jobs", &job).await.invalid_at("/solver/warm_start");
    }
}

#[tokio::test]
async fn bad_input_is_pointed_at_and_leaves_nothing_behind() {
    let server = Server::start(&[]);
    let cases = [
        (json!({"A": [[1, 0, 1], [0, 1]]}), "/A/1"),
        (json!({"A": scrambled(100, 100)}), "/b"),
        (json!({"model": {"lambda": -1}}), "/model/lambda"),
        (json!({"modle": {}}), "/modle"),
        (json!({"webhook": {"url": server.url}}), "/webhook/url"),
    ];
    for (change, pointer) in cases {
        server.post("/v1/jobs", &with(tiny(), change)).await.invalid_at(pointer);
    }
    server.post_bytes("/v1/jobs", r#"{"A": [[1, NaN]], "b": [1]}"#).await.invalid_at("/A/0/1");
    server.post_bytes("/v1/jobs", "{\n\"A\": [[1, ]").await.problem(400, "line 2");
    server.post_bytes("/v1/jobs", "").await.problem(400, "");
    assert!(server.job_ids("").await.is_empty() && server.blob_files().is_empty());
    assert_eq!(server.metric("ampda_memory_reserved_bytes").await, 0.0);
}

#[tokio::test]
async fn the_routers_own_errors_are_problem_documents() {
    let server = Server::start(&[]);
    for path in ["/v2/jobs", "/v1/jobs/x", "/v1/jobs/%00/result", "/v1/jobs/%ff/events", "/docs/missing.js"] {
        server.get(path).await.problem(404, "");
    }
    let reply = Reply::to(server.request(Method::PUT, "/v1/jobs")).await;
    reply.problem(405, "Allow");
    assert!(reply.header("allow").contains("POST"));
}

#[tokio::test]
async fn the_example_is_made_on_the_server() {
    let server = Server::start(&["--workers", "0"]);
    let job = server.post_bytes("/v1/examples?seed=7", "").await.json(202);
    assert_eq!((&job["rows"], &job["cols"]), (&json!(365), &json!(1280)));
    server.post_bytes("/v1/examples?size=99", "").await.problem(422, "size");
}

#[tokio::test]
async fn the_format_of_a_result_follows_the_preferences_in_accept() {
    let server = Server::start(&[]);
    let path = format!("/v1/jobs/{}/result", text(&server.solve(&tiny()).await["id"]));
    for (accept, expected) in [
        ("*/*", "application/json"),
        ("application/json, application/x-npy;q=0.1", "application/json"),
        ("application/x-npy; q=0", "application/json"),
        ("application/json;q=0.5, Application/X-NPY", "application/x-npy"),
    ] {
        assert_eq!(
            server.header("accept", accept).get(&path).await.header("content-type"),
            expected,
            "{accept}"
        );
    }
}
