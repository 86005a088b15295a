//! A dense matrix, stored by columns.

use std::sync::OnceLock;

use ndarray::{ArrayView2, ShapeBuilder};
use pulp::Arch;

use super::kernels::{ColumnSum, GROUP, group_dots, norm};
use super::parallel::{fill_each, for_each, per_task, useful_threads};
use super::{Operator, ShapeError, Sketch, Storage};

/// Threads split the rows at multiples of this, so that each entry is summed alike however many there are.
const ROW_ALIGNMENT: usize = 8;

/// A dense matrix in column-major order, so that each column is one contiguous slice.
#[derive(Debug, Clone)]
pub struct Dense {
    rows: usize,
    cols: usize,
    values: Vec<f64>,
    arch: Arch,
    /// Made by the first solve that needs it, and shared by the later ones.
    sketch: OnceLock<Sketch>,
}

impl PartialEq for Dense {
    fn eq(&self, other: &Self) -> bool {
        (self.rows, self.cols) == (other.rows, other.cols) && self.values == other.values
    }
}

impl Dense {
    fn new(rows: usize, cols: usize, values: Vec<f64>) -> Self {
        Self { rows, cols, values, arch: Arch::new(), sketch: OnceLock::new() }
    }

    /// Takes `values` column by column, without copying them.
    pub fn from_columns(rows: usize, cols: usize, values: Vec<f64>) -> Result<Self, ShapeError> {
        check_length(rows, cols, values.len())?;
        Ok(Self::new(rows, cols, values))
    }

    /// Copies `values`, given row by row.
    pub fn from_rows(rows: usize, cols: usize, values: &[f64]) -> Result<Self, ShapeError> {
        const TILE: usize = 32;
        check_length(rows, cols, values.len())?;
        let mut columns = vec![0.0; values.len()];
        for left in (0..cols).step_by(TILE) {
            for top in (0..rows).step_by(TILE) {
                for j in left..cols.min(left + TILE) {
                    for i in top..rows.min(top + TILE) {
                        columns[j * rows + i] = values[i * cols + j];
                    }
                }
            }
        }
        Ok(Self::new(rows, cols, columns))
    }

