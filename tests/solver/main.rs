//! The solver, through its public API. Every random problem is seeded.

mod edges;
mod fractional;
mod limits;
mod properties;
mod recovery;
mod regression;
mod support;
mod tuning;
