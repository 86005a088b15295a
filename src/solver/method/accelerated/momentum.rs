//! The approach through an operator: steps (4.4) with momentum on all the columns, while lambda rises.
//!
//! An operator's product costs the same for any working set. So until the support has settled, a step lets every
//! column enter or leave, for two products.

use super::newton::LEAST_NEWTON_LIMIT;
use super::screening::STAGE;
use super::{Descent, Inner, SETTLED, WorkingSet};
use crate::linalg::kernels::{max_abs, pieces, sum_over, vectorised};
use crate::linalg::parallel::in_pieces;
use crate::solver::Termination;
use crate::solver::method::algorithm::Step;
use crate::solver::model::entries::{is_zero, span};
use crate::solver::model::ratio::{shrink, shrink_entry};
use crate::solver::monitor::Monitor;

/// A problem that takes more is ill-conditioned, and better served by conjugate and Newton steps.
const STEPS: usize = 60;
const BACKTRACKS: usize = 8;

impl Descent<'_> {
    /// Comes near the solution from a point that has been screened, and leaves it so. Returns any limit that it met.
    pub(super) fn approach(&mut self, inner: &mut Inner, monitor: &mut Monitor<'_>) -> Option<Termination> {
        let (data, target) = (self.set.data, self.setting.lambda);
        let (rows, cols) = (data.design.rows(), data.design.cols());
        // Where Newton steps can take any support, they follow the stages exactly for about as much.
        let is_small = rows.min(cols) <= LEAST_NEWTON_LIMIT;
        if data.design.has_cheap_columns() || is_small || self.set.lambda == target {
            return None;
        }
        self.raise_lambda(self.next_lambda(self.largest_gain()));
        let width = data.entry_width;
        let can_move = |&j: &usize| data.design.norms[j * width] > 0.0 || !is_zero(&self.x[span(j, width)]);
        self.set.load((0..data.entries()).filter(can_move), &self.x);
        self.correlate_set();
        self.set.assess();
        let (mut momentum, mut limit) = (Momentum::new(&self.set), None);
        for _ in 0..STEPS {
            let Some(step) = momentum.step(&mut self.set, monitor) else { break };
            limit = inner.record(&self.set, step, monitor);
            // Later stages would pile on entries faster than these steps could clear them away.
            let is_crowded = self.set.lambda < target && 2 * self.set.ratio.nonzeros > data.measurements();
            if limit.is_some() || is_crowded || self.set.lambda == target && self.set.worst() <= SETTLED {
                break;
            } else if self.set.lambda < target {
                // The largest correlation of a zero is 1 + outside times the threshold.
                let outside = largest_at_zeros(&self.set);
                self.raise_lambda(self.set.lambda / (STAGE * (1.0 + outside)).min(1.0));
            }
        }
        self.set.store(&mut self.x);
        self.set.columns.iter().zip(&self.set.dots).for_each(|(&j, &dot)| self.correlations[j] = dot);
        self.find_gains();
        limit.or(monitor.interrupted())
    }
}

/// The largest violation among the coordinates that are 0.
fn largest_at_zeros(set: &WorkingSet<'_>) -> f64 {
    let bits = |(&x, violation): (&f64, &f64)| if x == 0.0 { violation.abs().to_bits() } else { 0 };
    f64::from_bits(vectorised(
        #[inline(always)]
        || set.x.iter().zip(&set.violations).map(bits).fold(0, u64::max),
    ))
}

struct Momentum {
    /// What the latest step changed of x, of A·x and of the dot products.
    moved: Vec<f64>,
    changed: Vec<f64>,
    earlier_dots: Vec<f64>,
    /// The columns' squared norms, but no less than is typical. They are only estimates, and the long steps of
    /// weak columns mostly fit what later columns will explain.
    metric: Vec<f64>,
    /// As a multiple of the step that would be best for a column alone.
    length: f64,
    since_restart: usize,
}

impl Momentum {
    fn new(set: &WorkingSet<'_>) -> Self {
        let size = set.x.len();
        let mean = || sum_over([&set.squares], |[square]| square) / size as f64;
        let least = if set.ratio.width > 1 { max_abs(&set.squares) } else { mean() };
        Self {
            moved: vec![0.0; size],
            changed: vec![0.0; set.change.len()],
            earlier_dots: set.dots.clone(),
            metric: set.squares.iter().map(|square| square.max(least)).collect(),
            length: 1.0,
            since_restart: 0,
        }
    }

    fn step(&mut self, set: &mut WorkingSet<'_>, monitor: &mut Monitor<'_>) -> Option<Step> {
        for _ in (0..BACKTRACKS).take_while(|_| monitor.may_go_on()) {
            let (length, share) = (self.length, self.since_restart as f64 / (self.since_restart + 3) as f64);
            self.propose(set, share);
            let (trial, x) = (&*set.trial, &*set.x);
            let distance = sum_over([trial, x, &self.moved, &self.metric], |[new, x, moved, square]| {
                square * (new - x - share * moved).powi(2)
            });
            in_pieces(&mut self.moved, &|first, moved| {
                moved
                    .iter_mut()
                    .zip(trial[first..].iter().zip(&x[first..]))
                    .for_each(|(moved, (new, x))| *moved = new - x);
            });
            set.data.design.combine(&set.columns, &self.moved, &mut set.change);
            let rows = [&*set.change, &self.changed, set.loss.weights()];
            let spectral =
                distance / sum_over(rows, |[new, old, weight]| weight * (new - share * old).powi(2));
            self.changed.copy_from_slice(&set.change);
            self.earlier_dots.copy_from_slice(&set.dots);
            if let Some(relative) = set.try_trial() {
                self.length = spectral.min(4.0 * length);
                self.since_restart += 1;
                return Some(Step { relative, size: length * set.ratio.g / set.lambda });
            }
            self.length = spectral.min(if self.since_restart == 0 { length / 2.0 } else { length });
            self.since_restart = 0;
        }
        None
    }

    /// Sets the trial point, stepping from where going on by this `share` of the latest step leads.
    fn propose(&self, set: &mut WorkingSet<'_>, share: f64) {
        let stiffness = set.ratio.g * set.ratio_stiffness() + f64::MIN_POSITIVE;
        let WorkingSet { ratio, x, dots, lower, upper, trial, lambda, .. } = set;
        let (value, weight, length, is_scalar) =
            (ratio.value(), ratio.g * *lambda, self.length, ratio.is_scalar());
        in_pieces(trial, &|first, trial| {
            let vectors = [&*x, &ratio.y, dots, lower, upper, &self.moved, &self.earlier_dots, &self.metric];
            vectorised(
                #[inline(always)]
                || {
                    let [x, y, dots, lower, upper, moved, earlier, metric] =
                        pieces(vectors, first, trial.len());
                    for i in 0..trial.len() {
                        let threshold = length / (weight * metric[i] + stiffness);
                        let pull = value * y[i] - weight * (dots[i] + share * (dots[i] - earlier[i]));
                        let forward = x[i] + share * moved[i] + threshold * pull;
                        let shrunk = shrink(forward, threshold, lower[i], upper[i]);
                        trial[i] = if is_scalar { shrunk } else { forward };
                    }
                },
            );
        });
        for (j, entry) in trial.chunks_exact_mut(ratio.width).enumerate().take_while(|_| !is_scalar) {
            let first = j * entry.len();
            let threshold =
                if ratio.is_free(j) { 0.0 } else { length / (weight * self.metric[first] + stiffness) };
            shrink_entry(entry, threshold, lower[first], upper[first]);
        }
    }
}
