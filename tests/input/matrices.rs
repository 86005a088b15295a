//! The JSON forms of a matrix.

use ampda::spec::{ErrorKind, Limit};

use crate::fixtures::doubles;
use crate::support::{accept, accept_under, assert_invalid, job_with, limits_with, read, refusal, rows_of};

fn job(a: &str) -> String {
    format!(r#"{{"A": {a}, "b": [1, 2]}}"#)
}

/// A 2 x 3 matrix of this type, with more keys.
fn sized(kind: &str, keys: &str) -> String {
    format!(r#"{{"type": "{kind}", "rows": 2, "cols": 3.0, {keys}}}"#)
}

fn base64(bytes: &[u8]) -> String {
    base64_simd::STANDARD.encode_to_string(bytes)
}

#[test]
fn every_form_gives_the_same_matrix() {
    let values = [1., 0., 2., 0., 3., 0.];
    let (wide, narrow) =
        (base64(&doubles(&values)), base64(&values.map(|v| (v as f32).to_le_bytes()).concat()));
    for form in [
        "[[1, 0, 2], [0, 3, 0]]".into(),
        "[[[1], [0], [2]], [[0], [3], [0]]]".into(),
        sized("dense", r#""data": [1, 0, 2, 0, 3, 0]"#),
        sized("dense", r#""data": [1, 0, 0, 3, 2, 0], "order": "column""#),
        sized("dense", &format!(r#""base64": "{wide}""#)),
        sized("dense", &format!(r#""base64": "{}\n{}""#, &wide[..30], &wide[30..])),
        sized("dense", &format!(r#""base64": "{narrow}", "dtype": "f32""#)),
        sized("coo", r#""row": [1, 0, 0, 1], "col": [1, 2, 0, 1], "data": [1, 2, 1, 2]"#),
        sized("csr", r#""indptr": [0, 2, 3], "indices": [2, 0, 1], "data": [2, 1, 3]"#),
        sized("csc", r#""indptr": [0, 1, 2, 3], "indices": [0, 1, 0], "data": [1, 3, 2]"#),
        r#"{"type": "hstack", "blocks": [[1, 0], [0, 3], [2, 0]]}"#.into(),
        r#"{"type": "product", "factors": [{"type": "identity", "size": 2}, [[1, 0, 2], [0, 3, 0]]]}"#.into(),
        r#"{"type": "product", "factors": [{"type": "select", "size": 3, "rows": [2, 0]},
            [[0, 3, 0], [9, 9, 9], [1, 0, 2]]]}"#
            .into(),
    ] {
        assert_eq!(rows_of(&*accept(job(&form)).unwrap().1.a), [[1., 0., 2.], [0., 3., 0.]], "{form}");
    }
}

#[test]
fn base64_of_any_length_is_decoded() {
    for count in [1, 2, 3, 3072, 10_000] {
        let values: Vec<_> = (0..count).map(f64::from).collect();
        let text = base64(&doubles(&values));
        assert_eq!(
            read(format!(r#"{{"type": "dense", "rows": 1, "cols": {count}, "base64": "{text}"}}"#)),
            [values]
        );
    }
}

#[test]
fn the_checked_shape_of_each_transform_is_the_built_one() {
    for (a, rows, cols) in [
        (r#""convolution", "size": 5, "kernel": [1, 2, 3]"#, 7, 5),
        (r#""convolution", "size": 5, "kernel": [1, 2, 3], "mode": "same""#, 5, 5),
        (r#""convolution", "size": 2, "kernel": [1, 2, 3], "mode": "same""#, 3, 2),
        (r#""convolution", "size": 2, "kernel": [1, 2, 3], "mode": "circular""#, 2, 2),
        (r#""dct", "shape": [3, 4]"#, 12, 12),
        (r#""wavelet", "shape": 16, "name": "db2", "levels": 2"#, 16, 16),
    ] {
        let (_, prepared) = accept(format!(r#"{{"A": {{"type": {a}}}, "b": {:?}}}"#, vec![1; rows])).unwrap();
        assert_eq!((prepared.a.rows(), prepared.a.cols()), (rows, cols));
    }
}

#[test]
fn a_basis_multiplies_a_and_gives_the_signal_its_shape() {
    let (_, prepared) = accept(job_with(r#""basis": [[1], [1], [0]]"#)).unwrap();
    assert_eq!((rows_of(&*prepared.a), prepared.signal_shape), (vec![vec![1.], vec![1.]], Some(vec![3])));
    let basis = r#"{"type": "hstack", "blocks": [{"type": "identity", "size": 6}, {"type": "dct", "shape": [2, 3]}]}"#;
    let image =
        format!(r#"{{"A": {{"type": "identity", "size": 6}}, "b": [1, 2, 3, 4, 5, 6], "basis": {basis}}}"#);
    assert_eq!(accept(image).unwrap().1.signal_shape, Some(vec![2, 3]));
    assert_invalid(accept(job_with(r#""basis": [[1], [1]]"#)), "/basis", "2 rows, but A has 3 columns");
}

#[test]
fn each_mistake_is_pointed_at() {
    let nan = base64(&doubles(&[0., 0., 0., 0., f64::NAN, 0.]));
    for (a, pointer, cause) in [
        ("[[1, 2], [3]]".into(), "/A/1", "this row has 1 value, but row 0 has 2"),
        ("[[1, 2], [3, NaN]]".into(), "/A/1/1", "NaN"),
        ("[[1, -Infinity], [3, 4]]".into(), "/A/0/1", "-Infinity"),
        ("[[1, 2], [1e999, 4]]".into(), "/A/1/0", "Infinity"),
        ("[[1, 2], [null, 4]]".into(), "/A/1/0", "null"),
        ("[[1, 2], [\"NA\", 4]]".into(), "/A/1/0", "NaN"),
        ("[[1, \"2\"], [3, 4]]".into(), "/A/0/1", "without quotes"),
        ("[[1, true], [3, 4]]".into(), "/A/0/1", "true"),
        ("[]".into(), "/A", "empty"),
        ("[[], []]".into(), "/A", "empty"),
        ("\"A.npy\"".into(), "/A", "expected a matrix"),
        ("[1, 2, 3, 4]".into(), "/A", "a flat list"),
        (r#"{"rows": 2}"#.into(), "/A/type", "dense, coo"),
        (r#"{"type": "dence"}"#.into(), "/A/type", "did you mean \"dense\""),
        (r#"{"type": "identity"}"#.into(), "/A/size", "required"),
        (r#"{"type": "identity", "size": 0}"#.into(), "/A/size", "at least 1"),
        (r#"{"type": "select", "size": 3, "rows": [1, 3]}"#.into(), "/A/rows/1", "indices start at 0"),
        (r#"{"type": "dct", "shape": [1, 2, 1]}"#.into(), "/A/shape", "[height, width]"),
        (r#"{"type": "wavelet", "shape": [2], "name": "db9"}"#.into(), "/A/name", "db8"),
        (r#"{"type": "wavelet", "shape": [2], "name": "haar", "levels": 2}"#.into(), "/A/levels", "level"),
        (r#"{"type": "convolution", "size": 2, "kernel": [1, NaN]}"#.into(), "/A/kernel/1", "NaN"),
        (r#"{"type": "product", "factors": []}"#.into(), "/A/factors", "empty"),
        (r#"{"type": "product", "factors": [[[1], [2]], [[1], [2]]]}"#.into(), "/A/factors/1", "2 rows"),
        (r#"{"type": "hstack", "blocks": [[[1], [2]], [[1, 2]]]}"#.into(), "/A/blocks/1", "1 row"),
        (r#"{"type": "hstack", "blocks": [[[1], [NaN]]]}"#.into(), "/A/blocks/0/1/0", "NaN"),
        (r#"{"type": "stored", "id": "x"}"#.into(), "/A/id", "server"),
        (sized("dense", r#""data": [1, 2]"#), "/A/data", "2 x 3 needs 6"),
        (sized("dense", r#""order": "row""#), "/A/data", "either"),
        (sized("dense", r#""dat": [1]"#), "/A/dat", "did you mean \"data\""),
        (sized("dense", r#""base64": "!!!!""#), "/A/base64", "not base64"),
        (sized("dense", &format!(r#""base64": "{nan}""#)), "/A/base64", "row 1, column 1"),
        (sized("dense", &format!(r#""base64": "{}""#, base64(&[0; 24]))), "/A/base64", "dtype"),
        (
            sized("coo", r#""row": [0, 2], "col": [0, 0], "data": [1, 1]"#),
            "/A/row/1",
            "out of range for 2 rows",
        ),
        (sized("coo", r#""row": [0], "col": [-1], "data": [1]"#), "/A/col/0", "whole number"),
        (sized("coo", r#""row": [0], "col": [0, 1], "data": [1]"#), "/A/col", "but data has 1"),
        (sized("coo", r#""row": [0, 0], "col": [0, 0], "data": [1e308, 1e308]"#), "/A", "infinity"),
        (sized("csr", r#""indptr": [0, 1], "indices": [0], "data": [1]"#), "/A/indptr", "needs 3 for 2 rows"),
        (sized("csr", r#""indptr": [1, 1, 2], "indices": [1], "data": [1]"#), "/A/indptr/0", "must be 0"),
        (sized("csr", r#""indptr": [0, 9, 1], "indices": [0], "data": [1]"#), "/A/indptr/2", "never falls"),
        (sized("csc", r#""indptr": [0, 1, 1, 2], "indices": [0], "data": [1]"#), "/A/indptr/3", "must be 1"),
    ] {
        assert_invalid(accept(job(&a)), pointer, cause);
    }
}

#[test]
fn each_limit_is_named_with_its_flag() {
    let limits = limits_with(|limits| {
        (limits.max_dimension, limits.max_entries, limits.max_nesting, limits.max_operators) = (10, 15, 2, 5);
    });
    let stack = |blocks: &[&str]| format!(r#"{{"type": "hstack", "blocks": [{}]}}"#, blocks.join(","));
    let nested = |depth| (0..depth).fold("[[1], [2]]".to_owned(), |inner, _| stack(&[&inner]));
    let empty = r#"{"type": "coo", "rows": 2, "cols": 9, "row": [], "col": [], "data": []}"#;
    assert!(accept_under(job(&nested(2)), &limits).is_ok());
    for (a, limit) in [
        (r#"{"type": "identity", "size": 11}"#.into(), Limit::Dimension),
        (r#"{"type": "dct", "shape": [4000000000, 9000000000]}"#.into(), Limit::Dimension),
        (format!("{:?}", [[0; 11]]), Limit::Dimension),
        (format!("{:?}", [[0; 8]; 2]), Limit::Entries),
        (stack(&[empty, empty]), Limit::Entries),
        (nested(3), Limit::Nesting),
        (stack(&["[[1], [2]]"; 5]), Limit::Operators),
    ] {
        assert_eq!(refusal(accept_under(job(&a), &limits), limit.flag()).kind, ErrorKind::TooLarge(limit));
    }
}
