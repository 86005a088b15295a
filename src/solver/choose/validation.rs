//! How well a fit would predict rows that it has not seen, without fitting again.
//!
//! Leaving a row out raises its residual by 1/(1 − leverage), and the mean leverage is the fit's degrees of
//! freedom over its rows. That is generalised cross-validation; Bellec and Shen give its form for Huber's loss.

use super::refit::{ENOUGH, least_squares};
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::entries::{size, sizes, span};
use crate::solver::model::loss::Loss;
use crate::solver::model::order::largest;
use crate::solver::monitor::Monitor;
use crate::solver::noise::{ANY_TAIL, Errors, Ties, accidents};

/// With fewer reals to spare than this, a test that finds nothing says little.
pub(super) const LEAST_SPARE: f64 = 50.0;

/// What is known before a fit, in the units of a [`Data`].
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    pub mu: Option<usize>,
    /// Of the noise in one real.
    pub variance: Option<f64>,
    pub max_nonzeros: Option<usize>,
    /// How many times the average row is there. Copies add no information.
    pub copies: f64,
    pub is_complex: bool,
    pub ties: &'a Ties,
}

impl Known<'_> {
    /// How many of `errors` are outliers, under noise with one of `tails` and a variance of at least `floor`.
    pub fn count_outliers(&self, errors: &Errors, tails: &[usize], floor: f64) -> usize {
        let count = errors.outliers(tails, self.variance.unwrap_or(0.0).max(floor));
        errors.squares()[..count].partition_point(|&square| square > self.ties.least_outlier())
    }
}

/// How a fit was kept from following the outliers.
#[derive(Clone, Copy)]
pub(super) enum Restraint<'a> {
    /// By Huber's loss: no row pulled harder than this residual.
    Capped(f64),
    Trimmed(&'a [usize]),
}

/// A candidate answer.
#[derive(Clone)]
pub(super) struct Fit {
    pub point: Point,
    pub nonzeros: usize,
    /// The mean leverage of the rows that it follows.
    pub leverage: f64,
    /// Each row's squared error, had it been left out.
    pub left_out: Vec<f64>,
    pub errors: Errors,
    /// Ascending.
    pub outliers: Vec<usize>,
    /// The variance of the noise in one real, and the least that rounding allows.
    pub variance: f64,
    pub floor: f64,
    /// Stein's estimate of the squared error, where the noise is known.
    pub risk: Option<f64>,
}

impl Fit {
    /// `freedom` counts real coordinates, given the reals of b that the fit follows.
    pub fn new(
        data: &Data,
        known: &Known<'_>,
        (point, residual): (Point, &[f64]),
        restraint: Restraint<'_>,
        freedom: impl FnOnce(f64) -> f64,
    ) -> Self {
        let width = data.row_width;
        // The share of each row's residual that the loss feels.
        let mut pulls = vec![1.0; data.measurements()];
        match restraint {
            Restraint::Capped(cap) => {
                pulls = sizes(residual, width).map(|size| (cap / size).min(1.0)).collect()
            }
            Restraint::Trimmed(outliers) => outliers.iter().for_each(|&i| pulls[i] = 0.0),
        }
        // A capped row is still followed across its residual.
        let followed: f64 = pulls.iter().map(|&pull| pull.floor() + (width - 1) as f64 * pull).sum();
        let spent = (freedom(followed) + f64::from(data.offsets.is_some())) * known.copies;
        let leverage = (spent / followed.max(1.0)).min(1.0);
        let rise = leverage / (1.0 - leverage).max(f64::EPSILON);
        let rows = || sizes(residual, width).zip(&pulls);
        let left_out: Vec<f64> = rows().map(|(size, pull)| (size * (1.0 + rise * pull)).powi(2)).collect();
        let errors = Errors::new(left_out.clone(), width);
        let floor = rounding_variance(data, residual, &pulls);
        let mu = known.mu.unwrap_or_else(|| {
            let count = known.count_outliers(&errors, ANY_TAIL, floor);
            // High on a convex path, the errors of uncapped rows are signal that is still to come.
            let capped = pulls.iter().filter(|&&pull| pull < 1.0).count();
            let is_convex = matches!(restraint, Restraint::Capped(_));
            if is_convex { errors.beyond_gap(count).max(count.min(capped)) } else { count }
        });
        let misfit = errors.variance(mu) * (1.0 - leverage).powi(2);
        Self {
            nonzeros: data.nonzeros(&point.x),
            point,
            leverage,
            outliers: largest(mu, &left_out),
            left_out,
            variance: (errors.variance(mu) * (1.0 - leverage)).max(floor),
            floor,
            errors,
            risk: known.variance.map(|variance| misfit + 2.0 * variance * leverage),
        }
    }

