//! An outcome, restated in the caller's units.

use ndarray::Array1;

use crate::linalg::kernels::{dot, norm};
use crate::linalg::{Expanded, Operator};
use crate::solver::choose::Choice;
use crate::solver::choose::refit::Refitted;
use crate::solver::model::data::{Data, Outcome, Point, coordinate_bounds, measurements};
use crate::solver::model::entries::{span, support};
use crate::solver::monitor::Monitor;
use crate::solver::{Parameters, Problem, Solution, Termination, Warning};

/// JSON has no infinity.
fn finite(value: f64) -> f64 {
    value.clamp(f64::MIN, f64::MAX)
}

pub(crate) fn solution(
    problem: &Problem,
    data: &Data,
    choice: Choice,
    outcome: Outcome,
    (refitted, mut warnings): (Option<Refitted>, Vec<Warning>),
    monitor: &Monitor<'_>,
) -> Solution {
    let (setting, model) = (choice.setting, &problem.model);
    let lambda = model.lambda.unwrap_or_else(|| data.outward_lambda(setting.lambda, setting.denominator));
    let has_signal = outcome.termination != Termination::NoSignal;
    let ratio = data.ratio_at(setting.denominator, &outcome.point.x).value()
        * data.objective_unit(setting.denominator);
    let misfit = data.unit * norm_without(data, &outcome.residual, &outcome.outliers);
    let x_model = refitted.is_some().then(|| outward_x(problem, data, &outcome.point).0);
    let Outcome { point, residual, outliers, stationarity, mut termination, .. } = outcome;
    let Refitted { point, residual, outliers } = refitted.unwrap_or(Refitted { point, residual, outliers });
    let (x, intercepts) = outward_x(problem, data, &point);
    let residual_layout = problem.residual_layout();
    if point.x.iter().enumerate().any(|(j, &x)| x.abs() > 1e-12 && !data.outward(j, x).is_normal()) {
        termination = Termination::Stalled;
        let message = "In these units x is too large or too small for a double. Rescale A or b.";
        warnings.push(Warning::new("out_of_range", message));
    }
    Solution {
        support: support(&x, data.entry_width).collect(),
        objective: has_signal.then(|| finite(ratio + lambda / 2.0 * misfit * misfit)),
        ratio: has_signal.then(|| finite(ratio)),
        residual_norm: finite(data.unit * norm_without(data, &residual, &outliers)),
        residual: if data.weights.is_some() || data.intercept_columns.is_some() {
            recomputed_residual(problem, &x, intercepts.as_deref())
        } else {
            outward_residual(problem, data, &residual)
        },
        residual_layout,
        outliers: outliers.iter().map(|&i| data.given_row(i)).collect(),
        stationarity,
        termination,
        iterations: monitor.iterations(),
        passes: data.design.passes(),
        model: Parameters {
            kind: setting.denominator.kind(),
            lambda,
            mu: setting.mu,
            k: setting.denominator.k(),
            intercept: model.intercept,
            standardize: data.design.standardized,
        },
        warnings,
        noise: choice.noise,
        intercept: intercepts
            .as_ref()
            .filter(|_| residual_layout.width() == 1)
            .map(|intercepts| intercepts[0]),
        intercepts: intercepts.map(Array1::from),
        x: x.into(),
        x_layout: problem.x_layout(),
        tuning: choice.candidates,
        x_model: x_model.map(Array1::from),
        elapsed: monitor.elapsed(),
    }
}

fn norm_without(data: &Data, residual: &[f64], outliers: &[usize]) -> f64 {
    let mut kept = residual.to_vec();
    outliers.iter().for_each(|&i| kept[span(i, data.row_width)].fill(0.0));
    norm(&kept)
}

/// The caller's x and intercept. A coordinate on a bound comes back exactly on it.
fn outward_x(problem: &Problem, data: &Data, point: &Point) -> (Vec<f64>, Option<Vec<f64>>) {
    let (lower, upper) = coordinate_bounds(problem, point.x.len(), data.entry_width);
    let coordinate = |(j, &x): (usize, &f64)| {
        let (lower, upper) = (lower[j], upper[j]);
        match x {
            0.0 => 0.0_f64.clamp(lower, upper),
            _ if x <= data.lower[j] => lower,
            _ if x >= data.upper[j] => upper,
            _ => finite(data.outward(j, x)).clamp(lower, upper),
        }
    };
    let mut x: Vec<f64> = point.x.iter().enumerate().map(coordinate).collect();
    let intercept = match (&data.intercept_columns, data.offsets.as_ref().zip(point.intercept)) {
        (Some(columns), _) => {
            Some(columns.intercept(&x, problem.x_layout(), problem.residual_layout().complex))
        }
        (None, Some(((level, means), intercept))) => {
            Some(vec![level + intercept * data.unit - dot(means, &x)])
        }
        (None, None) => None,
    };
    x.truncate(problem.a.cols() * data.entry_width);
    (x, intercept.map(|parts| parts.into_iter().map(finite).collect()))
}

/// b − A·x, with whatever was capped of an enormous outlier put back.
fn outward_residual(problem: &Problem, data: &Data, residual: &[f64]) -> Array1<f64> {
    let (b, level) = (measurements(problem), data.offsets.as_ref().map_or(0.0, |(level, _)| *level));
    let capped = |i: usize| (b[i] - level) - data.b[i] * data.unit;
    residual.iter().enumerate().map(|(i, r)| finite(capped(i) - r * data.unit)).collect()
}

/// b − A·x − intercept, from the caller's own rows.
fn recomputed_residual(problem: &Problem, x: &[f64], intercept: Option<&[f64]>) -> Array1<f64> {
    let fit = Expanded::new(&problem.a, problem.x_layout(), problem.residual_layout().complex).dot(x.into());
    let rows = measurements(problem).into_iter().zip(intercept.unwrap_or(&[0.0]).iter().cycle()).zip(fit);
    rows.map(|((b, intercept), fit)| finite(b - intercept - fit)).collect()
}
