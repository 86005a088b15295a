//! The results of jobs and batches, as JSON or as NumPy files.

use std::sync::Arc;

use axum::BoxError;
use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Caller;
use super::download::Download;
use super::extract::{Id, Params, Wait, header_text};
use super::lookup::{await_batch, await_job, load_result};
use super::openapi::{Binary, PathId, ResultOptions, WaitHeader};
use super::problem::{Problem, Result};
use super::reply::{Room, json_bytes, memory_for_result};
use super::{App, State};
use crate::formats::npy_header_of;
use crate::spec::schema::Measurements;
use crate::spec::{JobResult, Vector};
use crate::store::{self, Answer, Batch, Job, Packed, Status, blocking, blocking_sized};

const NPY: &str = "application/x-npy";
/// The memory for one page of a batch's results, unless a single result needs more.
const PAGE_MEMORY: usize = 8 << 20;

/// A result, with the long vectors that were asked for.
#[derive(Serialize, ToSchema)]
pub struct ResultReply {
    #[serde(flatten)]
    #[schema(inline)]
    result: JobResult,
    /// b − Ax for every measurement, and null for one that was skipped.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, value_type = Option<Measurements>)]
    residuals: Option<Vector>,
    /// The job's b. A result stored in format 1 does not have it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, value_type = Option<Measurements>)]
    measurements: Option<Vector>,
}

/// The vectors that a result has in JSON only on request.
#[derive(Clone, Copy, PartialEq, Default)]
pub struct Extras {
    pub residuals: bool,
    pub measurements: bool,
}

/// The shape of what [`get_batch_results`] streams.
#[derive(ToSchema)]
#[expect(dead_code)]
pub struct BatchResults {
    /// In the order of the vectors; null for a job that has no result.
    results: Vec<Option<ResultReply>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Json(Extras),
    Npy(Field),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    X,
    Signal,
    Residuals,
}

impl<S: Send + Sync> FromRequestParts<S> for Format {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let params = Params::from_request_parts(parts, state).await?;
        params.only(&["format", "field", "residuals", "measurements"])?;
        let names = ["json", "npy", "csv", "wav", "png"];
        let asked = params.read("format", "json, npy, csv, wav or png", |text| {
            names.into_iter().find(|name| *name == text)
        })?;
        let field = params.read("field", "x, signal or residuals", |text| match text {
            "x" => Some(Field::X),
            "signal" => Some(Field::Signal),
            "residuals" => Some(Field::Residuals),
            _ => None,
        })?;
        let accepts_npy = header_text(&parts.headers, header::ACCEPT).is_some_and(prefers_npy);
        let json = Self::Json(Extras {
            residuals: params.flag("residuals")?,
            measurements: params.flag("measurements")?,
        });
        Ok(if asked.map_or(accepts_npy, |name| name == "npy") {
            Self::Npy(field.unwrap_or(Field::X))
        } else {
            json
        })
    }
}

impl Format {
    fn respond(self, body: impl Into<Body>) -> Response {
        let media_type = if matches!(self, Self::Npy(_)) { NPY } else { "application/json" };
        ([(header::CONTENT_TYPE, media_type), (header::VARY, "accept")], body.into()).into_response()
    }
}

/// Whether an `Accept` header names NumPy files, and rates them no lower than JSON.
fn prefers_npy(accept: &str) -> bool {
    let quality = |media_type: &str| {
        let mut ranges = accept.split(',').map(|range| range.split(';').map(str::trim));
        let named =
            ranges.find_map(|mut parts| parts.next()?.eq_ignore_ascii_case(media_type).then_some(parts));
        named.map_or(0.0, |mut parts| {
            parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0)
        })
    };
    quality(NPY) > 0.0 && quality(NPY) >= quality("application/json")
}

