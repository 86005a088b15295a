//! A job or a batch, from bytes to a request that the solver will accept.

use std::collections::BTreeMap;

use super::forms::MatrixReader;
use super::json::{self, Field, Object, Value};
use super::matrix::Node;
use super::missing::{Missing, clear_incomplete_rows};
use super::names::TableSettings;
use super::settings::{BOUNDS_KEYS, MODEL_KEYS, ModelSettings, SOLVER_KEYS};
use super::{BlobRef, MatrixSpec, Prepared, Settings, Shape, Source, Vector};
use crate::formats::encoding::to_utf8;
use crate::formats::error::{InputError, Result, counted};
use crate::formats::limits::{Budget, Limit, Limits};
use crate::linalg::Layout;

const KEYS: &[&str] = &[
    "A",
    "b",
    "weights",
    "bounds",
    "model",
    "solver",
    "refit",
    "intervals",
    "basis",
    "column_names",
    "row_names",
    "missing",
    "recording",
    "notes",
    "name",
    "labels",
    "priority",
    "webhook",
];

/// The most bytes in a name, an id, or a label's key or value.
const MAX_TEXT: usize = 256;
const MAX_URL: usize = 2048;

pub(crate) const TRANSPOSE_FILE: &str = "transpose the file, so that it has a row for each measurement";

/// A request whose fields are each well formed. [`Request::check`] tests them against each other.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request {
    pub matrix: MatrixSpec<Source>,
    /// One vector for a job, and one for each job of a batch, each laid out as [`Settings::layout`] says.
    pub b: Vec<Vec<f64>>,
    pub settings: Settings,
    /// The id of a job whose x to start from.
    pub warm_start: Option<String>,
    pub name: Option<String>,
    pub labels: BTreeMap<String, String>,
    pub priority: i32,
    /// The URL as written.
    pub webhook: Option<String>,
    pub is_batch: bool,
}

pub fn parse_job(json: &[u8], limits: &Limits) -> Result<Request> {
    parse_job_with(json, None, limits)
}

/// `missing` overrides the job's own.
pub(crate) fn parse_job_with(json: &[u8], missing: Option<Missing>, limits: &Limits) -> Result<Request> {
    parse(json, false, missing, limits)
}

/// Reads a job whose `b` is a list of vectors.
pub fn parse_batch(json: &[u8], limits: &Limits) -> Result<Request> {
    parse(json, true, None, limits)
}

fn parse(json: &[u8], is_batch: bool, missing: Option<Missing>, limits: &Limits) -> Result<Request> {
    let (text, mut budget) = (to_utf8(json)?, Budget::new(limits));
    let document = json::parse(&text, &mut budget)?;
    if !matches!(document.value, Value::Object(_)) {
        return Err(document.expected("an object with the keys \"A\" and \"b\""));
    }
    let mut object = document.object()?;
    refuse_misplaced_keys(&object)?;
    object.allow(KEYS)?;

    let mut table = TableSettings::read(&mut object)?;
    table.missing = missing.or(table.missing);
    let missing = table.missing.unwrap_or(Missing::Refuse);
    let (a, b) = (object.required("A")?, object.required("b")?);
    let model = object.read("model", ModelSettings::read)?.unwrap_or_default();
    let (b, layout) = read_measurements(b, (is_batch, model.is_joint()), missing, limits)?;
    let mut matrices = MatrixReader::new(budget);
    let mut a = matrices.read_with(a, Some(b[0].len() / layout.width()), Some(missing))?;
    let incomplete_rows = if missing == Missing::Skip { clear_incomplete_rows(&mut a)? } else { Vec::new() };
    let one_column = a.numbers().is_some_and(|numbers| numbers.array.cols() == 1);
    let basis = object.read("basis", |basis| matrices.read(basis, one_column.then_some(1)))?;
    let mut settings = Settings { table, layout, ..Settings::read(&mut object, model, limits)? };
    let mut request = Request {
        matrix: MatrixSpec { a, basis },
        b,
        warm_start: settings.solver.warm_start.take(),
        settings,
        name: object.read("name", short_text)?,
        labels: object.read("labels", |labels| read_labels(labels, limits))?.unwrap_or_default(),
        priority: object.read("priority", read_priority)?.unwrap_or(0),
        webhook: object.read("webhook", read_webhook)?,
        is_batch,
    };
    request.leave_out(&incomplete_rows)?;
    Ok(request)
}

impl Request {
    /// A job with the default settings.
    pub fn new(matrix: MatrixSpec<Source>, b: Vec<f64>) -> Self {
        Self {
            matrix,
            b: vec![b],
            settings: Settings::default(),
            warm_start: None,
            name: None,
            labels: BTreeMap::new(),
            priority: 0,
            webhook: None,
            is_batch: false,
        }
    }

