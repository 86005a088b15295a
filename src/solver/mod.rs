//! AMPDA, and the robust recovery models that it solves.
//!
//! [`solve`] takes a recovery [`Problem`]. [`fractional`] is Algorithm 1 for any problem of the form (1.1).
//! Equation numbers are those of Zhou, Zhang and Li, "A min-max reformulation and proximal algorithms for a
//! class of structured nonsmooth fractional optimization problems".

mod choose;
mod diagnose;
mod instance;
mod intervals;
mod method;
mod model;
mod monitor;
mod noise;
mod problem;
mod report;
mod solution;
mod validate;

pub use instance::paper_instance;
pub use intervals::{Intervals, NoIntervals, intervals};
pub use method::fractional;
pub use problem::{Bound, InvalidProblem, Method, Model, ModelKind, Options, Problem, Refit};
pub use solution::{Candidate, Observer, Parameters, Progress, Solution, Termination, Warning};
pub use validate::validate;

use choose::refit;
use method::{accelerated, multistart};
use model::data::Data;
use monitor::Monitor;

use crate::linalg::parallel::with_threads;
use crate::linalg::{Layout, Operator, Storage};

/// Solves `problem`, first choosing from the data any parameter that it leaves out.
///
/// Bad input is an error. Every numerical outcome is a [`Solution`], whose `termination` says how it ended.
///
/// ```
/// use std::sync::Arc;
/// use ampda::linalg::Dense;
/// use ampda::solver::{Options, Problem, solve};
/// use ndarray::array;
///
/// let a = Dense::from(array![[1.0, 0.0, 0.6], [0.0, 1.0, 0.8]].view());
/// let solution = solve(&Problem::new(Arc::new(a), array![1.2, 1.6]), &Options::default(), &mut ())?;
/// assert_eq!(solution.support, [2]);
/// # Ok::<(), ampda::solver::InvalidProblem>(())
/// ```
pub fn solve(
    problem: &Problem,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Solution, InvalidProblem> {
    with_threads(options.threads, || choose_and_descend(problem, options, observer))
}

fn choose_and_descend(
    problem: &Problem,
    options: &Options,
    observer: &mut dyn Observer,
) -> Result<Solution, InvalidProblem> {
    let mut monitor = Monitor::new(observer, options.time_limit);
    problem.validate(options)?;
    let data = Data::new(problem, options, &mut || monitor.interruption().is_some())?;
    monitor.pace(data.design.cost(data.design.cols()));
    let (data, choice) = choose::choose(data, problem, &mut monitor);
    let outcome = multistart::best_outcome(&data, &choice.setting, &choice.lead, options, &mut monitor);
    let (fits, max_nonzeros) = ((&outcome, choice.subset.as_ref()), problem.model.max_nonzeros);
    let refitted = choice
        .refit
        .then(|| refit::refit(&data, &choice.setting, fits, max_nonzeros, &mut monitor))
        .flatten();
    let warnings =
        diagnose::Answer::new(problem, &data, &choice, &outcome, refitted.as_ref()).warnings(&mut monitor);
    Ok(report::solution(problem, &data, choice, outcome, (refitted, warnings), &monitor))
}

/// [`Problem::working_memory`] for a real b of one frame, without weights.
pub fn working_memory(a: &dyn Operator, model: &Model) -> usize {
    memory_for(a, Layout { complex: a.is_complex(), frames: None }, model, usize::from(model.intercept))
}

impl Problem {
    /// An upper estimate of the bytes that a solve allocates, beyond what `a` holds. It does not read `b`.
    pub fn working_memory(&self) -> usize {
        let copies = usize::from(self.model.intercept) + usize::from(self.weights.is_some());
        memory_for(&*self.a, self.residual_layout(), &self.model, copies)
    }
}

/// `copies` are those that centring and weighting take of a stored matrix.
fn memory_for(a: &dyn Operator, layout: Layout, model: &Model, copies: usize) -> usize {
    let (rows, cols) = (a.rows().saturating_mul(layout.width()), a.cols().saturating_mul(layout.width()));
    let side = accelerated::newton_limit(rows, cols).min(cols);
    let stored = a.interleaved().is_some() || !matches!(a.storage(), Storage::Implicit);
    // A choice of parameters keeps the data under two scalings, and several fits with their errors.
    // It may also whiten a narrow table and order its rows, and reweight A up to three times.
    let is_chosen = model.lambda.and(model.mu).is_none();
    let whitened = if cols <= choose::NARROW { cols } else { 0 };
    let (per_column, per_row) = if is_chosen { (50, 60 + whitened) } else { (36, 20) };
    let copied = copies * a.bytes() + usize::from(is_chosen) * 3 * a.bytes().min(choose::COPIED);
    let reals =
        [cols.saturating_mul(per_column), rows.saturating_mul(per_row), a.scratch_len(), 2 * side * side];
    let bytes = reals.map(|reals| reals.saturating_mul(size_of::<f64>()));
    bytes.into_iter().fold(if stored { copied } else { 0 }, usize::saturating_add)
}
