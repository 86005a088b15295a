//! One local search for a subset, from any start: least squares on the columns and rows that the evidence favours.
//!
//! A nonzero and an outlier each have a price, in squared residual, which follows from how common and how large
//! their kind is. Rounds of moves under those prices alternate with new estimates of them and of the noise.

mod chains;
mod pool;
mod prices;
mod round;
mod scalar;
mod tableau;

pub(super) use round::BLOCK;
use round::{Round, leverage};

use super::cloud::Cloud;
use super::evidence::Evidence;
use super::refit::{ENOUGH, least_squares};
use super::validation::{Fit, Known, spare_reals};
use crate::linalg::Complex64;
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::entries::{squares, support};
use crate::solver::model::loss::Loss;
use crate::solver::model::rank::FACTORISED;
use crate::solver::monitor::Monitor;
use crate::solver::noise::{Errors, NORMAL};

/// A sparse signal settles in two to five rounds. One that is not sparse never does.
const ROUNDS: usize = 16;
/// The rounds that a start gets to shed its false members.
const GRACE: usize = 3;
/// With more leverage than this, a few more columns and outliers can make a compressible signal look sparse.
const SPARSE: f64 = 0.2;

/// Outliers that take a direction of x with them could be any x along it. They lose to any subset that makes sense.
const UNDETERMINED: f64 = 1e3;

pub(super) struct Start {
    pub point: Point,
    /// Ascending.
    pub outliers: Vec<usize>,
    /// Of the noise. `None` where least squares on this start is to tell.
    pub variance: Option<f64>,
}

impl Start {
    pub fn at(point: Point, outliers: Vec<usize>) -> Self {
        Self { point, outliers, variance: None }
    }
}

/// How much of a subset is due to the noise, by the degrees of freedom that the search has spent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// Few beside its members, or hardly any if those are many.
    Clear,
    Plausible,
    /// A tenth of the rows: there is no sparse signal here, or not one that this start leads to.
    Arbitrary,
}

pub(super) struct Subset {
    pub fit: Fit,
    /// The degrees of freedom that the search has spent.
    pub freedom: f64,
    pub standing: Standing,
    /// Strong entries that a rival explanation does without.
    pub contested: Vec<usize>,
    /// Minus twice the log evidence.
    pub cost: f64,
    /// Whether some of its outliers lie together.
    pub has_event: bool,
}

impl Subset {
    /// Whether it only has fewer members, and the noise stays as it was. An event may be a cheap description of
    /// sound rows, but rows that the fit predicts are no outliers.
    fn is_harmless_after(&self, earlier: &Self) -> bool {
        let (Self { fit, .. }, Self { fit: before, .. }) = (self, earlier);
        // In variances, each member may add about one. Columns alone go by their prices, up to three deviations.
        let each = if fit.outliers == before.outliers { 9.0 } else { 1.5 };
        let allowed = each * (before.mu() + before.nonzeros).abs_diff(fit.mu() + fit.nonzeros) as f64;
        let spare = fit.errors.reals() as f64 * (1.0 - fit.leverage);
        fit.nonzeros <= before.nonzeros
            && fit.outliers.iter().all(|i| before.outliers.binary_search(i).is_ok())
            && fit.variance <= before.variance * (1.0 + allowed / spare)
    }

