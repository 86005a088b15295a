//! A dense matrix, stored by columns.

use ndarray::{ArrayView2, ShapeBuilder};

use super::{Operator, ShapeError, Storage};

/// A dense matrix in column-major order, so that each column is one contiguous slice.
#[derive(Debug, Clone, PartialEq)]
pub struct Dense {
    rows: usize,
    cols: usize,
    values: Vec<f64>,
}

impl Dense {
    /// Takes `values` column by column, without copying them.
    pub fn from_columns(rows: usize, cols: usize, values: Vec<f64>) -> Result<Self, ShapeError> {
        check_length(rows, cols, values.len())?;
        Ok(Self { rows, cols, values })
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
        Ok(Self { rows, cols, values: columns })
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
        Self { rows: a.nrows(), cols: a.ncols(), values: a.t().iter().copied().collect() }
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
        out.fill(0.0);
        for (j, &weight) in x.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            out.iter_mut().zip(self.column(j)).for_each(|(sum, a)| *sum += weight * a);
        }
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        for (j, dot) in out.iter_mut().enumerate() {
            *dot = self.column(j).iter().zip(r).map(|(a, r)| a * r).sum();
        }
    }

    fn bytes(&self) -> usize {
        size_of_val(self.values.as_slice())
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Dense(self)
    }
}
