//! Sharing one product between threads.
//!
//! Waking a thread takes as long as several products with a working set. So helpers stay awake between the
//! products of a solve, and the solver never waits for one that has not begun.

use std::any::Any;
use std::cell::Cell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, TryLockError};
use std::time::{Duration, Instant};

/// Below this many bytes, handing work to another core costs more than it saves.
const BYTES_PER_THREAD: usize = 256 << 10;
/// Small enough to share evenly, and large enough to make the queue's lock cheap.
const BYTES_PER_TASK: usize = 128 << 10;
/// A few shorter vectors stay in one core's cache, and sharing them would only move them.
const LONG_VECTOR: usize = 1 << 16;
const PIECE: usize = BYTES_PER_TASK / size_of::<f64>();
/// How long a helper waits for the next product.
const LINGER: Duration = Duration::from_millis(1);
const SPINS_BETWEEN_YIELDS: usize = 64;

type Job<'a> = &'a (dyn Fn() + Sync);

/// Where one thread offers work to its helpers.
#[derive(Default)]
struct Board {
    /// Helpers hold the read lock for as long as they use the job.
    job: RwLock<Option<Job<'static>>>,
    offers: AtomicUsize,
    helpers: AtomicUsize,
    is_open: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

thread_local! {
    static ALLOWED: Cell<usize> = const { Cell::new(1) };
    static BOARD: Arc<Board> = Arc::default();
}

/// Runs its function when it is dropped, by a panic too.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

/// Lets the products within `work` use up to `threads`.
pub(crate) fn with_threads<T>(threads: usize, work: impl FnOnce() -> T) -> T {
    let before = ALLOWED.replace(threads.max(1));
    let _restore = Finally(|| {
        ALLOWED.set(before);
        BOARD.with(|board| board.is_open.store(false, Ordering::Relaxed));
    });
    work()
}

/// How many threads are worth using on `bytes` of matrix.
pub(super) fn useful_threads(bytes: usize) -> usize {
    ALLOWED.get().min(bytes / BYTES_PER_THREAD).max(1)
}

/// How many items of this size make one task: a multiple of `group`.
pub(super) fn per_task(item_bytes: usize, group: usize) -> usize {
    (BYTES_PER_TASK / item_bytes.max(1)).max(1).next_multiple_of(group)
}

/// Runs `work` on every task, on as many threads as `bytes` are worth.
pub(crate) fn for_each<T>(bytes: usize, tasks: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let (threads, tasks) = (useful_threads(bytes), Mutex::new(tasks));
    let next = || tasks.lock().ok()?.next();
    let drain = || std::iter::from_fn(next).for_each(&work);
    if threads > 1 { BOARD.with(|board| board.share(threads, &drain)) } else { drain() }
}

/// Lets `work` fill `out` piece by piece, given where each starts. The pieces depend on its length alone.
pub(crate) fn in_pieces(out: &mut [f64], work: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    if out.len() <= LONG_VECTOR {
        return work(0, out);
    }
    for_each(size_of_val(out), out.chunks_mut(PIECE).enumerate(), |(piece, out)| work(piece * PIECE, out));
}

/// The total of what `work` makes of the same pieces of a vector of this `length`.
pub(super) fn sum_of_pieces(length: usize, work: &(dyn Fn(Range<usize>) -> f64 + Sync)) -> f64 {
    if length <= LONG_VECTOR {
        return work(0..length);
    }
    let mut sums = vec![0.0; length.div_ceil(PIECE)];
    for_each(length * size_of::<f64>(), sums.iter_mut().enumerate(), |(piece, sum)| {
        *sum = work(piece * PIECE..length.min((piece + 1) * PIECE));
    });
    sums.iter().sum()
}

impl Board {
    /// Runs `job` here, and at once on whichever helpers are ready.
    fn share(self: &Arc<Self>, threads: usize, job: Job<'_>) {
        let (allowed, takers) = (ALLOWED.replace(1), AtomicUsize::new(1));
        let offered: Job<'_> = &|| {
            if takers.fetch_add(1, Ordering::Relaxed) < threads {
                job();
            }
        };
        let withdrawal = Finally(|| {
            self.post(None);
            ALLOWED.set(allowed);
        });
        // SAFETY: helpers use the job only under the read lock, and `withdrawal` takes it away under the write
        // lock before anything that it borrows can end.
        self.post(Some(unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(offered) }));
        self.is_open.store(true, Ordering::Relaxed);
        self.offers.fetch_add(1, Ordering::Release);
        while self.helpers.load(Ordering::Relaxed) < threads - 1 {
            self.helpers.fetch_add(1, Ordering::Relaxed);
            let board = self.clone();
            rayon::spawn(move || board.help());
        }
        job();
        drop(withdrawal);
        if let Some(panic) = self.panic.lock().unwrap_or_else(PoisonError::into_inner).take() {
            resume_unwind(panic);
        }
    }

    /// Waits for the helpers' last tasks, which have less left than sleeping on them would cost.
    fn post(&self, job: Option<Job<'static>>) {
        for attempt in 1.. {
            match self.job.try_write() {
                Ok(mut posted) => return *posted = job,
                Err(TryLockError::Poisoned(posted)) => return *posted.into_inner() = job,
                Err(TryLockError::WouldBlock) if attempt % SPINS_BETWEEN_YIELDS == 0 => {
                    std::thread::yield_now()
                }
                Err(TryLockError::WouldBlock) => std::hint::spin_loop(),
            }
        }
    }

    fn help(&self) {
        let (mut seen, mut idle_since) = (0, Instant::now());
        while self.is_open.load(Ordering::Relaxed) && idle_since.elapsed() < LINGER {
            for _ in 0..SPINS_BETWEEN_YIELDS {
                let offers = self.offers.load(Ordering::Acquire);
                if offers != seen {
                    self.take_part();
                    (seen, idle_since) = (offers, Instant::now());
                }
                std::hint::spin_loop();
            }
            // Waiting must keep nobody else's work from the pool or from the core.
            rayon::yield_now();
            std::thread::yield_now();
        }
        self.helpers.fetch_sub(1, Ordering::Relaxed);
    }

    fn take_part(&self) {
        let Ok(posted) = self.job.try_read() else { return };
        if let Some(Err(panic)) = posted.map(|job| catch_unwind(AssertUnwindSafe(job))) {
            *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn every_task_runs_once_also_within_another() {
        with_threads(3, || {
            for round in 1..500 {
                let mut counts = vec![[0; 3]; round % 17];
                for_each(usize::MAX, counts.iter_mut(), |row| {
                    for_each(usize::MAX, row.iter_mut(), |count| *count += 1);
                });
                assert!(counts.iter().all(|row| *row == [1; 3]));
            }
        });
    }

    #[test]
    fn a_helpers_panic_reaches_the_caller_and_the_next_product_works() {
        // A new thread has no helper that is about to leave, so one is sure to come.
        std::thread::spawn(panic_in_a_helper).join().unwrap();
    }

    fn panic_in_a_helper() {
        let (caller, both) = (std::thread::current().id(), Barrier::new(2));
        let shared = catch_unwind(AssertUnwindSafe(|| {
            with_threads(2, || {
                for_each(usize::MAX, 0..2, |_| {
                    both.wait();
                    assert_eq!(std::thread::current().id(), caller);
                });
            });
        }));
        assert!(shared.is_err());
        let mut done = [false; 8];
        with_threads(2, || for_each(usize::MAX, done.iter_mut(), |done| *done = true));
        assert_eq!(done, [true; 8]);
    }
}
