//! The threads that help with one solve.
//!
//! Waking a thread takes as long as several products with a working set. So helpers stay awake from one product to
//! the next, and the solver never waits for one that has not begun. A work-stealing pool does neither.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, TryLockError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use super::Finally;
use super::placement::{Placement, current_core};

/// How long a helper waits before it sleeps.
const LINGER: Duration = Duration::from_millis(1);
const SPINS_BETWEEN_YIELDS: usize = 64;

type Job<'a> = &'a (dyn Fn() + Sync);

#[derive(Default)]
pub(super) struct Crew {
    board: Arc<Board>,
    helpers: Vec<Thread>,
}

/// Where the solver offers work.
#[derive(Default)]
struct Board {
    /// Helpers hold the read lock for as long as they use the job.
    job: RwLock<Option<Job<'static>>>,
    offers: AtomicUsize,
    /// How many helpers the latest offer is for.
    wanted: AtomicUsize,
    solvers_core: AtomicUsize,
    is_closed: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Crew {
    /// Runs `job` here, and at once on whichever of `threads - 1` helpers are ready.
    pub fn share(&mut self, threads: usize, job: Job<'_>) {
        let board = &self.board;
        let withdrawal = Finally(|| board.post(None));
        // SAFETY: helpers use the job only under the read lock, and `withdrawal` takes it away under the write
        // lock before anything that it borrows can end.
        board.post(Some(unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(job) }));
        board.wanted.store(threads - 1, Ordering::Relaxed);
        board.solvers_core.store(current_core(), Ordering::Relaxed);
        board.offers.fetch_add(1, Ordering::Release);
        self.helpers.iter().take(threads - 1).for_each(Thread::unpark);
        for number in self.helpers.len()..threads - 1 {
            let board = board.clone();
            // Without threads to spare, the solver does the work itself.
            let Ok(helper) = thread::Builder::new().spawn(move || board.help(number)) else { break };
            self.helpers.push(helper.thread().clone());
            // If it is queued on this core, it can then move to another.
            thread::yield_now();
        }
        job();
        drop(withdrawal);
        if let Some(panic) = board.panic.lock().unwrap_or_else(PoisonError::into_inner).take() {
            resume_unwind(panic);
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.board.is_closed.store(true, Ordering::Release);
        self.helpers.iter().for_each(Thread::unpark);
    }
}

impl Board {
    /// Waits for the helpers' last tasks, which have less left than sleeping on them would cost.
    fn post(&self, job: Option<Job<'static>>) {
        for attempt in 1.. {
            match self.job.try_write() {
                Ok(mut posted) => return *posted = job,
                Err(TryLockError::Poisoned(posted)) => return *posted.into_inner() = job,
                Err(TryLockError::WouldBlock) if attempt % SPINS_BETWEEN_YIELDS == 0 => thread::yield_now(),
                Err(TryLockError::WouldBlock) => std::hint::spin_loop(),
            }
        }
    }

    fn help(&self, number: usize) {
        let (mut seen, mut idle_since, placement) = (0, Instant::now(), Placement::of_this_thread());
        while !self.is_closed.load(Ordering::Acquire) {
            let offers = self.offers.load(Ordering::Acquire);
            if std::mem::replace(&mut seen, offers) != offers && number < self.wanted.load(Ordering::Relaxed)
            {
                placement.leave(self.solvers_core.load(Ordering::Relaxed));
                self.take_part();
                idle_since = Instant::now();
            } else if idle_since.elapsed() < LINGER {
                // With more threads than cores, spinning would take the time of those that have work.
                thread::yield_now();
            } else {
                thread::park();
            }
        }
    }

    fn take_part(&self) {
        let Ok(posted) = self.job.try_read() else { return };
        if let Some(Err(panic)) = posted.map(|job| catch_unwind(AssertUnwindSafe(job))) {
            *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
        }
    }
}
