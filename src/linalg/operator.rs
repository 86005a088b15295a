//! What the solver needs of a matrix.

use std::sync::Arc;

use ndarray::{Array1, ArrayView1};

use super::{Column, Dense};

/// A matrix in any form, shared between jobs and threads.
pub type Matrix = Arc<dyn Operator>;

/// Why a matrix or operator cannot be built as described.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ShapeError(pub String);

/// A linear map. Products write into the caller's buffers, which a solver's loop can keep.
///
/// The vectors of a [complex](Self::is_complex) one are interleaved: two reals for each row or column.
pub trait Operator: Send + Sync {
    fn rows(&self) -> usize;

    fn cols(&self) -> usize;

    fn is_complex(&self) -> bool {
        false
    }

    /// The length of the `scratch` that both products need. Its contents on entry are arbitrary.
    fn scratch_len(&self) -> usize {
        0
    }

    /// Overwrites `out` with A·x.
    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]);

    /// Overwrites `out` with Aᵀ·r, conjugating a complex A.
    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]);

    /// The memory that this operator keeps alive.
    fn bytes(&self) -> usize;

    fn storage(&self) -> Storage<'_> {
        Storage::Implicit
    }

    /// Of a complex matrix that holds its entries: the real one, twice as tall, whose columns are interleaved.
    fn interleaved(&self) -> Option<&Matrix> {
        None
    }

    /// A·x as (row, value) pairs by ascending row, for a real x that is listed likewise, if that takes at most
    /// `limit` terms. Narrow columns then cost their own length, not a whole product.
    fn apply_listed(&self, _x: &[(usize, f64)], _limit: usize) -> Option<Vec<(usize, f64)>> {
        None
    }

    /// Column `j` of a real operator, as its first row and the values from there, if they are at hand and
    /// shorter than a product is worth. Either every column has this form, or none has.
    fn column_run(&self, _j: usize) -> Option<(usize, &[f64])> {
        None
    }

    /// A·x in a new array. Panics unless `x` has one entry for each column.
    fn dot(&self, x: ArrayView1<'_, f64>) -> Array1<f64> {
        let parts = parts(self.is_complex());
        assert_eq!(x.len(), parts * self.cols(), "x needs one entry for each column");
        let mut out = vec![0.0; parts * self.rows()];
        self.apply(&x.to_vec(), &mut out, &mut vec![0.0; self.scratch_len()]);
        out.into()
    }

    /// Aᵀ·r in a new array. Panics unless `r` has one entry for each row.
    fn adjoint_dot(&self, r: ArrayView1<'_, f64>) -> Array1<f64> {
        let parts = parts(self.is_complex());
        assert_eq!(r.len(), parts * self.rows(), "r needs one entry for each row");
        let mut out = vec![0.0; parts * self.cols()];
        self.adjoint(&r.to_vec(), &mut out, &mut vec![0.0; self.scratch_len()]);
        out.into()
    }
}

/// The sum of `terms` in each row, by ascending row, unless there are more than `limit`.
pub(super) fn summed(terms: impl Iterator<Item = (usize, f64)>, limit: usize) -> Option<Vec<(usize, f64)>> {
    let mut terms: Vec<(usize, f64)> = terms.take(limit + 1).collect();
    if terms.len() > limit {
        return None;
    }
    terms.sort_by_key(|term| term.0);
    terms.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    Some(terms)
}

/// How many reals make one number.
pub(crate) fn parts(complex: bool) -> usize {
    1 + usize::from(complex)
}

/// How an operator holds its entries. Cheap access to columns is what makes working sets pay.
#[derive(Clone, Copy)]
pub enum Storage<'a> {
    Dense(&'a Dense),
    Sparse(SparseColumns<'a>),
    /// Only products are available.
    Implicit,
}

/// Compressed sparse columns, with ascending, distinct row indices in each column.
#[derive(Clone, Copy)]
pub struct SparseColumns<'a> {
    pub starts: &'a [usize],
    pub rows: &'a [u32],
    pub values: &'a [f64],
}

impl<'a> SparseColumns<'a> {
    /// The row indices and values of column `j`.
    #[inline]
    pub fn column(&self, j: usize) -> (&'a [u32], &'a [f64]) {
        let range = self.starts[j]..self.starts[j + 1];
        (&self.rows[range.clone()], &self.values[range])
    }

    #[inline]
    pub(crate) fn dot(&self, j: usize, r: &[f64]) -> f64 {
        Column::listed(self.column(j)).dot(r)
    }

    /// Adds `weight` times column `j` to `out`.
    #[inline]
    pub(crate) fn add(&self, j: usize, weight: f64, out: &mut [f64]) {
        Column::listed(self.column(j)).add(weight, out);
    }
}
