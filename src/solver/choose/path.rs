//! The convex path: the Lasso under Huber's loss, with its threshold halved down to the noise.
//!
//! That is the Lasso on [A I], so a row costs as much to set aside as a column costs to use. Trimming would set it
//! aside for nothing, and take the signal under a narrow column for outliers.

use super::scaling::typical_norm;
use super::trials::{CROWDED, Trial, Trials};
use super::validation::Fit;
use crate::linalg::kernels::max_abs;
use crate::solver::method::start;
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::entries::{largest_size, squares};
use crate::solver::monitor::Monitor;
use crate::solver::noise::by_chance;

/// Where a column of A is a column of the identity, the column wins.
const ROW_PREMIUM: f64 = 1.05;
/// Smooth peaks cost two to three times as much in columns as in rows, and bursts of clicks nine times or more.
const DEARER: f64 = 3.0;
/// At that price, measured peaks keep less than this share of their squared error, and clicks in music more.
const MELTED: f64 = 0.15;
/// A halving that leaves more than this share of the squared error has stopped helping.
pub(super) const LEVELLED: f64 = 0.9;

/// By this leverage the outliers are plain, and trimming them does better than capping them.
const DEEP_ENOUGH: f64 = 0.2;

/// In standard deviations, the correlation that noise alone gives the best column.
pub(super) fn universal_threshold(data: &Data) -> f64 {
    (data.entry_width as f64 - 1.0).sqrt() + by_chance(data.entries(), 0)
}

/// The fit without any penalised column, and the threshold at which the first would enter.
pub(super) fn top(data: &Data, setting: &Setting<'_>, monitor: &mut Monitor<'_>) -> (Point, f64) {
    let point = start::null_fit(data, setting, monitor);
    let mut correlations = vec![0.0; point.x.len()];
    data.design.screen(data.loss_at(setting, &point).kept(), &mut correlations);
    (point, largest_size(&correlations, data.entry_width))
}

pub(super) struct Path<'a> {
    data: &'a Data,
    /// The latest stage that is worth keeping.
    pub best: Trial,
    point: Point,
    threshold: f64,
    /// Of the columns, over the cap on the rows.
    norm: f64,
    grew: bool,
    is_under_noise: bool,
    leverage: f64,
    /// How many halvings in a row have not helped.
    misses: usize,
}

impl<'a> Path<'a> {
    /// The path until a halving under the noise has not helped. `None` where b is orthogonal to every column.
    pub fn to_noise(data: &'a Data, trials: &mut Trials<'_, '_>) -> Option<Self> {
        let (point, largest) = top(data, &Setting::of_loss(0, &[]), trials.monitor);
        // No sound measurement is so much larger than the ordinary ones, so stages up there would be idle.
        let ceiling = max_abs(&point.x).max(1.0) / f64::from(f32::EPSILON);
        let threshold = Some(largest.min(ceiling) / 2.0).filter(|threshold| threshold.is_normal())?;
        let norm = if trials.known.mu == Some(0) { 0.0 } else { typical_norm(data) / ROW_PREMIUM };
        trials.monitor.may_go_on().then_some(())?;
        let best = trials.huber(data, (threshold, threshold / norm), point);
        let mut path = Self {
            data,
            point: best.fit.point.clone(),
            grew: true,
            is_under_noise: false,
            leverage: 0.0,
            best,
            threshold,
            norm,
            misses: 0,
        };
        while path.misses == 0 && !path.is_deep() && path.halve(trials) {}
        Some(path)
    }

