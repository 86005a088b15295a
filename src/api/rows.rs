//! A job's table again, with its rows marked. A job does not keep its file, so the caller sends that.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::header;
use axum::response::{IntoResponse, Response};

use super::State;
use super::access::Caller;
use super::body::Upload;
use super::extract::Id;
use super::files::FileQuery;
use super::lookup::{find_job, load_result};
use super::openapi::{Binary, PathId};
use super::problem::{Problem, Result};
use super::reply::Room;
use super::results::why_none;
use crate::spec::marked_table;
use crate::store::{Answer, blocking};

/// Mark a table's rows
///
/// The body and the query are those that the job's matrix was stored with. The reply is that table as CSV, with
/// the columns `fitted`, `residual` and `outlier` added. Nothing is stored.
#[utoipa::path(post, path = "/v1/jobs/{id}/rows", tag = "jobs", params(PathId, FileQuery),
    request_body(content((Binary = "application/octet-stream"))),
    responses(
        (status = 200, description = "The marked table", content((Binary = "text/csv"))),
        (status = 409, description = "There is no result")))]
pub async fn mark_rows(
    app: State,
    Caller(owner): Caller,
    Id(id): Id,
    query: FileQuery,
    request: Request,
) -> Result<Response> {
    let job = find_job(&app, &owner, &id).await?;
    let upload = Upload::read(&app, &owner, request).await?;
    let (packed, result_room) = load_result(&app, &job).await?.ok_or_else(|| why_none(&job))?;
    let Answer { result, residuals, measurements } = blocking(move || packed.unpack()).await?;
    let b = measurements.filter(|_| result.layouts.residuals.width() == 1);
    let b = b.ok_or_else(|| Problem::invalid("only a result that has one real b can mark a table"))?;
    let fitted: Vec<_> = b.into_iter().zip(&residuals).map(|(b, residual)| b - residual).collect();
    let marks = Arc::new((fitted, residuals, result.outliers));
    let parser = move |body: &[u8], limits: &_| {
        marked_table(body, query.wanted("A"), (&marks.0, &marks.1, &marks.2), limits)
    };
    let (csv, memory) = upload.parse(&app, parser).await?;
    drop(result_room);
    let room = Room::after_upload(&app, &owner, memory).await?;
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, r#"attachment; filename="rows.csv""#),
    ];
    Ok((headers, room.print(move || Ok(csv.into_bytes())).await?).into_response())
}
