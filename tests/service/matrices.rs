use ampda::formats::write_npy;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_stored_file_solves_as_the_inline_matrix_does() {
    let server = Server::start(&[]);
    let inline = server.solve(&tiny()).await;
    let npy = write_npy(&[2, 3], &[1.0, 0.0, 0.6, 0.0, 1.0, 0.8]);
    let csv = b"first,second,third\n1,0,0.6\n0,1,0.8\n".to_vec();
    for (file, format, notes) in [(npy, "npy", 0), (csv, "text", 1)] {
        let reply = server.post_bytes("/v1/matrices", file).await;
        let matrix = reply.json(201);
        assert_eq!(
            with(matrix.clone(), json!({"rows": 2, "cols": 3, "kind": "dense", "format": format})),
            matrix
        );
        assert_eq!(matrix["notes"].as_array().unwrap().len(), notes);
        assert_eq!(server.read(&reply.location(201)).await, matrix);
        let job = server.solve(&with(tiny(), json!({"A": {"type": "stored", "id": matrix["id"]}}))).await;
        assert_eq!(job["result"]["x"], inline["result"]["x"]);
    }
    let first = server.read("/v1/matrices?limit=1").await;
    let second = server.read(&format!("/v1/matrices?limit=1&cursor={}", text(&first["next_cursor"]))).await;
    assert_eq!([&first["matrices"][0]["format"], &second["matrices"][0]["format"]], ["text", "npy"]);
    assert!(second["next_cursor"].is_null());
}

#[tokio::test]
async fn a_deleted_matrix_lasts_as_long_as_anything_needs_it() {
    let server = Server::start(&["--workers", "0"]);
    let plain = server.store(&tiny()["A"]).await;
    let product =
        server.store(&json!({"type": "product", "factors": [{"type": "identity", "size": 2}, plain]})).await;
    let path_of = |matrix: &serde_json::Value| format!("/v1/matrices/{}", text(&matrix["id"]));
    server.delete(&path_of(&plain)).await.expect(204);
    let job = server.submit(&with(tiny(), json!({"A": product}))).await;
    server.delete(&path_of(&product)).await.expect(204);
    server.delete(&path_of(&product)).await.problem(404, "matrix");
    let refusal = server.post("/v1/jobs", &with(tiny(), json!({"A": plain}))).await.invalid_at("/A/id");
    assert_eq!(refusal["type"], "urn:ampda:problem:unknown-matrix");

    // Once an unused blob has gone, the reclaiming has had its chance at the used one too.
    server.delete(&path_of(&server.store(&json!([[1]])).await)).await.expect(204);
    eventually("the unused blob is gone", async || server.blob_files().len() == 1).await;
    let server = server.crash_and_restart(&[]);
    assert_close(&server.ended(&job).await["result"]["x"], &[0.0, 0.0, 2.0]);
    eventually("the last blob is gone", async || server.blob_files().is_empty()).await;
}

#[tokio::test]
async fn the_cache_stays_within_its_bound_and_reads_a_batchs_matrix_once() {
    let server = Server::start(&["--cache-bytes", "400kB"]);
    let mut stored = Vec::new();
    for _ in 0..4 {
        stored.push(server.store(&json!(scrambled(20, 1000))).await);
    }
    assert!((1.0..=400e3).contains(&server.metric("ampda_cache_bytes").await));
    let batch = json!({"A": stored[0], "b": vec![medium()["b"].take(); 6], "solver": {"max_iter": 3}});
    assert_eq!(server.ended(&server.submit_batch(&with(medium(), batch)).await).await["status"], "completed");
    assert_eq!(server.metric("ampda_cache_misses_total").await, 1.0);
}