    /// All entries, column by column.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.rows..][..self.rows]
    }

    pub fn view(&self) -> ArrayView2<'_, f64> {
        ArrayView2::from_shape((self.rows, self.cols).f(), &self.values).expect("the length was checked")
    }

    /// The same matrix, multiplied without SIMD instructions.
    pub fn with_portable_kernels(self) -> Self {
        Self { arch: Arch::Scalar, sketch: OnceLock::new(), ..self }
    }

    pub(crate) fn sketch(&self) -> &Sketch {
        self.sketch.get_or_init(|| Sketch::new(self.arch, self.rows, &self.values))
    }

    pub(crate) fn norms(&self) -> Vec<f64> {
        let mut norms = vec![0.0; self.cols];
        fill_each(&mut norms, self.column_bytes(), |j| norm(self.column(j)));
        norms
    }

    fn column_bytes(&self) -> usize {
        self.rows * size_of::<f64>()
    }

    /// Overwrites `out` with the dot products of `r` and the listed columns.
    pub(crate) fn dots(&self, columns: &[usize], r: &[f64], out: &mut [f64]) {
        self.dots_by(|place| columns[place], r, out);
    }

    fn dots_by(&self, column: impl Fn(usize) -> usize + Sync, r: &[f64], out: &mut [f64]) {
        let count = per_task(self.column_bytes(), GROUP);
        for_each(out.len() * self.column_bytes(), out.chunks_mut(count).enumerate(), |(task, out)| {
            for (out, first) in out.chunks_mut(GROUP).zip((task * count..).step_by(GROUP)) {
                let dots = self.dots_of_group(|k| column(first + k), out.len(), r);
                out.iter_mut().zip(dots).for_each(|(out, dot)| *out = dot);
            }
        });
    }

    /// A short group repeats its last column.
    #[inline]
    fn dots_of_group(&self, index: impl Fn(usize) -> usize, length: usize, r: &[f64]) -> [f64; GROUP] {
        group_dots(self.arch, std::array::from_fn(|k| self.column(index(k.min(length - 1)))), r)
    }

    /// Overwrites `out` with the weighted sum of the listed columns. Zero weights cost nothing.
    pub(crate) fn combine(&self, columns: &[usize], weights: &[f64], out: &mut [f64]) {
        self.combine_by(|place| columns[place], weights, out);
    }

    fn combine_by(&self, column: impl Fn(usize) -> usize + Sync, weights: &[f64], out: &mut [f64]) {
        let (bytes, height) = self.bands(weights);
        for_each(bytes, out.chunks_mut(height).enumerate(), |(band, out)| {
            let rows = band * height..band * height + out.len();
            let mut sum = ColumnSum::new(self.arch, out);
            for (place, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight != 0.0) {
                sum.add(&self.column(column(place))[rows.clone()], weight);
            }
            sum.finish();
        });
    }

    /// The bytes that a sum with these weights reads, and the rows that each thread takes of it.
    fn bands(&self, weights: &[f64]) -> (usize, usize) {
        let bytes = weights.iter().filter(|&&weight| weight != 0.0).count() * self.column_bytes();
        (bytes, self.rows.div_ceil(useful_threads(bytes)).next_multiple_of(ROW_ALIGNMENT).max(1))
    }

    /// Like [`Self::dots`] for several vectors, laid end to end, reading each column once. `out` gets a
    /// column's products with all of them, then the next column's.
    pub(crate) fn dots_of_each(&self, columns: &[usize], vectors: &[f64], out: &mut [f64]) {
        let count = vectors.len() / self.rows;
        let width = per_task(count * self.column_bytes(), GROUP);
        let tasks = columns.chunks(width).zip(out.chunks_mut(width * count));
        for_each(columns.len() * count * self.column_bytes(), tasks, |(columns, out)| {
            for (group, out) in columns.chunks(GROUP).zip(out.chunks_mut(GROUP * count)) {
                for (place, r) in vectors.chunks_exact(self.rows).enumerate() {
                    let dots = self.dots_of_group(|k| group[k], group.len(), r);
                    out.chunks_exact_mut(count).zip(dots).for_each(|(out, dot)| out[place] = dot);
                }
            }
        });
    }

    /// The adjoint of [`Self::dots_of_each`].
    pub(crate) fn combine_each(&self, columns: &[usize], weights: &[f64], vectors: &mut [f64]) {
        let count = vectors.len() / self.rows;
        let (bytes, height) = self.bands(weights);
        let mut bands: Vec<Vec<ColumnSum<'_>>> =
            (0..self.rows.div_ceil(height)).map(|_| Vec::new()).collect();
        for vector in vectors.chunks_exact_mut(self.rows) {
            let parts = vector.chunks_mut(height).map(|part| ColumnSum::new(self.arch, part));
            bands.iter_mut().zip(parts).for_each(|(band, sum)| band.push(sum));
        }
        for_each(bytes, bands.into_iter().enumerate(), |(band, mut sums)| {
            let rows = band * height..self.rows.min((band + 1) * height);
            for (&j, weights) in columns.iter().zip(weights.chunks_exact(count)) {
                let column = &self.column(j)[rows.clone()];
                sums.iter_mut().zip(weights).for_each(|(sum, &weight)| sum.add(column, weight));
            }
            sums.into_iter().for_each(ColumnSum::finish);
        });
    }

    /// One fused pass over the listed `columns`: each one's dot product with `r` goes to its place in `dots`,
    /// `weigh` turns that into its weight, and the weighted column is added to a partial sum while it is still
    /// in cache.
    ///
    /// `partial_sums` holds a whole number of vectors of length `rows`; their total is A·weights.
    /// Going `backwards` changes no sum, and starts with what the pass before left in the cache.
    pub(crate) fn sweep(
        &self,
        (columns, r): (&[usize], &[f64]),
        weigh: impl Fn(usize, f64) -> f64 + Sync,
        dots: &mut [f64],
        partial_sums: &mut [f64],
        backwards: bool,
    ) {
        let width = columns.len().div_ceil(partial_sums.len() / self.rows).max(1);
        partial_sums.fill(0.0);
        let mut tasks: Vec<_> = columns
            .chunks(width)
            .zip(dots.chunks_mut(width))
            .zip(partial_sums.chunks_mut(self.rows))
            .collect();
        if backwards {
            tasks.reverse();
        }
        for_each(columns.len() * self.column_bytes(), tasks.into_iter(), |((columns, dots), out)| {
            let mut sum = ColumnSum::new(self.arch, out);
            for (group, dots) in columns.chunks(GROUP).zip(dots.chunks_mut(GROUP)) {
                dots.copy_from_slice(&self.dots_of_group(|k| group[k], group.len(), r)[..group.len()]);
                group.iter().zip(dots).for_each(|(&j, dot)| sum.add(self.column(j), weigh(j, *dot)));
            }
            sum.finish();
        });
    }
}

fn check_length(rows: usize, cols: usize, length: usize) -> Result<(), ShapeError> {
    if rows.checked_mul(cols) == Some(length) {
        Ok(())
    } else {
        Err(ShapeError(format!("{length} values do not fill {rows} rows of {cols} columns")))
    }
}

impl From<ArrayView2<'_, f64>> for Dense {
    fn from(a: ArrayView2<'_, f64>) -> Self {
        Self::new(a.nrows(), a.ncols(), a.t().iter().copied().collect())
    }
}

impl Operator for Dense {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cols(&self) -> usize {
        self.cols
    }

    fn apply(&self, x: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        self.combine_by(|j| j, x, out);
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        self.dots_by(|j| j, r, out);
    }

    fn bytes(&self) -> usize {
        size_of_val(self.values.as_slice()) + Sketch::bytes(self.rows, self.cols)
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Dense(self)
    }
}
