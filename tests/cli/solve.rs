//! `ampda solve`, in its own process.

use std::fs::File;
use std::io::Write;

use ampda::formats::write_npy;
use serde_json::json;

use crate::support::{ENDLESS, EXAMPLE, Folder, Ran, numbers, relative_error};

const FIXED: &str = "--lambda 100 --mu 0";

#[test]
fn the_example_gives_its_sparse_signal_and_its_bad_measurement() {
    let ran: Ran =
        Folder::new().command("solve -").stdin(File::open(EXAMPLE).unwrap()).output().unwrap().into();
    let result = ran.json(0);
    assert_eq!((&result["support"], &result["outliers"]), (&json!([2, 11]), &json!([7])));
    let x = numbers(&result["x"]);
    assert!(relative_error(&[x[2], x[11]], &[3., -2.]) < 0.01);
    assert_eq!(ran.stderr, "");
}

#[test]
fn x_is_saved_exactly_in_each_format() {
    let folder = Folder::new();
    for name in ["x.npy", "x.csv", "x.json"] {
        let result = folder.run(&format!("solve job.json --output {name}")).json(0);
        assert_eq!(folder.vector(name), numbers(&result["x"]));
    }
    folder.run("solve job.json --output x.xlsx").assert_fails(2, ".npy");
    folder.run("solve job.json --output nowhere/x.npy").assert_fails(2, "no folder");
}

#[test]
fn any_matrix_file_goes_with_any_vector_file() {
    let folder = Folder::new();
    folder
        .write("A.npy", write_npy(&[2, 3], &[1., 0., 0.6, 0., 1., 0.8]))
        .write("A.csv", "1;0;0,6\n0;1;0,8\n");
    folder.write(
        "A.mtx",
        "%%MatrixMarket matrix coordinate real general\n2 3 4\n1 1 1\n2 2 1\n1 3 .6\n2 3 .8\n",
    );
    folder.write("row", "1.2 1.6").write("column", "1.2\n1.6\n").write("b.json", "[1.2, 1.6]");
    for (matrix, rhs) in [("A.npy", "row"), ("A.csv", "column"), ("A.mtx", "b.json")] {
        let result = folder.run(&format!("solve --matrix {matrix} --rhs {rhs} {FIXED}")).json(0);
        assert!(relative_error(&numbers(&result["x"]), &[0., 0., 2.]) < 1e-4, "{matrix}");
    }
}

#[test]
fn the_other_file_settles_whether_a_first_line_is_a_header() {
    let folder = Folder::new();
    folder.write("A", "1,0\n0,1\n").write("pandas", "0\n0.5\n1.5\n").write("data", "0\n1.5\n");
    folder.write("counts", "0,1,2\n1,0,0\n0,1,0\n").write("b", "0.5,1.5");
    for (files, x, note) in [
        ("--matrix A --rhs pandas", vec![0.5, 1.5], "note: pandas: line 1 was skipped as a header"),
        ("--matrix A --rhs data", vec![0., 1.5], ""),
        ("--matrix counts --rhs b", vec![0.5, 1.5, 0.], "note: counts: line 1 was skipped as a header"),
    ] {
        let ran = folder.run(&format!("solve {files} {FIXED} --model l1 --refit"));
        assert!(relative_error(&numbers(&ran.json(0)["x"]), &x) < 1e-6, "{files}");
        assert!(
            ran.stderr.starts_with(note) && (ran.stderr.contains("note:") != note.is_empty()),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn one_archive_holds_both_arrays() {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, values) in [("A", [1., 2.]), ("b", [3., 6.]), ("y", [5., 10.])] {
        archive.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&write_npy(&[2], &values)).unwrap();
    }
    let folder = Folder::new();
    folder.write("data.npz", archive.finish().unwrap().into_inner());
    for (rhs, x) in [("data.npz", 3.), ("data.npz:y", 5.)] {
        let result = folder.run(&format!("solve --matrix data.npz --rhs {rhs} {FIXED}")).json(0);
        assert!(relative_error(&numbers(&result["x"]), &[x]) < 1e-6, "{rhs}");
    }
}

#[test]
fn a_basis_gives_a_signal() {
    let folder = Folder::new();
    folder.write("A", r#"{"type": "select", "size": 4, "rows": [0, 1, 2]}"#).write("b", "5,5,5");
    folder.write("basis", r#"{"type": "dct", "shape": [2, 2]}"#);
    folder.run(&format!("solve --matrix A --rhs b --basis basis {FIXED} --signal image.json")).json(0);
    let image: Vec<Vec<f64>> =
        serde_json::from_reader(File::open(folder.path("image.json")).unwrap()).unwrap();
    assert!(image.len() == 2 && relative_error(&image.concat(), &[5.; 4]) < 1e-3);
    folder.run("solve job.json --signal s.npy").assert_fails(2, "needs a basis");
}

#[test]
fn flags_override_the_job_file() {
    let folder = Folder::new();
    let result =
        folder.run("solve job.json --model l1_sk --k 3 --lambda 2 --mu 2 --lower -1 --upper inf").json(0);
    let model =
        json!({"type": "l1_sk", "lambda": 2.0, "mu": 2, "k": 3, "intercept": false, "standardize": false});
    assert_eq!((&result["model"], &result["x"][11]), (&model, &json!(-1.0)));
    assert!(folder.run("solve job.json --lambda auto").json(0)["tuning"].is_array());
}

#[test]
fn bad_input_exits_with_2_and_names_the_file_and_place() {
    let folder = Folder::new();
    folder.write("bad.json", r#"{"A": [[1, NaN]], "b": 1}"#).write("A.csv", "1,2\n3,x\n").write("b", "1,2");
    folder.write("stored.json", r#"{"A": {"type": "stored", "id": "m"}, "b": 1}"#);
    for (arguments, phrase) in [
        ("", "JOB"),
        ("missing.json", "cannot read missing.json"),
        ("bad.json", "bad.json: /A/0/1: expected a finite number"),
        ("stored.json", "only a server"),
        ("b", "b: this is a matrix, not a job"),
        ("--matrix A.csv", "--rhs"),
        ("--matrix A.csv --rhs b", "A.csv: line 2, column 2"),
        ("job.json --mu 99", "/model/mu"),
        ("job.json --lambda nan", "--lambda"),
        ("job.json --max-entries 10", "--max-entries"),
    ] {
        folder.run(&format!("solve {arguments}")).assert_fails(2, phrase);
    }
}

#[test]
fn no_convergence_exits_with_3_and_still_prints_the_result() {
    let ran = Folder::new().run("solve job.json --max-iter 1 --tol 0 --verbose");
    assert_eq!(ran.json(3)["termination"], "max_iter");
    assert!(
        ran.stderr.contains("max_iter after 1 iteration in") && ran.stderr.contains("warning: "),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_silent_frame_is_a_success() {
    let ran = Folder::new().write("zero.json", r#"{"A": [[1, 2]], "b": 0}"#).run("solve zero.json --quiet");
    assert_eq!((&ran.json(0)["termination"], ran.stderr.as_str()), (&json!("no_signal"), ""));
}

#[test]
fn ctrl_c_keeps_the_best_iterate() {
    let folder = Folder::new();
    let mut solve = folder.start(&format!("solve job.json {ENDLESS} --output x.npy"));
    solve.wait_for("iteration");
    let result = solve.interrupt().json(130);
    assert_eq!(
        (&result["termination"], numbers(&result["x"])),
        (&json!("cancelled"), folder.vector("x.npy"))
    );
}
