//! One job through the solver, from its stored measurements to its packed result.

use std::time::Duration;

use super::plan::Plan;
use crate::solver::{self, Observer, Options, Termination};
use crate::spec::{JobResult, Prepared};
use crate::store::{Answer, Ending};

/// `queued` is how long the job waited. Returns the time in the solver too, or else why the job fails.
pub fn solve(
    plan: &Plan,
    prepared: &Prepared,
    b: &[u8],
    options: &Options,
    queued: Duration,
    observer: &mut dyn Observer,
) -> Result<(Ending, Duration), String> {
    let problem =
        plan.problem(prepared, b).map_err(|damage| format!("the job's stored b is damaged: {damage}"))?;
    let solution = solver::solve(&problem, options, observer).map_err(|error| error.to_string())?;
    // Such a solution is only the usual start, which is not worth the caller's wait.
    if solution.termination == Termination::Cancelled && solution.iterations == 0 {
        return Ok((Ending::Cancelled, solution.elapsed));
    }
    let result = JobResult::new(&solution, prepared, queued).annotated(&plan.settings, &problem);
    let result = result.with_intervals(&plan.settings, (&problem, &solution), options, observer);
    let codes = result.warnings.iter().map(|warning| warning.code.clone()).collect();
    let answer =
        Answer { result, residuals: solution.residual.to_vec(), measurements: Some(problem.b.to_vec()) };
    Ok((Ending::Solved(solution.termination, answer.pack(), codes), solution.elapsed))
}
