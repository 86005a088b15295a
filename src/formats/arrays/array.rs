//! A matrix whose entries are written out.

use std::sync::Arc;

use crate::formats::error::{InputError, Result};
use crate::linalg::{Dense, Matrix, Operator, Sparse};

/// A dense or sparse matrix. Clones share the entries.
#[derive(Debug, Clone)]
pub enum Array {
    Dense(Arc<Dense>),
    Sparse(Arc<Sparse>),
}

/// The order of a dense matrix's entries in a flat list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Rows,
    Columns,
}

impl Array {
    pub(crate) fn dense(rows: usize, cols: usize, order: Order, values: Vec<f64>) -> Result<Self> {
        let dense = match order {
            Order::Rows if rows > 1 && cols > 1 => Dense::from_rows(rows, cols, &values),
            _ => Dense::from_columns(rows, cols, values),
        };
        Ok(dense?.into())
    }

    pub fn rows(&self) -> usize {
        self.operator().rows()
    }

    pub fn cols(&self) -> usize {
        self.operator().cols()
    }

    /// How many values are held: all of a dense matrix, the nonzeros of a sparse one.
    pub fn entries(&self) -> usize {
        self.values().len()
    }

    pub fn bytes(&self) -> usize {
        self.operator().bytes()
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Dense(_) => "dense",
            Self::Sparse(_) => "sparse",
        }
    }

    /// The same matrix, shared rather than copied.
    pub fn matrix(&self) -> Matrix {
        match self {
            Self::Dense(dense) => dense.clone(),
            Self::Sparse(sparse) => sparse.clone(),
        }
    }

    /// The entries of a single row or column.
    pub(crate) fn to_vector(&self) -> Result<Vec<f64>> {
        match (self, self.rows(), self.cols()) {
            (Self::Dense(dense), 1, _) | (Self::Dense(dense), _, 1) => Ok(dense.values().to_vec()),
            (Self::Sparse(sparse), _, 1) => Ok(sparse.dot(ndarray::aview1(&[1.0])).to_vec()),
            (Self::Sparse(sparse), 1, _) => Ok(sparse.adjoint_dot(ndarray::aview1(&[1.0])).to_vec()),
            (_, rows, cols) => Err(not_a_vector(rows, cols)),
        }
    }

    /// The row, column and value of an entry that is infinite or NaN.
    pub(crate) fn find_non_finite(&self) -> Option<(usize, usize, f64)> {
        let index = find_non_finite(self.values())?;
        let (row, col) = match self {
            Self::Dense(dense) => (index % dense.rows(), index / dense.rows()),
            Self::Sparse(sparse) => {
                let columns = sparse.columns();
                (columns.rows[index] as usize, columns.starts.partition_point(|&start| start <= index) - 1)
            }
        };
        Some((row, col, self.values()[index]))
    }

    pub(crate) fn require_finite(self) -> Result<Self> {
        match self.find_non_finite() {
            None => Ok(self),
            Some((row, col, value)) => Err(InputError::unusable(format!(
                "the entry at row {row}, column {col} (counting from 0) is {value}, but all must be finite"
            ))),
        }
    }

    pub(in crate::formats) fn values(&self) -> &[f64] {
        match self {
            Self::Dense(dense) => dense.values(),
            Self::Sparse(sparse) => sparse.columns().values,
        }
    }

    fn operator(&self) -> &dyn Operator {
        match self {
            Self::Dense(dense) => &**dense,
            Self::Sparse(sparse) => &**sparse,
        }
    }
}

impl From<Dense> for Array {
    fn from(dense: Dense) -> Self {
        Self::Dense(Arc::new(dense))
    }
}

impl From<Sparse> for Array {
    fn from(sparse: Sparse) -> Self {
        Self::Sparse(Arc::new(sparse))
    }
}

pub(crate) fn not_a_vector(rows: usize, cols: usize) -> InputError {
    InputError::unusable(format!("expected a vector (one row or one column), found a {rows} x {cols} matrix"))
}

pub(crate) fn find_non_finite(values: &[f64]) -> Option<usize> {
    // A block is tested without a branch for each value, which lets the compiler vectorise it.
    const BLOCK: usize = 256;
    let all_finite = |block: &[f64]| block.iter().fold(true, |all, value| all & value.is_finite());
    let start = BLOCK * values.chunks(BLOCK).position(|block| !all_finite(block))?;
    Some(start + values[start..].iter().position(|value| !value.is_finite())?)
}