#[tokio::test]
async fn a_damaged_or_missing_blob_fails_only_its_own_jobs() {
    let server = Server::start(&["--workers", "0"]);
    let mut jobs = Vec::new();
    for _ in 0..3 {
        jobs.push(server.submit(&with(tiny(), json!({"A": server.store(&tiny()["A"]).await}))).await);
    }
    let mut files = server.blob_files();
    files.sort();
    let mut bytes = std::fs::read(&files[0]).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&files[0], bytes).unwrap();
    std::fs::remove_file(&files[1]).unwrap();

    let server = server.crash_and_restart(&[]);
    for path in &jobs[..2] {
        assert_eq!(server.ended(path).await["status"], "failed");
        server.get(&format!("{path}/result")).await.problem(409, "damaged");
    }
    assert_eq!(server.ended(&jobs[2]).await["status"], "completed");
}

#[tokio::test]
async fn a_fault_in_an_upload_is_placed_within_the_upload() {
    let server = Server::start(&[]);
    let factors = json!({"type": "product", "factors": [[[1, 2]], {"type": "identity", "size": 3}]});
    let problem = server.post("/v1/matrices", &factors).await.problem(422, "");
    assert!(text(&problem["errors"][0]["pointer"]).starts_with("/factors"), "{problem}");
    assert!(server.blob_files().is_empty());
}

#[tokio::test]
async fn a_vector_is_read_from_a_file_and_not_stored() {
    let server = Server::start(&[]);
    let vector = server.post_bytes("/v1/vectors", "volts\n1.5\n-2\n").await.json(200);
    assert_eq!(vector["values"], json!([1.5, -2.0]));
    assert_eq!(server.read("/v1/matrices").await["matrices"], json!([]));
}

#[tokio::test]
async fn a_matrix_with_an_expiry_stays_only_while_it_is_used() {
    let server = Server::start(&[]);
    server.header("expire-after", 0).post("/v1/matrices", &tiny()["A"]).await.problem(422, "Expire-After");
    let lasting = server.post("/v1/matrices", &tiny()["A"]).await.location(201);
    let used = server.header("expire-after", 3600).post("/v1/matrices", &tiny()["A"]).await;
    let unused = server.header("expire-after", 1).post("/v1/matrices", &tiny()["A"]).await.location(201);
    eventually("the unused one is gone", async || server.get(&unused).await.status == 404).await;
    eventually("its blob is gone", async || server.blob_files().len() == 2).await;

    server.solve(&with(tiny(), json!({"A": {"type": "stored", "id": used.json(201)["id"]}}))).await;
    let renewed = server.read(&used.location(201)).await;
    assert!(text(&renewed["expires_at"]) > text(&used.json(201)["expires_at"]));
    assert!(server.read(&lasting).await["expires_at"].is_null());
}

#[tokio::test]
async fn a_repeated_upload_makes_one_matrix() {
    let server = Server::start(&["--api-keys=ann:a,bob:b"]);
    let (ann, a) = (server.key("a").header("idempotency-key", "k"), tiny()["A"].take());
    let replies = futures_util::future::join_all((0..8).map(|_| ann.post("/v1/matrices", &a))).await;
    let first = ann.post("/v1/matrices", &a).await.json(201);
    assert!(replies.iter().all(|reply| reply.json(201) == first));
    eventually("the repeats' blobs are gone", async || server.blob_files().len() == 1).await;

    let others = [
        ann.post("/v1/matrices", &json!([[1]])).await,
        ann.header("expire-after", 99).post("/v1/matrices", &a).await,
        server.key("b").header("idempotency-key", "k").post("/v1/matrices", &a).await,
    ];
    assert!(others.iter().all(|reply| reply.json(201)["id"] != first["id"]));
}

#[tokio::test]
async fn a_repeated_upload_renews_the_expiry() {
    let server = Server::start(&[]);
    let client = server.header("idempotency-key", "k").header("expire-after", 3600);
    let first = client.post("/v1/matrices", &tiny()["A"]).await.json(201);
    tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    let repeat = client.post("/v1/matrices", &tiny()["A"]).await;
    let stored = server.read(&repeat.location(201)).await;
    assert!(stored == repeat.json(201) && stored["id"] == first["id"]);
    assert!(text(&stored["expires_at"]) > text(&first["expires_at"]));
}
