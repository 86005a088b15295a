use std::io::Write;

use futures_util::stream;
use serde_json::json;

use crate::support::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn compressed(bytes: &[u8]) -> [(&'static str, Vec<u8>); 2] {
    [("gzip", gzip(bytes)), ("zstd", zstd::encode_all(bytes, 1).unwrap())]
}

/// A body of unknown length.
fn chunked(bytes: &[u8]) -> reqwest::Body {
    let chunks: Vec<_> = bytes.chunks(1000).map(|chunk| Ok::<_, std::io::Error>(chunk.to_vec())).collect();
    reqwest::Body::wrap_stream(stream::iter(chunks))
}

fn padded(length: usize) -> Vec<u8> {
    let mut body = tiny().to_string().into_bytes();
    body.resize(length, b' ');
    body
}

#[tokio::test]
async fn the_body_limit_is_exact_however_the_body_comes() {
    let server = Server::start(&["--max-body-bytes", "300000"]);
    for (length, status) in [(300_000, 202), (300_001, 413)] {
        let body = padded(length);
        let mut replies = vec![server.post_bytes("/v1/jobs", chunked(&body)).await];
        for (encoding, bytes) in compressed(&body).into_iter().chain([("identity", body)]) {
            replies.push(server.header("content-encoding", encoding).post_bytes("/v1/jobs", bytes).await);
        }
        for reply in replies {
            if reply.expect(status).status == 413 {
                reply.problem(413, "300000 bytes (--max-body-bytes)");
            }
        }
    }
}

#[tokio::test]
async fn a_client_that_sends_it_all_before_reading_still_gets_the_refusal() {
    let server = Server::start(&["--max-body-bytes", "1000"]);
    let body = " ".repeat(30_000_000);
    let head = format!("POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", body.len());
    assert!(server.exchange(&(head + &body)).await.starts_with("HTTP/1.1 413"));
}

#[tokio::test]
async fn broken_compression_is_refused() {
    let server = Server::start(&[]);
    for (encoding, bytes) in compressed(&padded(1000)) {
        let client = server.header("content-encoding", encoding);
        client.post_bytes("/v1/jobs", bytes[..bytes.len() - 5].to_vec()).await.problem(400, "decompressed");
        client.post("/v1/jobs", &tiny()).await.problem(400, "decompressed");
    }
    server.header("content-encoding", "br").post("/v1/jobs", &tiny()).await.problem(415, "gzip or zstd");
}

#[tokio::test]
async fn a_slow_upload_is_cut_off() {
    let server = Server::start(&["--upload-timeout-seconds", "0.3"]);
    let reply =
        server.exchange("POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{").await;
    assert!(reply.starts_with("HTTP/1.1 408") && reply.contains("--upload-timeout-seconds"), "{reply}");
    assert_eq!(server.metric("ampda_memory_reserved_bytes").await, 0.0);
}

#[tokio::test]
async fn short_numbers_get_more_memory_than_their_body_suggests() {
    let ones = json!(vec![vec![1; 1000]; 300]);
    assert_eq!(Server::start(&[]).post("/v1/matrices", &ones).await.json(201)["rows"], 300);
    let refusals = [
        (["--memory-budget", "3MB"], "--memory-budget"),
        (["--max-entries", "299999"], "299999, which --max-entries"),
    ];
    for (flags, words) in refusals {
        Server::start(&flags).post("/v1/matrices", &ones).await.problem(413, words);
    }
}

#[tokio::test]
async fn a_reply_says_so_if_an_unread_body_will_close_the_connection() {
    let server = Server::start(&["--api-keys=a:secret"]);
    let head = "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n";
    let reply = server.exchange(head).await;
    assert!(reply.starts_with("HTTP/1.1 401") && reply.contains("connection: close"), "{reply}");
    for (body, status) in [(tiny(), 202), (json!({}), 422)] {
        let reply = server.key("secret").post("/v1/jobs", &body).await;
        assert!(!reply.expect(status).headers.contains_key("connection"));
    }
}

#[tokio::test]
async fn a_file_within_gzip_needs_memory_for_its_inflated_form_too() {
    // Its numbers alone take 16 MB while they are read.
    let file = ampda::formats::write_npy(&[1000, 1000], &vec![1.0; 1_000_000]);
    for (budget, status) in [("20MB", 413), ("26MB", 201)] {
        let server = Server::start(&["--memory-budget", budget]);
        server.post_bytes("/v1/matrices", gzip(&file)).await.expect(status);
    }
}
