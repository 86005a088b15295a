//! Looking at every column: screening for the next working set, and the KKT check of an answer.

use super::exchange::ADVANTAGE;
use super::{Descent, NEAR, WorkingSet};
use crate::linalg::kernels::{max_abs, norm, sum_over};
use crate::solver::model::entries::{is_zero, size, sizes, span};
use crate::solver::model::ratio::Denominator;

/// Each stage of the continuation admits the columns whose correlation is at least this share of the largest.
pub(super) const STAGE: f64 = 0.3;
/// Rows for each nonzero.
const PLENTY: usize = 16;
/// Columns this near to entering join the set too, which saves the round that would find them later.
const NEARLY: f64 = 0.8;

impl Descent<'_> {
    pub(super) fn screen(&mut self) {
        let design = &self.set.data.design;
        if let Some(columns) = self.columns_in_doubt() {
            self.make_exact(&columns);
        } else {
            (self.slack, self.drift) = (design.screen(self.set.loss.kept(), &mut self.correlations), 0.0);
            self.find_gains();
        }
        if design.short_columns().is_some() {
            self.set.loss.kept().clone_into(&mut self.screened);
        }
    }

    /// The set, and the columns that the residual's drift could have brought near to entering, if they are few.
    /// In the last stage no others matter, unless L1/S_K lets them in for less.
    fn columns_in_doubt(&mut self) -> Option<Vec<usize>> {
        let (data, near) = (self.set.data, NEARLY / (self.set.ratio.g * self.setting.lambda));
        let is_plain = self.setting.denominator.k().is_none() && data.free_columns.is_empty();
        if self.screened.is_empty() || self.set.lambda < self.setting.lambda || !is_plain {
            return None;
        }
        self.drift +=
            sum_over([&self.screened, self.set.loss.kept()], |[old, new]| (new - old).powi(2)).sqrt();
        self.set.columns.iter().for_each(|&j| self.correlations[j] = f64::INFINITY);
        let reaches =
            self.correlations.iter().zip(&data.design.norms).map(|(c, norm)| c.abs() + self.drift * norm);
        let most = self.correlations.len() / 3;
        let columns: Vec<usize> =
            reaches.zip(0..).filter(|&(reach, _)| reach >= near).map(|(_, j)| j).take(most).collect();
        (columns.len() < most && self.drift.is_finite()).then_some(columns)
    }

    fn make_exact(&mut self, columns: &[usize]) {
        let mut exact = vec![0.0; columns.len()];
        self.set.data.design.dots(columns, self.set.loss.kept(), &mut exact);
        columns.iter().zip(exact).for_each(|(&j, exact)| self.correlations[j] = exact);
        self.find_gains();
    }

    pub(super) fn find_gains(&mut self) {
        self.set.data.find_gains(&self.x, &self.correlations, &mut self.gains);
    }

    /// The pull that a zero must overcome to enter.
    fn entry_cost(&self) -> f64 {
        if self.setting.denominator.spare(self.set.ratio.nonzeros) > 0 { 0.0 } else { 1.0 }
    }

    pub(super) fn largest_gain(&self) -> f64 {
        max_abs(&self.gains).min(f64::MAX)
    }

    /// The lambda that admits the columns whose gain is near the `largest`.
    pub(super) fn next_lambda(&self, largest: f64) -> f64 {
        // The Lasso has no wrong minimum to be led past, so it takes two stages at once while rows are plentiful.
        let WorkingSet { data, loss, ratio, .. } = &self.set;
        let is_convex = ratio.denominator == Denominator::One && loss.counts_every_row();
        let has_room = data.design.has_cheap_columns() && PLENTY * ratio.nonzeros < data.measurements();
        let share = if is_convex && has_room { STAGE * STAGE } else { STAGE };
        (share * largest * self.set.ratio.g).recip().max(self.set.lambda)
    }

    /// Moves on to the stage at `next`, or to the last one if that is near.
    pub(super) fn raise_lambda(&mut self, next: f64) {
        self.set.lambda = if NEAR * next < self.setting.lambda { next } else { self.setting.lambda };
    }

    /// The gain with which a column is a candidate for the place of the weakest of L1/S_K's free entries.
    pub(super) fn gain_to_displace(&self) -> f64 {
        let WorkingSet { x, squares, ratio, .. } = &self.set;
        if ratio.denominator.k().is_none() {
            return f64::INFINITY;
        }
        let members =
            sizes(x, ratio.width).enumerate().filter(|&(j, size)| size > 0.0 && ratio.is_among_largest(j));
        ADVANTAGE.sqrt()
            * members.map(|(j, size)| size * squares[j * ratio.width]).fold(f64::INFINITY, f64::min)
    }

    /// The largest violation among the zeros, from their `largest` gain.
    pub(super) fn violation_outside(&self, largest: f64) -> f64 {
        self.set.ratio.g * self.set.lambda * largest - self.entry_cost()
    }

    /// Chooses the set for the current stage, whose violations may be wrong by `tolerable`.
    pub(super) fn choose_working_set(&mut self, largest: f64, tolerable: f64) {
        let (design, g, nonzeros) = (&self.set.data.design, self.set.ratio.g, self.set.ratio.nonzeros);
        let (weight, spare) = (g * self.set.lambda, self.setting.denominator.spare(nonzeros));
        let least_gain = if spare > 0 { (NEARLY / weight).min(STAGE * largest) } else { NEARLY / weight };
        let least_gain = least_gain.min(self.gain_to_displace().max(NEARLY * largest));
        let room = if design.has_cheap_columns() {
            (self.set.data.measurements() / 8).max(nonzeros).max(32)
        } else {
            usize::MAX
        };
        self.entrants
            .choose(room, self.gains.iter().copied().zip(0..).filter(|&(gain, _)| gain > least_gain));
        let kept =
            self.set.entries.iter().copied().filter(|&j| !is_zero(&self.x[span(j, self.set.ratio.width)]));
        let mut entries: Vec<usize> = kept.chain(self.entrants.indices()).collect();
        entries.sort_unstable();
        self.set.load(entries.into_iter(), &self.x);
        let error = || weight * design.roughness(&self.set.columns) * norm(self.set.loss.kept());
        self.set.is_rough = self.slack > 0.0 && tolerable > 0.0 && error() < tolerable;
        self.correlate_set();
        self.set.assess();
    }

    pub(super) fn correlate_set(&mut self) {
        if self.slack > 0.0 && !self.set.is_rough {
            return self.set.correlate();
        }
        self.set.dots.iter_mut().zip(&self.set.columns).for_each(|(dot, &j)| *dot = self.correlations[j]);
    }

    /// Makes exact the correlation of every zero that screening cannot clear, and returns the largest pull.
    fn exact_pull_on_zeros(&mut self, entry_cost: f64) -> f64 {
        let (design, weight) = (&self.set.data.design, self.set.ratio.g * self.setting.lambda);
        if self.slack > 0.0 {
            let error = design.error(self.slack);
            let width = self.set.ratio.width;
            let spread = (width as f64).sqrt();
            let doubtful: Vec<usize> = (self.correlations.chunks_exact(width).enumerate())
                .filter(|&(j, entry)| weight * (size(entry) + spread * error(j * width)) > entry_cost)
                .map(|(j, _)| span(j, width))
                .filter(|entry| is_zero(&self.x[entry.clone()]))
                .flatten()
                .collect();
            self.make_exact(&doubtful);
        }
        weight * self.largest_gain()
    }

    /// Computes the stationarity after screening. Returns it, and the violation that remains if zeros may
    /// enter the top k for free.
    pub(super) fn kkt_check(&mut self) -> (f64, f64) {
        let entry_cost = self.entry_cost();
        let pull = self.exact_pull_on_zeros(entry_cost);
        self.set.is_rough = false;
        self.correlate_set();
        self.set.ratio.update(&self.set.x);
        self.set.find_violations();
        let (rounding, width) = (self.rounding(), self.set.ratio.width);
        let norms = self.set.squares.iter().step_by(width).map(|square| square.sqrt());
        let beyond = sizes(&self.set.violations, width).zip(norms).map(|(size, norm)| size - rounding * norm);
        let inside = if self.set.worst().is_nan() { f64::MAX } else { beyond.fold(0.0, f64::max) };
        (inside.max(pull - 1.0).min(f64::MAX), inside.max(pull - entry_cost))
    }

    /// The violation that rounding the residual causes, for a column of norm 1. It is excused only where the rows
    /// outnumber the columns: there a huge lambda asks for least squares, but elsewhere the ratio still picks x.
    fn rounding(&self) -> f64 {
        let WorkingSet { data, loss, ratio, x, squares, .. } = &self.set;
        if data.entries() >= loss.rows() {
            return 0.0;
        }
        let terms: f64 = x.iter().zip(squares).map(|(x, square)| x.abs() * square.sqrt()).sum();
        ratio.g * self.setting.lambda * 4.0 * f64::EPSILON * (terms + norm(loss.kept()))
    }
}
