//! Whether the kept residuals look like independent noise.

use std::f64::consts::PI;

use super::Answer;
use super::prediction::CROWDED;
use crate::linalg::Orthonormal;
use crate::linalg::kernels::{dot, max_abs};
use crate::solver::Warning;
use crate::solver::choose::gross_rows;
use crate::solver::model::entries::support;
use crate::solver::model::order::largest;
use crate::solver::monitor::Monitor;
use crate::solver::noise::{ANY_TAIL, Errors, Ties, accidents};

/// Standard errors that chance exceeds once in a million.
const CERTAIN: f64 = 5.0;

/// Under a given mu. A kept outlier shows in the residual, unless x has spent most of the rows on fitting it. Then it
/// takes another fit to show it.
pub(super) fn kept_outlier(answer: &Answer<'_>, monitor: &mut Monitor<'_>) -> Option<Warning> {
    answer.problem.model.mu?;
    let mut gross = gross_residuals(answer);
    if gross.is_empty() && answer.leverage() >= CROWDED {
        gross = gross_rows(answer.problem, answer.data, monitor);
        gross.retain(|i| answer.kept.binary_search(i).is_ok());
    }
    let message = format!(
        "mu is probably too small, which spoils x: it keeps {}, which the other rows contradict. Raise mu, or leave \
         it out and give model.noise, so that each frame has its own.",
        answer.rows(&gross)
    );
    (!gross.is_empty()).then(|| Warning::new("mu_too_small", message))
}

fn gross_residuals(answer: &Answer<'_>) -> Vec<usize> {
    let (data, setting, rows) = (answer.data, &answer.choice.setting, answer.kept.len() as f64);
    let (worst, sum) = answer
        .kept_squares()
        .map(f64::sqrt)
        .fold((0.0_f64, 0.0), |(most, sum), size| (most.max(size), sum + size));
    // In mean magnitudes, what normal noise reaches among so many rows. This spares most solves the rest.
    if worst <= CERTAIN.max((PI * rows.ln()).sqrt() + 0.5) * sum / rows {
        return Vec::new();
    }
    // Shrinkage alone leaves up to this much under a narrow column.
    let shrinkage =
        (setting.lambda * data.ratio_at(setting.denominator, answer.x).g * max_abs(&data.design.norms))
            .recip();
    if worst <= shrinkage {
        return Vec::new();
    }
    let (squares, ties) = (answer.kept_squares().collect::<Vec<_>>(), Ties::of(data));
    let count =
        Errors::new(squares.clone(), data.row_width).outliers(ANY_TAIL, f64::from(f32::EPSILON).powi(2));
    let mut suspects: Vec<usize> = largest(count, &squares).into_iter().map(|k| answer.kept[k]).collect();
    suspects.retain(|&i| answer.squares[i] > ties.least_outlier().max(shrinkage.powi(2)));
    accidents(data, &ties, (answer.residual, &answer.squares), &suspects)
}

/// By Student's test of a constant beside the columns in use.
pub(super) fn offset(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let (data, rows) = (answer.data, answer.kept.len());
    let is_open = !answer.problem.model.intercept && data.weights.is_none() && data.design.dense().is_some();
    if !is_open || rows < 2 * data.entries() || !answer.can_factorise(answer.nonzeros) {
        return None;
    }
    let mut span = Orthonormal::default();
    support(answer.x, 1).for_each(|j| _ = span.push(answer.on_kept_rows(&data.design.column(j))));
    span.push(vec![1.0; rows])?;
    let explained = dot(span.axes.last()?, &answer.on_kept_rows(answer.residual)).powi(2);
    let variance = answer.kept_squares().sum::<f64>() / (rows - answer.nonzeros) as f64;
    let message =
        "b has an offset that no column explains, so other columns stand in for it. Set model.intercept.";
    let is_missed = explained > CERTAIN.powi(2) * variance.max(f64::from(f32::EPSILON).powi(2));
    is_missed.then(|| Warning::new("needs_intercept", message))
}

/// A coefficient that is within three standard errors of 0, once those allow for noise that varies slowly.
pub(super) fn serial_correlation(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let (data, rows) = (answer.data, answer.kept.len() as f64);
    if !answer.can_factorise(answer.nonzeros) || answer.nonzeros == data.entries() {
        return None;
    }
    let (residual, lagged) =
        (answer.on_kept_rows(answer.residual), |v: &[f64]| dot(&v[1..], &v[..v.len() - 1]) / dot(v, v));
    let of_noise = Some(lagged(&residual)).filter(|correlation| correlation * rows.sqrt() > CERTAIN)?;
    let is_doubtful = |&j: &usize| {
        let column = answer.on_kept_rows(&data.design.column(j));
        // Bartlett's factor for the variance of a coefficient.
        let inflation = 2.0 / (1.0 - of_noise * lagged(&column)) - 1.0;
        inflation > 2.0
            && answer.x[j].powi(2) * dot(&column, &column)
                < 9.0 * inflation * dot(&residual, &residual) / rows
    };
    let j = support(answer.x, 1).find(is_doubtful)?;
    let message = format!(
        "Neighbouring rows have similar errors, so they hold less evidence than their number suggests, and {} may be \
         in the fit by chance. Fit the differences between rows, or {}.",
        answer.column(j),
        answer.remedy()
    );
    Some(Warning::new("correlated_noise", message))
}
