//! No burst stalls the service, and one key's trouble does not become another's.

use std::fs;
use std::path::{Path, PathBuf};

use ampda::formats::write_npy;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

const KEYS: &str = "--api-keys=ann:a,bob:b";

#[tokio::test]
async fn a_burst_of_uploads_and_inline_jobs_is_served_whole() {
    let server = Server::start(&[]);
    let file = bytes::Bytes::from(write_npy(&[80, 200], &scrambled(80, 200).concat()));
    for reply in join_all((0..256).map(|_| server.post_bytes("/v1/matrices", file.clone()))).await {
        reply.expect(201);
    }
    let job = with(tiny(), json!({"A": scrambled(80, 200), "b": vec![1; 80], "solver": {"max_iter": 1}}));
    let job = bytes::Bytes::from(job.to_string());
    for reply in join_all((0..200).map(|_| server.post_bytes("/v1/jobs", job.clone()))).await {
        assert_eq!(server.ended(&reply.location(202)).await["status"], "completed");
    }
}

#[tokio::test]
async fn a_batch_that_only_began_quickly_gives_back_what_it_claimed() {
    let server = Server::start(&["--workers=1", KEYS]);
    let (ann, bob) = (server.key("a"), server.key("b"));
    let frames = [vec![json!(vec![0; 20]); 40], vec![medium()["b"].take(); 300]].concat();
    let batch = ann.post("/v1/batches", &with(endless(), json!({"b": frames}))).await.json(202);
    let (path, first_slow) =
        (format!("/v1/batches/{}", text(&batch["id"])), format!("/v1/jobs/{}", text(&batch["job_ids"][40])));
    let only_one_runs = async || {
        let counts = ann.read(&path).await["counts"].take();
        counts["completed"] == 40 && counts["running"] == 1
    };
    eventually("only the job that is being solved is held", only_one_runs).await;

    // Each further frame would run for ever, so this ends only if it is next.
    let waiting = bob.submit(&tiny()).await;
    ann.cancel(&first_slow).await;
    assert_eq!(bob.ended(&waiting).await["status"], "completed");
}

/// An endless job that needs about `megabytes` to solve.
fn needing(megabytes: usize) -> Value {
    let padding = json!({"type": "select", "size": megabytes * 3400, "rows": (0..40).collect::<Vec<_>>()});
    with(endless(), json!({"A": {"type": "product", "factors": [medium()["A"], padding]}}))
}

#[tokio::test]
async fn a_job_that_waits_for_memory_holds_up_no_other_keys_requests_or_jobs() {
    let server = Server::start(&["--workers=2", "--memory-budget=256MB", KEYS]);
    let (ann, bob) = (server.key("a"), server.key("b"));
    let running = ann.submit(&needing(90)).await;
    ann.iterating(&running, 1).await;
    let waiting = ann.submit(&needing(190)).await;
    eventually("it is claimed", async || ann.read(&waiting).await["status"] == "running").await;

    bob.post_bytes("/v1/matrices", write_npy(&[500, 1000], &vec![1.0; 500_000])).await.expect(201);
    let mut wide = needing(40);
    wide["solver"] = json!({"method": "paper", "max_iter": 1});
    assert_eq!(bob.solve(&wide).await["result"]["x"].as_array().unwrap().len(), 136_000);

    assert!(ann.read(&waiting).await["progress"].is_null());
    ann.cancel(&running).await;
    ann.iterating(&waiting, 1).await;
}

#[tokio::test]
async fn a_tiny_job_is_served_while_another_key_holds_all_the_memory() {
    let server = Server::start(&["--memory-budget=16MB", KEYS]);
    let head = "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer a\r\nContent-Length: 15990000\r\n\r\n";
    let _holder = server.connect(&(head.to_owned() + &" ".repeat(15_900_000))).await;
    let bob = server.key("b");
    eventually("the memory is taken", async || bob.metric("ampda_memory_reserved_bytes").await > 15.9e6)
        .await;
    assert_eq!(bob.solve(&tiny()).await["status"], "completed");
}

/// Even root cannot open a link to itself. Returns where the blob now is.
fn make_unreadable(blob: &Path) -> PathBuf {
    let kept = blob.with_extension("kept");
    fs::rename(blob, &kept).unwrap();
    std::os::unix::fs::symlink(blob, blob).unwrap();
    kept
}

#[tokio::test]
async fn an_unreadable_blob_holds_up_nothing_and_fails_its_jobs_unless_the_error_passes() {
    let server = Server::start(&["--workers=0"]);
    let lasting =
        server.submit_batch(&with(tiny_batch(30), json!({"A": server.store(&tiny()["A"]).await}))).await;
    let passing = server.submit(&with(tiny(), json!({"A": server.store(&tiny()["A"]).await}))).await;
    let behind = server.submit(&tiny()).await;
    let mut blobs = server.blob_files();
    blobs.sort();
    let kept = [&blobs[0], &blobs[1]].map(|blob| make_unreadable(blob));

    let server = server.crash_and_restart(&["--workers=1"]);
    assert_eq!(server.ended(&behind).await["status"], "completed");
    fs::rename(&kept[1], &blobs[1]).unwrap();
    let job = server.ended(&passing).await;
    assert!(job["status"] == "completed" && job["attempt"].as_u64() > Some(1), "{job}");

    let batch = server.ended(&lasting).await;
    assert_eq!(batch["counts"]["failed"], 30);
    let error = text(&server.read(&format!("/v1/jobs/{}", text(&batch["job_ids"][29]))).await["error"]);
    let (id, folder) = (blobs[0].file_name().unwrap().to_str().unwrap(), "ampda-data");
    assert!(error.contains(id) && error.contains("symbolic links") && !error.contains(folder), "{error}");
}

