//! The background half of a process: claim jobs, solve them, record what happens, and tidy up.
//!
//! [`dispatch`] claims, [`turn`] takes the claimed jobs through the solver, [`heartbeat`] writes their progress
//! and [`scribe`] their outcomes. None of them waits for another's disk, so the cores keep solving while commits are under way.

mod budget;
mod cache;
mod capacity;
mod dispatch;
mod head_start;
mod heartbeat;
mod janitor;
mod line;
mod memory;
mod metrics;
mod plan;
mod recorder;
mod run;
mod scribe;
mod solve;
#[cfg(test)]
mod tests;
mod turn;
mod webhooks;
mod workspace;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

pub use budget::Reservation;
pub use cache::Entry;
pub use memory::Memory;
pub use metrics::{Metrics, duration_histogram};
pub use plan::{Footprint, Plan};
pub use webhooks::Webhooks;

use crate::store::{Change, Ending, Lease, Listener, Store, new_id};
use capacity::Capacity;
use run::Run;
use scribe::Ended;

/// How long a stopping process tries to reach the database. Its leases run out by themselves otherwise.
const FAREWELL: Duration = Duration::from_secs(3);
/// A result is held as it was packed, as a statement's parameter, and twice by the driver.
const COPIES_TO_WRITE: usize = 4;

#[derive(Clone)]
pub struct Config {
    /// How many jobs to solve at once. With 0 the process only tidies up and calls webhooks.
    pub slots: usize,
    /// The threads for a job that has the process to itself.
    pub threads: usize,
    /// For jobs that set none.
    pub time_limit: Option<Duration>,
    /// How long running jobs may go on after the signal to stop.
    pub drain: Duration,
    /// How long ended jobs are kept.
    pub retention: Option<Duration>,
    pub webhooks: Option<Webhooks>,
}

/// This process's workers.
pub struct Pool {
    pub id: String,
    pub config: Config,
    pub store: Store,
    pub memory: Memory,
    pub metrics: Metrics,
    capacity: Capacity,
    stop_claiming: CancellationToken,
    /// The jobs whose leases this process holds.
    runs: Mutex<HashMap<Lease, Arc<Run>>>,
    endings: mpsc::UnboundedSender<Ended>,
    /// Tells the scribe not to wait for more endings.
    flush: Notify,
}

/// The tasks behind a [`Pool`].
pub struct Tasks {
    pool: Arc<Pool>,
    dispatcher: JoinHandle<()>,
    others: Vec<JoinHandle<()>>,
}

impl Pool {
    pub fn start(store: Store, memory: Memory, config: Config) -> (Arc<Self>, Tasks) {
        let (endings, inbox) = mpsc::unbounded_channel();
        let pool = Arc::new(Self {
            id: new_id(),
            capacity: Capacity::new(config.slots),
            stop_claiming: CancellationToken::new(),
            metrics: Metrics::default(),
            runs: Mutex::default(),
            endings,
            flush: Notify::new(),
            config,
            store,
            memory,
        });
        let mut others = vec![
            tokio::spawn(pool.clone().obey_changes(pool.store.changes().listen())),
            tokio::spawn(scribe::run(pool.clone(), inbox)),
            tokio::spawn(heartbeat::run(pool.clone())),
        ];
        others.extend(janitor::spawn(&pool));
        others.extend(
            pool.config.webhooks.clone().map(|webhooks| tokio::spawn(webhooks.deliver(pool.clone()))),
        );
        let dispatcher = tokio::spawn(dispatch::run(pool.clone(), pool.stop_claiming.clone()));
        (pool.clone(), Tasks { pool, dispatcher, others })
    }

    /// How many slots are at work.
    pub fn busy(&self) -> usize {
        self.capacity.busy()
    }

    fn threads_for_one_job(&self) -> usize {
        if self.busy() == 1 { self.config.threads } else { 1 }
    }

    fn end(&self, run: Arc<Run>, ending: Ending) {
        // Counting it keeps new jobs from starting while results pile up unwritten.
        let room = self.memory.nothing().split(COPIES_TO_WRITE * ending.bytes());
        // Nobody is listening once the process is stopping, and then the job has been handed back.
        let is_awaited = !run.batched;
        let _ = self.endings.send(Ended { run, ending, room });
        if is_awaited {
            self.flush.notify_one();
        }
    }

    fn runs(&self) -> MutexGuard<'_, HashMap<Lease, Arc<Run>>> {
        lock(&self.runs)
    }

    async fn obey_changes(self: Arc<Self>, mut changes: Listener) {
        loop {
            match changes.next().await {
                Change::Queued | Change::Unknown => self.capacity.expect_work(),
                Change::Cancel { id } => {
                    self.runs()
                        .values()
                        .filter(|run| run.lease.job_id == id)
                        .for_each(|run| run.stop.cancel());
                }
                Change::Reclaimed { id } => self.memory.cache.forget(&id),
                _ => {}
            }
        }
    }
}

impl Tasks {
    /// Gives running jobs a moment to end, and hands the rest back to the queue. That waits for `requests`,
    /// since one of them may still be storing a job that has had a head start.
    pub async fn stop(self, requests: impl Future) {
        let Self { pool, dispatcher, others } = self;
        pool.stop_claiming.cancel();
        // A claim that is under way has to arrive, or its jobs could not be handed back.
        let _ = tokio::time::timeout(FAREWELL, dispatcher).await;
        let drained = async {
            while !pool.runs().is_empty() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        let _ = tokio::join!(tokio::time::timeout(pool.config.drain, drained), requests);

        // The scribe goes first, so that the solves stopped below are not recorded as cancelled.
        for task in others {
            task.abort();
            let _ = task.await;
        }
        let (leases, runs): (Vec<_>, Vec<_>) = pool.runs().drain().unzip();
        runs.iter().for_each(|run| run.stop.cancel());
        let farewell = async {
            pool.store.hand_back(&leases).await?;
            pool.store.remove_worker(&pool.id).await
        };
        match tokio::time::timeout(FAREWELL, farewell).await {
            Ok(Ok(())) => tracing::info!(handed_back = leases.len(), "the workers have stopped"),
            Ok(Err(error)) => tracing::warn!(%error, "could not hand jobs back; their leases will run out"),
            Err(_) => tracing::warn!("the database did not answer; the leases of running jobs will run out"),
        }
    }
}

/// Locks a mutex whose data stays consistent even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