    /// Like [`Self::new`], for measurements that may be complex, or joint frames.
    pub fn with_measurements(matrix: MatrixSpec<Source>, Vector { values, layout }: Vector) -> Self {
        let mut request = Self::new(matrix, values);
        request.settings.layout = layout;
        request.settings.model.joint = layout.frames.map(|_| true);
        request
    }

    /// Refuses whatever the solver would, given the shape of the request's matrix.
    pub fn check(&self, shape: Shape) -> Result<()> {
        self.check_on(shape, self.matrix.is_complex())
    }

    /// The same for a request that names stored matrices, which may make its matrix complex.
    pub(crate) fn check_on(&self, shape: Shape, is_complex: bool) -> Result<()> {
        self.check_lengths(shape)?;
        // Bounds and a starting point can be long, and one check of them serves the whole batch.
        let for_the_rest = self.is_batch.then(|| self.settings.without_columns());
        for (i, b) in self.b.iter().enumerate() {
            if b.chunks(self.settings.layout.width()).all(|row| row.iter().any(|value| value.is_nan())) {
                return Err(InputError::invalid(self.pointer_to_b(i), "every row has a missing value"));
            }
            let settings = for_the_rest.as_ref().filter(|_| i > 0).unwrap_or(&self.settings);
            settings.check(shape, is_complex, b).map_err(|mut error| {
                match error.pointer.as_deref().and_then(|place| place.strip_prefix("/b")) {
                    Some(rest) if !rest.starts_with(char::is_alphabetic) => {
                        error.pointer = Some(self.pointer_to_b(i) + rest)
                    }
                    _ => {}
                }
                error
            })?;
        }
        self.settings.table.check(shape)
    }

    pub(crate) fn check_lengths(&self, shape: Shape) -> Result<()> {
        let lengths = self.b.iter().map(|b| b.len() / self.settings.layout.width());
        match lengths.enumerate().find(|&(_, length)| length != shape.rows) {
            Some((i, length)) => Err(self.length_mismatch(self.pointer_to_b(i), length, shape)),
            None => Ok(()),
        }
    }

    fn pointer_to_b(&self, i: usize) -> String {
        if self.is_batch { format!("/b/{i}") } else { "/b".into() }
    }

    /// Checks a request that needs nothing from a server, and builds its operators.
    pub fn prepare(&self, limits: &Limits) -> Result<Prepared> {
        if self.warm_start.is_some() {
            return Err(InputError::invalid(
                "/solver/warm_start",
                "only a server knows earlier jobs: give \"x0\"",
            ));
        }
        let (mut shapes, mut matrices) = (Vec::new(), Vec::new());
        for leaf in self.matrix.leaves() {
            let array = match leaf {
                Source::Inline(array) => array,
                Source::Stored { pointer, .. } => {
                    return Err(InputError::invalid(pointer, "only a server holds stored matrices"));
                }
            };
            shapes.push(MatrixSpec::leaf(BlobRef {
                key: String::new(),
                rows: array.rows(),
                cols: array.cols(),
            }));
            matrices.push(array.matrix());
        }
        self.check(self.matrix.substitute(shapes).shape(limits)?)?;
        self.matrix.build(&matrices)
    }

    fn length_mismatch(&self, pointer: String, length: usize, shape: Shape) -> InputError {
        let layout = self.settings.layout;
        let subject = if self.is_batch {
            "this vector"
        } else if layout.frames.is_some() {
            "each frame"
        } else {
            "b"
        };
        let mismatch =
            format!("{subject} has {}, but A has {}", counted(length, "value"), counted(shape.rows, "row"));
        let uniform = self.b.iter().all(|b| b.len() == length * layout.width());
        if uniform && length == shape.cols && self.matrix.basis.is_none() {
            let cols = counted(shape.cols, "column");
            let advice = match self.matrix.a {
                Node::Leaf(Source::Stored { .. }) => TRANSPOSE_FILE,
                _ => "each inner list must be a row, where Julia writes columns",
            };
            InputError::invalid("/A", format!("A looks transposed: {mismatch} and {cols}; {advice}"))
        } else if uniform && self.is_batch && self.b.len() == shape.rows {
            InputError::invalid(
                pointer,
                format!("{mismatch}: b looks transposed, as each inner list is one job"),
            )
        } else if layout.frames == Some(shape.rows) {
            InputError::invalid(
                pointer,
                format!("{mismatch}: b looks transposed, as each inner list is one frame"),
            )
        } else {
            InputError::invalid(pointer, mismatch)
        }
    }
}

