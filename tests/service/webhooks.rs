use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use axum::http::{HeaderMap, StatusCode, Uri};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use tokio::sync::mpsc;

use crate::support::*;

const KEY: &[u8] = b"0123456789abcdef0123456789abcdef";

struct Call {
    path: String,
    headers: HeaderMap,
    body: String,
    at: Instant,
}

/// A receiver of webhooks that answers with whatever status it is set to.
struct Receiver {
    address: String,
    status: Arc<AtomicU16>,
    calls: mpsc::UnboundedReceiver<Call>,
}

impl Receiver {
    async fn start(status: u16) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, status) =
            (listener.local_addr().unwrap().to_string(), Arc::new(AtomicU16::new(status)));
        let ((sender, calls), answer) = (mpsc::unbounded_channel(), status.clone());
        let handler = async move |uri: Uri, headers, body| {
            let status = StatusCode::from_u16(answer.load(Ordering::SeqCst)).unwrap();
            sender.send(Call { path: uri.path().to_owned(), headers, body, at: Instant::now() }).unwrap();
            (status, [("location", "/elsewhere"), ("retry-after", if status == 429 { "4" } else { "0" })])
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(handler)).into_future());
        Self { address, status, calls }
    }

    fn flags(&self) -> [String; 2] {
        let secret = base64_simd::STANDARD.encode_to_string(KEY);
        [format!("--webhook-hosts={}", self.address), format!("--webhook-secret=whsec_{secret}")]
    }

    fn hooked(&self, job: Value) -> Value {
        with(job, json!({"webhook": {"url": format!("http://{}/hook", self.address)}}))
    }

    /// The next call's id and payload, once its signature has been verified.
    async fn next(&mut self) -> (String, Value) {
        let Call { path, headers, body, .. } =
            tokio::time::timeout(PATIENCE, self.calls.recv()).await.unwrap().unwrap();
        assert_eq!(path, "/hook");
        let [id, time, signature] = ["webhook-id", "webhook-timestamp", "webhook-signature"]
            .map(|name| headers[name].to_str().unwrap());
        let signature = base64_simd::STANDARD.decode_to_vec(signature.strip_prefix("v1,").unwrap()).unwrap();
        let signer = Hmac::<sha2::Sha256>::new_from_slice(KEY).unwrap();
        signer.chain_update(format!("{id}.{time}.{body}")).verify_slice(&signature).unwrap();
        assert!((time.parse::<i64>().unwrap() - jiff::Timestamp::now().as_second()).abs() < 300);
        (id.to_owned(), serde_json::from_str(&body).unwrap())
    }
}

#[tokio::test]
async fn each_ending_is_reported_with_a_signature() {
    let mut receiver = Receiver::start(204).await;
    let [hosts, secret] = receiver.flags();
    let server = Server::start(&[&hosts, &secret]);
    let path = server.submit(&receiver.hooked(tiny())).await;
    let (_, payload) = receiver.next().await;
    assert_eq!((&payload["type"], &payload["data"]), (&json!("job.completed"), &server.read(&path).await));

    server.cancel(&server.submit(&receiver.hooked(endless())).await).await;
    assert_eq!(receiver.next().await.1["type"], "job.cancelled");

    server.submit_batch(&receiver.hooked(tiny_batch(2))).await;
    let mut places = [receiver.next().await, receiver.next().await]
        .map(|(_, payload)| payload["data"]["batch_index"].as_u64());
    places.sort();
    assert_eq!(places, [Some(0), Some(1)]);
}

#[tokio::test]
async fn a_redirect_counts_as_a_failure_and_retries_survive_a_kill() {
    let mut receiver = Receiver::start(307).await;
    let [hosts, secret] = receiver.flags();
    let mut server = Server::start(&[&hosts, &secret]);
    server.submit(&receiver.hooked(tiny())).await;
    let first = receiver.next().await;
    assert_eq!(receiver.next().await, first);

    server.kill();
    receiver.status.store(200, Ordering::SeqCst);
    let server = server.beside("serve", &[&hosts, &secret]);
    assert_eq!(receiver.next().await, first);
    let delivered =
        async || String::from_utf8(server.get("/metrics").await.body).unwrap().contains("delivered\"} 1");
    eventually("the call counts as delivered", delivered).await;
}

