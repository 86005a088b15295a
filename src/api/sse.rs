//! What the two kinds of event stream share: framing, keep-alives, and the limit on their number.

use std::collections::HashMap;
use std::convert::Infallible;
use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use serde::Serialize;

use super::App;
use super::problem::{Problem, Result};
use crate::worker::lock;

const KEEP_ALIVE: Duration = Duration::from_secs(15);

/// Appends one event. JSON holds no line break, so it is always a single `data` line.
pub fn write_event(out: &mut Vec<u8>, id: u64, name: &str, data: &impl Serialize) {
    write!(out, "id: {id}\nevent: {name}\ndata: ").expect("a vector takes any bytes");
    serde_json::to_writer(&mut *out, data).expect("events have only text keys");
    out.extend_from_slice(b"\n\n");
}

/// How many streams each key has open.
#[derive(Default)]
pub struct OpenStreams(Arc<Mutex<HashMap<String, usize>>>);

impl OpenStreams {
    pub fn total(&self) -> usize {
        lock(&self.0).values().sum()
    }
}

/// One of a key's allowance of streams.
pub struct Seat {
    counts: Arc<Mutex<HashMap<String, usize>>>,
    owner: String,
}

impl Seat {
    pub(super) fn take(app: &App, owner: &str) -> Result<Self> {
        let (mut counts, limit) = (lock(&app.streams.0), app.config.max_streams);
        let count = counts.entry(owner.to_owned()).or_default();
        if *count >= limit {
            return Err(Problem::over_quota(format!(
                "a key may have {limit} event streams open (--max-streams)"
            )));
        }
        *count += 1;
        Ok(Self { counts: app.streams.0.clone(), owner: owner.to_owned() })
    }

    /// Sends `events`, which are only polled as fast as the client reads.
    pub(super) fn respond(self, app: &App, events: impl Stream<Item = Bytes> + Send + 'static) -> Response {
        let frames = stream::unfold((Box::pin(events), self), async |(mut events, seat)| {
            let next = tokio::time::timeout(KEEP_ALIVE, events.next()).await;
            Some((next.unwrap_or(Some(Bytes::from_static(b": keep-alive\n\n")))?, (events, seat)))
        });
        // Some proxies and browsers report a stream as open only once it has a body.
        let frames = stream::iter([Bytes::from_static(b": connected\n\n")]).chain(frames);
        let frames = frames.take_until(app.stopping.clone().cancelled_owned()).map(Ok::<_, Infallible>);
        let headers = [
            (header::CONTENT_TYPE, "text/event-stream"),
            (header::CACHE_CONTROL, "no-cache, no-transform"),
            (HeaderName::from_static("x-accel-buffering"), "no"),
        ];
        (headers, Body::from_stream(frames)).into_response()
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        lock(&self.counts).entry(std::mem::take(&mut self.owner)).and_modify(|count| *count -= 1);
    }
}
