//! `ampda solve` on one table, or one recording.

use ampda::spec::{Recording, parse_vector};
use serde_json::{Value, json};

use crate::support::{Folder, numbers, relative_error};

const HOSTILE: &str = "=HYPERLINK(\"x\"),<b>";

/// price = 100 + 2·area − 3·(the hostile name), but for the house H7. `age` plays no part.
fn houses() -> String {
    let cell = |k: usize| ((k * k) as f64 * 0.37).sin();
    let row = |i: usize| {
        let (area, age, other) = (cell(4 * i + 1), cell(4 * i + 2), cell(4 * i + 3));
        let price = 100. + 2. * area - 3. * other + 1e-3 * cell(4 * i + 4) + if i == 7 { 50. } else { 0. };
        format!("H{i},{area},{age},{price},{other}\n")
    };
    format!(
        "house,area,age,price,\"{}\"\n{}",
        HOSTILE.replace('"', "\"\""),
        (0..40).map(row).collect::<String>()
    )
}

#[track_caller]
fn assert_houses(result: &Value) {
    let found = [&result["coefficients"]["area"], &result["coefficients"][HOSTILE], &result["intercept"]];
    assert!(relative_error(&found.map(|value| value.as_f64().unwrap()), &[2., -3., 100.]) < 1e-4, "{result}");
    assert_eq!((&result["outliers"], &result["outlier_names"]), (&json!([7]), &json!(["H7"])));
}

#[test]
fn a_table_is_answered_by_name_here_and_on_a_server() {
    let mut folder = Folder::new();
    folder.write("houses.csv", houses());
    let check = |folder: &Folder| {
        let ran = folder.run("solve --table houses.csv --response price --mu 1");
        assert_houses(&ran.json(0));
        let line = |start| ran.stderr.lines().find(|line| line.starts_with(start)).expect(&ran.stderr);
        let value = |start| line(start).split(' ').next_back().unwrap().parse::<f64>().unwrap();
        assert!(relative_error(&["(intercept)", "area", "H7 (row 7)"].map(value), &[100., 2., 50.]) < 1e-3);
        assert_eq!(ran.stderr.matches("line 1 was skipped as a header").count(), 1);
    };
    check(&folder);
    let _server = folder.serve("");
    check(&folder);
}

#[test]
fn saved_files_have_the_intercept_and_keep_names_as_text() {
    let folder = Folder::new();
    folder.write("houses.csv", houses());
    let save = |name: &str| {
        folder.run(&format!("solve --table houses.csv --response price --mu 1 -o {name}")).json(0)
    };
    let result = save("x.csv");
    let (x, intercept) = (numbers(&result["x"]), result["intercept"].as_f64().unwrap());
    let guarded = r#""'=HYPERLINK(""x""),<b>""#;
    let csv = format!(
        "name,coefficient\n(intercept),{intercept:?}\narea,{:?}\nage,{:?}\n{guarded},{:?}\n",
        x[0], x[1], x[2]
    );
    assert_eq!(std::fs::read_to_string(folder.path("x.csv")).unwrap(), csv);
    save("x.npy");
    assert_eq!(folder.vector("x.npy"), [x[0], x[1], x[2], intercept]);
    save("x.json");
    let saved: Value = serde_json::from_slice(&std::fs::read(folder.path("x.json")).unwrap()).unwrap();
    assert_eq!(
        saved,
        json!({"intercept": intercept, "coefficients": {"area": x[0], "age": x[1], HOSTILE: x[2]}})
    );
}

