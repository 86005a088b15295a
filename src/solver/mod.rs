//! AMPDA, and the robust recovery models that it solves.

mod problem;
mod solution;

pub use problem::{Bound, InvalidProblem, Method, Model, ModelKind, Options, Problem, Refit};
pub use solution::{Candidate, Observer, Parameters, Progress, Solution, Termination, Warning};