/// A setting at the top level is the commonest mistake, and no top-level key is near it.
fn refuse_misplaced_keys(object: &Object<'_>) -> Result<()> {
    for (home, keys) in [("model", MODEL_KEYS), ("solver", SOLVER_KEYS), ("bounds", BOUNDS_KEYS)] {
        if let Some(key) = object.keys().find(|key| keys.contains(key)) {
            let detail =
                format!(r#"unknown key "{key}": it belongs in "{home}", as "{home}": {{"{key}": ...}}"#);
            return Err(object.invalid(key, detail));
        }
    }
    Ok(())
}

/// One vector for each job, and their layout.
fn read_measurements(
    b: Field<'_>,
    (is_batch, is_joint): (bool, bool),
    missing: Missing,
    limits: &Limits,
) -> Result<(Vec<Vec<f64>>, Layout)> {
    let vectors = match (is_batch, is_joint) {
        (true, true) => {
            let detail = "the jobs of a batch are solved apart: send joint frames as one job, to /v1/jobs";
            return Err(InputError::invalid("/model/joint", detail));
        }
        (false, true) => {
            let frames = b.frames("frame", &|b| measurements(b, missing), limits, Limit::Batch)?;
            return Ok((vec![frames.values], frames.layout));
        }
        (true, false) => b.vectors(&|b| measurements(b, missing), limits, Limit::Batch)?,
        (false, false) => vec![b.values(&|b| measurements(single_vector(b)?, missing))?],
    };
    let (vectors, complex) = Vector::of_one_kind(vectors);
    Ok((vectors, Layout { complex, frames: None }))
}

fn single_vector(b: Field<'_>) -> Result<Field<'_>> {
    match &b.value {
        Value::Table(table) if table.rows().min(table.cols()) > 1 => Err(b.invalid(format!(
            "expected one vector, found {} of {}: send several as a batch, to /v1/batches, or set model.joint",
            table.rows(),
            counted(table.cols(), "value")
        ))),
        Value::List(_) if b.holds_complex() => Err(b.invalid(
            r#"expected one vector, and a complex one is {"real": [...], "imag": [...]}: send several as a batch, to /v1/batches, or set model.joint"#,
        )),
        _ => Ok(b),
    }
}

fn measurements(b: Field<'_>, missing: Missing) -> Result<Vec<f64>> {
    let empty = b.invalid("is empty: it needs one value for each row of A");
    Some(missing.vector(b)?).filter(|b| !b.is_empty()).ok_or(empty)
}

/// Text that is safe to store, to log and to show on one line.
fn check_text(text: &str, most: usize) -> Result<()> {
    if text.len() > most {
        Err(InputError::unusable(format!("has {} bytes, but at most {most} are allowed", text.len())))
    } else if let Some(control) = text.chars().find(|c| c.is_control()) {
        Err(InputError::unusable(format!("must not contain the control character {control:?}")))
    } else {
        Ok(())
    }
}

fn bounded_text(field: Field<'_>, most: usize) -> Result<String> {
    let pointer = field.pointer.clone();
    let text = field.printed()?;
    check_text(&text, most).map_err(|error| error.under(&pointer))?;
    Ok(text.into_owned())
}

pub(super) fn short_text(field: Field<'_>) -> Result<String> {
    bounded_text(field, MAX_TEXT)
}

fn read_labels(field: Field<'_>, limits: &Limits) -> Result<BTreeMap<String, String>> {
    let object = field.object()?;
    limits.check(Limit::Labels, object.keys().len()).map_err(|error| error.under(&object.pointer))?;
    let label = |(key, value): (std::borrow::Cow<'_, str>, Field<'_>)| {
        check_text(&key, MAX_TEXT).map_err(|error| value.invalid(format!("the key {}", error.detail)))?;
        if key.is_empty() || key.contains([':', '=']) {
            return Err(
                value.invalid("a label's key must not be empty, or contain the ':' or '=' of a filter")
            );
        }
        Ok((key.into_owned(), short_text(value)?))
    };
    object.into_fields().map(label).collect()
}

fn read_priority(field: Field<'_>) -> Result<i32> {
    let out_of_range = field.invalid(format!("must be a whole number from {} to {}", i32::MIN, i32::MAX));
    let number = field.number()?;
    Some(number as i32).filter(|&priority| f64::from(priority) == number).ok_or(out_of_range)
}

fn read_webhook(field: Field<'_>) -> Result<String> {
    if !matches!(field.value, Value::Object(_)) {
        return Err(field.expected(r#"an object, as {"url": ...}"#));
    }
    bounded_text(field.object_with(&["url"])?.required("url")?, MAX_URL)
}
