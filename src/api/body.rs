//! Request bodies: read, decompressed and parsed within the limits on size, time and memory.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{StatusCode, header};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout, timeout_at};

use super::App;
use super::extract::header_text;
use super::problem::{Problem, Result};
use crate::spec::{ErrorKind, InputError, Limit, Limits};
use crate::store::blocking;
use crate::worker::Reservation;

/// How long a request waits for memory before it is told to come back.
const MEMORY_PATIENCE: Duration = Duration::from_secs(10);
/// The longest pause within an upload.
const STALL: Duration = Duration::from_secs(30);
/// A parser holds each number twice at most: as read, and in the solver's order.
const BYTES_PER_ENTRY: usize = 16;
/// A double takes at least this much of a body, unless it is compressed or has few digits.
const USUAL_BYTES_PER_NUMBER: usize = 8;
const FEWEST_ENTRIES: usize = 1 << 14;
const FIRST_BUFFER: usize = 64 << 10;
/// A smaller body is parsed without waiting for a turn.
const LARGE_BODY: usize = 1 << 20;
const SMALL_BODY: usize = 4096;

/// A body in memory, and the share of the budget that covers it and its parse.
pub struct Upload {
    bytes: Arc<Vec<u8>>,
    room: Reservation,
}

#[derive(Clone, Copy)]
enum Encoding {
    Gzip,
    Zstd,
}

impl Upload {
    pub(super) async fn read(app: &App, request: Request) -> Result<Self> {
        let encoding = encoding_of(&request)?;
        let body = request.into_body();
        let declared = body.size_hint().exact().map(|length| usize::try_from(length).unwrap_or(usize::MAX));
        let mut buffer = Buffer { app, bytes: Vec::new(), room: app.pool.memory.nothing() };
        if let Some(length) = declared {
            buffer.make_room(length).await?;
        }
        let (mut chunks, deadline) = (body.into_data_stream(), Instant::now() + app.config.upload_timeout);
        while let Some(chunk) = timeout_at(deadline.min(Instant::now() + STALL), chunks.next())
            .await
            .map_err(|_| too_slow(app))?
        {
            let chunk =
                chunk.map_err(|error| Problem::unreadable(format!("the body was cut short: {error}")))?;
            buffer.make_room(chunk.len()).await?;
            buffer.bytes.extend_from_slice(&chunk);
        }
        let Buffer { bytes, room, .. } = match encoding {
            Some(encoding) => buffer.decompressed(encoding).await?,
            None => buffer,
        };
        Ok(Self { bytes: Arc::new(bytes), room })
    }

    /// A hash that also covers `route`, so that a job and a batch never count as the same request.
    pub async fn fingerprint(&self, route: &'static str) -> String {
        let bytes = self.bytes.clone();
        blocking(move || blake3::Hasher::new_derive_key(route).update(&bytes).finalize().to_string()).await
    }

    /// Parses off the async threads, and returns the value with memory to cover it.
    ///
    /// How many numbers a body holds is unknown beforehand. So the parser is allowed only as many as memory is
    /// reserved for, and is run again with more if it finds more.
    pub(super) async fn parse<T: Send + 'static>(
        mut self,
        app: &App,
        parser: impl Fn(&[u8], &Limits) -> Result<T, InputError> + Clone + Send + 'static,
    ) -> Result<(T, Reservation)> {
        let (length, memory) = (self.bytes.capacity(), &app.pool.memory);
        let affordable = memory.total().saturating_sub(length) / BYTES_PER_ENTRY;
        let most = app.config.limits.max_entries.min(affordable);
        let mut limits =
            Limits { max_entries: likely_entries(self.bytes.len()).min(most), ..app.config.limits };
        loop {
            reserve(app, &mut self.room, length + limits.max_entries * BYTES_PER_ENTRY).await?;
            let turn = if length > LARGE_BODY { app.parsers.acquire().await.ok() } else { None };
            let (bytes, parser, room) = (self.bytes, parser.clone(), self.room);
            // The reservation goes along, since the parse goes on even if the client leaves.
            let (parsed, bytes, room) = blocking(move || {
                let parsed = parser(&bytes, &limits);
                let bytes = if parsed.is_err() { bytes } else { Arc::default() };
                (parsed, bytes, room)
            })
            .await;
            self = Self { bytes, room };
            drop(turn);
            match parsed {
                Ok(value) => {
                    self.room.shrink_to(limits.max_entries * BYTES_PER_ENTRY);
                    return Ok((value, self.room));
                }
                Err(error) if error.kind != ErrorKind::TooLarge(Limit::Entries) => return Err(error.into()),
                Err(_) if limits.max_entries < most => {
                    limits.max_entries = (limits.max_entries * 4).min(most)
                }
                Err(_) if most < app.config.limits.max_entries => return Err(over_budget(app)),
                Err(error) => return Err(error.into()),
            }
        }
    }
}

fn likely_entries(body_bytes: usize) -> usize {
    (body_bytes / USUAL_BYTES_PER_NUMBER).max(FEWEST_ENTRIES)
}

