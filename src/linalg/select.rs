//! The identity, whole, in part or not at all.

use super::operator::summed;
use super::parallel::in_pieces;
use super::{Operator, ShapeError};

/// The identity matrix.
#[derive(Debug, Clone)]
pub struct Identity {
    size: usize,
}

impl Identity {
    pub fn new(size: usize) -> Result<Self, ShapeError> {
        if size == 0 {
            return Err(ShapeError("an identity needs a size of at least 1".into()));
        }
        Ok(Self { size })
    }
}

impl Operator for Identity {
    fn rows(&self) -> usize {
        self.size
    }

    fn cols(&self) -> usize {
        self.size
    }

    fn apply(&self, x: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        out.copy_from_slice(x);
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        out.copy_from_slice(r);
    }

    fn apply_listed(&self, x: &[(usize, f64)], limit: usize) -> Option<Vec<(usize, f64)>> {
        summed(x.iter().copied(), limit)
    }

    fn column_run(&self, j: usize) -> Option<(usize, &[f64])> {
        Some((j, &[1.0]))
    }

    fn bytes(&self) -> usize {
        0
    }
}

/// Some rows of the identity: the samples of a signal that were measured.
#[derive(Debug, Clone)]
pub struct Select {
    size: usize,
    rows: Vec<usize>,
    ascends: bool,
}

impl Select {
    /// `rows` come in any order, and may repeat.
    pub fn new(size: usize, rows: Vec<usize>) -> Result<Self, ShapeError> {
        if rows.is_empty() {
            return Err(ShapeError("a selection needs at least one row".into()));
        }
        if let Some(place) = rows.iter().position(|&row| row >= size) {
            return Err(ShapeError(format!(
                "rows[{place}] is {}, but the size is {size} and indices start at 0",
                rows[place]
            )));
        }
        Ok(Self { size, ascends: rows.is_sorted(), rows })
    }
}

impl Operator for Select {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn cols(&self) -> usize {
        self.size
    }

    fn apply(&self, x: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        in_pieces(out, &|first, out| {
            out.iter_mut().zip(&self.rows[first..]).for_each(|(sample, &row)| *sample = x[row])
        });
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        out.fill(0.0);
        r.iter().zip(&self.rows).for_each(|(sample, &row)| out[row] += sample);
    }

    fn apply_listed(&self, x: &[(usize, f64)], limit: usize) -> Option<Vec<(usize, f64)>> {
        let places = |row: usize| {
            self.rows.partition_point(|&other| other < row)..self.rows.partition_point(|&other| other <= row)
        };
        self.ascends.then(|| {
            summed(x.iter().flat_map(|&(row, value)| places(row).map(move |place| (place, value))), limit)
        })?
    }

    fn bytes(&self) -> usize {
        size_of_val(self.rows.as_slice())
    }
}

/// A matrix of zeros: a stand-in where only the shape matters.
pub(crate) struct Zeros {
    pub rows: usize,
    pub cols: usize,
    pub complex: bool,
}

impl Operator for Zeros {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cols(&self) -> usize {
        self.cols
    }

    fn is_complex(&self) -> bool {
        self.complex
    }

    fn apply(&self, _x: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        out.fill(0.0);
    }

    fn adjoint(&self, _r: &[f64], out: &mut [f64], _scratch: &mut [f64]) {
        out.fill(0.0);
    }

    fn bytes(&self) -> usize {
        0
    }
}
