//! Tables with names, labels, indices and summaries, as people and instruments write them.

use ampda::spec::{InputError, Limits, VectorUpload, parse_upload, parse_vector};

use crate::support::{Rows, limits_with, read, refusal, upload, uploaded_rows};

/// The first cell of a row, from its index.
type Label = fn(usize) -> String;

const NAMES: [&str; 3] = ["temp", "flow", "load"];

/// Eight rows with no pattern to speak of.
fn numbers() -> Rows {
    let value = |k: usize| (((k * k + 1) as f64 * 0.37).sin() * 2e4).round() / 1e4;
    (0..8).map(|row| (0..3).map(|column| value(3 * row + column + 1)).collect()).collect()
}

fn lines(before: impl Fn(usize) -> String, after: impl Fn(usize) -> &'static str) -> String {
    let line =
        |(i, row): (usize, &Vec<f64>)| format!("{}{},{},{}{}\n", before(i), row[0], row[1], row[2], after(i));
    numbers().iter().enumerate().map(line).collect()
}

fn labelled(label: impl Fn(usize) -> String) -> String {
    lines(|i| label(i) + ",", |_| "")
}

fn bare() -> String {
    lines(|_| String::new(), |_| "")
}

fn vector(text: &str, name: Option<&str>) -> Result<VectorUpload, InputError> {
    parse_vector(text.as_bytes(), name, &Limits::default())
}

fn column(index: usize) -> Vec<f64> {
    numbers().iter().map(|row| row[index]).collect()
}

#[track_caller]
fn assert_noted(notes: &[String], phrase: &str) {
    assert!(notes.iter().any(|note| note.contains(phrase)), "{phrase:?} is not in {notes:?}");
}

