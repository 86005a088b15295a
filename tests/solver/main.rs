//! The solver, through its public API. Every random problem is seeded.

mod assumptions;
mod complex;
mod complex_choice;
mod edges;
mod fractional;
mod gallery;
mod invariance;
mod limits;
mod properties;
mod recovery;
mod regression;
mod shapes;
mod support;
mod tuning;
mod weights;
mod wide;
