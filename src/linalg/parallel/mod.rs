//! Sharing one product between threads.

mod crew;
mod placement;

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Mutex;

use crew::Crew;

/// Below this many bytes, handing work to another core costs more than it saves.
const BYTES_PER_THREAD: usize = 256 << 10;
/// Small enough to share evenly, and large enough to make the queue's lock cheap.
const BYTES_PER_TASK: usize = 128 << 10;
/// A few shorter vectors stay in one core's cache, and sharing them would only move them.
const LONG_VECTOR: usize = 1 << 16;
const PIECE: usize = BYTES_PER_TASK / size_of::<f64>();

thread_local! {
    static ALLOWED: Cell<usize> = const { Cell::new(1) };
    /// Made by a solve's first product that is worth sharing.
    static CREW: RefCell<Option<Crew>> = const { RefCell::new(None) };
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
        CREW.take();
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
    if threads == 1 {
        return drain();
    }
    // Whatever a task could share in turn, it does alone.
    let (mut crew, allowed) = (CREW.take().unwrap_or_default(), ALLOWED.replace(1));
    let _restore = Finally(|| ALLOWED.set(allowed));
    crew.share(threads, &drain);
    CREW.set(Some(crew));
}

/// Overwrites each place of `out` with what `measure` makes of it, which reads about `item_bytes`.
pub(super) fn fill_each(out: &mut [f64], item_bytes: usize, measure: impl Fn(usize) -> f64 + Sync) {
    let count = per_task(item_bytes, 1);
    for_each(item_bytes * out.len(), out.chunks_mut(count).enumerate(), |(task, out)| {
        out.iter_mut().zip(task * count..).for_each(|(out, place)| *out = measure(place));
    });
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

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};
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