/// Bytes that grow only within the body limit and the memory budget.
struct Buffer<'a> {
    app: &'a App,
    bytes: Vec<u8>,
    room: Reservation,
}

impl Buffer<'_> {
    /// Makes room for `more` bytes, and for their likely parse too: two uploads that had each been read, and
    /// could not be parsed until the other left, would both be refused.
    async fn make_room(&mut self, more: usize) -> Result<()> {
        let (needed, limit) = (self.bytes.len().saturating_add(more), self.app.config.max_body_bytes);
        if needed > limit {
            return Err(Problem::too_large(format!(
                "the body is over the limit of {limit} bytes (--max-body-bytes)"
            )));
        }
        if needed > self.bytes.capacity() {
            let total = self.app.pool.memory.total();
            let capacity = needed.max((self.bytes.capacity() * 2).min(limit).min(total / 2));
            let with_parse = capacity.saturating_add(likely_entries(capacity) * BYTES_PER_ENTRY);
            reserve(self.app, &mut self.room, with_parse.min(total).max(capacity)).await?;
            self.bytes.try_reserve_exact(capacity - self.bytes.len()).map_err(|_| no_memory())?;
        }
        Ok(())
    }

    async fn decompressed(self, encoding: Encoding) -> Result<Self> {
        let Self { app, bytes, mut room } = self;
        room.shrink_to(bytes.capacity());
        let damaged = |error| Problem::unreadable(format!("the body cannot be decompressed: {error}"));
        let mut plain = Buffer { app, bytes: Vec::new(), room: app.pool.memory.nothing() };
        plain.make_room(bytes.len().max(FIRST_BUFFER).min(app.config.max_body_bytes)).await?;
        let compressed = std::io::Cursor::new(bytes);
        let mut decoder: Box<dyn Read + Send> = match encoding {
            Encoding::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(compressed)),
            Encoding::Zstd => Box::new(zstd::Decoder::with_buffer(compressed).map_err(damaged)?),
        };
        loop {
            let (mut bytes, next);
            bytes = plain.bytes;
            (decoder, plain.bytes, next) = blocking(move || {
                let next = fill(&mut decoder, &mut bytes);
                (decoder, bytes, next)
            })
            .await;
            let Some(byte) = next.map_err(damaged)? else { return Ok(plain) };
            plain.make_room(1).await?;
            plain.bytes.push(byte);
        }
    }
}

/// Fills the spare capacity of `bytes`, and returns the byte after that, if there is one.
fn fill(reader: &mut impl Read, bytes: &mut Vec<u8>) -> std::io::Result<Option<u8>> {
    reader.take((bytes.capacity() - bytes.len()) as u64).read_to_end(bytes)?;
    let mut next = [0];
    Ok((reader.read(&mut next)? == 1).then_some(next[0]))
}

fn encoding_of(request: &Request) -> Result<Option<Encoding>> {
    let name = header_text(request.headers(), header::CONTENT_ENCODING).unwrap_or_default();
    match name.trim().to_ascii_lowercase().as_str() {
        "" | "identity" => Ok(None),
        "gzip" | "x-gzip" => Ok(Some(Encoding::Gzip)),
        "zstd" => Ok(Some(Encoding::Zstd)),
        _ => {
            let detail = format!("the Content-Encoding must be gzip or zstd, not {name:?}");
            Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported-encoding", detail))
        }
    }
}

/// Resizes `room`, waiting a while if memory is short.
pub(super) async fn reserve(app: &App, room: &mut Reservation, bytes: usize) -> Result<()> {
    if bytes > app.pool.memory.total() {
        return Err(over_budget(app));
    }
    timeout(MEMORY_PATIENCE, app.pool.memory.resize_for_request(room, bytes)).await.map_err(|_| no_memory())
}

/// A body of a few words, from a caller who may not have a key yet.
pub(super) async fn read_small(app: &App, body: Body) -> Result<bytes::Bytes> {
    let bytes = timeout(STALL.min(app.config.upload_timeout), axum::body::to_bytes(body, SMALL_BODY)).await;
    bytes
        .map_err(|_| too_slow(app))?
        .map_err(|_| Problem::too_large(format!("the body is over {SMALL_BODY} bytes")))
}

pub(super) fn over_budget(app: &App) -> Problem {
    let total = app.pool.memory.total();
    Problem::too_large(format!("this needs more than the server's {total} bytes of memory (--memory-budget)"))
}

fn no_memory() -> Problem {
    Problem::unavailable("memory", "other requests and jobs are using the server's memory (--memory-budget)")
}

fn too_slow(app: &App) -> Problem {
    let (whole, pause) = (app.config.upload_timeout.as_secs_f64(), STALL.as_secs());
    let detail =
        format!("the upload took over {whole} s (--upload-timeout-seconds), or paused for {pause} s");
    Problem::new(StatusCode::REQUEST_TIMEOUT, "too-slow", detail)
}
