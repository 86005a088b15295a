//! Sharing one product between threads.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Below this many bytes, waking a thread costs more than it saves.
const BYTES_PER_THREAD: usize = 1 << 20;
const SPINS: usize = 2_000;

/// How many of `threads` are worth using on `bytes` of matrix.
pub(crate) fn useful_threads(threads: usize, bytes: usize) -> usize {
    threads.min(bytes / BYTES_PER_THREAD).max(1)
}

/// Runs `work` on every task, on this thread and up to `threads - 1` others.
pub(crate) fn for_each<T>(threads: usize, tasks: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    if threads <= 1 {
        return tasks.for_each(work);
    }
    let tasks = Mutex::new(tasks);
    let next = || tasks.lock().ok()?.next();
    let drain = || std::iter::from_fn(next).for_each(&work);
    let helpers = AtomicUsize::new(threads - 1);
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| {
                drain();
                helpers.fetch_sub(1, Ordering::Relaxed);
            });
        }
        drain();
        // The last task is nearly done, and sleeping on it would cost more than it has left.
        for _ in (0..SPINS).take_while(|_| helpers.load(Ordering::Relaxed) > 0) {
            std::hint::spin_loop();
        }
    });
}
