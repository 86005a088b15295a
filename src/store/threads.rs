//! The threads for work that would hold up the async ones.
//!
//! Each kind of work has a pool of its own, and none waits for a thread of its own pool. So a burst of one kind
//! cannot deadlock, or keep another kind from its threads. Tokio's own blocking pool is left to files and DNS.

use std::sync::{Arc, LazyLock};

use tokio::runtime::{Builder, Runtime};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio_util::task::AbortOnDropHandle;

/// Work on more bytes than this takes long enough that quick work should not queue behind it.
const LARGE_WORK: usize = 4 << 20;

static QUICK: LazyLock<Runtime> = LazyLock::new(|| pool("ampda-quick", 4 * cores()));
static LARGE: LazyLock<Runtime> = LazyLock::new(|| pool("ampda-large", 2 * cores()));
/// `--workers` bounds these, so a job never waits for a thread.
static JOBS: LazyLock<Runtime> = LazyLock::new(|| pool("ampda-job", usize::from(u16::MAX)));
static UPLOADS: LazyLock<Runtime> =
    LazyLock::new(|| start(Builder::new_multi_thread().worker_threads(2).enable_all(), "ampda-upload"));

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// A runtime of which only the blocking threads are used. They start on demand, and end when idle.
fn pool(name: &str, threads: usize) -> Runtime {
    start(Builder::new_current_thread().max_blocking_threads(threads), name)
}

fn start(builder: &mut Builder, name: &str) -> Runtime {
    builder.thread_name(name).on_thread_start(give_way_to_requests).build().expect("cannot start threads")
}

/// Passes on the task's panic. If the caller leaves, blocking work that has not begun is dropped.
async fn outcome<T>(task: JoinHandle<T>) -> T {
    AbortOnDropHandle::new(task).await.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

/// Runs a request's computing off the async threads. It must not wait for I/O.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    outcome(QUICK.spawn_blocking(work)).await
}

/// Like [`blocking`], for work on about `bytes` of memory. Large work has a smaller pool of its own.
pub async fn blocking_sized<T: Send + 'static>(bytes: usize, work: impl FnOnce() -> T + Send + 'static) -> T {
    outcome(if bytes > LARGE_WORK { &LARGE } else { &QUICK }.spawn_blocking(work)).await
}

/// One caller's use of those two pools: a thread for each core in either, which leaves threads for other callers.
pub struct Turns {
    quick: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

impl Default for Turns {
    fn default() -> Self {
        Self { quick: Semaphore::new(cores()).into(), large: Semaphore::new(cores()).into() }
    }
}

impl Turns {
    /// [`blocking_sized`], once enough of the caller's earlier work has ended.
    pub async fn run<T: Send + 'static>(&self, bytes: usize, work: impl FnOnce() -> T + Send + 'static) -> T {
        let turn = if bytes > LARGE_WORK { &self.large } else { &self.quick }.clone().acquire_owned().await;
        blocking_sized(bytes, move || {
            let _held_even_if_the_caller_leaves = turn;
            work()
        })
        .await
    }
}

/// Runs a claimed job's reading or solving, on a thread that no request can take.
pub async fn blocking_for_job<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    outcome(JOBS.spawn_blocking(work)).await
}

/// Runs an upload to a bucket, whose client hashes the whole body without yielding.
pub(super) async fn uploading<T: Send + 'static>(upload: impl Future<Output = T> + Send + 'static) -> T {
    outcome(UPLOADS.spawn(upload)).await
}

/// Lowers this thread's priority, so that requests are answered at once while every core solves or parses.
/// Only Linux has a priority for each thread. The threads that this one starts inherit it.
fn give_way_to_requests() {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{getpid, getpriority_process, setpriority_process};
        const NICER_BY: i32 = 5;
        // The process's id names its main thread, and `None` this one.
        let _ =
            getpriority_process(Some(getpid())).and_then(|main| setpriority_process(None, main + NICER_BY));
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures_util::future::join_all;

    use super::*;

    #[tokio::test]
    async fn a_caller_whose_work_never_ends_leaves_threads_for_another() {
        for bytes in [0, usize::MAX] {
            let (greedy, gate) = (Turns::default(), Arc::new(tokio::sync::RwLock::new(())));
            let closed = gate.write().await;
            let stuck = (0..8 * cores()).map(|_| {
                let gate = gate.clone();
                greedy.run(bytes, move || drop(gate.blocking_read()))
            });
            let other = async {
                let served =
                    tokio::time::timeout(Duration::from_secs(60), Turns::default().run(bytes, || ())).await;
                drop(closed);
                served
            };
            assert!(tokio::join!(biased; join_all(stuck), other).1.is_ok());
        }
    }
}