    /// Least squares at `point`, whose `loss` holds the `outliers` out, after a search that has spent this `freedom`.
    pub fn of_subset(
        data: &Data,
        known: &Known<'_>,
        (point, outliers): (&Point, &[usize]),
        loss: &Loss<'_>,
        freedom: f64,
    ) -> Self {
        let (point, known) =
            (Point { intercept: loss.intercept(), x: point.x.clone() }, Known { mu: Some(0), ..*known });
        let spare = spare_reals(data, &point.x, outliers.len());
        // The moves that were weighed are about half of the ways in which noise could change the subset.
        let freedom = data.interior_nonzeros(&point.x) as f64 + 2.0 * freedom;
        let fit =
            Self::new(data, &known, (point, loss.residual()), Restraint::Trimmed(outliers), |_| freedom);
        let (variance, misfit) =
            ((loss.squares() / spare).max(fit.floor), loss.squares() / (loss.rows() * data.row_width) as f64);
        let risk = known.variance.map(|variance| misfit + 2.0 * variance * fit.leverage);
        Self { outliers: outliers.to_vec(), variance, risk, ..fit }
    }

    /// The same from a `point` that is only near.
    pub fn least_squares(
        data: &Data,
        known: &Known<'_>,
        (point, outliers): (&Point, &[usize]),
        freedom: f64,
        monitor: &mut Monitor<'_>,
    ) -> Self {
        let setting = Setting::of_loss(0, outliers);
        let point = least_squares(data, &setting, point, ENOUGH, monitor).0;
        Self::of_subset(data, known, (&point, outliers), &data.loss_at(&setting, &point), freedom)
    }

    /// Its outliers that are no part of the noise. A given mu is not questioned.
    pub fn accidents(&self, data: &Data, known: &Known<'_>) -> Vec<usize> {
        if known.mu.is_some() || self.outliers.is_empty() {
            return self.outliers.clone();
        }
        let loss = data.loss_at(&Setting::of_loss(0, &self.outliers), &self.point);
        accidents(data, known.ties, (loss.residual(), &self.left_out), &self.outliers)
    }

    pub fn mu(&self) -> usize {
        self.outliers.len()
    }

    /// The expected squared error of a prediction, without the `trimmed` worst rows.
    pub fn score(&self, trimmed: usize) -> f64 {
        self.risk.unwrap_or_else(|| self.errors.variance(trimmed)).max(self.floor)
    }

    /// The variance at which a convex fit has shown all that it will: 50 dB under the signal. Beyond that it is
    /// slow to converge, and what it leaves is not noise.
    pub fn resolution(&self) -> f64 {
        1e-5 * self.floor / f64::from(f32::EPSILON).powi(2)
    }

    /// The standard error of its score, as a share.
    pub fn uncertainty(&self) -> f64 {
        (2.0 / (self.errors.reals() as f64 * (1.0 - self.leverage))).sqrt()
    }

    /// Its score over a rival's, without as many rows as the rival takes for outliers.
    pub fn against(&self, rival: &Self) -> f64 {
        self.score(rival.mu()) / rival.score(rival.mu())
    }
}

/// The reals of b that are kept, beyond those that least squares on the support of `x` spends. At least 1.
pub(super) fn spare_reals(data: &Data, x: &[f64], outliers: usize) -> f64 {
    let spent = data.interior_nonzeros(x) + usize::from(data.offsets.is_some());
    (data.b.len() - outliers * data.row_width).saturating_sub(spent).max(1) as f64
}

/// Measurements are seldom kept in more than single precision, so finer detail is not taken for signal.
fn rounding_variance(data: &Data, residual: &[f64], pulls: &[f64]) -> f64 {
    let rows = data.b.chunks_exact(data.row_width).zip(residual.chunks_exact(data.row_width)).zip(pulls);
    let fitted = rows.filter(|&(_, &pull)| pull == 1.0).flat_map(|((b, r), _)| b.iter().zip(r));
    let energy: f64 = fitted.map(|(b, r)| (b + r).powi(2)).sum();
    // In the units of `data`, the ordinary measurements are about 1.
    f64::from(f32::EPSILON).powi(2) * (energy / data.b.len() as f64).max(1.0)
}

/// The degrees of freedom of a fit that shrinks by `threshold`, plus their own standard deviation, without which
/// chance would favour the fits that nearly interpolate.
pub(super) fn shrinkage_freedom(data: &Data, x: &[f64], threshold: f64, followed: f64) -> f64 {
    let width = data.entry_width;
    let moving = data.interior_nonzeros(x);
    let mut freedom = moving as f64;
    if width > 1 {
        // A wide entry is free along its own direction, and held back across it, the more so among many others.
        let strength = |j: usize| size(&x[span(j, width)]) * data.design.norms[j * width].powi(2) / threshold;
        let strengths: Vec<f64> =
            (0..data.entries()).map(strength).filter(|&strength| strength > 0.0).collect();
        let mut step = freedom;
        while step > 0.5 {
            let spare = (1.0 - freedom / followed).max(0.0);
            let held: f64 =
                strengths.iter().map(|strength| (width - 1) as f64 / (1.0 + strength * spare)).sum();
            step /= 2.0;
            freedom += step.copysign(moving as f64 - held - freedom);
        }
    }
    freedom.max(0.0) + freedom.max(0.0).sqrt()
}
