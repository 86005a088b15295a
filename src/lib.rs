//! Sparse recovery from measurements of which some are grossly wrong.
//!
//! [`solver`] and [`linalg`] are the mathematics, and build with `--no-default-features`.

pub mod linalg;
pub mod solver;
