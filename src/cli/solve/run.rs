//! Runs a request to its result. One Ctrl-C cancels and keeps the best iterate, and a second gives up.

use std::num::NonZeroUsize;
use std::time::Duration;

use tokio::signal::ctrl_c;
use tokio_util::sync::CancellationToken;

use crate::cli::client::Client;
use crate::cli::exit::{Exit, Stop};
use crate::cli::jobs::termination;
use crate::cli::terminal::{Meter, Verbosity};
use crate::solver::{self, Observer, Progress};
use crate::spec::{InputError, JobResult, Limits, Request};

pub(super) async fn in_process(
    mut request: Request,
    limits: &Limits,
    threads: Option<NonZeroUsize>,
    verbosity: Verbosity,
) -> Result<JobResult, Stop> {
    let prepared = request.prepare(limits)?;
    let problem = request.settings.problem(&prepared, request.b.remove(0));
    let mut options = request.settings.options();
    options.threads =
        threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let cancel = CancellationToken::new();
    let mut watcher = Watcher { meter: verbosity.meter(options.tol), cancel: cancel.clone() };
    let solve = move || {
        let solution = solver::solve(&problem, &options, &mut watcher);
        solution.map(|solution| {
            JobResult::new(&solution, &prepared, Duration::ZERO)
                .annotated(&request.settings, &problem)
                .with_intervals(&request.settings, (&problem, &solution), &options, &watcher)
        })
    };
    let solving = async {
        let task = tokio::task::spawn_blocking(solve);
        Ok(task.await.map_err(|panic| Exit::Failure.because(panic))?.map_err(InputError::from)?)
    };
    let cancelling = async {
        cancel.cancel();
        Ok(())
    };
    interruptible(solving, cancelling).await
}

pub(super) async fn on_server(
    client: &Client,
    request: Request,
    verbosity: Verbosity,
) -> Result<JobResult, Stop> {
    let (json, tol) = (request.to_json(), request.settings.options().tol);
    drop(request);
    let id = client.submit(json).await?;
    let solving = async {
        verbosity.inform(format!("job {id}"));
        termination(&client.follow(&id, verbosity.meter(tol)).await?)?;
        client.result(&id).await
    };
    interruptible(solving, async { client.cancel(&id).await.map(drop) }).await
}

/// Awaits `work`, and runs `cancel` beside it at the first Ctrl-C.
async fn interruptible<T>(
    work: impl Future<Output = Result<T, Stop>>,
    cancel: impl Future<Output = Result<(), Stop>>,
) -> Result<T, Stop> {
    let interrupt = || async { ctrl_c().await.map_err(|error| Exit::Failure.because(error)) };
    let interruptions = async {
        interrupt().await?;
        tokio::select! {
            Err(stop) = cancel => Err(stop),
            _ = interrupt() => Err(Exit::Cancelled.because("interrupted twice, so there is no result")),
        }
    };
    tokio::select! {
        // The handler must be in place before the work starts.
        biased;
        outcome = interruptions => outcome,
        outcome = work => outcome,
    }
}

struct Watcher {
    meter: Meter,
    cancel: CancellationToken,
}

impl Observer for Watcher {
    fn progress(&mut self, progress: &Progress) {
        self.meter.update(&progress.into());
    }

    fn cancelled(&self) -> bool {
        self.cancel.is_cancelled()
    }
}
