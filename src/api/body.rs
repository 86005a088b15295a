//! Request bodies: read, decompressed and parsed within the limits on size, time and memory.
//!
//! What a body expands to is unknown beforehand. So decompression and parsing may each take only what memory is
//! reserved for, and start again with more if that is too little. In between they hold nothing but the body.
//! Nor does a body's size tell its cost, so none is parsed on the async threads.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{StatusCode, header};
use futures_util::StreamExt;
use tokio::time::timeout;

use super::App;
use super::extract::header_text;
use super::problem::{Problem, Result};
use super::shares::Share;
use crate::formats::limits::{Stoppable, while_wanted};
use crate::formats::memory_per_entry;
use crate::spec::{ErrorKind, InputError, Limit, Limits};
use crate::store::blocking_sized;
use crate::worker::Reservation;

/// How long a request waits for memory before it is told to come back.
pub(super) const MEMORY_PATIENCE: Duration = Duration::from_secs(10);
/// An upload keeps the memory set aside for it while it is on course to arrive within this time. That is less
/// than others will wait, so a slow upload gets nobody refused.
const BRISK: Duration = Duration::from_secs(8);
const PACE_CHECK: Duration = Duration::from_millis(250);
/// The longest pause within an upload.
const STALL: Duration = Duration::from_secs(30);
/// A double takes at least this much of a body, unless it is compressed or has few digits.
const USUAL_BYTES_PER_NUMBER: usize = 8;
const FEWEST_ENTRIES: usize = 1 << 14;
/// By how much an allowance grows when it has proved too small.
const GROWTH: usize = 4;
const SMALL_BODY: usize = 4096;

/// A body in memory, and the share of the budget that covers it.
pub struct Upload {
    bytes: Vec<u8>,
    room: Reservation,
    sender: Arc<Share>,
}

#[derive(Clone, Copy)]
enum Encoding {
    Gzip,
    Zstd,
}

impl Upload {
    pub(super) async fn read(app: &App, owner: &str, request: Request) -> Result<Self> {
        let encoding = Encoding::of(&request)?;
        let upload = Self::receive(app, owner, request.into_body()).await?;
        match encoding {
            Some(encoding) => upload.decompressed(app, encoding).await,
            None => Ok(upload),
        }
    }

    /// Memory for a body of known length, and for its parse, is set aside first: uploads then wait their turn
    /// unread, rather than all run short halfway. A slow one loses that, and pays as it goes.
    async fn receive(app: &App, owner: &str, body: Body) -> Result<Self> {
        let declared = body.size_hint().exact().map_or(0, |length| length.try_into().unwrap_or(usize::MAX));
        let mut upload =
            Self { bytes: Vec::new(), room: app.pool.memory.nothing(), sender: app.shares.of(owner) };
        upload
            .make_room(app, declared, likely_entries(declared).saturating_mul(memory_per_entry(&[])))
            .await?;

        let (mut chunks, started, mut heard) = (body.into_data_stream(), Instant::now(), Instant::now());
        loop {
            if let Ok(next) = timeout(PACE_CHECK, chunks.next()).await {
                let cut_short = |error| Problem::unreadable(format!("the body was cut short: {error}"));
                let Some(chunk) = next.transpose().map_err(cut_short)? else { return Ok(upload) };
                upload.make_room(app, chunk.len(), upload.bytes.len() / 4).await?;
                upload.bytes.extend_from_slice(&chunk);
                heard = Instant::now();
                // A quick sender always has more, and would keep this thread from other requests.
                if chunk.len() > SMALL_BODY {
                    tokio::task::yield_now().await;
                }
            }
            let (received, elapsed) = (upload.bytes.len(), started.elapsed());
            if elapsed > app.config.upload_timeout || heard.elapsed() > STALL {
                return Err(too_slow(app));
            }
            let due = declared as f64 * elapsed.div_duration_f64(BRISK);
            if elapsed > PACE_CHECK && (received as f64) < due {
                upload.room.shrink_to(received + received / 4);
            }
        }
    }

    /// Makes room for `more` bytes. If that takes a reservation, it is `spare` larger, as far as the budget goes.
    async fn make_room(&mut self, app: &App, more: usize, spare: usize) -> Result<()> {
        let needed = self.bytes.len().saturating_add(more);
        if needed > app.config.max_body_bytes {
            return Err(body_too_large(app));
        }
        if needed > self.room.bytes() {
            let wanted = needed.saturating_add(spare).min(app.pool.memory.total());
            reserve(app, &mut self.room, wanted.max(needed)).await?;
        }
        // Capacity that is never written to takes no memory.
        self.bytes.try_reserve(more).map_err(|_| no_memory())
    }

    async fn decompressed(mut self, app: &App, encoding: Encoding) -> Result<Self> {
        let most = app.config.max_body_bytes.min(self.affordable(app));
        let mut allowance = (self.bytes.len() * GROWTH).max(SMALL_BODY).min(most);
        loop {
            let plain;
            (self, plain) = self.work(app, allowance, move |body| encoding.decode(body, allowance)).await?;
            let damaged = |error| Problem::unreadable(format!("the body cannot be decompressed: {error}"));
            match plain.map_err(damaged)? {
                Some(bytes) => return Ok(Self { bytes, ..self }),
                None if allowance < most => allowance = (allowance * GROWTH).min(most),
                None if most < app.config.max_body_bytes => return Err(over_budget(app)),
                None => return Err(body_too_large(app)),
            }
        }
    }