impl Field {
    fn of(self, answer: Answer) -> Result<Vector> {
        let (layouts, none) =
            (answer.result.layouts, || Problem::invalid("only a job with a basis has a signal"));
        Ok(match self {
            Self::X => Vector { values: answer.result.x, layout: layouts.x },
            Self::Residuals => Vector { values: answer.residuals, layout: layouts.residuals },
            Self::Signal => Vector { values: answer.result.signal.ok_or_else(none)?, layout: layouts.signal },
        })
    }
}

impl ResultReply {
    pub(super) fn new(answer: Answer, extras: Extras) -> Self {
        let layout = answer.result.layouts.residuals;
        let by_row = |values| Vector { values, layout };
        Self {
            result: answer.result,
            residuals: extras.residuals.then_some(answer.residuals).map(by_row),
            measurements: answer.measurements.filter(|_| extras.measurements).map(by_row),
        }
    }
}

fn append_values(bytes: &mut Vec<u8>, values: &[f64]) {
    let start = bytes.len();
    bytes.resize(start + size_of_val(values), 0);
    bytes[start..]
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(values)
        .for_each(|(bytes, value)| *bytes = value.to_le_bytes());
}

fn no_result(detail: impl Into<String>) -> Problem {
    Problem::new(StatusCode::CONFLICT, "no-result", detail)
}

pub(super) fn why_none(job: &Job) -> Problem {
    no_result(match job.status {
        Status::Failed => format!("the job failed: {}", job.error.as_deref().unwrap_or_default()),
        Status::Cancelled => "the job was cancelled before it had an iterate".to_owned(),
        status => format!("the job has no result yet: it is {}", status.as_str()),
    })
}

/// Get a job's result
///
/// With `Accept: application/x-npy`, the reply is x alone as a NumPy file.
#[utoipa::path(get, path = "/v1/jobs/{id}/result", tag = "jobs", params(PathId, ResultOptions, WaitHeader),
    responses(
        (status = 200, description = "The result",
            content((ResultReply = "application/json"), (Binary = "application/x-npy"), (Binary = "text/csv"),
                (Binary = "audio/wav"), (Binary = "image/png"))),
        (status = 409, description = "There is no result")))]
pub async fn get_result(
    app: State,
    Caller(owner): Caller,
    Id(id): Id,
    format: Format,
    params: Params,
    wait: Wait,
) -> Result<Response> {
    let job = await_job(&app, &owner, &id, wait).await?;
    let (packed, room) = load_result(&app, &job).await?.ok_or_else(|| why_none(&job))?;
    if let Some(download) = Download::asked(&params) {
        return Ok(download.respond(room.print(move || download.print(&packed.unpack()?.result)).await?));
    }
    let bytes = room.print(move || match format {
        Format::Json(extras) => Ok(json_bytes(&ResultReply::new(packed.unpack()?, extras))),
        Format::Npy(field) => {
            let vector = field.of(packed.unpack()?)?;
            Ok(vector.view().to_npy(&[vector.entries()]))
        }
    });
    Ok(format.respond(bytes.await?))
}

/// Get a batch's results
///
/// With `Accept: application/x-npy`, the reply is a NumPy file with one row for each vector, which is NaN where
/// a job has no result.
#[utoipa::path(get, path = "/v1/batches/{id}/results", tag = "batches",
    params(PathId, ResultOptions, WaitHeader),
    responses(
        (status = 200, description = "The results, in order",
            content((BatchResults = "application/json"), (Binary = "application/x-npy"))),
        (status = 409, description = "Some jobs have not ended")))]
pub async fn get_batch_results(
    app: State,
    Caller(owner): Caller,
    Id(id): Id,
    format: Format,
    params: Params,
    wait: Wait,
) -> Result<Response> {
    if Download::asked(&params).is_some() {
        return Err(Problem::invalid("the query parameter format must be json or npy for a batch"));
    }
    let batch = await_batch(&app, &owner, &id, wait).await?;
    if !batch.status.has_ended() {
        let unfinished = batch.counts.queued + batch.counts.running;
        return Err(no_result(format!("{unfinished} of the batch's {} jobs have not ended", batch.size)));
    }
    let layout = Layout::of(&app, &owner, &batch, format).await?;
    Ok(format.respond(stream_results(app.0, owner, batch, format, layout)))
}

