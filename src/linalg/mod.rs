//! Linear operators and the kernels behind them.

mod cholesky;
mod compose;
mod convolution;
mod dct;
mod dense;
mod grid;
pub(crate) mod kernels;
mod operator;
mod parallel;
mod select;
mod sketch;
mod sparse;
mod wavelet;

pub(crate) use cholesky::Cholesky;
pub use compose::{HStack, Product};
pub use convolution::{Convolution, ConvolutionMode};
pub use dct::Dct;
pub use dense::Dense;
pub use kernels::instruction_set;
pub use operator::{Matrix, Operator, ShapeError, SparseColumns, Storage};
pub use select::{Identity, Select};
pub(crate) use sketch::Sketch;
pub use sparse::Sparse;
pub use wavelet::Wavelet;