    /// A hash that also covers `route`, so that a job and a batch never count as the same request.
    pub async fn fingerprinted(self, route: impl AsRef<str> + Send + 'static) -> (Self, String) {
        blocking_sized(self.bytes.len(), move || {
            let hash = blake3::Hasher::new_derive_key(route.as_ref()).update(&self.bytes).finalize();
            (self, hash.to_string())
        })
        .await
    }

    /// Returns the value with memory to cover it.
    pub(super) async fn parse<T: Send + 'static>(
        mut self,
        app: &App,
        parser: impl Fn(&[u8], &Limits) -> Result<T, InputError> + Clone + Send + 'static,
    ) -> Result<(T, Reservation)> {
        let per_entry = memory_per_entry(&self.bytes);
        let most = app.config.limits.max_entries.min(self.affordable(app) / per_entry);
        let mut max_entries = likely_entries(self.bytes.len()).min(most);
        loop {
            let (parser, limits) = (parser.clone(), Limits { max_entries, ..app.config.limits });
            let allowance = max_entries * per_entry;
            let parsed;
            (self, parsed) = self.work(app, allowance, move |body| parser(body, &limits)).await?;
            match parsed {
                Ok(value) => return Ok((value, self.room.split(allowance))),
                Err(error) if error.kind != ErrorKind::TooLarge(Limit::Entries) => return Err(error.into()),
                Err(_) if max_entries < most => max_entries = (max_entries * GROWTH).min(most),
                Err(_) if most < app.config.limits.max_entries => return Err(over_budget(app)),
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// The most memory that could ever be had beside the body.
    fn affordable(&self, app: &App) -> usize {
        app.pool.memory.total().saturating_sub(self.bytes.len())
    }

    /// Runs `work` on the body, off the async threads, with `allowance` bytes reserved for it. If the client
    /// leaves, this future is dropped, and the work stops at its next check of a limit.
    async fn work<T: Send + 'static>(
        mut self,
        app: &App,
        allowance: usize,
        work: impl FnOnce(&[u8]) -> T + Send + 'static,
    ) -> Result<(Self, T)> {
        let needed = self.bytes.len() + allowance;
        if !app.pool.memory.try_resize(&mut self.room, needed) {
            self.room.shrink_to(self.bytes.len());
            reserve(app, &mut self.room, needed).await?;
        }
        let (sender, waiting) = (self.sender.clone(), Arc::new(()));
        let caller = Arc::downgrade(&waiting);
        // The reservation goes along, since the work may outlast the request.
        let work = move || {
            let value = while_wanted(caller, || work(&self.bytes));
            (self, value)
        };
        Ok(sender.turns.run(needed, work).await)
    }
}

fn likely_entries(body_bytes: usize) -> usize {
    (body_bytes / USUAL_BYTES_PER_NUMBER).max(FEWEST_ENTRIES)
}

impl Encoding {
    fn of(request: &Request) -> Result<Option<Self>> {
        let name = header_text(request.headers(), header::CONTENT_ENCODING).unwrap_or_default();
        match name.trim().to_ascii_lowercase().as_str() {
            "" | "identity" => Ok(None),
            "gzip" | "x-gzip" => Ok(Some(Self::Gzip)),
            "zstd" => Ok(Some(Self::Zstd)),
            _ => {
                let detail = format!("the Content-Encoding must be gzip or zstd, not {name:?}");
                Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported-encoding", detail))
            }
        }
    }

    /// `None` if there are more than `most` bytes.
    fn decode(self, body: &[u8], most: usize) -> io::Result<Option<Vec<u8>>> {
        let decoder: Box<dyn Read> = match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(body)),
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(body)?),
        };
        let mut plain = Vec::with_capacity(most + 1);
        Stoppable(decoder).take(most as u64 + 1).read_to_end(&mut plain)?;
        Ok((plain.len() <= most).then_some(plain))
    }
}

/// Resizes `room`, waiting a while if memory is short.
pub(super) async fn reserve(app: &App, room: &mut Reservation, bytes: usize) -> Result<()> {
    if bytes > app.pool.memory.total() {
        return Err(over_budget(app));
    }
    let resized = timeout(MEMORY_PATIENCE, app.pool.memory.resize_for_request(room, bytes)).await;
    if resized == Ok(true) { Ok(()) } else { Err(no_memory()) }
}

/// A body of a few words, from a caller who may not have a key yet.
pub(super) async fn read_small(app: &App, body: Body) -> Result<bytes::Bytes> {
    let bytes = timeout(STALL.min(app.config.upload_timeout), axum::body::to_bytes(body, SMALL_BODY)).await;
    let too_large = |_| Problem::too_large(format!("the body is over {SMALL_BODY} bytes"));
    bytes.map_err(|_| too_slow(app))?.map_err(too_large)
}

fn body_too_large(app: &App) -> Problem {
    let limit = app.config.max_body_bytes;
    Problem::too_large(format!("the body is over the limit of {limit} bytes (--max-body-bytes)"))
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
