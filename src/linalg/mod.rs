//! Linear operators and the kernels behind them.

mod compose;
mod convolution;
mod dct;
mod dense;
mod grid;
mod operator;
mod select;
mod sparse;
mod wavelet;

pub use compose::{HStack, Product};
pub use convolution::{Convolution, ConvolutionMode};
pub use dct::Dct;
pub use dense::Dense;
pub use operator::{Matrix, Operator, ShapeError, SparseColumns, Storage};
pub use select::{Identity, Select};
pub use sparse::Sparse;
pub use wavelet::Wavelet;
