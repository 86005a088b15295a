//! Sparse recovery from measurements of which some are grossly wrong.
//!
//! [`solver`] and [`linalg`] are the mathematics, and build with `--no-default-features`.

#[cfg(feature = "input")]
pub mod formats;
pub mod linalg;
pub mod solver;
#[cfg(feature = "input")]
pub mod spec;

#[cfg(feature = "service")]
mod api;
#[cfg(feature = "service")]
pub mod cli;
#[cfg(feature = "service")]
mod dashboard;
#[cfg(feature = "service")]
mod store;
#[cfg(feature = "service")]
mod worker;