    /// Peaks of a signal are often cheaper as outliers than as columns, if not by much. Unlike outliers they help to
    /// predict each other, and melt away as rows get dearer. These are the runs of outliers that do.
    pub fn peaks(&self, trials: &mut Trials<'_, '_>) -> Vec<usize> {
        let Trial { fit, threshold, .. } = &self.best;
        if fit.mu() == 0 || trials.known.mu.is_some() {
            return Vec::new();
        }
        let dear =
            trials.huber(self.data, (*threshold, DEARER * threshold / self.norm), fit.point.clone()).fit;
        // With too many outliers a dear row brings in columns for any of them, and all rows are predicted worse.
        let miss = |fit: &Fit| fit.left_out.iter().map(|square| square.sqrt()).sum::<f64>();
        if miss(&dear) > miss(fit) {
            return Vec::new();
        }
        // Plain residuals, since the leverage of the two fits differs.
        let [before, after] = [fit, &dear].map(|fit| {
            squares(self.data.loss_at(&Setting::of_loss(0, &[]), &fit.point).residual(), self.data.row_width)
        });
        let sum = |squares: &[f64], run: &[usize]| run.iter().map(|&i| squares[i]).sum::<f64>();
        let melts = |run: &&[usize]| run.len() > 1 && sum(&after, run) < MELTED * sum(&before, run);
        fit.outliers
            .chunk_by(|i, j| i + 1 == *j)
            .filter(melts)
            .flatten()
            .copied()
            .filter(|&i| 2.0 * after[i] < before[i])
            .collect()
    }

    /// Goes on until two have not helped. A signal with many entries shows no progress until late on the path, so
    /// while most of b is unexplained this goes on as long as it can.
    pub fn follow_further(&mut self, trials: &mut Trials<'_, '_>) {
        let may_help = |path: &Self, trials: &Trials<'_, '_>| {
            path.misses < 2 && !path.is_deep()
                || trials.leaves_much(&path.best.fit) && path.leverage < CROWDED
        };
        while may_help(self, trials) && self.halve(trials) {}
    }

    /// Basis pursuit on [A wI], or nearly, with w the `premium`. It may hold a support that no estimate of the error
    /// on the way has shown.
    pub fn end(&self, premium: f64, trials: &mut Trials<'_, '_>) -> Point {
        let thresholds = (1..=3).map(|halvings| self.threshold / f64::from(1 << halvings));
        thresholds.fold(self.point.clone(), |point, threshold| {
            trials.huber(self.data, (threshold, premium * threshold / self.norm), point).fit.point
        })
    }

    /// Whether the columns in use have become a tenth of the rows. Short of that, what is left of b is not for want
    /// of measurements.
    pub fn is_short_of_rows(&self) -> bool {
        10 * self.data.nonzeros(&self.point.x) > self.data.measurements()
    }

    fn is_deep(&self) -> bool {
        self.is_under_noise && self.leverage > DEEP_ENOUGH
    }

    /// Takes the next stage, unless the threshold is already as low as a convex fit resolves.
    fn halve(&mut self, trials: &mut Trials<'_, '_>) -> bool {
        let reach = universal_threshold(self.data) * typical_norm(self.data);
        if self.threshold < reach * self.best.fit.resolution().sqrt() || trials.is_interrupted() {
            return false;
        }
        self.threshold /= if self.grew { 2.0 } else { 4.0 };
        let next = trials.huber(self.data, (self.threshold, self.threshold / self.norm), self.point.clone());
        if trials.monitor.interrupted().is_some() {
            return false;
        }
        let typical = |trial: &Trial| trial.fit.errors.median_variance();
        let (was_under_noise, left) = (self.is_under_noise, typical(&next) / typical(&self.best));
        self.leverage = next.fit.leverage;
        self.is_under_noise =
            self.threshold < reach * typical(&next).sqrt() * (1.0 - self.leverage) || next.is_crowded();
        self.misses = if self.is_under_noise && left > LEVELLED { self.misses + 1 } else { 0 };
        self.grew = next.fit.nonzeros > self.best.fit.nonzeros;
        self.point.clone_from(&next.fit.point);
        if left < 1.0 || !was_under_noise && !next.is_crowded() {
            self.best = next;
        }
        true
    }
}
