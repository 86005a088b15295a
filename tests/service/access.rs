use reqwest::Method;
use serde_json::json;

use crate::support::*;

const KEYS: &str = "--api-keys=ann:ann-secret,bob:bob-secret,ann:ann-new-secret";

#[tokio::test]
async fn every_route_of_the_spec_needs_a_key_unless_it_says_not() {
    let server = Server::start(&[KEYS]);
    let mut open = Vec::new();
    for (path, operations) in server.read("/openapi.json").await["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            if operation.get("security").is_some() {
                open.push(format!("{method} {path}"));
                continue;
            }
            for client in
                [server.clone(), server.key("wrong"), server.header("cookie", "ampda_session=9999999999.00")]
            {
                let request =
                    client.request(method.to_uppercase().parse().unwrap(), &path.replace("{id}", NO_SUCH_ID));
                let reply = Reply::to(request).await;
                reply.problem(401, "");
                assert_eq!(reply.header("www-authenticate"), "Bearer");
            }
        }
    }
    open.sort();
    assert_eq!(open, ["delete /v1/session", "get /healthz", "get /readyz", "post /v1/session"]);
}

#[tokio::test]
async fn another_keys_things_do_not_exist() {
    let server = Server::start(&[KEYS, "--log=debug"]);
    let (ann, bob) = (server.key("ann-secret"), server.key("bob-secret"));
    let mut bobs_events = bob.events("/v1").await;
    let labelled = with(tiny(), json!({"labels": {"a": "b"}}));
    let job = ann.header("idempotency-key", "same").solve(&labelled).await;
    let (job_path, running) = (format!("/v1/jobs/{}", text(&job["id"])), ann.submit(&endless()).await);
    let (batch, matrix) = (ann.submit_batch(&tiny_batch(2)).await, ann.store(&tiny()["A"]).await);
    let matrix_path = format!("/v1/matrices/{}", text(&matrix["id"]));

    for path in [&job_path, &running, &batch, &matrix_path] {
        for reply in
            [bob.get(path).await, bob.post_bytes(&format!("{path}/cancel"), "").await, bob.delete(path).await]
        {
            reply.problem(404, "no such");
        }
        assert_ne!(server.key("ann-new-secret").read(path).await["status"], "cancelled");
    }
    for path in [format!("{job_path}/result"), format!("{job_path}/events"), format!("{batch}/results")] {
        bob.get(&path).await.problem(404, "no such");
    }
    for query in [
        String::new(),
        "label=a:b".into(),
        "status=completed".into(),
        batch.replace("/v1/batches/", "batch_id="),
    ] {
        assert!(bob.job_ids(&query).await.is_empty() && !ann.job_ids(&query).await.is_empty());
    }
    assert_eq!(bob.read("/v1/matrices").await["matrices"], json!([]));
    bob.post("/v1/jobs", &with(tiny(), json!({"A": matrix}))).await.invalid_at("/A/id");
    bob.post("/v1/jobs", &with(tiny(), json!({"solver": {"warm_start": job["id"]}})))
        .await
        .invalid_at("/solver/warm_start");

    let own = bob.header("idempotency-key", "same").solve(&labelled).await;
    assert_ne!(own["id"], job["id"]);
    assert_eq!(bobs_events.next().await.unwrap().data["id"], own["id"]);
    assert!(!server.log().contains("-secret"));
}

#[tokio::test]
async fn a_session_cookie_stands_for_its_key_on_this_origin_only() {
    let server = Server::start(&[KEYS]);
    server.post("/v1/session", &json!({"key": "wrong"})).await.problem(401, "not valid");
    let reply = server.post("/v1/session", &json!({"key": "bob-secret"})).await;
    let set_cookie = reply.expect(204).header("set-cookie");
    assert!(
        set_cookie.contains("HttpOnly")
            && set_cookie.contains("SameSite=Strict")
            && !set_cookie.contains("secret")
    );
    let cookie = set_cookie.split(';').next().unwrap();

    let browser = server.header("cookie", format!("theme=dark; {cookie}"));
    assert_eq!(browser.header("origin", &server.url).read("/v1/status").await["key"], "bob");
    browser
        .header("origin", "http://127.0.0.1:1")
        .post("/v1/jobs", &tiny())
        .await
        .problem(403, "--cors-origin");
    server.header("cookie", cookie.replacen('=', "=1", 1)).get("/v1/status").await.problem(401, "");
    assert!(browser.delete("/v1/session").await.header("set-cookie").contains("Max-Age=0"));

    let server = server.crash_and_restart(&["--api-keys=bob:changed"]);
    server.header("cookie", cookie).get("/v1/status").await.problem(401, "");
}

#[tokio::test]
async fn without_keys_only_our_own_pages_and_listed_origins_get_in() {
    let server = Server::start(&["--cors-origin=https://board.example/", "--allowed-hosts=solve.example"]);
    for origin in ["https://other.example", "null", "http://127.0.0.1:1"] {
        let reply = server.header("origin", origin).post("/v1/jobs", &tiny()).await;
        reply.problem(403, "--cors-origin");
        assert!(!reply.headers.contains_key("access-control-allow-origin"));
    }
    let rebound = server.header("host", "other.example:8080").header("origin", "http://other.example:8080");
    rebound.get("/v1/jobs").await.problem(403, "--allowed-hosts");
    assert!(server.job_ids("").await.is_empty());
    for host in ["localhost:8080", "[::1]:8080", "ampda", "Solve.Example"] {
        server.header("host", host).header("origin", format!("http://{host}")).read("/v1/jobs").await;
    }

    let board = server.header("origin", "https://board.example");
    let asking = board
        .header("access-control-request-method", "POST")
        .header("access-control-request-headers", "prefer");
    let preflight = Reply::to(asking.request(Method::OPTIONS, "/v1/jobs")).await;
    assert_eq!(preflight.expect(200).header("access-control-allow-headers"), "prefer");
    let reply = board.post("/v1/jobs", &tiny()).await;
    assert_eq!(reply.expect(202).header("access-control-allow-origin"), "https://board.example");
}

#[tokio::test]
async fn keys_come_from_a_file_too() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let flag = format!("--api-keys-file={}", file.path().display());
    assert!(refused_start(&[&flag]).contains("no key"));
    std::fs::write(&file, "\u{feff}# the team\r\nann: with:colons \r\n\r\n").unwrap();
    assert_eq!(Server::start(&[&flag]).key("with:colons").read("/v1/status").await["key"], "ann");
}

#[test]
fn unsafe_or_mistaken_settings_keep_the_server_from_starting() {
    assert!(refused_start(&["--listen=0.0.0.0:0"]).contains("--no-auth"));
    let message = refused_start(&["--api-keys=hunter2"]);
    assert!(message.contains("name:secret") && !message.contains("hunter2"));
    assert!(refused_start(&["--api-keys=a:same,b:same"]).contains("same secret"));
    assert!(refused_start(&["--cors-origin=*"]).contains("--cors-origin"));
    assert!(refused_start(&["--webhook-hosts=localhost"]).contains("--webhook-secret"));
    assert!(refused_start(&["--database-url=sqlite::memory:"]).contains("must be a file"));
}
