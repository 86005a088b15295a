//! Replies that can be large: printed off the async threads, and within the memory budget until they are sent.

use std::time::Duration;

use axum::http::header;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::Serialize;

use super::problem::Result;
use super::shares::ReplyPermit;
use super::{App, body};
use crate::store::{Job, blocking_sized};
use crate::worker::Reservation;

/// A reply that needs no more than this is made on the spot, and is never kept waiting for memory.
const SMALL_REPLY: usize = 512 << 10;
/// How long a reply whose data are in memory already may wait for its key's earlier ones to be read.
const BRIEF_WAIT: Duration = Duration::from_secs(2);

/// The memory to read, unpack and print a result. Its stored size leaves out only the zeros of x and `x_model`.
pub fn memory_for_result(stored_bytes: usize, cols: usize) -> usize {
    6 * stored_bytes + 24 * cols
}

/// The memory for making one reply.
pub struct Room {
    memory: Reservation,
    /// A small reply needs none.
    permit: Option<ReplyPermit>,
}

impl Room {
    pub(super) async fn reserve(app: &App, owner: &str, bytes: usize) -> Result<Self> {
        let permit = admit(app, owner, bytes, body::MEMORY_PATIENCE).await?;
        let mut memory = app.pool.memory.nothing();
        if permit.is_some() {
            // The estimate is generous, and a result that could be computed must not be out of reach.
            body::reserve(app, &mut memory, bytes.min(app.pool.memory.total())).await?;
        }
        Ok(Self { memory, permit })
    }

    /// For a reply about an upload, whose parsed form `memory` covers.
    pub(super) async fn after_upload(app: &App, owner: &str, memory: Reservation) -> Result<Self> {
        Ok(Self { permit: admit(app, owner, memory.bytes(), BRIEF_WAIT).await?, memory })
    }

    pub(super) async fn for_result(app: &App, job: &Job) -> Result<Self> {
        Self::reserve(app, &job.owner, memory_for_result(job.stored_bytes, job.cols)).await
    }

    /// Runs `print`. Its bytes stay within the budget until the last of them has been sent.
    pub async fn print(mut self, print: impl FnOnce() -> Result<Vec<u8>> + Send + 'static) -> Result<Bytes> {
        if self.memory.bytes() == 0 {
            return print().map(Bytes::from);
        }
        blocking_sized(self.memory.bytes(), move || {
            let bytes = print()?;
            self.memory.shrink_to(bytes.len());
            self.permit.iter_mut().for_each(|permit| permit.shrink_to(bytes.len()));
            Ok(Bytes::from_owner(Printed { bytes, _room: self }))
        })
        .await
    }
}

async fn admit(app: &App, owner: &str, bytes: usize, patience: Duration) -> Result<Option<ReplyPermit>> {
    if bytes <= SMALL_REPLY {
        return Ok(None);
    }
    app.shares.of(owner).admit_reply(bytes, patience).await.map(Some)
}

struct Printed {
    bytes: Vec<u8>,
    _room: Room,
}

impl AsRef<[u8]> for Printed {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

pub fn json_bytes(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("replies have only text keys")
}

pub fn json_response(json: Bytes) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json).into_response()
}
