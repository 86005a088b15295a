//! What looks wrong with an answer, and what to change.

use std::f64::consts::PI;

use crate::linalg::kernels::{max_abs, norm, sum_over};
use crate::solver::choose::{Choice, count_outliers};
use crate::solver::model::data::{Data, Outcome, Point, Setting};
use crate::solver::model::entries::sizes;
use crate::solver::model::order::median;
use crate::solver::model::ratio::Denominator;
use crate::solver::{Model, Termination, Warning};

/// A fit that uses this share of the measurements' freedom has little left to tell signal from noise.
const CROWDED: f64 = 0.8;
/// One nonzero that leaves this share of b's energy has probably missed others.
const UNEXPLAINED: f64 = 0.01;
const SUSPECT_GROWTH: f64 = 1e3;
/// In mean magnitudes, about four standard deviations.
const GROSS: f64 = 5.0;
/// More than a real signal's coefficients fall as their rank doubles, and than noise's fall to their median.
const CLIFF: f64 = 10.0;

pub(crate) fn warning(code: &'static str, message: impl Into<String>) -> Warning {
    Warning { code, message: message.into() }
}

pub(crate) fn about(data: &Data, model: &Model, choice: &Choice, outcome: &Outcome) -> Vec<Warning> {
    let (setting, x) = (&choice.setting, &outcome.point.x);
    let is_open = data.lower.iter().chain(&data.upper).any(|bound| bound.is_infinite());
    // A choice of parameters has seen how large an honest x is. Without one, only gross signs tell.
    let unbounded = setting.denominator != Denominator::One
        && match choice.size_limit {
            Some(limit) => data.ratio_at(Denominator::One, x).f > 2.0 * limit,
            None => {
                is_open
                    && (data.growth(setting, x) > SUSPECT_GROWTH
                        || is_inflated(data, setting, &outcome.point))
            }
        };
    let mut warnings = Vec::new();
    if unbounded {
        warnings.push(warning(
            "unbounded",
            "The model's x has grown along a direction that the kept measurements hardly see, because that lowers \
             the ratio, and may have no minimum. Use the l1 model or type auto, set tight bounds, or lower mu.",
        ));
    }
    if !(unbounded && outcome.termination == Termination::Stalled) {
        warnings.extend(about_termination(outcome));
    }
    // An outlier that is kept brings in columns, which is no fault of lambda's.
    let has_run =
        matches!(outcome.termination, Termination::Converged | Termination::MaxIter | Termination::Stalled);
    if let Some(warning) = model.mu.filter(|_| has_run).and_then(|_| about_mu(data, setting, outcome)) {
        warnings.push(warning);
    } else if model.lambda.is_some() && outcome.termination == Termination::Converged {
        warnings.extend(about_lambda(data, setting, outcome));
    }
    warnings
}

/// Whether one entry dwarfs the measurements because the rows that would hold it back are set aside. A ratio
/// falls as such an entry grows.
fn is_inflated(data: &Data, setting: &Setting<'_>, point: &Point) -> bool {
    let (design, j) = (&data.design, data.design.heaviest(&point.x));
    let size = (point.x[j] * design.norms[j]).abs();
    let measured = norm(data.loss_at(setting, &data.origin()).kept());
    if size <= 2.0 * measured {
        return false;
    }
    let (mut column, mut seen) = (vec![0.0; design.rows()], vec![0.0; design.rows()]);
    design.combine(&[j], &point.x[j..=j], &mut column);
    data.loss_at(setting, point).project(&column, &mut seen);
    // A good fit to rows of low leverage also dwarfs them, but what they see of it is the size of b.
    let seen = norm(&seen);
    seen < size / 2.0 && (seen > 3.0 * measured || seen < 1e-3 * measured)
}

fn about_termination(outcome: &Outcome) -> Option<Warning> {
    let stationarity = outcome.stationarity;
    let message = match outcome.termination {
        Termination::Converged | Termination::Cancelled => return None,
        Termination::Stalled => format!(
            "The steps became too small while stationarity was still {stationarity:.1e}, so x is not a solution. \
             If solver.method is \"paper\", use \"accelerated\", which works in any units. Otherwise lambda \
             asks for more digits than a double holds: lower it, or set model.standardize if the columns differ \
             greatly in size."
        ),
        Termination::MaxIter => format!(
            "The iteration limit was reached with stationarity at {stationarity:.1e}. Raise solver.max_iter, \
             loosen solver.tol, or continue from this job with solver.warm_start."
        ),
        Termination::TimeLimit => format!(
            "The time limit was reached with stationarity at {stationarity:.1e}; x is the best found so far. \
             Raise solver.time_limit_s, or continue from this job with solver.warm_start."
        ),
        Termination::NoSignal => {
            "x is 0: apart from the outliers, b holds nothing that A can explain within the \
                                  bounds. If this frame is not silent, lower mu or widen the bounds."
                .to_owned()
        }
    };
    Some(warning(outcome.termination.as_str(), message))
}

