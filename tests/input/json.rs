//! The grammar, and numbers.

use ampda::spec::{ErrorKind, Limits, Position, Source, parse_vector};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::{accept, assert_invalid, job_with, refusal, upload, utf16};

fn random_doubles(count: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    std::iter::repeat_with(|| f64::from_bits(rng.random()))
        .filter(|value| value.is_finite())
        .take(count)
        .collect()
}

fn vector(json: &str) -> Vec<f64> {
    parse_vector(json.as_bytes(), None, &Limits::default()).unwrap().values
}

#[test]
fn numbers_parse_to_the_nearest_double() {
    for text in [
        "0.1",
        "-0.0",
        "9007199254740993",
        "9007199254740993.00000000000000000000001",
        "2.2250738585072011e-308",
        "2.4703282292062328e-324",
        "1.7976931348623157E+308",
        "1e-999",
        "123456789012345678901234567890",
    ] {
        assert_eq!(
            vector(&format!("[{text}]"))[0].to_bits(),
            text.parse::<f64>().unwrap().to_bits(),
            "{text}"
        );
    }
}

#[test]
fn a_list_that_several_threads_read_comes_back_exactly() {
    let values = random_doubles(150_000);
    assert_eq!(vector(&serde_json::to_string(&values).unwrap()), values);
}

#[test]
fn tables_of_every_size_come_back_exactly() {
    for (rows, cols) in [(1, 1), (1, 9), (9, 1), (1025, 2), (17, 3000), (64, 2500), (3000, 40)] {
        let values = random_doubles(rows * cols);
        let table: Vec<_> = values.chunks(cols).collect();
        for json in [serde_json::to_string(&table), serde_json::to_string_pretty(&table)] {
            let upload = upload(json.unwrap()).unwrap();
            let [Source::Inline(ampda::formats::Array::Dense(dense))] = upload.matrix.leaves()[..] else {
                panic!()
            };
            assert_eq!(dense.view(), ndarray::ArrayView2::from_shape((rows, cols), &values).unwrap());
        }
    }
}

#[test]
fn a_mistake_deep_in_a_large_table_is_pointed_at() {
    let row = format!("[{}1]", "0.123456789,".repeat(499));
    let with = |bad_row: String| upload(format!("[{}{bad_row},{row}]", format!("{row},\n").repeat(400)));
    assert_invalid(with(row.replace(",1]", ",NaN]")), "/400/499", "NaN");
    assert_invalid(with(row.replace(",1]", ",\"x\"]")), "/400/499", "the text \"x\"");
    assert_invalid(with(row.replace(",1]", "]")), "/400", "this row has 499 values, but row 0 has 500");
    refusal(with(row.replace(",1]", " 1]")), "line 401, column 5990");
}

#[test]
fn a_very_long_irregular_list_is_refused_at_the_irregularity() {
    refusal(upload(format!("[1,\ntrue{}]", ",0".repeat(1 << 20))), "line 2, column 1: a list this long");
}

#[test]
fn syntax_errors_give_the_line_the_column_and_the_likely_cause() {
    for (json, line, column, cause) in [
        ("", 1, 1, "empty"),
        ("{\"A\": [[1, 2],\n [3 4]]}", 2, 5, "expected ',' or ']', found \"4\""),
        ("{\"A\": [[1, 2]", 1, 14, "cut short"),
        ("{\"é\": [1, 2,]}", 1, 13, "no comma before ']'"),
        ("{\"A\": [1,,2]}", 1, 10, "expected a value"),
        ("{'A': 1}", 1, 2, "double quotes"),
        ("{A: 1}", 1, 2, "a key in double quotes"),
        ("{\"A\": True}", 1, 7, "true, false and null"),
        ("{ // note\n}", 1, 3, "no comments"),
        ("{\"name\": \"C:\\data\"}", 1, 10, "backslash"),
        ("{\"name\": \"open}", 1, 10, "closing quote"),
        ("{} {}", 1, 4, "the end of the document"),
        ("job.json", 1, 1, "@FILE"),
    ] {
        let position = Some(Position { line, column });
        assert_eq!(refusal(accept(json), cause).kind, ErrorKind::Unreadable { position }, "{json}");
    }
    refusal(accept(b"{\"name\": \"\xE9\"}"), "UTF-8");
    refusal(accept("[".repeat(100_000)), "--max-nesting");
}

#[test]
fn windows_encodings_and_escapes_are_read() {
    let json = job_with(r#""name": "é [\"\u00e9\ud83d\ude00\\]""#);
    let marked = format!("\u{FEFF}{json}");
    let (little, big) = (utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes));
    for bytes in
        [marked.into_bytes(), little, big, utf16(&json, u16::to_le_bytes), utf16(&json, u16::to_be_bytes)]
    {
        assert_eq!(accept(bytes).unwrap().0.name.unwrap(), "é [\"é😀\\]");
    }
}
