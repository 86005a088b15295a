//! The solution, in the caller's units.

mod answer;

pub(super) use answer::solution;