#[tokio::test]
async fn only_listed_hosts_are_accepted() {
    let (receiver, unlisted) = (Receiver::start(200).await, Receiver::start(200).await);
    let [hosts, secret] = receiver.flags();
    let server = Server::start(&[&hosts, &secret, "--workers=0"]);
    let (listed, other) = (&receiver.address, &unlisted.address);
    for url in [
        format!("http://{other}/"),
        format!("http://{listed}@{other}/"),
        format!("ftp://{listed}/"),
        "hook".into(),
    ] {
        server
            .post("/v1/jobs", &with(tiny(), json!({"webhook": {"url": url}})))
            .await
            .invalid_at("/webhook/url");
    }
}

#[tokio::test]
async fn retry_after_is_obeyed_and_gone_is_final() {
    let mut receiver = Receiver::start(429).await;
    let [hosts, secret] = receiver.flags();
    let server = Server::start(&[&hosts, &secret]);
    server.submit(&receiver.hooked(tiny())).await;
    let first = receiver.calls.recv().await.unwrap().at;
    receiver.status.store(410, Ordering::SeqCst);
    assert!(receiver.calls.recv().await.unwrap().at - first > Duration::from_millis(3900));
    let abandoned =
        async || String::from_utf8(server.get("/metrics").await.body).unwrap().contains("abandoned\"} 1");
    eventually("the call is given up", abandoned).await;
    assert!(receiver.calls.is_empty());
}

#[tokio::test]
async fn a_receiver_that_hangs_delays_no_other_keys_call() {
    let (mut receiver, deaf) =
        (Receiver::start(204).await, tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap());
    let ([hosts, secret], address) = (receiver.flags(), deaf.local_addr().unwrap());
    let server = Server::start(&[&format!("{hosts},{address}"), &secret, "--api-keys=ann:a,bob:b"]);
    let (ann, bob) = (server.key("a"), server.key("b"));
    let batch = with(tiny_batch(100), json!({"webhook": {"url": format!("http://{address}/")}}));
    ann.ended(&ann.submit_batch(&batch).await).await;
    bob.submit(&receiver.hooked(tiny())).await;
    receiver.next().await;
    let metrics = String::from_utf8(bob.get("/metrics").await.body).unwrap();
    assert!(!metrics.contains("retried"), "the call came only after others had timed out");
}

#[tokio::test]
async fn a_key_may_have_its_own_secret() {
    let mut receiver = Receiver::start(204).await;
    let [hosts, shared] = receiver.flags();
    let (known, other) = (shared.split_once('=').unwrap().1, format!("whsec_{}", "A".repeat(44)));
    let keys = "--api-keys=ann:a,bob:b";
    for flags in [
        [format!("--webhook-secret={other}"), format!("--webhook-secrets=ann:{known}")],
        [format!("--webhook-secret={known}"), format!("--webhook-secrets=bob:{other}")],
    ] {
        let server = Server::start(&[&hosts, &flags[0], &flags[1], keys]);
        server.key("a").submit(&receiver.hooked(tiny())).await;
        receiver.next().await;
    }
    let server = Server::start(&[&hosts, &format!("--webhook-secrets=ann:{known}"), keys]);
    server.key("b").post("/v1/jobs", &receiver.hooked(tiny())).await.problem(422, "--webhook-secrets");
    assert!(refused_start(&[&hosts, "--webhook-secrets=ann:short"]).contains("--webhook-secrets of 24"));

    let mistyped = format!("--webhook-secrets=anne:{known}");
    assert!(refused_start(&[&hosts, &shared, &mistyped, keys]).contains("names \"anne\", but no API key"));
    assert!(server.beside("worker", &[&hosts, &shared, &mistyped, keys]).log().contains("anne"));
}
