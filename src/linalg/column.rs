//! Columns that touch few rows, so that using one costs its own length.

use super::kernels::{axpy, dot, sum_over};
use super::parallel::fill_each;
use super::{Operator, SparseColumns, Storage};

/// A shorter run is not worth the call of a SIMD kernel.
const LEAST_RUN: usize = 16;

/// The nonzeros of one column.
#[derive(Clone, Copy)]
pub(crate) enum Column<'a> {
    /// On consecutive rows, from this one.
    Run(usize, &'a [f64]),
    Scattered(&'a [u32], &'a [f64]),
}

impl<'a> Column<'a> {
    /// `rows` ascend, and are distinct.
    #[inline(always)]
    pub fn listed((rows, values): (&'a [u32], &'a [f64])) -> Self {
        if rows.len() >= LEAST_RUN && (rows[rows.len() - 1] - rows[0]) as usize == rows.len() - 1 {
            Self::Run(rows[0] as usize, values)
        } else {
            Self::Scattered(rows, values)
        }
    }

    pub fn values(self) -> &'a [f64] {
        let (Self::Run(_, values) | Self::Scattered(_, values)) = self;
        values
    }

    #[inline(always)]
    pub fn dot(self, r: &[f64]) -> f64 {
        match self {
            Self::Run(first, values) => dot(values, &r[first..][..values.len()]),
            Self::Scattered(rows, values) => gathered_sum(rows, values, |i, value| value * r[i]),
        }
    }

    /// Σ valueᵢ·weightsᵢ·rᵢ
    #[inline(always)]
    pub fn weighted_dot(self, weights: &[f64], r: &[f64]) -> f64 {
        match self {
            Self::Run(first, values) => {
                sum_over([values, &weights[first..], &r[first..]], |[a, w, r]| a * w * r)
            }
            Self::Scattered(rows, values) => gathered_sum(rows, values, |i, value| value * weights[i] * r[i]),
        }
    }

    /// Σ weightsᵢ·(scale·valueᵢ)²
    pub fn weighted_square(self, weights: &[f64], scale: f64) -> f64 {
        let term = |value: f64, weight: f64| weight * (scale * value).powi(2);
        match self {
            Self::Run(first, values) => sum_over([values, &weights[first..]], |[a, w]| term(a, w)),
            Self::Scattered(rows, values) => gathered_sum(rows, values, |i, value| term(value, weights[i])),
        }
    }

    /// Adds `weight` times this column to `out`.
    #[inline(always)]
    pub fn add(self, weight: f64, out: &mut [f64]) {
        match self {
            _ if weight == 0.0 => {}
            Self::Run(first, values) => axpy(weight, values, &mut out[first..]),
            Self::Scattered(rows, values) => {
                rows.iter().zip(values).for_each(|(&i, value)| out[i as usize] += weight * value);
            }
        }
    }
}

#[inline(always)]
fn gathered_sum(rows: &[u32], values: &[f64], term: impl Fn(usize, f64) -> f64) -> f64 {
    rows.iter().zip(values).fold(0.0, |sum, (&i, &value)| sum + term(i as usize, value))
}

/// A real matrix whose columns are all at hand in that form.
#[derive(Clone, Copy)]
pub(crate) enum ShortColumns<'a> {
    Sparse(SparseColumns<'a>),
    /// See [`Operator::column_run`].
    Runs(&'a dyn Operator),
}

impl<'a> ShortColumns<'a> {
    pub fn of(a: &'a dyn Operator) -> Option<Self> {
        match a.storage() {
            Storage::Sparse(sparse) => Some(Self::Sparse(sparse)),
            Storage::Dense(_) => None,
            Storage::Implicit => a.column_run(0).map(|_| Self::Runs(a)),
        }
    }

    #[inline(always)]
    pub fn column(self, j: usize) -> Column<'a> {
        match self {
            Self::Sparse(sparse) => Column::listed(sparse.column(j)),
            Self::Runs(a) => {
                let (first, values) = a.column_run(j).expect("every column is a run, or none is");
                Column::Run(first, values)
            }
        }
    }

    /// About how many entries a column has.
    pub fn typical_length(self) -> f64 {
        match self {
            Self::Sparse(sparse) => sparse.values.len() as f64 / (sparse.starts.len() - 1) as f64,
            Self::Runs(a) => self.column(a.cols() / 2).values().len() as f64,
        }
    }

    /// Overwrites each place of `out` with what `measure` makes of it, which takes a pass over one column.
    pub fn measure_each(self, out: &mut [f64], measure: impl Fn(usize) -> f64 + Sync) {
        // With its row index and its fetch from the other vector, an entry costs as much as several dense ones.
        fill_each(out, 4 * size_of::<f64>() * (self.typical_length() as usize + 1), measure);
    }
}
