//! Names, missing values and recordings, from an upload to the result.

use ampda::spec::{Recording, parse_vector};
use serde_json::{Value, json};

use crate::support::*;

/// y = 2·a − 3·c, but for the row r4.
fn table() -> String {
    let row = |(i, row): (usize, &Vec<f64>)| {
        let y = 2. * row[0] - 3. * row[2] + if i == 4 { 50. } else { 0. };
        format!("r{i},{},{},{y},{}\n", row[0], row[1], row[2])
    };
    format!("Survey\nlot,=a,b,y,<i>c\n{}", scrambled(12, 3).iter().enumerate().map(row).collect::<String>())
}

/// The job that the same query gives to both routes.
async fn job_from(server: &Server, file: &str, query: &str) -> (Value, Value) {
    let matrix = server.post_bytes(&format!("/v1/matrices?{query}"), file.to_owned()).await.json(201);
    let b = server.post_bytes(&format!("/v1/vectors?{query}"), file.to_owned()).await.json(200);
    let a = json!({"type": "stored", "id": matrix["id"]});
    (json!({"A": a, "b": b["values"], "model": {"lambda": 100, "mu": 1}, "refit": true}), matrix)
}

#[track_caller]
fn assert_named(result: &Value) {
    assert_close(&json!([result["coefficients"]["=a"], result["coefficients"]["<i>c"]]), &[2., -3.]);
    assert_eq!((&result["outliers"], &result["outlier_names"]), (&json!([4]), &json!(["r4"])));
}

#[tokio::test]
async fn a_preview_lists_the_columns_and_counts_their_gaps() {
    let server = Server::start(&[]);
    let preview = server
        .post_bytes("/v1/tables", "id,year,site,y\n1,2001,n,1.5\n2,2002,s,\n3,2003,n,0.5\n")
        .await
        .json(200);
    let listed = |key| json!(column(&preview["columns"], key));
    assert_eq!(
        (listed("name"), listed("kind")),
        (json!(["id", "year", "site", "y"]), json!(["index", "numbers", "text", "numbers"]))
    );
    assert_eq!(
        (listed("missing"), listed("looks_like_index")),
        (json!([0, 0, 0, 1]), json!([false, true, false, false]))
    );
    assert_eq!((&preview["rows"], &preview["columns"][3]["sample"]), (&json!(3), &json!(["1.5", "", "0.5"])));
    assert_eq!(server.read("/v1/matrices").await["matrices"], json!([]));
}

