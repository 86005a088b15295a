//! Whether the solve arrived at an x that the kept rows determine.

use super::Answer;
use crate::linalg::kernels::norm;
use crate::solver::model::entries::is_zero;
use crate::solver::model::ratio::Denominator;
use crate::solver::monitor::Monitor;
use crate::solver::{Termination, Warning};

/// See [`crate::solver::model::data::Data::growth`].
const SUSPECT_GROWTH: f64 = 1e3;

pub(super) fn how_it_ended(answer: &Answer<'_>, monitor: &Monitor<'_>) -> Vec<Warning> {
    let (termination, stationarity) = (answer.outcome.termination, answer.outcome.stationarity);
    let is_unbounded = is_unbounded(answer);
    let message = match termination {
        Termination::Converged | Termination::Cancelled => None,
        Termination::Stalled if is_unbounded => None,
        Termination::Stalled => Some(format!(
            "The steps became too small while stationarity was still {stationarity:.1e}, so x is not a solution. \
             If solver.method is \"paper\", use \"accelerated\", which works in any units. Otherwise lower lambda, \
             or set model.standardize if the columns differ greatly in size."
        )),
        Termination::MaxIter => Some(format!(
            "The iteration limit was reached with stationarity at {stationarity:.1e}. Raise solver.max_iter, \
             loosen solver.tol, or continue from this job with solver.warm_start."
        )),
        Termination::TimeLimit => Some(format!(
            "The time limit was reached with stationarity at {stationarity:.1e}; x is the best found so far. \
             Raise solver.time_limit_s, or continue from this job with solver.warm_start."
        )),
        // Columns without a penalty may explain all that there is.
        Termination::NoSignal => is_zero(&answer.x[..answer.data.given_entries() * answer.data.entry_width]).then(|| {
            "x is 0: apart from the outliers, b holds nothing that A can explain within the bounds. If you expected \
             more, lower mu or widen the bounds."
                .to_owned()
        }),
    };
    let unbounded = "The model's x has grown along a direction that the kept measurements hardly see, because that \
                     lowers the ratio, and may have no minimum. Use the l1 model or type auto, set tight bounds, or \
                     lower mu.";
    let refit_failed = "The measurements do not determine least squares on this support, so x is the model's own \
                        solution. Lower lambda for a smaller support, or set refit to false.";
    let lacks_refit = answer.choice.refit && !answer.is_refitted && termination != Termination::NoSignal;
    let warnings = [
        is_unbounded.then(|| Warning::new("unbounded", unbounded)),
        message.map(|message| Warning::new(termination.as_str(), message)),
        (lacks_refit && monitor.interrupted().is_none()).then(|| Warning::new("refit_failed", refit_failed)),
    ];
    warnings.into_iter().flatten().collect()
}

/// A choice of parameters has seen how large an honest x is. Without one, only gross signs tell.
fn is_unbounded(answer: &Answer<'_>) -> bool {
    let (data, setting, x) = (answer.data, &answer.choice.setting, &answer.outcome.point.x);
    let is_open = data.lower.iter().chain(&data.upper).any(|bound| bound.is_infinite());
    setting.denominator != Denominator::One
        && match answer.choice.rivals.size_limit {
            Some(limit) => data.ratio_at(Denominator::One, x).f > 2.0 * limit,
            None => is_open && (data.growth(setting, x) > SUSPECT_GROWTH || hides_behind_outliers(answer)),
        }
}

/// Whether one entry dwarfs the measurements because the rows that would hold it back are set aside.
fn hides_behind_outliers(answer: &Answer<'_>) -> bool {
    let (design, j) = (&answer.data.design, answer.data.design.heaviest(answer.x));
    let (size, measured) =
        ((answer.x[j] * design.norms[j]).abs(), norm(&answer.on_kept_rows(&answer.data.b)));
    // A good fit to rows of low leverage also dwarfs them, but what they see of it is the size of b.
    let is_hidden = |seen: f64| seen < size / 2.0 && (seen > 3.0 * measured || seen < 1e-3 * measured);
    size > 2.0 * measured && is_hidden(answer.x[j].abs() * norm(&answer.on_kept_rows(&design.column(j))))
}

/// Whether a table loses rank with its outliers.
pub(super) fn undetermined(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let j = answer.data.undetermined_without(answer.x, answer.outliers, answer.allowance())?;
    let message = format!(
        "Hardly any row but the outliers tells {} from the other columns, so its coefficient is a guess. Check {}, or measure more.",
        answer.column(j),
        answer.rows(answer.outliers)
    );
    Some(Warning::new("ambiguous_support", message))
}
