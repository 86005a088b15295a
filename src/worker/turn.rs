//! One turn at a slot: a job, or a few quick ones of a batch, from their claim to their outcomes.
//!
//! A turn keeps its slot only to solve. One that is slow to get its memory or its matrix waits without it, and
//! one that overruns hands back the jobs that it has not begun.

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::time::timeout;

use super::capacity::Slot;
use super::run::Run;
use super::workspace::{Obstacle, Workspace, describe_panic};
use super::{Pool, lock};
use crate::store::{Claim, Ending, Error, Lane, blocking_for_job};

/// Several times what a turn is planned to take, since handing a job back costs it an attempt's number.
const OVERRUN: Duration = Duration::from_millis(500);

struct Turn {
    pool: Arc<Pool>,
    lane: Lane,
    claim: Claim,
    /// The jobs that have not begun, each with the time that it spent in the queue.
    waiting: Mutex<VecDeque<(Arc<Run>, Duration)>>,
}

pub fn begin(pool: &Arc<Pool>, lane: Lane, claim: Claim, mut slot: Slot) {
    let jobs = claim.jobs.iter().map(|job| (Run::new(job.lease.clone(), lane.batched), job.queued));
    let waiting: VecDeque<_> = jobs.collect();
    pool.runs().extend(waiting.iter().map(|(run, _)| (run.lease.clone(), run.clone())));
    pool.capacity.occupy(&mut slot);
    tokio::spawn(Arc::new(Turn { pool: pool.clone(), lane, claim, waiting: waiting.into() }).run(slot));
}

impl Turn {
    async fn run(self: Arc<Self>, slot: Slot) {
        let Some((first, _)) = lock(&self.waiting).front().cloned() else { return };
        let prepared = AssertUnwindSafe(self.prepare(&first, slot)).catch_unwind().await;
        match prepared {
            Ok(Some(Ok((workspace, slot)))) => {
                let turn = self.clone();
                let mut solving = pin!(blocking_for_job(move || turn.solve_all(workspace, slot)));
                if timeout(OVERRUN, &mut solving).await.is_err() {
                    // Other slots should not claim as many again.
                    self.note_pace(OVERRUN);
                    tokio::join!(self.hand_back_from(0), solving);
                }
            }
            Ok(None) => {
                lock(&self.waiting).pop_front();
                self.pool.end(first, Ending::Cancelled);
                self.hand_back_from(0).await;
            }
            Ok(Some(Err(Obstacle::Memory(needed)))) => {
                let total = self.pool.memory.total();
                self.fail(&format!(
                    "the job needs {needed} bytes of memory, but its worker has {total} (--memory-budget)"
                ));
            }
            Ok(Some(Err(Obstacle::Store(error @ Error::Damaged(_))))) => self.fail(&error.to_string()),
            Ok(Some(Err(Obstacle::Store(error)))) => {
                tracing::warn!(job = first.lease.job_id, %error, "cannot fetch the job's matrix; it goes back to the queue");
                self.pool.capacity.pause(&self.lane, &self.claim.submission_id);
                self.hand_back_from(0).await;
            }
            Err(panic) => self.fail(&describe_panic(&*panic)),
        }
        if self.lane.batched {
            self.pool.flush.notify_one();
        }
    }

    /// `None` if the first job was stopped meanwhile.
    async fn prepare(&self, first: &Run, slot: Slot) -> Option<Result<(Workspace, Slot), Obstacle>> {
        let (capacity, stop) = (&self.pool.capacity, &first.stop);
        let mut preparing = pin!(stop.run_until_cancelled(Workspace::prepare(&self.pool, &self.claim)));
        if let Ok(prepared) = timeout(OVERRUN, &mut preparing).await {
            return prepared.map(|prepared| Ok((prepared?, slot)));
        }
        let _aside = capacity.set_aside(&self.lane, &self.claim.submission_id);
        drop(slot);
        let workspace = match tokio::join!(preparing, self.hand_back_from(1)).0? {
            Ok(workspace) => workspace,
            Err(obstacle) => return Some(Err(obstacle)),
        };
        let mut slot = stop.run_until_cancelled(capacity.slot()).await?;
        capacity.occupy(&mut slot);
        Some(Ok((workspace, slot)))
    }

    fn solve_all(&self, workspace: Workspace, _slot: Slot) {
        let Self { pool, claim, .. } = self;
        let threads = if claim.jobs.len() == 1 { pool.threads_for_one_job() } else { 1 };
        while let Some((run, queued)) = self.next() {
            let started = Instant::now();
            let ending = if run.stop.is_cancelled() {
                Ending::Cancelled
            } else {
                workspace.solve(pool, &run, queued, threads)
            };
            self.note_pace(started.elapsed());
            pool.end(run, ending);
        }
        // The next turn should find this memory free.
        drop(workspace);
    }

    fn note_pace(&self, time: Duration) {
        if self.lane.batched {
            self.pool.capacity.note_pace(&self.claim.submission_id, time, self.claim.jobs[0].b_bytes);
        }
    }

    fn next(&self) -> Option<(Arc<Run>, Duration)> {
        lock(&self.waiting).pop_front()
    }

    fn fail(&self, cause: &str) {
        while let Some((run, _)) = self.next() {
            self.pool.end(run, Ending::Failed(cause.to_owned()));
        }
    }

    /// Returns the waiting jobs from this index on to the queue.
    async fn hand_back_from(&self, index: usize) {
        let leases: Vec<_> = lock(&self.waiting).drain(index..).map(|(run, _)| run.lease.clone()).collect();
        if leases.is_empty() {
            return;
        }
        if let Err(error) = self.pool.store.hand_back(&leases).await {
            tracing::warn!(jobs = leases.len(), %error, "cannot hand jobs back; their leases will run out");
        }
        self.pool.runs().retain(|lease, _| !leases.contains(lease));
    }
}