#[tokio::test]
async fn a_download_breaks_off_if_its_batch_is_deleted() {
    let server = Server::start(&[]);
    // 64 MB as a NumPy file, which no socket's buffers hold.
    let wide = json!({"A": {"type": "select", "size": 40_000, "rows": [0, 1]}, "b": vec![[0, 0]; 200]});
    let path = server.waiting().post("/v1/batches", &with(tiny(), wide)).await.location(200);
    let download =
        server.request(reqwest::Method::GET, &format!("{path}/results?format=npy")).send().await.unwrap();
    assert_eq!(download.status(), 200);
    server.delete(&path).await.expect(204);
    assert!(download.bytes().await.is_err());
}

#[tokio::test]
async fn wrong_keys_are_throttled_for_their_address_alone() {
    let server = Server::start(&[KEYS, "--trusted-proxies=127.0.0.1"]);
    let from = |addresses: &str| server.header("x-forwarded-for", addresses);
    from("192.0.2.1").key("a").read("/v1/status").await;
    let guess = async |n: usize| {
        // What the caller itself put before the proxy's entry counts for nothing.
        let (guesser, signature) = (from(&format!("198.51.100.{n}, 192.0.2.1")), format!("{n:064}"));
        match n % 3 {
            0 => guesser.key(&signature).get("/v1/status").await,
            1 => guesser.post("/v1/session", &json!({"key": signature})).await,
            _ => {
                guesser
                    .header("cookie", format!("ampda_session=9999999999.{signature}"))
                    .get("/v1/status")
                    .await
            }
        }
    };
    let replies = join_all((0..150).map(guess)).await;
    let (wrong, throttled): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 401);
    assert!((20..50).contains(&wrong.len()), "{} guesses were answered", wrong.len());
    throttled.iter().for_each(|reply| drop(reply.problem(429, "wrong API keys")));

    from("192.0.2.1").key("a").read("/v1/status").await;
    from("192.0.2.2").key("b").read("/v1/status").await;
    from("192.0.2.2").key("wrong").get("/v1/status").await.problem(401, "not valid");
}

#[tokio::test]
async fn replies_that_a_wait_can_change_vary_by_prefer() {
    let server = Server::start(&[]);
    let (job, batch) = (server.submit(&tiny()).await, server.submit_batch(&tiny_batch(1)).await);
    let varies = |reply: &Reply, name: &str| {
        reply.header("vary").split(", ").any(|found| found.eq_ignore_ascii_case(name))
    };
    assert!(varies(&server.post("/v1/jobs", &tiny()).await, "prefer"));
    for (path, results) in [(job, "result"), (batch, "results")] {
        assert!(varies(&server.get(&path).await, "prefer"));
        let reply = server.waiting().get(&format!("{path}/{results}")).await;
        assert!(varies(&reply, "prefer") && varies(&reply, "accept"));
    }
}

#[test]
fn a_mistyped_parameter_of_the_database_stops_the_start() {
    let refusal =
        refused_start(&["--database-url=postgres://ampda:secret@127.0.0.1:0/ampda?sslmod=verify-full"]);
    assert!(refusal.contains("unknown parameter \"sslmod\"") && !refusal.contains("secret"), "{refusal}");
}

#[tokio::test]
async fn clients_that_poll_with_stale_keys_throttle_nobody() {
    let server = Server::start(&[KEYS]);
    let pollers = ["old", "older", "oldest"].map(|secret| server.key(secret));
    for reply in join_all(pollers.iter().cycle().take(150).map(|poller| poller.get("/v1/status"))).await {
        reply.problem(401, "not valid");
    }
    server.key("b").read("/v1/status").await;
}

#[tokio::test]
async fn unread_downloads_hold_only_their_keys_share_of_the_memory() {
    const SIZE: usize = 1 << 19;
    const BUDGET: f64 = 240e6;
    let server =
        Server::start(&["--memory-budget=240MB", "--cache-bytes=0", "--send-timeout-seconds=600", KEYS]);
    let (ann, bob) = (server.key("a"), server.key("b"));
    // Its signal is 12 MB of JSON, which no socket's buffers hold.
    let a = json!({"type": "select", "size": SIZE, "rows": [0, 1]});
    let job = json!({"A": a, "basis": {"type": "dct", "shape": [SIZE]}, "solver": {"method": "paper", "max_iter": 1}});
    let path = format!("/v1/jobs/{}/result", text(&ann.solve(&with(tiny(), job)).await["id"]));
    let file = bytes::Bytes::from(write_npy(&[SIZE], &scrambled(1, SIZE)[0]));

    let download = || ann.request(reqwest::Method::GET, &path).send();
    let mut unread = join_all((0..25).map(|_| download())).await;
    for _ in 0..3 {
        unread.push(ann.request(reqwest::Method::POST, "/v1/vectors").body(file.clone()).send().await);
    }
    let statuses: Vec<_> = unread.iter().map(|reply| reply.as_ref().unwrap().status().as_u16()).collect();
    assert!(
        statuses.contains(&200) && statuses.iter().all(|status| [200, 429].contains(status)),
        "{statuses:?}"
    );
    eventually("a quarter is held", async || bob.metric("ampda_memory_reserved_bytes").await <= BUDGET / 4.0)
        .await;
    bob.post_bytes("/v1/matrices", write_npy(&[2000, 2000], &vec![1.0; 4_000_000])).await.expect(201);

    drop(unread);
    eventually("the share is free again", async || ann.get(&path).await.status == 200).await;
}
