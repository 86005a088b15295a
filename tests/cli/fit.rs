//! `ampda fit` and `ampda predict`.

use serde_json::{Value, json};

use crate::support::{Folder, numbers, relative_error};

/// As the first release to have `predict` wrote it: cost = 10 + 2.5·age + 100 for smokers.
const FIT_1: &str = include_str!("formats/fit-1.json");

/// cost = 250·age + 20,000 for smokers, but for the rows 40 and 90.
fn patients() -> String {
    let row = |i: usize| {
        let (age, smokes) = (18 + i * 37 % 47, i % 5 == 1);
        let cost =
            250. * age as f64 + if smokes { 20_000. } else { 0. } + 200. * ((i * i) as f64 * 0.37).sin();
        let cost =
            cost + [(40, 30_000.), (90, 90_000.)].iter().find(|typo| typo.0 == i).map_or(0., |typo| typo.1);
        format!("{},P{i},{age},{},{cost:.2}\n", ["f", "m", "m"][i % 3], if smokes { "yes" } else { "no" })
    };
    format!("sex,patient,age,smoker,cost\n{}", (0..120).map(row).collect::<String>())
}

fn text(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap()
}

#[track_caller]
fn assert_patients(result: &Value) {
    let found = ["age", "smoker=yes"].map(|name| result["coefficients"][name].as_f64().expect(name));
    assert!(relative_error(&[found[0] / 250., found[1] / 20_000.], &[1., 1.]) < 0.01, "{result}");
    assert_eq!((&result["outliers"], &result["outlier_names"]), (&json!([40, 90]), &json!(["P40", "P90"])));
}

#[test]
fn a_category_is_fitted_with_intervals_here_and_on_a_server() {
    let mut folder = Folder::new();
    folder.write("t", patients());
    let check = |folder: &Folder| {
        let ran = folder.run("fit t --response cost");
        let result = ran.json(0);
        assert_patients(&result);
        let [lower, upper] = ["lower", "upper"].map(|end| numbers(&result["intervals"][end]));
        for (j, truth) in [0., 250., 20_000.].into_iter().enumerate() {
            assert!(lower[j] < truth && truth < upper[j] && upper[j] - lower[j] < 200., "{result}");
        }
        for phrase in [
            r#""smoker", was encoded as a category of 2 levels, with "yes" measured against "no""#,
            r#""patient", was skipped, as it holds identifiers or free text"#,
            "cost: 99.9% of its variation explained on 118 kept rows, with noise of 1",
            "\nsex=f ",
            "not shown to matter",
        ] {
            assert!(ran.stderr.contains(phrase), "{phrase:?} is not in: {}", ran.stderr);
        }
        let outliers: Vec<_> = ran.stderr.lines().filter_map(|line| line.split_once(" (row ")).collect();
        assert_eq!([outliers[0].0, outliers[1].0], ["P90", "P40"]);
    };
    check(&folder);
    let _server = folder.serve("");
    check(&folder);
}