/// A kept outlier shows in the residual, unless a large lambda has spent most of the columns on fitting it. Then
/// it shows in b.
fn about_mu(data: &Data, setting: &Setting<'_>, outcome: &Outcome) -> Option<Warning> {
    let (width, x) = (data.row_width, &outcome.point.x);
    let kept = |values: &[f64]| {
        let mut sizes: Vec<f64> = sizes(values, width).collect();
        outcome.outliers.iter().for_each(|&i| sizes[i] = -1.0);
        sizes
    };
    let stand_out = |sizes: &[f64]| {
        count_outliers(sizes.iter().filter(|&&size| size >= 0.0).map(|size| size * size).collect(), width)
    };
    let largest = |sizes: &[f64]| {
        sizes
            .iter()
            .zip(0..)
            .fold((-1.0, 0), |worst, (&size, i)| if size > worst.0 { (size, i) } else { worst })
            .1
    };
    let (residual, rows) = (kept(&outcome.residual), data.measurements() - setting.mu);
    let mean = sum_over([&residual], |[size]| size.max(0.0)) / rows as f64;
    // Among many rows, normal noise alone reaches that far.
    let gross = GROSS.max((PI * (rows as f64).ln()).sqrt() + 0.5) * mean;
    // Shrinkage alone leaves up to this much under a narrow column.
    let shrinkage =
        || (setting.lambda * data.ratio_at(setting.denominator, x).g * max_abs(&data.design.norms)).recip();
    let in_residual = Some(largest(&residual))
        .filter(|&i| residual[i] > gross && residual[i] > shrinkage() && stand_out(&residual).0 > 0);
    let in_b = || {
        let b = (2 * data.nonzeros(x) > rows).then(|| kept(&data.b))?;
        Some(largest(&b)).filter(|&i| b[i] > GROSS * median(b.iter().copied()) && stand_out(&b).1 > 0)
    };
    let worst = in_residual.or_else(in_b)?;
    let message = format!(
        "Measurement {} was kept, but looks grossly wrong, so mu is probably too small and x is spoilt. Raise mu, or \
         leave it out and give model.noise, so that each frame has its own.",
        data.given_row(worst)
    );
    Some(warning("mu_too_small", message))
}

/// Whether the sizes of the entries fall steadily, as a compressible signal's do. Such a signal is best fitted
/// closely. Noise shows as a plateau instead, alone or at the foot of a cliff.
fn decays_steadily(data: &Data, x: &[f64]) -> bool {
    let mut sizes: Vec<f64> = sizes(x, data.entry_width).filter(|&size| size > 0.0).collect();
    sizes.sort_unstable_by(|a, b| b.total_cmp(a));
    let has_cliff = (2..=sizes.len() / 3).any(|rank| sizes[rank - 1] > CLIFF * sizes[2 * rank - 1]);
    !has_cliff && sizes[0] > CLIFF * sizes[sizes.len() / 2]
}

fn about_lambda(data: &Data, setting: &Setting<'_>, outcome: &Outcome) -> Option<Warning> {
    let (x, rows) = (&outcome.point.x, data.measurements() - setting.mu);
    let nonzeros = data.nonzeros(x);
    if nonzeros <= 1 && nonzeros + data.free_columns.len() < data.entries() {
        let squares = |point| data.loss_at(setting, point).squares();
        let left = squares(&outcome.point) / squares(&data.origin());
        let found = if nonzeros == 0 { "no nonzeros" } else { "one nonzero" };
        let message = format!(
            "x has {found} and leaves {:.0}% of b unexplained, so lambda is probably too small for these units. \
             Raise lambda, or leave it out to have it chosen from the data.",
            100.0 * left.sqrt()
        );
        return (left > UNEXPLAINED).then(|| warning("lambda_too_small", message));
    }
    let free = data.interior_nonzeros(x);
    (rows >= 10
        && data.entries() >= rows
        && free as f64 >= CROWDED * (rows * data.row_width) as f64
        && !decays_steadily(data, x))
    .then(|| {
        let message = format!(
            "x has {nonzeros} nonzeros for {rows} measurements, so it is probably fitting the noise. Lower \
             lambda, or leave it out to have it chosen from the data."
        );
        warning("lambda_too_large", message)
    })
}
