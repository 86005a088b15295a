//! How much one request or file may ask for.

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

    pub(crate) fn check(&self, limit: Limit, amount: usize) -> Result<()> {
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