#[test]
fn solve_keeps_its_columns_unless_asked_and_names_the_one_that_it_lacks() {
    let folder = Folder::new();
    folder.write("t", patients());
    let plain = folder.run("solve --table t --response cost --drop patient --mu 26");
    let result = plain.json(0);
    assert_eq!((numbers(&result["x"]).len(), result.get("intervals")), (1, None));
    let warnings = result["warnings"].as_array().unwrap().iter();
    let skipped: Vec<_> = warnings.filter(|warning| warning["code"] == "skipped_category").collect();
    assert!(
        matches!(skipped[..], [only] if only["message"].as_str().unwrap().contains(r#""smoker""#)),
        "{result}"
    );
    assert!(plain.stderr.contains("\nrow 90 "), "{}", plain.stderr);

    let named = folder.run("solve --table t --response cost --categories smoker --intervals").json(0);
    assert_patients(&named);
    assert_eq!((numbers(&named["intervals"]["lower"]).len(), &named["warnings"]), (2, &json!([])));
    assert_eq!(numbers(&folder.run("fit t --response cost --categories none --mu 26").json(0)["x"]).len(), 1);
}

#[test]
fn a_rare_level_is_no_outlier() {
    let folder = Folder::new();
    folder.write("t", patients() + "m,P120,30,pipe,47500\nf,P121,40,,3000\nm,P122,50,,5500\n");
    let result = folder.run("fit t --response cost").json(0);
    assert_patients(&result);
    let found =
        ["smoker=pipe", "smoker=(empty)"].map(|name| result["coefficients"][name].as_f64().expect(name));
    assert!(relative_error(&found, &[40_000., -7000.]) < 0.01 && result["intervals"].is_object(), "{result}");
}

#[test]
fn a_level_that_is_spelled_in_two_ways_is_pointed_out() {
    let folder = Folder::new();
    for other in ["Yes", "yes.", "\u{FF59}es"] {
        let ran = folder.write("t", patients().replacen("yes", other, 1)).run("fit t --response cost");
        assert!(ran.stderr.contains("are two levels: spell them alike"), "{}", ran.stderr);
    }
    assert!(!folder.write("t", patients()).run("fit t --response cost").stderr.contains("two levels"));
}

#[test]
fn a_saved_fit_predicts_new_rows() {
    let folder = Folder::new();
    folder.write("t", patients()).write("new", "smoker,who,age,sex\nyes,Q1,40,f\nno,Q2,20,m\n");
    folder.run("fit t --response cost --output fit.json").json(0);
    assert_eq!(folder.run("predict fit.json new --output out.csv").code, 0);
    let saved = text(&folder, "out.csv");
    assert!(saved.starts_with("smoker,who,age,sex,predicted\nyes,Q1,40,f,"), "{saved}");
    let predicted: Vec<_> =
        saved.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect();
    assert!(relative_error(&predicted, &[30_000., 5000.]) < 0.01);
    folder.run("predict t new").assert_fails(2, "this is not a fit");
    folder.write("bare", patients().split_once('\n').unwrap().1);
    folder.run("fit bare --response 5 --output fit.json").assert_fails(2, "needs a header");
}

#[test]
fn a_fit_of_the_first_format_predicts_whatever_it_can() {
    let folder = Folder::new();
    folder.write("fit.json", FIT_1);
    let predict = |table: &str| folder.write("new", table).run("predict fit.json new");
    let ran = predict("age,smoker\n,no\n2,yes\n4,pipe\n6,\n,yes\n8,no\n");
    assert_eq!(ran.stdout, "age,smoker,predicted\n,no,\n2,yes,115\n4,pipe,\n6,,\n,yes,\n8,no,30\n");
    assert!(
        ran.stderr.contains(r#"2 rows, from row 0 on (counting from 0): "age" is empty"#),
        "{}",
        ran.stderr
    );
    assert!(
        ran.stderr.contains(r#""smoker" is empty or has "pipe", which the fit never saw"#),
        "{}",
        ran.stderr
    );
    assert_eq!(predict("New\nSmoker;Age\nyes;0,5\n").stdout, "Smoker;Age;predicted\nyes;0,5;111,25\n");
    assert_eq!(
        predict(r#"[{"age": 2, "smoker": "no", "predicted": 1}]"#).stdout,
        "age,smoker,predicted,predicted_2\n2,no,1,15\n"
    );
    predict("age,sex\n2,f\n").assert_fails(2, r#"no column "smoker": it has "age", "sex""#);
    predict("age,smoker\n2,no\nold,no\n").assert_fails(2, r#"line 3, column 1: "old""#);
    folder.write("fit.json", FIT_1.replace(r#""version": 1"#, r#""version": 99"#));
    predict("age,smoker\n2,no\n").assert_fails(2, "format version 99");
}

#[test]
fn rows_to_predict_need_no_numbers_and_levels_may_be_numbers() {
    let folder = Folder::new();
    let columns = json!([{"name": "doors", "levels": {"4": 1, "5 or more": 2}}, {"name": "fuel", "levels": {"gas": 10}}]);
    let fit =
        json!({"format": "ampda-fit", "version": 1, "response": "y", "intercept": 0, "columns": columns});
    folder.write("fit.json", fit.to_string());
    for (row, predicted) in [("gas,5 or more", 12), ("gas,4", 11), ("gas,4.0", 11)] {
        let ran = folder.write("new", format!("fuel,doors\n{row}\n")).run("predict fit.json new");
        assert_eq!(ran.stdout, format!("fuel,doors,predicted\n{row},{predicted}\n"), "{}", ran.stderr);
    }
}

#[test]
fn the_marked_table_keeps_the_users_cells_and_every_row() {
    let folder = Folder::new();
    let own = ["f,=1+2,030,no,$7500.00", r#"m,"a, ""b""",NA,no,-5"#, "m,@x,20,no,"];
    folder.write("t", patients() + &own.join("\n"));
    folder.run("fit t --response cost --missing skip --rows marked.csv").json(0);
    let marked = text(&folder, "marked.csv");
    let rows: Vec<Vec<_>> = marked.lines().map(|line| line.rsplitn(4, ',').collect()).collect();
    assert_eq!(rows[0], ["outlier", "residual", "fitted", "sex,patient,age,smoker,cost"]);
    let guarded = (patients() + &own.join("\n")).replace(",=", ",'=").replace(",@", ",'@");
    assert!(rows.iter().map(|row| row[3]).eq(guarded.lines()), "{marked}");
    assert!((1..rows.len()).all(|i| rows[i][0] == [41, 91].contains(&i).to_string()));
    let [residual, fitted] = [1, 2].map(|i| rows[121][i].parse::<f64>().unwrap());
    assert!((fitted + residual - 7500.).abs() < 1e-6 && residual.abs() < 100.);
    assert_eq!((&rows[122][..3], rows[123][1]), (&["false", "", ""][..], ""));
    folder.run("fit t --response cost --rows marked.xlsx").assert_fails(2, "must end in .csv");
}
