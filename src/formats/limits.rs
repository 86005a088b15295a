//! How much one request or file may ask for, and for how long.

use std::cell::RefCell;
use std::io::{self, Read};
use std::sync::Weak;

pub use super::error::Limit;
use super::error::{ErrorKind, InputError, Result};

/// Each limit is checked before the memory that it guards is allocated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The rows, or the columns, of any matrix or operator.
    pub max_dimension: usize,
    /// The numbers that one request or file holds, after decompression.
    pub max_entries: usize,
    /// The depth of products and hstacks within each other. Values above 50 act as 50.
    pub max_nesting: usize,
    /// The matrices and operators in one request, those of stored matrices included.
    pub max_operators: usize,
    pub max_labels: usize,
    /// The vectors in one batch.
    pub max_batch: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_dimension: 1 << 24,
            max_entries: 1 << 28,
            max_nesting: 16,
            max_operators: 256,
            max_labels: 32,
            max_batch: 10_000,
        }
    }
}

impl Limits {
    /// Any deeper, and the stored form of a matrix would be too deep for its reader.
    const DEEPEST: usize = 50;

    /// It also fails once the reading is no longer wanted, so a loop that counts what it reads stops in time.
    pub(crate) fn check(&self, limit: Limit, amount: usize) -> Result<()> {
        check_wanted()?;
        let (most, what) = match limit {
            Limit::Dimension => (self.max_dimension.min(u32::MAX as usize), "rows or columns"),
            Limit::Entries => (self.max_entries, "numbers in memory"),
            Limit::Nesting => (self.max_nesting.min(Self::DEEPEST), "levels of nested operators"),
            Limit::Operators => (self.max_operators, "matrices and operators"),
            Limit::Labels => (self.max_labels, "labels"),
            Limit::Batch => (self.max_batch, "vectors in a batch"),
        };
        if amount <= most {
            return Ok(());
        }
        let detail = format!("{amount} {what} are over the limit of {most}, which {} sets", limit.flag());
        Err(InputError { kind: ErrorKind::TooLarge(limit), pointer: None, detail })
    }

    pub(crate) fn check_shape(&self, rows: usize, cols: usize) -> Result<()> {
        if rows == 0 || cols == 0 {
            return Err(InputError::unusable(format!("the matrix is empty: it is {rows} x {cols}")));
        }
        self.check(Limit::Dimension, rows.max(cols))
    }

    /// The number of entries in a dense matrix of this shape.
    pub(crate) fn check_dense(&self, rows: usize, cols: usize) -> Result<usize> {
        self.check_shape(rows, cols)?;
        let entries = rows.saturating_mul(cols);
        self.check(Limit::Entries, entries)?;
        Ok(entries)
    }
}

/// A running count of the numbers that one request holds.
pub(crate) struct Budget<'a> {
    pub limits: &'a Limits,
    spent: usize,
}

impl<'a> Budget<'a> {
    pub fn new(limits: &'a Limits) -> Self {
        Self { limits, spent: 0 }
    }

    pub fn left(&self) -> usize {
        self.limits.max_entries.saturating_sub(self.spent)
    }

    pub fn spend(&mut self, entries: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(entries);
        self.limits.check(Limit::Entries, self.spent)
    }
}

thread_local! {
    /// Whoever waits for what this thread is reading. `None` where nobody can leave.
    static CALLER: RefCell<Option<Weak<()>>> = const { RefCell::new(None) };
}

/// Runs `read`, which ends with an error soon after `caller` has been dropped.
pub(crate) fn while_wanted<T>(caller: Weak<()>, read: impl FnOnce() -> T) -> T {
    struct Restore(Option<Weak<()>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            CALLER.set(self.0.take());
        }
    }
    let _restore = Restore(CALLER.replace(Some(caller)));
    read()
}

/// For a long loop that checks no limit. It costs a few instructions.
pub(crate) fn check_wanted() -> Result<()> {
    if CALLER.with_borrow(|caller| caller.as_ref().is_some_and(|caller| caller.strong_count() == 0)) {
        return Err(InputError::unusable("the reading was stopped, since its caller has left"));
    }
    Ok(())
}

/// A stream, such as a decompressor, that fails once its reading is no longer wanted.
pub(crate) struct Stoppable<R>(pub R);

impl<R: Read> Read for Stoppable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        /// A few milliseconds of inflating.
        const AT_ONCE: usize = 1 << 20;
        check_wanted().map_err(io::Error::other)?;
        let length = buffer.len().min(AT_ONCE);
        self.0.read(&mut buffer[..length])
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn reading_stops_once_its_caller_has_left_and_the_thread_reads_on_for_others() {
        let (caller, limits) = (Arc::new(()), Limits::default());
        let (mut budget, mut stream) = (Budget::new(&limits), Stoppable(io::repeat(0)));
        while_wanted(Arc::downgrade(&caller), || {
            assert!(budget.spend(1).is_ok() && stream.read(&mut [0]).is_ok());
            drop(caller);
            assert!(budget.spend(1).is_err() && stream.read(&mut [0]).is_err());
        });
        assert!(budget.spend(1).is_ok());
    }
}