#[test]
fn labels_and_indices_are_no_predictors() {
    let kinds: [(&str, Label, &str); 13] = [
        ("#", |i| (i + 1).to_string(), "as an index"),
        ("sample_id", |i| (7 * i % 11 + 100).to_string(), "as an index"),
        ("PatientID", |i| (i + 1).to_string(), "as an index"),
        ("No.", |i| (i + 1).to_string(), "as an index"),
        (",Unnamed: 0", |i| format!("{i},{i}"), "column 2 was skipped as an index"),
        ("quarter", |i| format!("202{}Q{}", i / 4, i % 4 + 1), "no numbers"),
        ("site,date", |i| format!("north,2024-01-0{}", i + 1), "column 2 was skipped"),
        ("site,day", |i| format!("north,0{}.01.2024", i + 1), "column 2 was skipped"),
        ("treat", |i| ["None", "Drug"][i % 2].into(), "no numbers"),
        (
            "lot",
            |i| if i % 5 == 2 { format!("#{i}") } else { format!("S{i}") },
            "line 4 starts as a comment does",
        ),
        ("lot", |i| format!("#{i}"), "read as a row"),
        ("rating", |i| ["average", "good"][i % 2].into(), "no numbers"),
        ("name", |i| if i == 3 { "2001".into() } else { format!("film {i}") }, "as an index"),
    ];
    for (header, label, note) in kinds {
        let text = format!("{header},temp,flow,load\n{}", labelled(label));
        let table = upload(&text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(
            (uploaded_rows(&table), table.names.columns.unwrap()),
            (numbers(), NAMES.map(String::from).into()),
            "{text}"
        );
        assert_eq!(table.names.rows.unwrap()[2], label(2).split(',').next_back().unwrap(), "{text}");
        assert_noted(&table.skipped, note);
    }
}

#[test]
fn a_column_that_only_looks_like_an_index_is_kept_with_a_note() {
    let kinds: [(&str, Label); 3] = [
        ("Year", |i| (2000 + i).to_string()),
        ("Time (s)", |i| format!("{:e}", (i * i) as f64 * 1e-6)),
        ("dose", |i| i.to_string()),
    ];
    for (header, label) in kinds {
        let table = upload(format!("{header},temp,flow,load\n{}", labelled(label))).unwrap();
        assert_eq!(table.names.columns.unwrap().len(), 4);
        assert_noted(&table.skipped, "looks like an index or a time, but was kept: leave it out with ?drop=");
    }
}

#[test]
fn numbers_that_name_the_columns_are_no_measurement() {
    for (header, body, names) in [
        ("900,902,904", bare(), ["900", "902", "904"]),
        ("sample,900,902,904", labelled(|i| format!("S{i}")), ["900", "902", "904"]),
        ("temp,flow,2024", bare(), ["temp", "flow", "2024"]),
    ] {
        let table = upload(format!("{header}\n{body}")).unwrap();
        assert_eq!(
            (uploaded_rows(&table), table.names.columns.unwrap()),
            (numbers(), names.map(String::from).into())
        );
        assert_noted(&table.skipped, "line 1 was skipped as a header");
    }
    refusal(upload(format!("400.5,401,401.5\n{}", bare())), "may be data, or the names of the columns");
    refusal(upload(format!("7157,672,1956\n{}", bare())), "?header=true or false");
    let decays = |row: i32| {
        (1..8).map(|rate| (-f64::from(row * rate)).exp().to_string()).collect::<Vec<_>>().join(",")
    };
    assert_eq!(read((1..9).map(decays).collect::<Vec<_>>().join("\n")).len(), 8);
    assert_eq!(read(format!("250.5,-80.25,13.5\n{}", bare())).len(), 9);
}

#[test]
fn names_are_those_of_the_header_that_names() {
    for above in [
        "temp,flow,load\n°C,m/s,kg",
        "Run 17\ntemp,flow,load\n-,-,mV",
        "# made by NumPy\n# temp,flow,load",
        "\"temp\",\"flow\",\"load\n\"",
        "Device,USB-6001\nRate,1000\n\ntemp,flow,load",
    ] {
        let table = upload(format!("{above}\n{}", bare())).unwrap();
        assert_eq!(
            (uploaded_rows(&table), table.names.columns.unwrap()),
            (numbers(), NAMES.map(String::from).into()),
            "{above}"
        );
    }
    let names = upload(format!("x,x,\"say \"\"hi\"\"\"\n{}", bare())).unwrap().names.columns.unwrap();
    assert_eq!(names, ["x (column 1)", "x (column 2)", "say \"hi\""]);
}

#[test]
fn a_number_within_a_label_is_no_column() {
    let text = format!("lot,temp,flow,load\n{}", labelled(|i| format!("Lot {i}")));
    for delimiter in [",", "\t", ";", "|"] {
        assert_eq!(read(text.replace(',', delimiter)), numbers(), "{delimiter:?}");
    }
    assert_eq!(read("1 2\t3\n4 5\t6\n"), [[1., 2., 3.], [4., 5., 6.]]);
}

#[test]
fn a_stray_byte_spoils_no_other_name() {
    let table = upload([b"\xB5V,", "été,a\0\n".as_bytes(), bare().as_bytes()].concat()).unwrap();
    assert_eq!(table.names.columns.unwrap(), ["µV", "été", "a"]);
    assert_noted(&table.skipped, "not UTF-8");
}

#[test]
fn a_column_of_occasional_remarks_is_skipped() {
    let text = lines(|_| String::new(), |i| if i % 4 == 0 { ",recheck" } else { "," });
    assert_eq!(read(format!("temp,flow,load,remark\n{text}")), numbers());
    assert_eq!(read(format!("temp,flow,load,Comment\n{}", bare())), numbers());
    for footnote in ["Source: the lab, 2024", "Notes:,see above,"] {
        assert_eq!(read(format!("temp,flow,load\n{}{footnote}\n", bare())), numbers());
    }
}

#[test]
fn words_may_start_with_digits() {
    let columns: [&[&str]; 5] = [
        &["1Story", "2Story", "Split"],
        &["36 months", "60 months"],
        &["22-23", "24-25", "26-27", "28-29", "30-31", "32-33", "34-35", "36-37"],
        &["<18", "18-64", "65+"],
        &["C85", "C123", "E46", "G6", "A6", "D56", "B78", "110"],
    ];
    for words in columns {
        let words: Vec<_> = words.iter().cycle().take(8).collect();
        let rows: String = bare().lines().zip(words).map(|(row, word)| format!("{row},{word}\n")).collect();
        let table = upload(format!("temp,flow,load,kind\n{rows}")).unwrap();
        assert_eq!(uploaded_rows(&table), numbers(), "{rows}");
        assert_noted(&table.skipped, "column 4 was skipped");
    }
    refusal(upload("n,mass\n1,3.5kg\n2,4kg\n4,7kg\n"), "line 2, column 2");
}

#[test]
fn levels_may_be_numbers_but_a_slip_among_numbers_is_refused() {
    let table = |cell: fn(usize) -> String| {
        upload(format!(
            "y,drive\n{}",
            (0..60).map(|i| format!("{},{}\n", i * i % 17, cell(i))).collect::<String>()
        ))
    };
    assert_noted(&table(|i| ["4", "f", "4", "r"][i % 4].into()).unwrap().skipped, "as it holds text");
    refusal(table(|i| if i == 9 { "f".into() } else { (i % 3).to_string() }), "line 11, column 2");
    refusal(table(|i| if i % 5 == 4 { "low".into() } else { format!("{i}.5") }), "line 6, column 2");
}

#[test]
fn a_column_is_judged_by_its_first_values_however_late() {
    let table = |gap: &str, late: &str| {
        let row = |i: usize| format!("{},{}\n", i * i % 17, if i < 150 { gap } else { late });
        upload(format!("y,pool\n{}", (0..160).map(row).collect::<String>()))
    };
    for gap in ["NA", ""] {
        let words = table(gap, "Good").unwrap();
        assert_eq!((uploaded_rows(&words).len(), words.names.columns.unwrap()), (160, vec!["y".into()]));
        refusal(table(gap, "2.5"), "line 2, column 2");
    }
}

#[test]
fn a_side_calculation_costs_neither_a_row_nor_the_names() {
    let table = format!("temp,flow,load\n{}", bare());
    for (line, aside) in
        [(0, ",,mean,3.5"), (0, ",mean,3.5"), (0, ",3.5"), (1, ",,mean,3.5"), (1, ",sum,7"), (4, ",,7")]
    {
        let with = |(i, row): (usize, &str)| format!("{row}{}\n", if i == line { aside } else { "" });
        let text: String = table.lines().enumerate().map(with).collect();
        let read = upload(&text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(
            (uploaded_rows(&read), read.names.columns.unwrap()),
            (numbers(), NAMES.map(String::from).into()),
            "{text}"
        );
        assert_noted(&read.skipped, "to the right of column 3");
    }
}

#[test]
fn a_column_is_picked_by_its_header_or_number() {
    let text = format!("site,temp,flow,load\n{}", labelled(|i| format!("S{i}")));
    for name in ["flow", "FLOW", "3", "#3"] {
        let picked = vector(&text, Some(name)).unwrap();
        assert_eq!((picked.values, &picked.row_names.unwrap()[1][..]), (column(1), "S1"), "{name}");
    }
    let matrix = parse_upload(text.as_bytes(), Some("load"), &Limits::default()).unwrap();
    assert_eq!(uploaded_rows(&matrix).concat(), column(2));
    refusal(
        vector(&text, Some("nonsense")),
        r#"no column "nonsense": it has "site", "temp", "flow", "load""#,
    );
    refusal(vector(&text, Some("site")), "holds no numbers");
    refusal(vector(&text, None), r#"the columns "temp", "flow", "load": pick one"#);
    // A fault in another column does not matter.
    assert_eq!(vector("a,b\n1.5,\n2.5,3 mV\n", Some("a")).unwrap().values, [1.5, 2.5]);
}

#[test]
fn a_recording_is_read_from_beside_its_times() {
    let rows = |time: fn(usize) -> String, end: &str| -> String {
        column(0).iter().enumerate().map(|(i, value)| format!("{},{value:e}{end}\n", time(i))).collect()
    };
    let (seconds, counts) = (rows(|i| format!("{:+e}", i as f64 * 1e-6), ""), rows(|i| i.to_string(), ","));
    for text in [
        seconds.clone(),
        format!("time,volts\n{seconds}"),
        format!("x-axis,1\nsecond,Volt\n{seconds}"),
        format!(
            "Model,MSO54\nFirmware Version,1.2\n\nRecord Length,8\nVertical Units,V\n\nTIME,CH1\n{seconds}"
        ),
        format!("X,CH1,Start,Increment,\nSequence,Volt,-1.2e-04,2e-07,\n{counts}"),
    ] {
        let read = vector(&text, None).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(read.values, column(0), "{text}");
        assert_noted(&read.skipped, "column 1 was skipped as the time or index");
    }
}

#[test]
fn a_summary_row_is_refused_or_noted() {
    let table = format!("site,temp,flow,load\n{}", labelled(|i| format!("S{i}")));
    for summary in [
        "Grand Total,1,2,3",
        "North Total,1,2,3\nS9,1,2,3",
        "Mean,1,2,3",
        "std,1,2,3\n75%,1,2,3",
        "average:,1,2,3\nMax,4,5,6",
    ] {
        refusal(upload(format!("{table}{summary}\n")), "line 10, column 1");
        refusal(vector(&format!("{table}{summary}\n"), Some("flow")), "no measurement");
    }
    assert_eq!(read(format!("{table}Max,1,2,3\n")).len(), 9);
    let sums = [0, 1, 2].map(|index| format!("{:.4}", column(index).iter().sum::<f64>())).join(",");
    assert_noted(&upload(format!("{table}Yhteensä,{sums}\n")).unwrap().skipped, "the last row is the sum");
}

#[test]
fn no_row_vanishes() {
    for text in ["y\n1.5\n########\n3\n", "########\n1.5\n3\n", "a,b\n1.5,2\n####,3\n4,5\n"] {
        refusal(upload(text), "too wide for its column");
    }
    assert_eq!(read("########\n# Run 17\n########\n1.5\n3\n"), [[1.5], [3.]]);
    for text in ["1.5,2\n#3,4\n5,6\n", "x,1.5,2\n# y,3,4\nz,5,6\n"] {
        let table = upload(text).unwrap();
        assert_eq!(uploaded_rows(&table), [[1.5, 2.], [5., 6.]]);
        assert_noted(&table.skipped, "line 2 holds a row, but was skipped as a comment");
    }
    refusal(upload("a,1.5\nb,\nc,2\n"), "line 2, column 2: the value is missing");
    assert_noted(&upload("1.5,2\n,\n5,6\n").unwrap().skipped, "line 2 is empty, and was skipped");
    refusal(vector("y\r\n1.5\r\n2.5\r\n\r\n3.5\r\n", None), "line 4 is empty");
    assert_eq!(vector("y\r\r\n1.5\r\r\n2.5\r\r\n3.5\r\r\n\n", None).unwrap().values, [1.5, 2.5, 3.5]);
}

#[test]
fn a_mark_that_may_group_thousands_is_never_passed_over() {
    for text in ["12,050\n950\n3,400\n", "12,050\n3,400\n"] {
        refusal(vector(text, None), "a separator of thousands");
    }
    let points = vector("1.200\n950\n3.400\n", None).unwrap();
    assert_eq!(points.values, [1.2, 950., 3.4]);
    assert_noted(&points.skipped, "if that separates thousands");
    assert_eq!(
        vector("rate,price\n0.25,\"12,050\"\n0.5,950\n", Some("price")).unwrap().values,
        [12050., 950.]
    );
}

#[test]
fn labels_count_towards_the_limit_on_memory() {
    let text = format!("{},1\n", "x".repeat(500)).repeat(1000);
    refusal(
        parse_upload(text.as_bytes(), None, &limits_with(|limits| limits.max_entries = 2000)),
        "--max-entries",
    );
}
