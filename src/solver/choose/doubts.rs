//! What the data leave in doubt about a choice.

use super::noise::{CLEAR_GAP, Errors};
use super::path::LEVELLED;
use super::refit::least_squares;
use super::subset::BETWEEN_ROUNDS;
use super::trials::MUCH;
use super::validation::Fit;
use crate::linalg::kernels::dot;
use crate::solver::model::data::{Data, Setting};
use crate::solver::model::entries::{inner, size, sizes, span};
use crate::solver::model::order::median;
use crate::solver::report::monitor::Monitor;
use crate::solver::report::warnings::warning;
use crate::solver::{Model, Warning};

/// With fewer rows than this, a wide matrix can explain anything.
const VALIDATE_FROM: usize = 8;
/// With fewer to spare than this, the variance of the noise is not known to within a third.
const TRUST_FROM: usize = 20;

/// Outliers that fill half of this many neighbouring rows are more than a click.
const LONG_RUN: usize = 32;
/// How seldom chance must put an outlier on so strong a row.
const UNLIKELY: f64 = 0.05;

pub(super) fn cannot_validate(data: &Data) -> bool {
    data.measurements() < VALIDATE_FROM.min(data.entries() + 3)
}

pub(super) fn about_rows(data: &Data) -> Option<Warning> {
    let rows = data.measurements();
    let message = format!(
        "{rows} measurements are too few to choose parameters from with any confidence. Give lambda and mu \
         yourself, or take more measurements."
    );
    (rows < TRUST_FROM).then(|| warning("too_few_measurements", message))
}

/// Whether a constant would explain much of what the fit to a tall table leaves.
pub(super) fn about_intercept(
    data: &Data,
    model: &Model,
    fit: &Fit,
    monitor: &mut Monitor<'_>,
) -> Option<Warning> {
    let (rows, columns) = (data.measurements(), data.entries());
    if model.intercept || data.weights.is_some() || data.design.dense().is_none() || rows < 2 * columns {
        return None;
    }
    let outliers = fit.worst_rows(fit.mu);
    let setting = Setting::of_loss(0, &outliers);
    // Only the part of the constant that the fit's own columns do not span can be told from them.
    let (lower, upper) = (vec![f64::NEG_INFINITY; columns], vec![f64::INFINITY; columns]);
    let ones = Data { b: vec![1.0; rows], lower, upper, ..data.clone() };
    let spanned = least_squares(&ones, &setting, &fit.point, BETWEEN_ROUNDS, monitor).0;
    let (rest, loss) = (ones.loss_at(&setting, &spanned), data.loss_at(&setting, &fit.point));
    let explained = dot(rest.kept(), loss.kept()).powi(2) / rest.squares();
    // Five standard errors, and not merely the rounding of a constant column.
    let is_missed = explained > 25.0 * fit.variance && rest.squares() > f64::from(f32::EPSILON) * rows as f64;
    let message =
        "b has an offset that no column explains, so other columns stand in for it. Set model.intercept.";
    is_missed.then(|| warning("needs_intercept", message))
}

fn about_rivals(contested: &[usize]) -> Option<Warning> {
    let others = if contested.len() > 1 { ", like some others," } else { "" };
    let message = format!(
        "Entry {}{others} could give way to a similar column, or to outliers, and b would be explained about as \
         well. The fit is sound, but that part of x is a guess. Set bounds, or take more or cleaner measurements.",
        contested.first()?
    );
    Some(warning("ambiguous_support", message))
}

/// `contested` is given for a subset.
pub(super) fn about(
    data: &Data,
    model: &Model,
    null: &Errors,
    fit: &Fit,
    contested: Option<&[usize]>,
) -> Vec<Warning> {
    let left = fit.errors.variance(fit.mu) / null.variance(fit.mu);
    let message = format!(
        "The best fit would still miss a new measurement by {:.0}% of its size, so no sparse x explains b well. \
         Take more measurements, try another basis, or set model.intercept if b has an offset.",
        100.0 * left.sqrt().min(9.99)
    );
    // Noise may be large beside entries that stand clear of it. A fit with few columns may miss by its noise too,
    // but one that has spent much of the data on them and still misses is short of measurements.
    let most = if fit.leverage > 1.0 / 3.0 { MUCH } else { 1.0 - MUCH };
    let is_unexplained = left > most && model.lambda.is_none() && !(contested.is_some() && fit.nonzeros > 0);
    let unexplained = is_unexplained.then(|| warning("no_sparse_explanation", message));
    let unexplained = unexplained
        .or_else(|| about_interpolation(data, fit).filter(|_| model.lambda.is_none() && model.mu.is_none()));
    let doubtful = (model.mu.is_none() && model.noise.is_none())
        .then(|| about_mu(data, fit).or_else(|| about_place(data, fit)))
        .flatten();
    let ambiguous = contested.filter(|_| model.lambda.is_none()).and_then(about_rivals);
    [about_rows(data), unexplained, doubtful, ambiguous].into_iter().flatten().collect()
}