/// How a batch's results are cut up for streaming.
struct Layout {
    /// The length of a row of the NumPy file, and whether its values are complex.
    width: usize,
    complex: bool,
    page_size: usize,
    /// The stored size of the largest result.
    largest: usize,
    room: Room,
}

impl Layout {
    async fn of(app: &App, owner: &str, batch: &Batch, format: Format) -> Result<Self> {
        let largest = match app.store.largest_of_batch(&batch.id).await? {
            Some(id) => app.store.job(owner, &id).await?,
            None => None,
        };
        let (width, complex) = match (format, &largest) {
            (Format::Npy(field), Some(job)) => row_of(app, job, field).await?,
            (Format::Npy(Field::Signal), None) => return Err(no_result("no job of the batch has a result")),
            (Format::Npy(Field::Residuals), None) => (batch.rows, false),
            _ => (batch.cols, false),
        };
        let largest = largest.map_or(0, |job| job.stored_bytes);
        let each = memory_for_result(largest, width.max(batch.cols));
        let page_size = (PAGE_MEMORY / each).clamp(1, batch.size);
        Ok(Self {
            width,
            complex,
            page_size,
            largest,
            room: Room::reserve(app, owner, page_size * each).await?,
        })
    }
}

/// Only a result tells how long the signal is, and whether a field is complex.
async fn row_of(app: &App, job: &Job, field: Field) -> Result<(usize, bool)> {
    let (packed, _room) =
        load_result(app, job).await?.ok_or_else(|| no_result("no job of the batch has a result"))?;
    blocking(move || field.of(packed.unpack()?).map(|vector| (vector.entries(), vector.layout.complex))).await
}

/// Reads and prints a page at a time, so that memory does not grow with the batch.
fn stream_results(app: Arc<App>, owner: String, batch: Batch, format: Format, layout: Layout) -> Body {
    let Layout { width, complex, page_size, largest, room } = layout;
    let (opening, closing) = match format {
        Format::Json(_) => (br#"{"results":["#.to_vec(), b"]}".to_vec()),
        Format::Npy(_) => (npy_header_of(&[batch.size, width], complex), Vec::new()),
    };

    let width = if complex { 2 * width } else { width };
    let pages = stream::iter((0..batch.size).step_by(page_size)).then(move |start| {
        let _held_by_the_stream = &room;
        let (app, owner, id) = (app.clone(), owner.clone(), batch.id.clone());
        async move {
            let page =
                app.store.batch_results(&id, start..batch.size.min(start + page_size), largest).await?;
            if page.iter().any(Option::is_none) && app.store.batch(&owner, &id).await?.is_none() {
                return Err(BoxError::from("the batch was deleted during its download"));
            }
            Ok(blocking_sized(page_size * largest, move || print_page(page, start, format, width)).await?)
        }
    });
    // The status has been sent, so an error can only break the reply off.
    let pages = pages.inspect_err(|error| tracing::warn!(%error, "a batch's results were cut short"));
    Body::from_stream(stream::iter([Ok(opening)]).chain(pages).chain(stream::iter([Ok(closing)])))
}

fn print_page(
    page: Vec<Option<Packed>>,
    start: usize,
    format: Format,
    width: usize,
) -> store::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for (packed, index) in page.into_iter().zip(start..) {
        let answer = packed.map(|packed| packed.unpack()).transpose()?;
        match format {
            Format::Json(extras) => {
                bytes.extend((index > 0).then_some(b','));
                serde_json::to_writer(&mut bytes, &answer.map(|answer| ResultReply::new(answer, extras)))?;
            }
            Format::Npy(field) => {
                let values = answer.and_then(|answer| field.of(answer).ok());
                append_values(
                    &mut bytes,
                    &values.map_or_else(|| vec![f64::NAN; width], |vector| vector.values),
                );
            }
        }
    }
    Ok(bytes)
}
