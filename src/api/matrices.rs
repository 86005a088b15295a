//! Stored matrices, and the reading of a vector from a file.

use axum::Json;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Caller;
use super::body::Upload;
use super::extract::{Id, Params};
use super::jobs::deleted;
use super::openapi::{ArrayName, Binary, Paging, PathId};
use super::problem::{Problem, Result};
use super::reply::{Room, json_bytes, json_response};
use super::submit::{Cached, resolve, to_completion};
use super::{App, State};
use crate::spec::schema::MatrixForm;
use crate::spec::{self, Source};
use crate::store::{MatrixPage, NewMatrix, StoredMatrix, blocking};

#[derive(Serialize, ToSchema)]
pub struct Vector {
    values: Vec<f64>,
    /// What was skipped as a header or an index.
    notes: Vec<String>,
}

/// Store a matrix
///
/// The body is a matrix in any JSON form, or a file, which is recognised by its content: `.npy`, `.npz`, Matrix
/// Market, MATLAB `.mat` or delimited text. It may be compressed with gzip or zstd.
#[utoipa::path(post, path = "/v1/matrices", tag = "matrices", params(ArrayName),
    request_body(content((MatrixForm = "application/json"), (Binary = "application/octet-stream"))),
    responses((status = 201, description = "Stored", body = StoredMatrix, headers(("Location" = String)))))]
pub async fn upload_matrix(
    app: State,
    Caller(owner): Caller,
    params: Params,
    request: Request,
) -> Result<Response> {
    let name = params.only(&["name"])?.text("name").map(str::to_owned);
    let parser = move |body: &[u8], limits: &_| spec::parse_upload(body, name.as_deref(), limits);
    let (upload, mut room) = Upload::read(&app, request).await?.parse(&app, parser).await?;
    let stored = to_completion(async move {
        let matrix = check(&app, &owner, upload).await?;
        let cached = Cached::new(&app, &matrix.parts, &mut room);
        let stored = app.store.add_matrix(&owner, &matrix).await?;
        cached.keep();
        Ok(stored)
    });
    let stored = stored.await?;
    Ok((StatusCode::CREATED, [(header::LOCATION, format!("/v1/matrices/{}", stored.id))], Json(stored))
        .into_response())
}

async fn check(app: &App, owner: &str, upload: spec::Upload) -> Result<NewMatrix> {
    let (tree, parts) = resolve(app, owner, &upload.matrix).await?;
    let kind = match (upload.matrix.kind(), &upload.matrix.leaves()[..]) {
        (None, [Source::Inline(array)]) => array.kind(),
        _ => "operator",
    };
    let taken = upload.name.map(|name| format!("took the array {name:?}"));
    let notes =
        taken.into_iter().chain(upload.skipped.iter().map(|part| format!("skipped {part}"))).collect();
    let (limits, format) = (app.config.limits, upload.format);
    let (shape, tree) = blocking(move || (tree.shape(&limits), tree)).await;
    // The check speaks of a job's "A", but here the matrix is the whole document.
    let shape = shape.map_err(|mut error| {
        error.pointer = error.pointer.map(|pointer| pointer.trim_start_matches("/A").to_owned());
        error
    })?;
    Ok(NewMatrix { tree, parts, shape, kind, format, notes })
}

/// List stored matrices
#[utoipa::path(get, path = "/v1/matrices", tag = "matrices", params(Paging),
    responses((status = 200, description = "The caller's matrices, newest first", body = MatrixPage)))]
pub async fn list_matrices(app: State, Caller(owner): Caller, params: Params) -> Result<Json<MatrixPage>> {
    let cursor = params.only(&["limit", "cursor"])?.id("cursor", "the next_cursor of an earlier page")?;
    Ok(Json(app.store.matrices(&owner, cursor.as_deref(), params.page_size()?).await?))
}

/// Describe a stored matrix
#[utoipa::path(get, path = "/v1/matrices/{id}", tag = "matrices", params(PathId),
    responses((status = 200, description = "The matrix, without its values", body = StoredMatrix)))]
pub async fn get_matrix(app: State, Caller(owner): Caller, Id(id): Id) -> Result<Json<StoredMatrix>> {
    app.store.matrix(&owner, &id).await?.map(Json).ok_or_else(|| Problem::not_found("matrix"))
}

/// Delete a stored matrix
///
/// Jobs that were accepted with it still finish.
#[utoipa::path(delete, path = "/v1/matrices/{id}", tag = "matrices", params(PathId),
    responses((status = 204, description = "Deleted")))]
pub async fn delete_matrix(app: State, Caller(owner): Caller, Id(id): Id) -> Result<StatusCode> {
    deleted(app.store.delete_matrix(&owner, &id).await?, "matrix")
}

/// Read a vector from a file
///
/// Returns the one row or column of any file that `/v1/matrices` reads, for use as `b`. Nothing is stored.
#[utoipa::path(post, path = "/v1/vectors", tag = "matrices", params(ArrayName),
    request_body(content((Binary = "application/octet-stream"))),
    responses((status = 200, description = "The numbers in the file", body = Vector)))]
pub async fn read_vector(app: State, _: Caller, params: Params, request: Request) -> Result<Response> {
    let name = params.only(&["name"])?.text("name").map(str::to_owned);
    let parser = move |body: &[u8], limits: &_| spec::parse_vector(body, name.as_deref(), limits);
    let (vector, room) = Upload::read(&app, request).await?.parse(&app, parser).await?;
    let notes = vector.skipped.iter().map(|part| format!("skipped {part}")).collect();
    let json = Room(room).print(move || Ok(json_bytes(&Vector { values: vector.values, notes })));
    Ok(json_response(json.await?))
}
