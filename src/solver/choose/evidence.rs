//! The one criterion for subsets: minus twice the log evidence, which is the length of a description of b.
//!
//! It names the columns and their values, the outliers and their values, and then the noise. Outliers that lie
//! together are one event: their places are a cut in an ordering of the rows, and their values may share a centre.

use std::f64::consts::{PI, TAU};

use libm::lgamma;

use super::cloud::{Cloud, LONG, Ordering};
use crate::linalg::Orthonormal;
use crate::solver::model::data::Data;
use crate::solver::model::entries::{size, span, support};
use crate::solver::model::order::{ascending, median};
use crate::solver::noise::by_chance;

/// How many events are looked for.
const EVENTS: usize = 2;
/// The octaves above the usual over which the outliers' spread is weighed.
const OCTAVES: i32 = 16;
/// Outliers are usually this many octaves from the fit. About a centre of their own, they are usually mere noise.
const USUAL: i32 = 3;

/// A least-squares fit without some rows.
pub(super) struct Evidence<'a> {
    pub data: &'a Data,
    pub cloud: &'a Cloud,
    pub residual: &'a [f64],
    /// Of the noise in one real.
    pub variance: f64,
}

impl Evidence<'_> {
    /// For the noise in so many reals beyond the fit's own, with its variance integrated out.
    pub fn of_noise(&self, spare: f64) -> f64 {
        spare * (PI * spare * self.variance).ln() - 2.0 * lgamma(spare / 2.0)
    }

    /// Each value is taken to be normal, with its own square for a variance, or at least the median one's or chance's.
    pub fn of_columns(&self, x: &[f64], outliers: &[usize]) -> f64 {
        let (data, width) = (self.data, self.data.entry_width);
        // In a table, columns may be alike, or owe their norms to the outliers.
        let mut kept = Orthonormal::default();
        let mut new_part = |mut column: Vec<f64>| {
            outliers.iter().for_each(|&i| column[i] = 0.0);
            kept.push(column).unwrap_or(0.0)
        };
        let is_table = self.cloud.is_narrow() && data.measurements() <= LONG;
        is_table.then(|| new_part(vec![f64::from(data.offsets.is_some()); data.b.len()]));
        let mut norm =
            |j: usize| if is_table { new_part(data.design.column(j)) } else { data.design.norms[j * width] };
        let squares: Vec<f64> =
            support(x, width).map(|j| (size(&x[span(j, width)]) * norm(j)).powi(2)).collect();
        let least =
            median(squares.iter().copied()).max(by_chance(data.entries(), width).powi(2) * self.variance);
        let values: f64 =
            squares.iter().map(|square| 1.0 + (TAU * square.max(least) / width as f64).ln()).sum();
        2.0 * ln_choose(data.entries() - data.free_columns.len(), data.nonzeros(x)) + width as f64 * values
    }

    /// Also returns whether some of the `outliers`, which ascend, are an event.
    pub fn of_outliers(&self, outliers: &[usize]) -> (f64, bool) {
        let (scattered, best) = (self.with_events(outliers, 0), self.with_events(outliers, EVENTS));
        (2.0 * best, best < scattered)
    }

    /// Minus the log probability of the `outliers`, as up to so many `events` and others that fall anywhere.
    fn with_events(&self, outliers: &[usize], events: usize) -> f64 {
        let (rows, count) = (self.data.measurements(), outliers.len());
        let scattered = anywhere(rows, count) + self.values(outliers);
        if events == 0 || outliers.is_empty() || self.cloud.orderings.is_empty() {
            return scattered;
        }
        // Either as much as one cut explains, or just the group around one row.
        let apart =
            self.likeliest_cut(outliers, &self.cloud.orderings, |found| anywhere(rows, count - found));
        let around = self.cloud.around(self.most_typical(outliers));
        let centre =
            |found: usize| if 3 * found >= count { (rows as f64 / found as f64).ln() } else { f64::INFINITY };
        let around = self.likeliest_cut(outliers, around.as_slice(), centre);
        let around = around.map(|(places, event)| (places + centre(event.len()), event));
        let with_the_rest = |(places, event): (f64, Vec<usize>)| {
            let rest: Vec<usize> =
                outliers.iter().copied().filter(|i| event.binary_search(i).is_err()).collect();
            places + self.values(&event) + self.with_events(&rest, events - 1)
        };
        apart.into_iter().chain(around).map(with_the_rest).fold(scattered, f64::min)
    }

    /// The outliers that come first in one of the `orderings`, and minus the log probability of their places. The cut
    /// is chosen with what it leaves to be paid `otherwise`, for each number of them.
    fn likeliest_cut(
        &self,
        outliers: &[usize],
        orderings: &[Ordering],
        otherwise: impl Fn(usize) -> f64,
    ) -> Option<(f64, Vec<usize>)> {
        let mut is_outlier = vec![false; self.data.measurements()];
        outliers.iter().for_each(|&i| is_outlier[i] = true);
        // Each cut as the rows before it, how many of those are outliers, and minus its log probability.
        let mut cuts: Vec<(&[usize], usize, f64)> = Vec::new();
        for Ordering { rows, gaps } in orderings {
            let (range, mut found) = (orderings.len() as f64 * gaps.iter().sum::<f64>(), 0);
            for last in (0..rows.len().min(2 * outliers.len())).filter(|&last| is_outlier[rows[last]]) {
                found += 1;
                // A wide gap is a likely place for a cut.
                cuts.push((
                    &rows[..=last],
                    found,
                    (range / gaps[last]).ln() + anywhere(last + 1, last + 1 - found),
                ));
            }
        }
        let totals = cuts.iter().map(|cut| (cut, cut.2 + otherwise(cut.1))).filter(|cut| cut.1.is_finite());
        let &(first, found, least) = totals.min_by(|a, b| a.1.total_cmp(&b.1))?.0;
        // A group that stands out does so in several orderings.
        let odds: f64 = cuts
            .iter()
            .filter(|cut| cut.1 == found && cut.2.is_finite())
            .map(|cut| (least - cut.2).exp())
            .sum();
        let mut event: Vec<usize> = first.iter().copied().filter(|&i| is_outlier[i]).collect();
        event.sort_unstable();
        Some((least - odds.ln(), event))
    }

    /// The middle one of the third of `outliers` whose residuals are most alike.
    fn most_typical(&self, outliers: &[usize]) -> usize {
        let values: Vec<f64> = outliers.iter().map(|&i| self.residual[i]).collect();
        let (order, third) = (ascending(&values), outliers.len() / 3);
        let spread = |rows: &&[usize]| values[rows[third]] - values[rows[0]];
        let closest = order.windows(third + 1).min_by(|a, b| spread(a).total_cmp(&spread(b)));
        outliers[closest.map_or(0, |rows| rows[third / 2])]
    }

    /// Minus the log density of the values of some outliers: about the fit, or about a residual or a b of their own.
    fn values(&self, rows: &[usize]) -> f64 {
        let width = self.data.row_width;
        let apart = |v: &[f64], i: usize, centre: &[f64]| -> f64 {
            v[span(i, width)].iter().zip(centre).map(|(v, centre)| (v - centre).powi(2)).sum()
        };
        let own: Vec<f64> = rows.iter().map(|&i| size(&self.residual[span(i, width)]).powi(2)).collect();
        let about_a_centre = |v: &[f64]| {
            let centre: Vec<f64> =
                (0..width).map(|part| median(rows.iter().map(|i| v[i * width + part]))).collect();
            let mut squares: Vec<f64> = rows.iter().map(|&i| apart(v, i, &centre)).collect();
            // The row that is nearest to the centre states it.
            let nearest = (0..rows.len()).min_by(|&i, &j| squares[i].total_cmp(&squares[j]))?;
            squares.swap_remove(nearest);
            Some(self.cauchy(&own[nearest..=nearest], USUAL) + self.cauchy(&squares, 0))
        };
        let shared = [self.residual, &self.data.b].into_iter().filter_map(about_a_centre);
        either(shared.chain([self.cauchy(&own, USUAL)]).map(|cost| (cost, 1.0)))
    }

    /// Minus the log density of rows with these `squares`, under Cauchy's law of an unknown spread.
    fn cauchy(&self, squares: &[f64], usual: i32) -> f64 {
        let half = self.data.row_width as f64 / 2.0;
        let constant = (half + 0.5) * PI.ln() - lgamma(half + 0.5);
        either((usual - 3..usual + OCTAVES).map(|octave| {
            let spread = self.variance * 4_f64.powi(octave);
            let tails: f64 = squares.iter().map(|square| (square / spread).ln_1p()).sum();
            let cost = squares.len() as f64 * (constant + half * spread.ln()) + (half + 0.5) * tails;
            (cost, f64::from(1 + (octave - usual).pow(2)).recip())
        }))
    }
}

/// Minus the log probability under a mixture, from that under each part and the part's prior odds.
fn either(parts: impl Iterator<Item = (f64, f64)>) -> f64 {
    let parts: Vec<(f64, f64)> = parts.collect();
    let least = parts.iter().fold(f64::INFINITY, |least, part| least.min(part.0));
    let weighted: f64 = parts.iter().map(|(cost, odds)| odds * (least - cost).exp()).sum();
    least - (weighted / parts.iter().map(|part| part.1).sum::<f64>()).ln()
}

fn ln_choose(places: usize, count: usize) -> f64 {
    let ln_factorial = |n: usize| lgamma(n as f64 + 1.0);
    ln_factorial(places) - ln_factorial(count) - ln_factorial(places - count)
}

/// Minus the log probability of `count` given places, where a small count is likelier than a large one.
fn anywhere(places: usize, count: usize) -> f64 {
    ln_choose(places, count) + (count as f64 + 1.0).ln()
}
