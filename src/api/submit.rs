//! From a request's body to accepted jobs. Whatever could keep a job from being solved is refused here.

use std::sync::Arc;

use axum::http::StatusCode;
use tracing::Instrument;

use super::App;
use super::body::{Upload, over_budget, reserve};
use super::lookup::load_result;
use super::problem::{Problem, Result};
use super::resolve::{COPIES_TO_STORE, Stored};
use crate::formats::encode_vector;
use crate::spec::{self, InputError, Limits, Request, Vector};
use crate::store::{self, Idempotency, NewBlob, Parts, Submission, blocking, blocking_sized, is_id, new_id};
use crate::worker::{Entry, Plan, Reservation};

const LONGEST_KEY: usize = 255;

#[derive(Clone, Copy)]
pub enum Kind {
    Job,
    Batch,
}

impl Kind {
    fn parse(self, body: &[u8], limits: &Limits) -> Result<Request, InputError> {
        match self {
            Self::Job => spec::parse_job(body, limits),
            Self::Batch => spec::parse_batch(body, limits),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Job => "job",
            Self::Batch => "batch",
        }
    }
}

/// Returns the id of the job or batch, which for a repeated request is that of the first.
pub(super) async fn from_body(
    app: &Arc<App>,
    owner: &str,
    kind: Kind,
    http: axum::extract::Request,
) -> Result<String> {
    let key = idempotency_key(&http)?;
    if key.is_none() && expects_large_body(&http) {
        app.store.check_quota(owner, 1, 0).await?;
    }
    let upload = Upload::read(app, owner, http).await?;
    let (upload, idempotency) = match key {
        Some(key) => {
            let (upload, fingerprint) = upload.fingerprinted(kind.name()).await;
            (upload, Some(Idempotency { key, fingerprint }))
        }
        None => (upload, None),
    };
    if let Some(id) = earlier(app, owner, idempotency.as_ref()).await? {
        return Ok(id);
    }
    let (request, room) = upload.parse(app, move |body, limits| kind.parse(body, limits)).await?;
    accept(app, owner, request, room, idempotency).await
}

/// Checks and stores a request whose data `room` covers.
pub(super) async fn accept(
    app: &Arc<App>,
    owner: &str,
    request: Request,
    mut room: Reservation,
    idempotency: Option<Idempotency>,
) -> Result<String> {
    let (app, owner) = (app.clone(), owner.to_owned());
    to_completion(async move {
        let (mut submission, plan) = check(&app, &owner, request, &mut room, idempotency.clone()).await?;
        let id = submission.id.clone();
        let cached = Cached::new(&app, &submission.parts, &mut room);
        let head_start = match &submission.jobs[..] {
            [(_, b)] if !submission.batched => app.pool.head_start(&id, plan, b).await,
            _ => None,
        };
        submission.claimed = head_start.is_some();
        match app.store.submit(submission).await {
            Ok(()) => {
                head_start.into_iter().for_each(|job| job.confirm());
                cached.keep();
                Ok(id)
            }
            // The same request, sent twice at once.
            Err(error @ store::Error::KeyTaken) => {
                earlier(&app, &owner, idempotency.as_ref()).await?.ok_or(error.into())
            }
            Err(error) => Err(error.into()),
        }
    })
    .await
}

/// Runs `work` to its end even if the client leaves, so that a write is never abandoned halfway.
pub(super) async fn to_completion<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    tokio::spawn(work.in_current_span()).await.map_err(|_| Problem::bug())?
}

/// New arrays, put into the cache ahead of their first job. They leave it again unless they are stored.
pub(super) struct Cached<'a> {
    app: &'a App,
    /// Holding an entry keeps its memory reserved while the array is being written.
    entries: Vec<(String, Arc<Entry>)>,
}

impl<'a> Cached<'a> {
    pub(super) fn new(app: &'a App, parts: &Parts, room: &mut Reservation) -> Self {
        let adopt =
            |blob: &NewBlob| (blob.id.clone(), app.pool.memory.cache.adopt(&blob.id, &blob.array, room));
        Self { app, entries: parts.new.iter().map(adopt).collect() }
    }

    pub(super) fn keep(mut self) {
        if self.app.pool.config.slots > 0 {
            self.entries.clear();
        }
    }
}

impl Drop for Cached<'_> {
    fn drop(&mut self) {
        self.entries.iter().for_each(|(id, _)| self.app.pool.memory.cache.forget(id));
    }
}

