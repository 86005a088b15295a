//! The stored forms. The literals here are what released versions wrote, and must stay readable.

use ampda::formats::{Array, decode_vector, encode_vector};
use ampda::linalg::{Dense, Sparse};
use ampda::spec::{BlobRef, Limits, MatrixSpec, Settings, Shape, parse_job};

use crate::requests::EVERY_FIELD;
use crate::support::{accept, job_with, limits_with, refusal, rows_of};

pub fn blobs() -> [Vec<u8>; 2] {
    let dense = Dense::from_rows(2, 2, &[0., 1.5, -2., 0.]).unwrap();
    let sparse = Sparse::from_triplets(2, 2, &[0, 1], &[1, 0], &[1.5, -2.]).unwrap();
    [Array::from(dense), sparse.into()]
        .map(|array| array.to_blob().iter().flat_map(AsRef::as_ref).copied().collect())
}

fn blob_ref(rows: usize, cols: usize) -> MatrixSpec<BlobRef> {
    MatrixSpec::leaf(BlobRef { key: "k".into(), rows, cols })
}

#[test]
fn version_1_of_the_binary_forms_is_unchanged() {
    let [dense, sparse] = blobs();
    let encoded =
        [&dense, &sparse, &encode_vector(&[1.5])].map(|bytes| base64_simd::STANDARD.encode_to_string(bytes));
    assert_eq!(
        encoded,
        [
            "iUFNUERBAUQCAAAAAAAAAAIAAAAAAAAABAAAAAAAAAAFcyUCAAAAAAAAAAAAAAAA\
             AAAAAAAAAMAAAAAAAAD4PwAAAAAAAAAA",
            "iUFNUERBAVMCAAAAAAAAAAIAAAAAAAAAAgAAAAAAAAAX/SgaAAAAAAAAAAAAAADA\
             AAAAAAAA+D8AAAAAAAAAAAEAAAAAAAAAAgAAAAAAAAABAAAAAAAAAA==",
            "QU1WAdzNvQQAAAAAAAD4Pw=="
        ]
    );
    for (blob, kind) in [(dense, "dense"), (sparse, "sparse")] {
        let array = Array::read_blob(&blob[..], blob.len() as u64).unwrap();
        assert_eq!((array.kind(), rows_of(&*array.matrix())), (kind, vec![vec![0., 1.5], vec![-2., 0.]]));
    }
    assert_eq!(decode_vector(&encode_vector(&[1.5, -0.1])).unwrap(), [1.5, -0.1]);
    assert_eq!(decode_vector(&encode_vector(&[])).unwrap(), [0.0; 0]);
}

#[test]
fn any_flipped_bit_or_lost_end_is_detected() {
    let read_blob: fn(&[u8]) -> bool = |bytes| Array::read_blob(bytes, bytes.len() as u64).is_ok();
    let read_vector: fn(&[u8]) -> bool = |bytes| decode_vector(bytes).is_ok();
    let [dense, sparse] = blobs();
    for (bytes, reads) in [(dense, read_blob), (sparse, read_blob), (encode_vector(&[1., 2.]), read_vector)] {
        for bit in 0..8 * bytes.len() {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(!reads(&damaged) && !reads(&bytes[..bit / 8]), "bit {bit}");
        }
    }
}

#[test]
fn version_1_of_the_settings_is_read() {
    let stored = r#"{"version":1,"value":{"bounds":{"lower":[-1.0,null,0.0],"upper":5.0},
        "model":{"type":"l1_sk","lambda":0.5,"mu":1,"k":2,"intercept":true,"standardize":true},
        "solver":{"method":"paper","tol":0.0,"max_iter":7,"time_limit_s":1.5,"alpha_min":0.1,"alpha_max":9.0,
        "sigma":0.01,"gamma":0.25,"x0":[1.0,2.0,3.0],"starts":4},"refit":"auto"}}"#;
    let settings = accept(job_with(EVERY_FIELD)).unwrap().0.settings;
    assert_eq!(Settings::from_stored(stored).unwrap(), settings);
    assert_eq!(settings.to_stored(), stored.replace(char::is_whitespace, ""));
    assert_eq!(Settings::from_stored(&Settings::default().to_stored()).unwrap(), Settings::default());
    assert!(Settings::from_stored(r#"{"version":2,"value":[]}"#).unwrap_err().0.contains("version 2"));
}

#[test]
fn version_1_of_a_matrix_is_read() {
    let operators = r#"{"type":"identity","size":2},{"type":"select","size":3,"rows":[0,2]},{"type":"dct","shape":[2]},
        {"type":"wavelet","shape":[2],"name":"haar","levels":1},{"type":"convolution","size":2,"kernel":[0.1],"mode":"same"}"#;
    let matrix = |leaf: &str, basis: &str| {
        format!(
            r#""A":{{"type":"product","factors":[{leaf},{{"type":"hstack","blocks":[{operators}]}}]}},"basis":{basis}"#
        )
    };
    let job = format!(r#"{{{},"b":1}}"#, matrix("[[1,2]]", r#"{"type":"stored","id":"m"}"#));
    let request = parse_job(job.as_bytes(), &Limits::default()).unwrap();
    let spec = request.matrix.substitute(vec![blob_ref(1, 2), blob_ref(11, 4)]);
    assert_eq!(spec.shape(&Limits::default()).unwrap(), Shape { rows: 1, cols: 4 });

    let value = matrix(r#"{"key":"k","rows":1,"cols":2}"#, r#"{"key":"k","rows":11,"cols":4}"#);
    let stored = format!(r#"{{"version":1,"value":{{{value}}}}}"#).replace(char::is_whitespace, "");
    assert_eq!(spec.to_stored(), stored);
    assert_eq!(MatrixSpec::from_stored(&stored).unwrap(), spec);
}

#[test]
fn limits_cover_what_stored_matrices_bring_in() {
    let job = br#"{"A": {"type": "product", "factors": [{"type": "stored", "id": "m"}]}, "b": 1}"#;
    let wrapper = parse_job(job, &Limits::default()).unwrap().matrix;
    let nested = |depth| (0..depth).fold(blob_ref(1, 1), |inner, _| wrapper.substitute(vec![inner]));
    refusal(nested(17).shape(&Limits::default()), "--max-nesting");

    let unlimited = limits_with(|limits| limits.max_nesting = usize::MAX);
    refusal(nested(51).shape(&unlimited), "--max-nesting");
    assert!(MatrixSpec::from_stored(&nested(50).to_stored()).unwrap().shape(&unlimited).is_ok());
}
