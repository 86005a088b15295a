//! Whether x would predict rows that it has not seen, and whether another answer would do as well.

use super::Answer;
use crate::linalg::kernels::dot;
use crate::solver::model::entries::sizes;
use crate::solver::model::order::median;
use crate::solver::monitor::Monitor;
use crate::solver::{Termination, Warning};

/// With fewer numbers than this, a wide matrix can explain much by chance.
const TRUST_FROM: usize = 20;
/// With fewer to spare than this, the noise is not known to within a factor of two.
const LEAST_SPARE: usize = 5;
/// A fit that spends this share of the measurements has little left to tell signal from noise.
pub(super) const CROWDED: f64 = 0.85;
/// One nonzero that leaves this share of b's energy has probably missed others.
const UNEXPLAINED: f64 = 0.01;
/// More than a real signal's coefficients fall as their rank doubles, and than noise's fall to their median.
const CLIFF: f64 = 10.0;

impl Answer<'_> {
    /// The share of the kept rows that x spends.
    pub(super) fn leverage(&self) -> f64 {
        self.data.interior_nonzeros(self.x) as f64 / (self.kept.len() * self.data.row_width) as f64
    }
}

pub(super) fn too_few_rows(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let (data, rows) = (answer.data, answer.data.measurements());
    let spare = (answer.kept.len() * data.row_width).saturating_sub(answer.nonzeros * data.entry_width);
    let is_short = if data.entries() < rows {
        spare < LEAST_SPARE
    } else {
        rows * answer.problem.layout.frame_count() < TRUST_FROM
    };
    let message = format!(
        "{rows} measurements are too few to choose parameters from with any confidence. Give lambda and mu \
         yourself, or take more measurements."
    );
    let is_chosen = answer.problem.model.lambda.and(answer.problem.model.mu.map(|_| 0.0)).is_none();
    (is_chosen && rows < TRUST_FROM && is_short).then(|| Warning::new("too_few_measurements", message))
}

/// By generalised cross-validation, against predicting nothing.
pub(super) fn poor_fit(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let (data, b) = (answer.data, answer.on_kept_rows(&answer.data.b));
    let left = answer.kept_squares().sum::<f64>() / dot(&b, &b);
    if answer.problem.model.lambda.is_some() {
        let has_spare_columns = answer.nonzeros + data.free_columns.len() < data.entries();
        let message = format!(
            "x has {} and leaves {:.0}% of b unexplained, so lambda is probably too small for these units. Raise \
             lambda, or leave it out to have it chosen from the data.",
            if answer.nonzeros == 0 { "no nonzeros" } else { "one nonzero" },
            100.0 * left.sqrt()
        );
        let is_starved =
            answer.nonzeros <= 1 && has_spare_columns && answer.outcome.termination == Termination::Converged;
        return (is_starved && left > UNEXPLAINED).then(|| Warning::new("lambda_too_small", message));
    }
    // Noise may be large beside entries that stand clear of it, or that many rows determine. A fit that has spent
    // much of the data and still misses by half is short of measurements.
    let leverage = answer.leverage();
    // In a regression a few remote rows may hold most of b, so the fit is compared with the spread of the others.
    let usual = data.offsets.as_ref().map(|_| median(data.b.iter().map(|b| b * b)) / 0.455 * b.len() as f64);
    let left = usual
        .filter(|&usual| usual > 0.0)
        .map_or(left, |usual| left.max(answer.kept_squares().sum::<f64>() / usual));
    let (missed, most) = (left / (1.0 - leverage).powi(2), if leverage > 1.0 / 3.0 { 0.25 } else { 0.75 });
    let message = format!(
        "The best fit would still miss a new measurement by {:.0}% of its size, so no sparse x explains b well. Take \
         more measurements, {}, or set model.intercept if b has an offset.",
        100.0 * missed.sqrt().min(9.99),
        answer.remedy()
    );
    let is_short_of_rows = 2 * data.entries() > data.measurements() && leverage < CROWDED;
    (missed > most && is_short_of_rows && !answer.is_refitted)
        .then(|| Warning::new("no_sparse_explanation", message))
}

/// A fit with a nonzero for nearly every row cannot be checked.
pub(super) fn no_freedom(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let (model, nonzeros, rows) = (&answer.problem.model, answer.nonzeros, answer.kept.len());
    if rows < TRUST_FROM / 2 || answer.data.entries() < rows || answer.leverage() < CROWDED {
        None
    } else if model.lambda.is_some() {
        let message = format!(
            "x has {nonzeros} nonzeros for {rows} measurements, so it is probably fitting the noise. Lower lambda, or \
             leave it out to have it chosen from the data."
        );
        (answer.outcome.termination == Termination::Converged && !decays_steadily(answer))
            .then(|| Warning::new("lambda_too_large", message))
    } else {
        let message = format!(
            "x has a nonzero for nearly every measurement, so it repeats b with whatever is wrong in it. Give mu, or {}.",
            answer.remedy()
        );
        (model.mu.is_none()
            && (answer.data.entries() <= answer.data.measurements() || !decays_steadily(answer)))
        .then(|| Warning::new("no_sparse_explanation", message))
    }
}

/// Whether the sizes of the entries fall steadily, as a compressible signal's do. Such a signal is best fitted
/// closely. Noise shows as a plateau instead, alone or at the foot of a cliff.
fn decays_steadily(answer: &Answer<'_>) -> bool {
    let mut sizes: Vec<f64> = sizes(answer.x, answer.data.entry_width).filter(|&size| size > 0.0).collect();
    sizes.sort_unstable_by(|a, b| b.total_cmp(a));
    let has_cliff = (2..=sizes.len() / 3).any(|rank| sizes[rank - 1] > CLIFF * sizes[2 * rank - 1]);
    !has_cliff && sizes[0] > CLIFF * sizes[sizes.len() / 2]
}

pub(super) fn rival_outliers(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let theirs = answer.choice.rivals.outliers.as_ref()?;
    let message = format!(
        "A very different fit, which sets {} aside, explains b about as well, so the data do not settle which rows \
         are wrong. Check those rows and the outliers, and give mu or noise if you know it.",
        if theirs.is_empty() { "no row".to_owned() } else { answer.rows(theirs) }
    );
    Some(Warning::new("doubtful_mu", message))
}

pub(super) fn rival_columns(answer: &Answer<'_>, _: &mut Monitor<'_>) -> Option<Warning> {
    let contested = &answer.choice.rivals.contested;
    let message = format!(
        "The entry for {}{} could give way to a similar column, or to outliers, and b would be explained about as \
         well. The fit is sound, but that part of x is a guess. Set bounds, or take more or cleaner measurements.",
        answer.column(*contested.first().filter(|_| answer.problem.model.lambda.is_none())?),
        if contested.len() > 1 { ", like some others," } else { "" }
    );
    Some(Warning::new("ambiguous_support", message))
}