    /// Whether it predicts as well as a `rival` that shrinks. A near tie goes to it as the simpler answer, unless
    /// its own entries are in doubt.
    pub fn is_level_with(&self, rival: &Fit) -> bool {
        let trimmed = if self.standing == Standing::Clear { self.fit.mu() } else { rival.mu() };
        let benefit = if self.contested.is_empty() { 1.0 } else { -1.0 } * self.fit.uncertainty();
        self.fit.score(trimmed) < (1.0 + benefit) * rival.score(trimmed)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub data: &'a Data,
    pub cloud: &'a Cloud,
    pub known: Known<'a>,
    /// The least variance that rounding allows.
    pub floor: f64,
}

impl Search<'_> {
    /// The best subset that `start` leads to. `None` if it is interrupted before it has one.
    pub fn run(&self, start: Start, monitor: &mut Monitor<'_>) -> Option<Subset> {
        let (data, width) = (self.data, self.data.entry_width);
        let Start { mut point, mut outliers, variance: given } = start;
        let has_columns = data.design.has_cheap_columns() || data.design.listed_column(0).is_some();
        let (mut variance, mut rivalry, mut quiet_rounds) = (given.unwrap_or(0.0), None, 0);
        let mut best: Option<Subset> = None;
        for number in 0..ROUNDS {
            let setting = Setting::of_loss(0, &outliers);
            // A tableau solves least squares by itself, and is not slowed by the Lasso's coherent support.
            let is_fitted = number > 0 || !has_columns || given.is_none();
            if is_fitted {
                point = least_squares(data, &setting, &point, ENOUGH, monitor).0;
            }
            if !monitor.may_go_on() {
                break;
            }
            let (loss, before) = (data.loss_at(&setting, &point), variance);
            point.intercept = loss.intercept();
            if is_fitted {
                variance = self.noise(&point.x, loss.residual(), &outliers);
            }
            let mut round =
                Round::new(data, &self.known, &point, (&loss, &outliers), variance, rivalry.as_ref());
            // Each of an operator's columns costs two products, which only a small and promising subset is worth.
            let (is_small, shifted) = (data.nonzeros(&point.x) <= BLOCK / 2, number % 2 == 1);
            match (has_columns || is_small && number > 0, self.known.is_complex) {
                (true, true) => round.search_blocks::<Complex64>(rivalry.as_ref(), shifted, monitor),
                (true, false) => round.search_blocks::<f64>(rivalry.as_ref(), shifted, monitor),
                (false, _) => round.threshold_columns(),
            }
            if monitor.interruption().is_some() {
                break;
            } else if is_fitted {
                round.threshold_rows();
                let subset = self.judge(&point, (&loss, &outliers), &round);
                let is_promising =
                    subset.standing == Standing::Clear || subset.standing == Standing::Plausible && is_small;
                // A rough start has yet to show itself, and so has a search whose noise is still falling.
                let grace = if given.is_none() {
                    GRACE + 1
                } else {
                    usize::from(is_small && self.known.mu.is_some())
                };
                let is_early = number < grace || number > 0 && variance < before / 2.0;
                let is_progress = best.as_ref().is_none_or(|best| {
                    subset.cost <= best.cost || number <= GRACE && subset.is_harmless_after(best)
                });
                // The evidence for a start is that of the best subset which it has led to.
                let cost = best.as_ref().map_or(subset.cost, |best| best.cost.min(subset.cost));
                best = if is_progress { Some(Subset { cost, ..subset }) } else { best };
                let is_hopeless = !is_promising && !is_early && self.known.max_nonzeros.is_none();
                if is_hopeless || !is_progress && number >= GRACE {
                    break;
                }
            }

            let (moved, has_moved) = (round.outliers(), has_columns || number > 0 || !is_small);
            let is_quiet = moved == outliers && support(&round.x, width).eq(support(&point.x, width));
            quiet_rounds = if is_quiet && is_fitted && has_moved { quiet_rounds + 1 } else { 0 };
            // What a border hid in one round shows in the next.
            if quiet_rounds > usize::from(round.has_borders) {
                break;
            } else if has_moved {
                let bounds = data.lower.iter().zip(&data.upper);
                point.x =
                    round.x.iter().zip(bounds).map(|(x, (&lower, &upper))| x.max(lower).min(upper)).collect();
            }
            rivalry = Some(round.rivalry());
            outliers = moved;
        }
        best
    }

    /// The variance of the noise, unswayed by outliers that are not yet known.
    fn noise(&self, x: &[f64], residual: &[f64], outliers: &[usize]) -> f64 {
        let (leverage, copies) = (leverage(self.data, x, outliers.len()), self.known.copies);
        let spare = (1.0 - copies * leverage).max((1.0 - leverage) / copies);
        let mut squares = squares(residual, self.data.row_width);
        squares.iter_mut().for_each(|square| *square /= spare);
        outliers.iter().for_each(|&i| squares[i] *= spare * (1.0 - leverage));
        let (errors, least) = (Errors::new(squares, self.data.row_width), self.least_variance());
        let suspects = self.known.count_outliers(&errors, NORMAL, least);
        let estimate = errors.variance(suspects.min(self.known.mu.unwrap_or(usize::MAX)));
        // Twice the noise that was given is signal that is still to be found.
        if self.known.variance.is_some() && estimate < 4.0 * least { least } else { estimate.max(least) }
    }

    fn least_variance(&self) -> f64 {
        self.known.variance.unwrap_or(0.0).max(self.floor)
    }

    /// Minus twice the log evidence, and whether some outliers are an event.
    pub fn weigh(&self, point: &Point, loss: &Loss<'_>, outliers: &[usize]) -> (f64, bool) {
        let spare = spare_reals(self.data, &point.x, outliers.len());
        let variance = (loss.squares() / spare).max(self.least_variance());
        let evidence = Evidence { data: self.data, cloud: self.cloud, residual: loss.residual(), variance };
        let (rows, has_event) = evidence.of_outliers(outliers);
        let columns = self.known.copies * evidence.of_columns(&point.x, outliers);
        let forfeit =
            self.data.undetermined_without(&point.x, outliers, FACTORISED).map_or(0.0, |_| UNDETERMINED);
        (evidence.of_noise(spare) + columns + rows + forfeit, has_event)
    }

    /// The subset at `point`, given the moves that a `round` has weighed there.
    fn judge(&self, point: &Point, (loss, outliers): (&Loss<'_>, &[usize]), round: &Round<'_>) -> Subset {
        let ((cost, has_event), freedom) = (self.weigh(point, loss, outliers), round.search_freedom);
        let fit = Fit::of_subset(self.data, &self.known, (point, outliers), loss, freedom);
        let members = if fit.leverage < SPARSE { fit.nonzeros as f64 } else { 0.0 };
        let standing = match (loss.rows() * self.data.row_width) as f64 {
            _ if freedom < 2.0 + members / 4.0 && fit.nonzeros > 0 => Standing::Clear,
            kept if freedom < kept / 10.0 => Standing::Plausible,
            _ => Standing::Arbitrary,
        };
        Subset { fit, freedom, standing, cost, contested: round.contested.clone(), has_event }
    }
}
