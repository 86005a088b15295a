//! One budget for everything large: uploads, cached matrices and running solves.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::Notify;

use super::cache::Cache;
use crate::linalg::Operator;
use crate::solver::{self, Model};
use crate::spec::Shape;

/// A cached matrix can fall idle without anything being released, so waiters also look by themselves.
const LOOK_AGAIN: Duration = Duration::from_millis(100);
/// Requests up to this size are let in even while a job is waiting for memory.
const SMALL_REQUEST: usize = 8 << 20;

pub struct Memory {
    budget: Arc<Budget>,
    pub cache: Cache,
    waiting_jobs: AtomicUsize,
    /// What requests hold while they wait for more.
    parked_bytes: AtomicUsize,
}

struct Budget {
    total: usize,
    used: AtomicUsize,
    released: Notify,
}

/// A share of the budget, returned on drop.
pub struct Reservation {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Memory {
    pub fn new(total: usize, cache_bytes: usize) -> Self {
        let budget = Arc::new(Budget { total, used: AtomicUsize::new(0), released: Notify::new() });
        Self { budget, cache: Cache::new(cache_bytes), waiting_jobs: 0.into(), parked_bytes: 0.into() }
    }

    pub fn total(&self) -> usize {
        self.budget.total
    }

    pub fn used(&self) -> usize {
        self.budget.used.load(Ordering::Relaxed)
    }

    /// An empty reservation, to be resized.
    pub fn nothing(&self) -> Reservation {
        Reservation { budget: self.budget.clone(), bytes: 0 }
    }

    /// Makes `reservation` `bytes` large if that fits now, evicting idle matrices as needed.
    pub fn try_resize(&self, reservation: &mut Reservation, bytes: usize) -> bool {
        let Some(extra) = bytes.checked_sub(reservation.bytes).filter(|extra| *extra > 0) else {
            reservation.shrink_to(bytes);
            return true;
        };
        let fitting = |used: usize| used.checked_add(extra).filter(|sum| *sum <= self.total());
        while let Err(used) = self.budget.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, fitting) {
            let hopeless = fitting(used.saturating_sub(self.cache.bytes())).is_none();
            if hopeless || !self.cache.evict_one() {
                return false;
            }
        }
        reservation.bytes = bytes;
        true
    }

    /// Waits for room for a request. Returns false at once if the room is held by other waiting requests, as
    /// they might then be waiting for this one.
    pub async fn resize_for_request(&self, reservation: &mut Reservation, bytes: usize) -> bool {
        let held = reservation.bytes;
        let (_parked, parked_by_others) = Counted::add(&self.parked_bytes, held);
        if held > 0 && parked_by_others.saturating_add(bytes) > self.total() {
            return self.try_resize(reservation, bytes);
        }
        // Whatever is under way goes first, or a stream of new uploads would starve it.
        let gives_way = || {
            let behind_jobs = held <= SMALL_REQUEST && self.waiting_jobs.load(Ordering::Relaxed) > 0;
            let behind_uploads = held == 0 && self.parked_bytes.load(Ordering::Relaxed) > 0;
            bytes > SMALL_REQUEST && (behind_jobs || behind_uploads)
        };
        self.wait_until(|| !gives_way() && self.try_resize(reservation, bytes)).await;
        true
    }

    /// Waits for room for a job. The caller holds no other memory, so no two jobs wait for each other.
    pub(super) async fn reserve_for_job(&self, bytes: usize) -> Reservation {
        let (_waiting, mut reservation) = (Counted::add(&self.waiting_jobs, 1), self.nothing());
        self.wait_until(|| self.try_resize(&mut reservation, bytes)).await;
        reservation
    }

    async fn wait_until(&self, mut done: impl FnMut() -> bool) {
        loop {
            let released = self.budget.released.notified();
            if done() {
                return;
            }
            let _ = tokio::time::timeout(LOOK_AGAIN, released).await;
        }
    }
}

/// An amount that is in a counter until this is dropped.
struct Counted<'a>(&'a AtomicUsize, usize);

impl<'a> Counted<'a> {
    /// Also returns what the counter held before.
    fn add(counter: &'a AtomicUsize, amount: usize) -> (Self, usize) {
        (Self(counter, amount), counter.fetch_add(amount, Ordering::Relaxed))
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Ordering::Relaxed);
    }
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn shrink_to(&mut self, bytes: usize) {
        if bytes < self.bytes {
            self.budget.used.fetch_sub(self.bytes - bytes, Ordering::Relaxed);
            self.bytes = bytes;
            self.budget.released.notify_waiters();
        }
    }

    /// Moves `bytes` that are already allocated into a reservation of their own. Whatever this one lacks is
    /// overdrawn, so that the budget at least tells the truth.
    pub fn split(&mut self, bytes: usize) -> Self {
        let covered = bytes.min(self.bytes);
        self.bytes -= covered;
        self.budget.used.fetch_add(bytes - covered, Ordering::Relaxed);
        Self { budget: self.budget.clone(), bytes }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

/// What a solve needs on any matrix of this shape, which is what it needs on a matrix of zeros.
pub fn least_working_memory(shape: Shape) -> usize {
    solver::working_memory(&Zeros(shape), &Model::default())
}

struct Zeros(Shape);

impl Operator for Zeros {
    fn rows(&self) -> usize {
        self.0.rows
    }

    fn cols(&self) -> usize {
        self.0.cols
    }

    fn apply(&self, _: &[f64], out: &mut [f64], _: &mut [f64]) {
        out.fill(0.0);
    }

    fn adjoint(&self, _: &[f64], out: &mut [f64], _: &mut [f64]) {
        out.fill(0.0);
    }

    fn bytes(&self) -> usize {
        0
    }
}
