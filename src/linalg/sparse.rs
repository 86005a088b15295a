//! A sparse matrix, stored by columns.

use super::operator::summed;
use super::{Operator, ShapeError, ShortColumns, SparseColumns, Storage};

/// A matrix in compressed sparse columns.
#[derive(Debug, Clone, PartialEq)]
pub struct Sparse {
    rows: usize,
    starts: Vec<usize>,
    row_indices: Vec<u32>,
    values: Vec<f64>,
}

impl Sparse {
    /// Entry `i` is `values[i]` at (`row[i]`, `col[i]`). Entries come in any order, and duplicates add.
    pub fn from_triplets(
        rows: usize,
        cols: usize,
        row: &[usize],
        col: &[usize],
        values: &[f64],
    ) -> Result<Self, ShapeError> {
        check_dimensions(rows, cols)?;
        if row.len() != values.len() || col.len() != values.len() {
            return Err(ShapeError(format!(
                "there are {} row indices and {} column indices for {} values",
                row.len(),
                col.len(),
                values.len()
            )));
        }
        check_indices("row", row.iter().copied(), rows)?;
        check_indices("column", col.iter().copied(), cols)?;

        // A counting sort: `starts` holds each column's end, and is walked back to its start.
        let mut starts = vec![0; cols + 1];
        col.iter().for_each(|&j| starts[j] += 1);
        for j in 0..cols {
            starts[j + 1] += starts[j];
        }
        let mut row_indices = vec![0; values.len()];
        let mut sorted = vec![0.0; values.len()];
        for ((&i, &j), &value) in row.iter().zip(col).zip(values).rev() {
            starts[j] -= 1;
            row_indices[starts[j]] = i as u32;
            sorted[starts[j]] = value;
        }
        Self { rows, starts, row_indices, values: sorted }.into_canonical()
    }

    /// Column `j` is entries `starts[j]..starts[j + 1]`, in any order. Duplicates add.
    pub fn from_csc(
        rows: usize,
        cols: usize,
        starts: Vec<usize>,
        row_indices: Vec<u32>,
        values: Vec<f64>,
    ) -> Result<Self, ShapeError> {
        check_dimensions(rows, cols)?;
        let count = values.len();
        if row_indices.len() != count {
            return Err(ShapeError(format!(
                "there are {} row indices for {count} values",
                row_indices.len()
            )));
        }
        if starts.len() != cols + 1 {
            return Err(ShapeError(format!("{cols} columns need {} starts, not {}", cols + 1, starts.len())));
        }
        if starts[0] != 0 || starts[cols] != count || !starts.is_sorted() {
            return Err(ShapeError(format!(
                "the column starts must rise from 0 to {count}, the number of values"
            )));
        }
        check_indices("row", row_indices.iter().map(|&i| i as usize), rows)?;
        Self { rows, starts, row_indices, values }.into_canonical()
    }

    pub fn columns(&self) -> SparseColumns<'_> {
        SparseColumns { starts: &self.starts, rows: &self.row_indices, values: &self.values }
    }

    /// Sorts each column by row and adds its duplicates, in place.
    fn into_canonical(mut self) -> Result<Self, ShapeError> {
        if (0..self.cols()).all(|j| self.columns().column(j).0.is_sorted_by(|a, b| a < b)) {
            return Ok(self);
        }
        let mut entries = Vec::new();
        let mut kept = 0;
        for j in 0..self.cols() {
            let (rows, values) = self.columns().column(j);
            entries.clear();
            entries.extend(rows.iter().copied().zip(values.iter().copied()));
            entries.sort_by_key(|&(row, _)| row);
            self.starts[j] = kept;
            for duplicates in entries.chunk_by(|a, b| a.0 == b.0) {
                let (row, sum) = (duplicates[0].0, duplicates.iter().map(|entry| entry.1).sum::<f64>());
                if !sum.is_finite() && duplicates.iter().all(|entry| entry.1.is_finite()) {
                    return Err(ShapeError(format!(
                        "the entries at row {row}, column {j} add up to infinity"
                    )));
                }
                self.row_indices[kept] = row;
                self.values[kept] = sum;
                kept += 1;
            }
        }
        *self.starts.last_mut().expect("there is one more start than columns") = kept;
        self.row_indices.truncate(kept);
        self.row_indices.shrink_to_fit();
        self.values.truncate(kept);
        self.values.shrink_to_fit();
        Ok(self)
    }
}

fn check_dimensions(rows: usize, cols: usize) -> Result<(), ShapeError> {
    if u32::try_from(rows.max(cols)).is_err() {
        return Err(ShapeError(format!("a sparse matrix has at most {} rows and as many columns", u32::MAX)));
    }
    Ok(())
}

fn check_indices(axis: &str, indices: impl Iterator<Item = usize>, count: usize) -> Result<(), ShapeError> {
    match indices.enumerate().find(|&(_, index)| index >= count) {
        Some((entry, index)) => Err(ShapeError(format!(
            "entry {entry} is in {axis} {index}, but there are {count} {axis}s and indices start at 0"
        ))),
        None => Ok(()),
    }
}

impl Operator for Sparse {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cols(&self) -> usize {
        self.starts.len() - 1
    }

    fn apply(&self, x: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        out.fill(0.0);
        x.iter().enumerate().for_each(|(j, &weight)| self.columns().add(j, weight, out));
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        let columns = self.columns();
        ShortColumns::Sparse(columns).measure_each(out, |j| columns.dot(j, r));
    }

    fn apply_listed(&self, x: &[(usize, f64)], limit: usize) -> Option<Vec<(usize, f64)>> {
        let terms = |&(j, weight): &(usize, f64)| {
            let (rows, values) = self.columns().column(j);
            rows.iter().zip(values).map(move |(&i, value)| (i as usize, weight * value))
        };
        summed(x.iter().flat_map(terms), limit)
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.starts) + size_of_val(&*self.row_indices) + size_of_val(&*self.values)
    }

    fn storage(&self) -> Storage<'_> {
        Storage::Sparse(self.columns())
    }
}
