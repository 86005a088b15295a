//! Linear operators and the kernels behind them.

mod dense;
mod operator;

pub use dense::Dense;
pub use operator::{Matrix, Operator, ShapeError, SparseColumns, Storage};
