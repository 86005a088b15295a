//! `ampda solve --server` and `ampda jobs`.

use serde_json::{Value, json};

use crate::support::{ENDLESS, Folder};

fn names(listing: &Value) -> Vec<&str> {
    listing["jobs"].as_array().unwrap().iter().map(|job| job["name"].as_str().unwrap()).collect()
}

#[test]
fn a_server_gives_the_same_answer() {
    let mut folder = Folder::new();
    folder
        .write("A", "%%MatrixMarket matrix coordinate real general\n2 3 3\n1 1 1\n1 3 .6\n2 3 .8\n")
        .write("b", "3,4");
    let commands = ["solve job.json --lower -1", "solve --matrix A --rhs b --lambda 5 --mu 0"];
    let local = commands.map(|command| folder.run(command).json(0));
    let _server = folder.serve("");
    for (command, mut local) in commands.into_iter().zip(local) {
        let remote = folder.run(command).json(0);
        local["timings"] = remote["timings"].clone();
        assert_eq!(remote, local);
    }
    assert_eq!(folder.run("jobs list").json(0)["jobs"].as_array().unwrap().len(), 2);
    folder.run("solve job.json --mu 99").assert_fails(2, "/model/mu: ");
    assert_eq!(folder.run("solve job.json --tol 0 --max-iter 1").json(3)["termination"], "max_iter");
}

#[test]
fn jobs_are_listed_filtered_and_shown() {
    let mut folder = Folder::new();
    let _server = folder.serve("");
    for (name, side) in [("one", "n&e"), ("two", "south"), ("three", "n&e")] {
        let job = json!({"A": [[1, 2]], "b": 0, "name": name, "labels": {"side": side}});
        folder.write("named.json", job.to_string()).run("solve named.json").json(0);
    }
    let all = folder.run("jobs list").json(0);
    assert_eq!(names(&all), ["three", "two", "one"]);
    assert_eq!(names(&folder.run("jobs list --label side=n&e --status completed").json(0)), ["three", "one"]);
    assert_eq!(names(&folder.run("jobs list --limit 1").json(0)), ["three"]);

    let id = all["jobs"][1]["id"].as_str().unwrap();
    assert_eq!(folder.run(&format!("jobs show {id}")).json(0), all["jobs"][1]);
    assert_eq!(folder.run(&format!("jobs watch {id}")).json(0), all["jobs"][1]);
    assert_eq!(folder.run(&format!("jobs show {id} --result")).json(0)["x"], json!([0.0, 0.0]));
    folder.run("jobs show no-such-job").assert_fails(2, "no such");
}

#[test]
fn ctrl_c_cancels_the_job_on_the_server() {
    let mut folder = Folder::new();
    let _server = folder.serve("");
    let mut solve = folder.start(&format!("solve job.json {ENDLESS}"));
    let id = solve.wait_for("job ");
    solve.wait_for("iteration");
    assert_eq!(solve.interrupt().json(130)["termination"], "cancelled");
    assert_eq!(folder.run(&format!("jobs show {id}")).json(0)["status"], "cancelled");
}

#[test]
fn a_job_cancelled_in_the_queue_has_no_result() {
    let mut folder = Folder::new();
    let _server = folder.serve("--workers 0");
    let mut solve = folder.start("solve job.json --verbose");
    let id = solve.wait_for("job ");
    assert_eq!(folder.run(&format!("jobs cancel {id}")).json(0)["status"], "cancelled");
    solve.finish().assert_fails(130, "before it had a result");
}

#[test]
fn a_watcher_outlasts_a_restart_of_the_server() {
    let mut folder = Folder::new();
    let server = folder.serve("--lease-seconds 2");
    let id = folder.start(&format!("solve job.json {ENDLESS}")).wait_for("job ");
    let mut watch = folder.start(&format!("jobs watch {id} --verbose"));
    watch.wait_for("iteration");
    drop(server);
    let _server = folder.serve("--lease-seconds 2");
    folder.run(&format!("jobs cancel {id}")).json(0);
    assert_eq!(watch.finish().json(130)["status"], "cancelled");
}

#[test]
fn the_key_comes_from_a_flag_or_the_environment() {
    let mut folder = Folder::new();
    let _server = folder.serve("--api-keys lab:a-long-enough-secret-for-the-lab");
    folder.run("solve job.json").assert_fails(1, "AMPDA_API_KEY");
    folder.run("jobs list --api-key wrong").assert_fails(1, "AMPDA_API_KEY");
    folder.run("solve job.json --api-key a-long-enough-secret-for-the-lab").json(0);
    folder.env.push(("AMPDA_API_KEY", "a-long-enough-secret-for-the-lab".into()));
    assert_eq!(names(&folder.run("jobs list").json(0)).len(), 1);
    assert!(!folder.run("solve --help").stdout.contains("secret-for-the-lab"));
}

#[test]
fn a_server_that_is_down_is_a_failure() {
    let mut folder = Folder::new();
    drop(folder.serve(""));
    folder.run("jobs list").assert_fails(1, "cannot reach http://127.0.0.1:");
    folder.run("solve job.json --server=").json(0);
}
