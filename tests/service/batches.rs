use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn results_come_in_order_as_json_and_as_npy() {
    // More than one page of results.
    const SIZE: usize = 1100;
    let server = Server::start(&[]);
    let reply = server.waiting().post("/v1/batches", &tiny_batch(SIZE)).await;
    let (batch, path) = (reply.json(200), reply.location(200));
    assert_eq!(batch["status"], "completed");
    assert_eq!(
        batch["counts"],
        json!({"queued": 0, "running": 0, "completed": SIZE, "failed": 0, "cancelled": 0})
    );

    let xs = column(&server.read(&format!("{path}/results")).await["results"], "x");
    let (shape, values) =
        server.header("accept", "application/x-npy").get(&format!("{path}/results")).await.npy();
    assert_eq!((shape, xs.len(), values.len()), (format!("{SIZE},3"), SIZE, SIZE * 3));
    for (index, (x, row)) in xs.iter().zip(values.chunks(3)).enumerate() {
        assert_close(x, &[0.0, 0.0, (index + 1) as f64]);
        assert_eq!(*x, json!(row));
    }
    let job = server.ended(&format!("/v1/jobs/{}", text(&batch["job_ids"][7]))).await;
    assert_eq!(
        [&job["batch_id"], &job["batch_index"], &job["result"]["x"]],
        [&batch["id"], &json!(7), &xs[7]]
    );
}

#[tokio::test]
async fn one_bad_vector_refuses_the_whole_batch() {
    let server = Server::start(&[]);
    server.post("/v1/batches", &with(tiny(), json!({"b": [[1, 2], [3, 4], [5]]}))).await.invalid_at("/b/2");
    assert!(server.job_ids("").await.is_empty());
}

#[tokio::test]
async fn a_cancelled_batch_has_gaps_where_jobs_never_ran() {
    let server = Server::start(&["--workers", "1"]);
    let path = server.submit_batch(&with(endless(), json!({"b": vec![endless()["b"].take(); 3]}))).await;
    server.iterating(&format!("/v1/jobs/{}", text(&server.read(&path).await["job_ids"][0])), 1).await;
    let batch = server.read(&path).await;
    assert_eq!(
        [&batch["status"], &batch["counts"]["running"], &batch["counts"]["queued"]],
        [&json!("running"), &json!(1), &json!(2)]
    );
    server.get(&format!("{path}/results")).await.problem(409, "3 of");

    let batch = server.cancel(&path).await;
    assert_eq!([&batch["status"], &batch["counts"]["cancelled"]], [&json!("cancelled"), &json!(3)]);
    let results = server.read(&format!("{path}/results")).await;
    assert_eq!(column(&results["results"], "termination"), [json!("cancelled"), json!(null), json!(null)]);
    let (_, values) = server.get(&format!("{path}/results?format=npy")).await.npy();
    assert!(values[..40].iter().all(|x| x.is_finite()) && values[40..].iter().all(|x| x.is_nan()));
    server.get(&format!("{path}/results?format=npy&field=signal")).await.problem(422, "basis");
}

#[tokio::test]
async fn a_batch_or_one_of_its_jobs_can_be_deleted() {
    let server = Server::start(&["--workers", "0"]);
    let path = server.submit_batch(&tiny_batch(3)).await;
    let ids = server.read(&path).await["job_ids"].take();
    server.delete(&path.replace("batches", "jobs")).await.problem(404, "job");
    server.delete(&format!("/v1/batches/{}", text(&ids[1]))).await.problem(404, "batch");
    server.delete(&format!("/v1/jobs/{}", text(&ids[1]))).await.expect(204);

    let server = server.crash_and_restart(&[]);
    let batch = server.ended(&path).await;
    assert_eq!((&batch["job_ids"], &batch["counts"]["completed"]), (&json!([ids[0], ids[2]]), &json!(2)));
    server.delete(&path).await.expect(204);
    server.get(&path).await.problem(404, "batch");
    assert!(server.job_ids("").await.is_empty());
}
