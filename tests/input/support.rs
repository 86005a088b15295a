use ampda::linalg::Operator;
use ampda::spec::{InputError, Limits, Prepared, Request, Source, Upload, parse_job, parse_upload};
use ndarray::Array1;

pub type Rows = Vec<Vec<f64>>;

/// Parses and checks a job, as a server does before it accepts one.
pub fn accept_under(json: impl AsRef<[u8]>, limits: &Limits) -> Result<(Request, Prepared), InputError> {
    let request = parse_job(json.as_ref(), limits)?;
    request.prepare(limits).map(|prepared| (request, prepared))
}

pub fn accept(json: impl AsRef<[u8]>) -> Result<(Request, Prepared), InputError> {
    accept_under(json, &Limits::default())
}

/// A 2 x 3 job with more fields.
pub fn job_with(fields: &str) -> String {
    format!(r#"{{"A": [[1, 0, 0.6], [0, 1, 0.8]], "b": [1.2, 1.6], {fields}}}"#)
}

pub fn rows_of(matrix: &dyn Operator) -> Rows {
    let unit = |i| Array1::from_shape_fn(matrix.rows(), |k| f64::from(u8::from(k == i)));
    (0..matrix.rows()).map(|i| matrix.adjoint_dot(unit(i).view()).to_vec()).collect()
}

pub fn upload(bytes: impl AsRef<[u8]>) -> Result<Upload, InputError> {
    parse_upload(bytes.as_ref(), None, &Limits::default())
}

pub fn uploaded_rows(upload: &Upload) -> Rows {
    let inline = |leaf: &Source| match leaf {
        Source::Inline(array) => array.matrix(),
        Source::Stored { .. } => panic!("the matrix is not all inline"),
    };
    let leaves: Vec<_> = upload.matrix.leaves().into_iter().map(inline).collect();
    rows_of(&*upload.matrix.build(&leaves).unwrap().a)
}

#[track_caller]
pub fn read(bytes: impl AsRef<[u8]>) -> Rows {
    match upload(&bytes) {
        Ok(upload) => uploaded_rows(&upload),
        Err(error) => panic!("{:?} was refused: {error}", String::from_utf8_lossy(bytes.as_ref())),
    }
}

#[track_caller]
pub fn refusal<T>(outcome: Result<T, InputError>, phrase: &str) -> InputError {
    let Err(error) = outcome else { panic!("accepted, where {phrase:?} was expected") };
    assert!(error.detail.contains(phrase), "{phrase:?} is not in: {error}");
    error
}

#[track_caller]
pub fn assert_invalid<T>(outcome: Result<T, InputError>, pointer: &str, phrase: &str) {
    let error = refusal(outcome, phrase);
    assert_eq!(
        (error.kind, error.pointer.as_deref()),
        (ampda::spec::ErrorKind::Invalid, Some(pointer)),
        "{error}"
    );
}

pub fn limits_with(change: impl FnOnce(&mut Limits)) -> Limits {
    let mut limits = Limits::default();
    change(&mut limits);
    limits
}

pub fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}
