//! Stored matrices.

use std::time::Duration;

use axum::Json;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::access::Caller;
use super::body::Upload;
use super::extract::{Id, Params};
use super::files::FileQuery;
use super::lookup::deleted;
use super::openapi::{Binary, ExpiryHeader, IdempotencyHeader, Paging, PathId};
use super::problem::{Problem, Result};
use super::resolve::Stored;
use super::submit::{Cached, idempotency_key, make_room_to_store, to_completion};
use super::{App, State};
use crate::spec::schema::MatrixForm;
use crate::spec::{self, BlobRef, InputError, Limits, MatrixSpec, Shape, Source};
use crate::store::{self, MatrixPage, NewMatrix, StoredMatrix, blocking_sized};
use crate::worker::Reservation;

/// A year.
const LONGEST_TTL: u64 = 31_536_000;

/// Store a matrix
///
/// The body is a matrix in any JSON form, or a file, which is recognised by its content: delimited text, xlsx,
/// ods, Parquet, JSON records, `.npy`, `.npz`, Matrix Market, MATLAB `.mat`, HDF5, Octave's text or libsvm.
/// It may be compressed with gzip or zstd.
#[utoipa::path(post, path = "/v1/matrices", tag = "matrices", params(FileQuery, ExpiryHeader, IdempotencyHeader),
    request_body(content((MatrixForm = "application/json"), (Binary = "application/octet-stream"))),
    responses((status = 201, description = "Stored", body = StoredMatrix, headers(("Location" = String)))))]
pub async fn upload_matrix(
    app: State,
    Caller(owner): Caller,
    query: FileQuery,
    request: Request,
) -> Result<Response> {
    let parser = move |body: &[u8], limits: &_| spec::Upload::read(body, query.wanted("A"), limits);
    let ttl = expire_after(&request)?;
    let (upload, fingerprint) = read_keyed(&app, &owner, request, ttl).await?;
    let stored = match earlier(&app, &owner, fingerprint.as_deref()).await? {
        Some(stored) => stored,
        None => {
            let (upload, mut room) = upload.parse(&app, parser).await?;
            let add = async move {
                let matrix = NewMatrix { ttl, fingerprint, ..check(&app, &owner, upload, &mut room).await? };
                add(&app, &owner, matrix, room).await
            };
            to_completion(add).await?
        }
    };
    Ok((StatusCode::CREATED, [(header::LOCATION, format!("/v1/matrices/{}", stored.id))], Json(stored))
        .into_response())
}

/// A header, so that a client may also send it to a server that does not know it.
fn expire_after(request: &Request) -> Result<Option<Duration>> {
    let Some(value) = request.headers().get("expire-after") else { return Ok(None) };
    let seconds =
        value.to_str().ok().and_then(|text| text.parse().ok()).filter(|s| (1..=LONGEST_TTL).contains(s));
    let refuse = || {
        Problem::invalid(format!("Expire-After must be a whole number of seconds from 1 to {LONGEST_TTL}"))
    };
    Ok(Some(Duration::from_secs(seconds.ok_or_else(refuse)?)))
}

/// The body, and a hash of the whole request if it has an idempotency key.
async fn read_keyed(
    app: &App,
    owner: &str,
    request: Request,
    ttl: Option<Duration>,
) -> Result<(Upload, Option<String>)> {
    let query = request.uri().query().unwrap_or_default();
    let context = idempotency_key(&request)?.map(|key| format!("matrix?{query} {ttl:?} {key}"));
    let upload = Upload::read(app, owner, request).await?;
    let Some(context) = context else { return Ok((upload, None)) };
    let (upload, fingerprint) = upload.fingerprinted(context).await;
    Ok((upload, Some(fingerprint)))
}

/// What the same upload made before. Its time to expire starts again, as this reply promises.
async fn earlier(app: &App, owner: &str, fingerprint: Option<&str>) -> Result<Option<StoredMatrix>> {
    let Some(fingerprint) = fingerprint else { return Ok(None) };
    Ok(app.store.renew_upload(owner, fingerprint).await?)
}

async fn add(app: &App, owner: &str, matrix: NewMatrix, mut room: Reservation) -> Result<StoredMatrix> {
    make_room_to_store(app, &mut room, &matrix.tree).await?;
    let cached = Cached::new(app, &matrix.parts, &mut room);
    match app.store.add_matrix(owner, &matrix).await {
        Ok(stored) => {
            cached.keep();
            Ok(stored)
        }
        // The same upload, sent twice at once.
        Err(error @ store::Error::KeyTaken) => {
            earlier(app, owner, matrix.fingerprint.as_deref()).await?.ok_or(error.into())
        }
        Err(error) => Err(error.into()),
    }
}

async fn check(app: &App, owner: &str, upload: spec::Upload, room: &mut Reservation) -> Result<NewMatrix> {
    let (mut stored, limits) = (Stored::find(app, owner, &upload.matrix).await?, app.config.limits);
    if !stored.is_small() {
        shape_of(&stored.outline(&upload.matrix), &limits)?;
    }
    stored.fetch(app, room).await?;
    let kind = match (upload.matrix.kind(), &upload.matrix.leaves()[..]) {
        (None, [Source::Inline(array)]) => array.kind(),
        _ => "operator",
    };
    let what = if matches!(upload.format, "xlsx" | "ods") { "sheet" } else { "array" };
    let taken = upload.name.map(|name| format!("took the {what} {name:?}"));
    let mut notes: Vec<_> = taken.into_iter().chain(upload.skipped).collect();
    blocking_sized(room.bytes(), move || {
        let (tree, parts, inherited) = stored.resolve(&upload.matrix)?;
        let names = inherited.unwrap_or(upload.names);
        notes.extend(tree.is_complex().then(|| "the matrix is complex".to_owned()));
        let (shape, tree, format) = (shape_of(&tree, &limits)?, tree.to_stored_with(&names), upload.format);
        let column_names = names.columns;
        Ok(NewMatrix { tree, parts, shape, kind, format, notes, column_names, ttl: None, fingerprint: None })
    })
    .await
}

/// The check speaks of a job's "A", but here the matrix is the whole document.
fn shape_of(tree: &MatrixSpec<BlobRef>, limits: &Limits) -> Result<Shape, InputError> {
    tree.shape(limits).map_err(|mut error| {
        error.pointer = error.pointer.map(|pointer| pointer.trim_start_matches("/A").to_owned());
        error
    })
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