#[test]
fn flags_choose_the_columns_the_labels_and_the_intercept() {
    let folder = Folder::new();
    folder.write("t", houses());
    let dropped = folder.run("solve --table t --response 4 --drop age,house --mu 1").json(0);
    assert_eq!((numbers(&dropped["x"]).len(), dropped.get("outlier_names")), (2, None));
    let by_age = folder.run("solve --table t --response price --row-names age --mu 1").json(0);
    assert_eq!(by_age["outlier_names"][0], houses().lines().nth(8).unwrap().split(',').nth(2).unwrap());
    for flag in ["--no-intercept", "--intercept=false"] {
        assert_eq!(
            folder.run(&format!("solve --table t --response price {flag}")).json(0).get("intercept"),
            None
        );
    }
    folder
        .run("solve --table t --response cost")
        .assert_fails(2, r#"no column "cost": it has "house", "area""#);
    folder.run("solve --table t").assert_fails(2, "--response");
}

#[test]
fn a_way_out_is_given_as_a_flag() {
    let folder = Folder::new();
    for (table, way_out) in [
        ("x,y\n1.5,2\n2 V,3\n4,5\n", "leave it out with --drop\n"),
        ("x,y\n1.5,2\n,3\n4,5\n", "out with --missing skip\n"),
        ("0,1,2\n3,4,5\n", "say so with --header true or false\n"),
    ] {
        folder.write("t", table).run("solve --table t --response 2").assert_fails(2, way_out);
    }
    folder.write("t", houses()).run("solve --matrix t --rhs t").assert_fails(2, "pick one as FILE:NAME\n");
}

#[test]
fn the_response_does_not_predict_itself_unnoticed() {
    let folder = Folder::new();
    folder.write("t", houses());
    assert_houses(&folder.run("solve --matrix t --rhs t:price --intercept --mu 1").json(0));
    let prices = parse_vector(houses().as_bytes(), Some("price"), &Default::default()).unwrap().values;
    let ran = folder.write("b", json!(prices).to_string()).run("solve --matrix t --rhs b");
    assert!(
        ran.stderr.contains(r#"warning: A's column 3 (counting from 1, "price") equals b"#),
        "{}",
        ran.stderr
    );
}

#[test]
fn two_files_that_do_not_fit_get_the_true_cause() {
    let folder = Folder::new();
    folder.write("wide", "1.5 2 3\n4 5 7\n").write("b", "1\n2\n4\n").write("gap", "1\n2\n\n4\n");
    folder
        .write("A", "x,1.5\ny,2\nz,3\n")
        .write("shuffled", "x,1\nz,4\ny,2\n")
        .write("four", "1.5\n2\n3\n5\n");
    folder.run("solve --matrix wide --rhs b").assert_fails(2, "transpose the file");
    folder.run("solve --matrix four --rhs gap").assert_fails(2, "line 3 is empty");
    assert!(folder.run("solve --matrix A --rhs gap").stderr.contains("line 3 is empty, and was skipped"));
    assert!(folder.run("solve --matrix A --rhs shuffled").stderr.contains("sort both files alike"));
}

fn tone(length: usize) -> Vec<f64> {
    let sample = |i: usize| (std::f64::consts::PI * 9. * (i as f64 + 0.5) / length as f64).cos();
    (0..length).map(|i| 100. * sample(i) + 120.).collect()
}

#[test]
fn a_recording_is_repaired_in_its_own_format() {
    let folder = Folder::new();
    let sound = Recording::Wav { sample_rate: 8000, bits: 16, float: false };
    for (recording, shape, clean) in
        [(sound, vec![256], tone(256)), (Recording::Png { bits: 8 }, vec![8, 32], tone(32).repeat(8))]
    {
        let noisy = |(i, value): (usize, &f64)| value + ((i * i) as f64 * 0.37).sin();
        let (mut damaged, end): (Vec<_>, _) =
            (clean.iter().enumerate().map(noisy).collect(), recording.extension());
        [20, 99, 201].into_iter().for_each(|i| damaged[i] = if clean[i] > 120. { 0. } else { 255. });
        folder.write("in", recording.encode(&shape, &damaged).unwrap());
        let result = folder.run(&format!("solve --rhs in --basis dct --signal out.{end}")).json(0);
        let saved = parse_vector(
            &std::fs::read(folder.path(&format!("out.{end}"))).unwrap(),
            None,
            &Default::default(),
        )
        .unwrap();
        assert_eq!((saved.recording, saved.shape), (Some(recording), shape));
        assert!(relative_error(&saved.values, &clean) < 0.01, "{}", result["outliers"]);
    }
    folder.run("solve --rhs in --basis haar --signal out.wav").assert_fails(2, "which is not one");
    folder.run("solve --rhs in").assert_fails(2, "--basis dct");
}

#[test]
fn rows_with_gaps_are_left_out_when_asked() {
    let mut folder = Folder::new();
    let line = |(i, value): (usize, &f64)| if i % 10 == 3 { "\n".into() } else { format!("{value}\n") };
    folder.write("gaps", tone(60).iter().enumerate().map(line).collect::<String>());
    folder.run("solve --rhs gaps --basis dct").assert_fails(2, "--missing skip");
    let result = folder.run("solve --rhs gaps --basis dct --missing skip --signal whole.csv").json(0);
    assert_eq!(result["skipped"], json!([3, 13, 23, 33, 43, 53]));
    assert!(relative_error(&folder.vector("whole.csv"), &tone(60)) < 1e-3);

    let holed = |(i, line): (usize, &str)| match i {
        3 => "H2,,0.5,100,0.5\n".into(),
        5 => "H4,0.5,0.5,NA,0.5\n".into(),
        _ => format!("{line}\n"),
    };
    folder.write("t", houses().lines().enumerate().map(holed).collect::<String>());
    let _server = folder.serve("");
    for place in ["", "--server="] {
        let result =
            folder.run(&format!("solve --table t --response price --missing skip --mu 1 {place}")).json(0);
        assert_houses(&result);
        assert_eq!(result["skipped"], json!([2, 4]));
    }
}