/// Whether the outliers after the `certain` largest matter: they hold much of what varies in b, or are a heavy tail
/// that shades into the ordinary errors.
pub(super) fn others_matter(data: &Data, fit: &Fit, certain: usize) -> bool {
    let (squares, width) = (fit.errors.squares(), data.row_width);
    let doubtful = &squares[certain..fit.mu];
    let marginal = doubtful.iter().filter(|&&square| square < CLEAR_GAP * squares[fit.mu]);
    let is_tail = 2 * marginal.clone().count() > doubtful.len().max(8)
        && marginal.sum::<f64>() > MUCH * squares[fit.mu..].iter().sum::<f64>();
    let variation = || {
        let middle = median(data.b.iter().copied());
        let mut centred: Vec<f64> = data.b.iter().map(|b| b - middle).collect();
        fit.worst_rows(certain).into_iter().for_each(|i| centred[span(i, width)].fill(0.0));
        dot(&centred, &centred)
    };
    is_tail || !doubtful.is_empty() && doubtful.iter().sum::<f64>() > MUCH * variation()
}

/// The outliers beyond the last clear gap are certain.
fn about_mu(data: &Data, fit: &Fit) -> Option<Warning> {
    let certain = fit.errors.beyond_gap(fit.mu);
    let message = format!(
        "From {certain} to {} measurements look wrong, and the data do not settle how many: some may be peaks of the \
         signal that the basis describes poorly, or the tail of the noise. Give mu or noise if you know it, or try \
         another basis.",
        fit.mu
    );
    others_matter(data, fit, certain).then(|| warning("doubtful_mu", message))
}

fn about_interpolation(data: &Data, fit: &Fit) -> Option<Warning> {
    let rows = data.measurements() - fit.mu;
    let message = "x has a nonzero for nearly every measurement, so it repeats b with whatever is wrong in it. Give mu, \
                   or try another basis.";
    (rows >= TRUST_FROM && 20 * fit.nonzeros >= 19 * rows).then(|| warning("no_sparse_explanation", message))
}

/// Gross errors fall anywhere. Outliers that lie where a signal is concentrated, as at the start of a decay or the
/// centre of k-space, are more likely signal that was cheaper to set aside than to explain.
fn about_place(data: &Data, fit: &Fit) -> Option<Warning> {
    let outliers = fit.worst_rows(fit.mu);
    let row = fading_run(data, fit, &outliers).or_else(|| overshooting_peak(data, fit, &outliers))?;
    let message = format!(
        "Measurement {} was set aside, but it lies where the signal is concentrated, and may be signal that the basis \
         describes poorly. Give mu if you know it, or try another basis.",
        data.given_row(row)
    );
    Some(warning("doubtful_mu", message))
}

/// The start of a long run of outliers that no gap sets apart from the noise.
fn fading_run(data: &Data, fit: &Fit, outliers: &[usize]) -> Option<usize> {
    let largest_doubtful = fit.errors.squares()[fit.errors.beyond_gap(fit.mu)];
    let doubtful: Vec<usize> =
        outliers.iter().copied().filter(|&i| fit.left_out[i] <= largest_doubtful).collect();
    let run = doubtful.windows(LONG_RUN / 2).find(|run| run[run.len() - 1] - run[0] < LONG_RUN)?;
    (5 * doubtful.len() < data.measurements()).then_some(run[0])
}

/// An outlier on one of the very strongest rows of the fit, which is only somewhat more of the same.
fn overshooting_peak(data: &Data, fit: &Fit, outliers: &[usize]) -> Option<usize> {
    let width = data.row_width;
    let loss = (fit.mu > 0).then(|| data.loss_at(&Setting::of_loss(0, outliers), &fit.point))?;
    let fitted: Vec<f64> = loss.residual().iter().zip(&data.b).map(|(residual, b)| residual + b).collect();
    outliers.iter().copied().find(|&i| {
        let (own, shortfall) = (&fitted[span(i, width)], &loss.residual()[span(i, width)]);
        let is_more_of_it =
            -inner(own, shortfall) > LEVELLED * size(own) * size(shortfall) && size(shortfall) < size(own);
        let as_strong = || sizes(&fitted, width).filter(|&other| other >= size(own)).count();
        is_more_of_it && ((as_strong() * fit.mu) as f64) < UNLIKELY * data.measurements() as f64
    })
}
