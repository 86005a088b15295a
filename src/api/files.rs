//! Reading a file without storing it: its columns, or one vector. Uploads take the same query.

use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use axum::response::Response;
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use super::State;
use super::access::Caller;
use super::body::Upload;
use super::extract::Params;
use super::openapi::Binary;
use super::problem::{Problem, Result};
use super::reply::{Room, json_bytes, json_response};
use crate::formats::{Recording, Wanted};
use crate::spec::schema::Measurements;
use crate::spec::{self, TablePreview, VectorUpload};

/// What to take from a file.
#[derive(Clone, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FileQuery {
    /// An array, a dataset, a field such as `Problem.A`, a sheet, or a column by its header or its number from 1.
    name: Option<String>,
    /// The column that `/v1/vectors` returns and `/v1/matrices` leaves out.
    response: Option<String>,
    /// Columns to leave out, with commas between them. `#3` is the third, whatever the headers are.
    #[param(value_type = Option<String>)]
    drop: Vec<String>,
    /// Columns to encode as 0/1 columns called `column=level`, listed as `drop` is. `auto` stands for the columns
    /// of words that have few levels. Default `none`.
    #[param(value_type = Option<String>)]
    categories: Vec<String>,
    /// The column that labels the rows. Default: the first of words or ids.
    row_names: Option<String>,
    /// `skip` accepts missing values, for a job with `"missing": "skip"`.
    #[param(value_type = Option<String>, pattern = "^(skip|refuse)$")]
    missing: bool,
    /// Whether a first line of numbers names the columns.
    header: Option<bool>,
    /// How many rows there should be, which settles a first line or an empty line that can be read in two ways.
    #[param(minimum = 1)]
    rows: Option<usize>,
}

impl<S: Send + Sync> FromRequestParts<S> for FileQuery {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        Self::new(Params::from_request_parts(parts, state).await?.only(&Self::KEYS)?)
    }
}

impl FileQuery {
    const KEYS: [&str; 8] =
        ["name", "response", "drop", "categories", "row_names", "missing", "header", "rows"];

    fn new(params: &Params) -> Result<Self> {
        let text = |name| params.text(name).map(String::from);
        let is_skip = |text: &str| ["refuse", "skip"].iter().position(|&word| word == text).map(|i| i == 1);
        Ok(Self {
            name: text("name"),
            response: text("response"),
            drop: params.all("drop").map(String::from).collect(),
            categories: params.all("categories").map(String::from).collect(),
            row_names: text("row_names"),
            missing: params.read("missing", "skip or refuse", is_skip)?.unwrap_or(false),
            header: params.text("header").map(|_| params.flag("header")).transpose()?,
            rows: params.number("rows", 1..=u32::MAX as usize)?,
        })
    }

    /// `usual_name` is the array to take from a file that has it, if the query names none.
    pub(super) fn wanted<'a>(&'a self, usual_name: &'a str) -> Wanted<'a> {
        Wanted {
            name: self.name.as_deref(),
            usual_name: Some(usual_name),
            response: self.response.as_deref(),
            drop: &self.drop,
            categories: &self.categories,
            row_names: self.row_names.as_deref(),
            keep_missing: self.missing,
            header: self.header,
            rows: self.rows,
            ..Wanted::default()
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Vector {
    /// With `missing=skip`, a missing value is null.
    #[schema(value_type = Measurements)]
    values: spec::Vector,
    /// What was skipped as a header or an index, and what was kept in spite of a doubt.
    notes: Vec<String>,
    /// `[length]`, or `[height, width]` of the picture whose rows the values are.
    shape: Vec<usize>,
    /// The array or sheet that was taken.
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    row_names: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    recording: Option<Recording>,
}

/// Read a vector from a file
///
/// Returns one row or column of any file that `/v1/matrices` reads, or the samples of a WAV or PNG file, for use
/// as `b`. Nothing is stored.
#[utoipa::path(post, path = "/v1/vectors", tag = "matrices",
    params(FileQuery, ("joint" = Option<bool>, Query,
        description = "Read a matrix as frames: its rows, or its columns if only those have `rows` values")),
    request_body(content((Binary = "application/octet-stream"))),
    responses((status = 200, description = "The numbers in the file", body = Vector)))]
pub async fn read_vector(
    app: State,
    Caller(owner): Caller,
    params: Params,
    request: Request,
) -> Result<Response> {
    let query = FileQuery::new(params.only(&[&FileQuery::KEYS[..], &["joint"]].concat())?)?;
    let read = if params.flag("joint")? { VectorUpload::read_frames } else { VectorUpload::read };
    let parser = move |body: &[u8], limits: &_| read(body, query.wanted("b"), limits);
    let (vector, memory) = Upload::read(&app, &owner, request).await?.parse(&app, parser).await?;
    let VectorUpload { values, layout, skipped: notes, shape, name, row_names, recording, .. } = vector;
    let vector = Vector { values: spec::Vector { values, layout }, notes, shape, name, row_names, recording };
    let room = Room::after_upload(&app, &owner, memory).await?;
    Ok(json_response(room.print(move || Ok(json_bytes(&vector))).await?))
}

/// Preview a file's columns
///
/// Tells the name, the kind and the first cells of each column, so that a person can pick the response and the
/// predictors. Cells that are missing or not numbers are counted, not refused. Nothing is stored.
#[utoipa::path(post, path = "/v1/tables", tag = "matrices", params(FileQuery),
    request_body(content((Binary = "application/octet-stream"))),
    responses((status = 200, description = "The file's size and columns", body = TablePreview)))]
pub async fn preview_table(
    app: State,
    Caller(owner): Caller,
    query: FileQuery,
    request: Request,
) -> Result<Response> {
    let parser = move |body: &[u8], limits: &_| TablePreview::read(body, query.wanted("A"), limits);
    let (preview, memory) = Upload::read(&app, &owner, request).await?.parse(&app, parser).await?;
    let room = Room::after_upload(&app, &owner, memory).await?;
    Ok(json_response(room.print(move || Ok(json_bytes(&preview))).await?))
}
