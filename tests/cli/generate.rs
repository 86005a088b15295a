use serde_json::json;

use crate::support::{Folder, numbers, relative_error};

#[test]
fn a_generated_job_solves_to_its_truth() {
    let folder = Folder::new();
    for (model, truth) in [("l1_l2", "truth.npy"), ("l1_sk", "truth.json")] {
        let job = folder.run(&format!("generate --size 1 --seed 3 --model {model} --truth {truth}"));
        let result = folder.write("paper.json", job.stdout).run("solve paper.json").json(0);
        assert_eq!((&result["model"]["type"], &result["model"]["mu"]), (&json!(model), &json!(6)));
        assert!(relative_error(&numbers(&result["x"]), &folder.vector(truth)) < 0.06);
    }
}

#[test]
fn the_seed_decides_the_job() {
    let folder = Folder::new();
    let [first, again, other] = [1, 1, 2].map(|seed| folder.run(&format!("generate --seed {seed}")).json(0));
    assert!(first == again && first["b"] != other["b"]);
    assert_eq!((first["A"].as_array().unwrap().len(), numbers(&first["A"][0]).len()), (365, 1280));
    folder.run("generate --size 0").assert_fails(2, "--size");
}

#[test]
fn a_reader_that_leaves_early_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Folder::new().command("generate").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
}