#[tokio::test]
async fn a_stored_table_gives_its_names_to_the_result() {
    let server = Server::start(&["--workers", "0"]);
    let (job, matrix) = job_from(&server, &table(), "response=y&drop=%233").await;
    assert_eq!(matrix["column_names"], json!(["=a", "<i>c"]));
    assert_eq!(matrix["notes"][0], r#"line 1 was skipped as a title: "Survey""#);
    assert_eq!(server.read("/v1/matrices").await["matrices"][0], matrix);
    let path = server.submit(&job).await;
    let server = server.crash_and_restart(&[]);
    let result = server.ended(&path).await["result"].take();
    assert_named(&result);

    let csv = server.get(&format!("{path}/result?format=csv")).await;
    let expected = format!("name,coefficient\n'=a,{}\n<i>c,{}\n", result["x"][0], result["x"][1]);
    assert_eq!(String::from_utf8_lossy(&csv.expect(200).body), expected);
    let renamed = server.solve(&with(job, json!({"column_names": [900, 902]}))).await;
    assert_eq!(renamed["result"]["coefficients"]["902"], result["x"][1]);
}

/// y = 2·a + 5 in the north, but for the row r4.
fn regions() -> String {
    let row = |(i, row): (usize, &Vec<f64>)| {
        let y =
            2. * row[0] + 1e-3 * row[1] + if i % 3 == 0 { 5. } else { 0. } + if i == 4 { 50. } else { 0. };
        format!("{},r{i},{},{y}\n", if i % 3 == 0 { "north" } else { "south" }, row[0])
    };
    format!("region,lot,a,y\n{}", scrambled(30, 2).iter().enumerate().map(row).collect::<String>())
}

#[tokio::test]
async fn categories_intervals_and_notes_reach_the_result_and_the_marked_table() {
    let server = Server::start(&["--workers", "0"]);
    let preview = server.post_bytes("/v1/tables", regions()).await.json(200);
    assert_eq!(json!(column(&preview["columns"], "is_category")), json!([true, false, false, false]));
    assert_eq!(job_from(&server, &regions(), "response=y").await.1["column_names"], json!(["a"]));
    let (job, matrix) = job_from(&server, &regions(), "response=y&categories=auto").await;
    assert_eq!(matrix["column_names"], json!(["region=north", "a"]));
    let path = server.submit(&with(job, json!({"intervals": true, "notes": matrix["notes"]}))).await;
    let rows = format!("{path}/rows?response=y");
    server.post_bytes(&rows, regions()).await.problem(409, "no result yet");

    let server = server.crash_and_restart(&[]);
    let result = server.ended(&path).await["result"].take();
    assert_eq!((&result["outlier_names"], &result["notes"]), (&json!(["r4"]), &matrix["notes"]));
    for (j, truth) in [5., 2.].into_iter().enumerate() {
        let [low, high] = ["lower", "upper"].map(|end| result["intervals"][end][j].as_f64().unwrap());
        assert!(low < high && (low - truth).abs().max((high - truth).abs()) < 0.01, "{result}");
    }
    let reply = server.post_bytes(&rows, regions()).await;
    let marked = String::from_utf8_lossy(&reply.expect(200).body).into_owned();
    assert!(marked.lines().zip(regions().lines()).all(|(marked, own)| marked.starts_with(own)));
    assert!(marked.lines().enumerate().all(|(i, line)| line.ends_with(",true") == (i == 5)));
    server.post_bytes(&rows, table()).await.problem(422, "the table has 12 rows, but the job has 30");
}

#[tokio::test]
async fn intervals_that_would_not_be_honest_are_null_with_a_warning() {
    let server = Server::start(&[]);
    let result = server.solve(&with(tiny(), json!({"intervals": true}))).await["result"].take();
    assert_eq!(result.get("intervals"), Some(&Value::Null));
    assert!(column(&result["warnings"], "code").contains(&json!("no_intervals")), "{result}");
    assert_eq!(server.solve(&tiny()).await["result"].get("intervals"), None);
}

#[tokio::test]
async fn names_that_do_not_fit_are_refused() {
    let server = Server::start(&[]);
    for (fields, pointer) in [
        (json!({"column_names": ["a", "b"]}), "/column_names"),
        (json!({"column_names": ["a", "b", "a"]}), "/column_names/2"),
        (json!({"row_names": ["a", {}]}), "/row_names/1"),
        (json!({"row_names": ["a", "b", "c"]}), "/row_names"),
        (json!({"recording": {"type": "png", "bits": 264}}), "/recording"),
    ] {
        server.post("/v1/jobs", &with(tiny(), fields)).await.invalid_at(pointer);
    }
    server.post_bytes("/v1/matrices?drop=z", table()).await.problem(422, r#"no column "z""#);
}

#[tokio::test]
async fn the_query_settles_a_first_line_of_numbers() {
    let server = Server::start(&[]);
    let file = "0\n0.5\n1.5\n";
    server.post_bytes("/v1/vectors", file).await.problem(422, "?header=true or false");
    for (query, length) in [("header=true", 2), ("header=false", 3), ("rows=2", 2), ("rows=3", 3)] {
        assert_eq!(
            server.post_bytes(&format!("/v1/vectors?{query}"), file).await.json(200)["shape"],
            json!([length])
        );
    }
}

#[tokio::test]
async fn a_row_with_a_missing_value_is_left_out_only_when_asked() {
    let server = Server::start(&[]);
    let holed = table()
        .replace("r1,", "r0a,,1,2,3\nr0b,1,2,n/a,3\nr1,")
        .replace("\nr2,", "\n# r2,")
        .replace("\nr3,", "\n# r3,");
    server.post_bytes("/v1/matrices", holed.clone()).await.problem(422, "?missing=skip");
    let (mut job, _) = job_from(&server, &holed, "response=y&missing=skip").await;
    server.post("/v1/jobs", &job).await.problem(422, r#""missing": "skip""#);
    job["missing"] = json!("skip");
    let path = server.submit(&job).await;
    server.ended(&path).await;
    let result = server.read(&format!("{path}/result?residuals=true")).await;
    assert_named(&result);
    assert_eq!((&result["skipped"], &result["residuals"][1]), (&json!([1, 2]), &Value::Null));

    let within = json!({"A": {"type": "hstack", "blocks": [job["A"]]}});
    server.post("/v1/jobs", &with(job.clone(), within)).await.invalid_at("/A/blocks/0/id");
    job["b"][2] = json!(0);
    job["missing"] = Value::Null;
    server.post("/v1/jobs", &job).await.invalid_at("/A");
}

#[tokio::test]
async fn each_frame_of_a_batch_has_its_own_gaps() {
    let server = Server::start(&[]);
    let a = json!([[1, 0], [0, 1], [1, null], [1, 1]]);
    let batch = json!({"A": a, "b": [[2, null, 9, 2], [null, 3, 9, 3]], "missing": "skip", "model": {"lambda": 50, "mu": 0}, "refit": true});
    let path = server.submit_batch(&batch).await;
    server.ended(&path).await;
    let results = server.read(&format!("{path}/results")).await["results"].take();
    assert_eq!(column(&results, "skipped"), [json!([1, 2]), json!([0, 2])]);
    assert_close(&results[0]["x"], &[2., 0.]);
    assert_close(&results[1]["x"], &[0., 3.]);
    let empty = json!({"b": [[null, null, 1, null]]});
    server.post("/v1/batches", &with(batch, empty)).await.problem(422, "every row has a missing value");
}

#[tokio::test]
async fn a_repaired_recording_is_downloaded_as_it_came() {
    let server = Server::start(&[]);
    let recording = Recording::Wav { sample_rate: 8000, bits: 16, float: false };
    let mut samples = [500.; 16];
    samples[5] = 30_000.;
    let b = server.post_bytes("/v1/vectors", recording.encode(&[16], &samples).unwrap()).await.json(200);
    let job = json!({
        "A": {"type": "identity", "size": 16}, "basis": {"type": "dct", "shape": b["shape"]},
        "b": b["values"], "recording": b["recording"], "model": {"lambda": 1, "mu": 1}, "refit": true
    });
    let path = server.submit(&job).await;
    server.ended(&path).await;
    let reply = server.get(&format!("{path}/result?format=wav")).await;
    let saved = parse_vector(&reply.expect(200).body, None, &Default::default()).unwrap();
    assert_eq!(
        (reply.header("content-type"), saved.values, saved.recording),
        ("audio/wav", vec![500.; 16], Some(recording))
    );
    server.get(&format!("{path}/result?format=png")).await.problem(422, "recording");
}