async fn check(
    app: &App,
    owner: &str,
    mut request: Request,
    room: &mut Reservation,
    idempotency: Option<Idempotency>,
) -> Result<(Submission, Plan)> {
    let webhook_url = request.webhook.as_deref().map(|url| check_webhook(app, owner, url)).transpose()?;
    let (mut stored, limits) = (Stored::find(app, owner, &request.matrix).await?, app.config.limits);
    if !stored.is_small() {
        let check_shapes = move || {
            request.check_lengths(stored.outline(&request.matrix).shape(&limits)?)?;
            Ok::<_, InputError>((stored, request))
        };
        (stored, request) = blocking_sized(room.bytes(), check_shapes).await?;
    }
    stored.fetch(app, room).await?;
    let start = match &request.warm_start {
        Some(id) => Some(x_of(app, owner, id).await?),
        None => None,
    };
    let (share, owner) = (app.shares.of(owner), owner.to_owned());
    let prepare = move || {
        let (tree, parts, names) = stored.resolve(&request.matrix)?;
        let shape = tree.shape(&limits)?;
        if let Some(x) = start {
            if let Some(misfit) = request.settings.misfit_of(&x, shape, tree.is_complex()) {
                return Err(bad_warm_start(format!("that job's x {misfit}")).into());
            }
            request.settings.start_from_vector(x);
        }
        request.inherit(names.unwrap_or_default())?;
        request.check_on(shape, tree.is_complex())?;
        let Request { b, settings, name, labels, priority, is_batch: batched, .. } = request;
        let id = new_id();
        let job = |b: Vec<f64>| (if batched { new_id() } else { id.clone() }, encode_vector(&b));
        let (jobs, (plan, recipe)) = (b.into_iter().map(job).collect(), Plan::new(tree, settings));
        let submission = Submission {
            id,
            owner,
            batched,
            jobs,
            recipe,
            parts,
            shape,
            name,
            labels,
            priority,
            webhook_url,
            idempotency,
            claimed: false,
        };
        Ok::<_, Problem>((submission, plan))
    };
    let (submission, plan) = share.turns.run(room.bytes(), prepare).await?;
    make_room_to_store(app, room, &submission.recipe.matrix).await?;
    // Other nodes' workers may have more memory than this node, if it has none of its own.
    let arrays: usize = submission.parts.new.iter().map(|blob| blob.array.bytes()).sum();
    let budget = app.pool.memory.total();
    if app.pool.config.slots > 0 && !plan.may_fit(&app.store, submission.shape, arrays, budget).await? {
        return Err(over_budget(app));
    }
    Ok((submission, plan))
}

/// An inline mask or kernel is stored as text, which can take more than its parse did.
pub(super) async fn make_room_to_store(app: &App, room: &mut Reservation, tree: &str) -> Result<()> {
    let needed = (COPIES_TO_STORE * tree.len()).min(app.pool.memory.total());
    if needed > room.bytes() { reserve(app, room, needed).await } else { Ok(()) }
}

fn check_webhook(app: &App, owner: &str, url: &str) -> Result<String, InputError> {
    let off = || {
        "webhooks are off until the server's operator lists the allowed hosts (--webhook-hosts)".to_owned()
    };
    let url =
        app.pool.config.webhooks.as_ref().ok_or_else(off).and_then(|webhooks| webhooks.check(owner, url));
    url.map(String::from).map_err(|detail| InputError::invalid("/webhook/url", detail))
}

fn bad_warm_start(detail: impl Into<String>) -> InputError {
    InputError::invalid("/solver/warm_start", detail)
}

/// The x of an earlier job. It is copied now, so that job can be deleted before this one runs.
async fn x_of(app: &App, owner: &str, id: &str) -> Result<Vector> {
    let job = if is_id(id) { app.store.job(owner, id).await? } else { None };
    let job = job.ok_or_else(|| bad_warm_start("there is no job with this id"))?;
    let none = || bad_warm_start(format!("that job has no result: it is {}", job.status.as_str()));
    let (packed, _room) = load_result(app, &job).await?.ok_or_else(none)?;
    let result = blocking(move || packed.unpack()).await?.result;
    // A refit is not a critical point of the model, and the model's own solution is.
    Ok(Vector { values: result.x_model.unwrap_or(result.x), layout: result.layouts.x })
}

pub(super) fn idempotency_key(http: &axum::extract::Request) -> Result<Option<String>> {
    let Some(value) = http.headers().get("idempotency-key") else { return Ok(None) };
    let key = value.to_str().ok().filter(|key| (1..=LONGEST_KEY).contains(&key.len()));
    let refuse =
        || Problem::invalid(format!("the Idempotency-Key must be 1 to {LONGEST_KEY} ASCII characters"));
    Ok(Some(key.ok_or_else(refuse)?.to_owned()))
}

/// Whether it is worth a query to refuse the request before reading it.
fn expects_large_body(http: &axum::extract::Request) -> bool {
    axum::body::HttpBody::size_hint(http.body()).upper().is_none_or(|length| length > 1 << 20)
}

/// The id that this key was answered with before.
async fn earlier(app: &App, owner: &str, idempotency: Option<&Idempotency>) -> Result<Option<String>> {
    let Some(Idempotency { key, fingerprint }) = idempotency else { return Ok(None) };
    match app.store.submitted_under(owner, key).await? {
        Some((_, first)) if first != *fingerprint => {
            let detail = "this Idempotency-Key has been used for a different request";
            Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "idempotency-key-reused", detail))
        }
        found => Ok(found.map(|(id, _)| id)),
    }
}
