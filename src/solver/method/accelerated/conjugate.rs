//! Conjugate-gradient steps that stop each coordinate at 0 and at its bounds.

use super::set::WorkingSet;
use crate::linalg::kernels::{axpy, dot, max_abs, norm, vectorised};
use crate::solver::method::algorithm::Step;
use crate::solver::model::entries::{by_width, inner, span};
use crate::solver::model::ratio::{Denominator, orthant, unblocked};
use crate::solver::monitor::Monitor;

/// A ratio can fall for ever along a ray, so one step may not be longer than this many times x.
const LONGEST_STEP: f64 = 10.0;
const BACKTRACKS: usize = 24;

#[derive(Default)]
pub(super) struct Conjugate {
    /// Whether wide entries are stepped as if all columns were as strong as the strongest. On an operator's
    /// unsettled set, the long steps of weak columns mostly fit what later columns will explain: MRI took twice
    /// the products with them.
    pub evenly: bool,
    direction: Vec<f64>,
    /// The violations, divided by the curvature along each coordinate.
    scaled: Vec<f64>,
    previous: Vec<f64>,
    /// `previous` times its own `scaled`; 0 after a restart.
    previous_size: f64,
    /// A·direction
    product: Vec<f64>,
    /// What stopping at 0 or at a bound changed of a step.
    clipped: Vec<f64>,
}

impl Conjugate {
    /// Forgets the earlier directions, as a new set or a step of another kind demands.
    pub fn restart(&mut self, set: &WorkingSet<'_>) {
        for vector in [&mut self.direction, &mut self.scaled, &mut self.previous, &mut self.clipped] {
            vector.clear();
            vector.resize(set.x.len(), 0.0);
        }
        self.previous_size = 0.0;
    }

    /// `None` where rounding leaves no descent, or it is interrupted.
    pub fn step(&mut self, set: &mut WorkingSet<'_>, monitor: &mut Monitor<'_>) -> Option<Step> {
        let was_conjugate = self.previous_size > 0.0;
        self.search(set, monitor).or_else(|| {
            self.restart(set);
            (was_conjugate && monitor.may_go_on()).then(|| self.search(set, monitor))?
        })
    }

    /// Polak and Ribière's direction, with a diagonal preconditioner. Returns the rate at which F falls.
    fn choose_direction(&mut self, set: &WorkingSet<'_>) -> f64 {
        let (stiffness, size) = (set.ratio_stiffness() + f64::MIN_POSITIVE, set.x.len());
        let (x, lower, upper) = (&set.x[..size], &set.lower[..size], &set.upper[..size]);
        let (violations, squares) = (&set.violations[..size], &set.squares[..size]);
        let (scaled, direction) = (&mut self.scaled[..size], &mut self.direction[..size]);
        if set.ratio.is_scalar() {
            vectorised(
                #[inline(always)]
                || (0..size).for_each(|i| scaled[i] = violations[i] / (set.lambda * squares[i] + stiffness)),
            );
        } else {
            let least_square = if self.evenly && set.ratio.width > 1 { max_abs(squares) } else { 0.0 };
            precondition_entries(set, stiffness, least_square, scaled);
        }
        let current = dot(scaled, violations);
        let overlap = dot(scaled, &self.previous);
        let momentum =
            if self.previous_size > 0.0 { ((current - overlap) / self.previous_size).max(0.0) } else { 0.0 };
        vectorised(
            #[inline(always)]
            || {
                for i in 0..size {
                    let d = scaled[i] + momentum * direction[i];
                    let resting = (x[i] == 0.0) | (x[i] <= lower[i]) | (x[i] >= upper[i]);
                    direction[i] = if resting & (d * violations[i] <= 0.0) { 0.0 } else { d };
                }
            },
        );
        if set.ratio.width > 1 {
            // A zero must leave along its violation, or it pays more for its norm than the slope allows for.
            for j in (0..set.entries.len()).filter(|&j| set.ratio.sizes[j] == 0.0 && !set.ratio.is_free(j)) {
                span(j, set.ratio.width).for_each(|i| direction[i] = scaled[i]);
            }
        }
        if dot(direction, violations) < 0.1 * current {
            direction.copy_from_slice(scaled);
        }
        self.previous.copy_from_slice(violations);
        self.previous_size = current;
        dot(direction, violations) / set.ratio.g
    }

    fn search(&mut self, set: &mut WorkingSet<'_>, monitor: &mut Monitor<'_>) -> Option<Step> {
        let slope = Some(self.choose_direction(set)).filter(|&slope| slope > 0.0)?;
        set.data.design.combine(&set.columns, &self.direction, &mut set.change);
        self.product.clone_from(&set.change);
        let loss_curvature = set.loss_curvature();
        let curvature =
            (loss_curvature + set.ratio.curvature(&set.x, &self.direction)).max(loss_curvature / 4.0);
        let mut length = slope / curvature;
        if set.ratio.denominator != Denominator::One || !length.is_finite() {
            length = length.min(LONGEST_STEP * norm(&set.x) / norm(&self.direction));
        }
        for attempt in (0..BACKTRACKS).take_while(|_| monitor.may_go_on()) {
            self.propose(set, length);
            if let Some(relative) = set.try_trial() {
                return Some(Step { relative, size: length * set.ratio.g / set.lambda });
            }
            length *= if attempt < 2 { 0.5 } else { 0.125 };
        }
        None
    }

    /// Sets the trial point and its change to A·x. Only the stopped columns need another product.
    fn propose(&mut self, set: &mut WorkingSet<'_>, length: f64) {
        let (direction, clipped) = (&self.direction, &mut self.clipped);
        if set.ratio.is_scalar() {
            move_scalars(set, (direction, length), clipped);
        } else {
            move_entries(set, (direction, length), clipped);
        }
        if clipped.iter().any(|&clipped| clipped != 0.0) {
            set.data.design.combine(&set.columns, clipped, &mut set.change);
        } else {
            set.change.fill(0.0);
        }
        axpy(length, &self.product, &mut set.change);
    }
}

/// Divides the violations by the curvature along each entry, and by the larger one across it.
fn precondition_entries(set: &WorkingSet<'_>, stiffness: f64, least_square: f64, scaled: &mut [f64]) {
    by_width(
        set.ratio.width,
        #[inline(always)]
        |width| {
            let entries = set.x.chunks_exact(width).zip(set.violations.chunks_exact(width));
            for (j, (scaled, (x, violation))) in scaled.chunks_exact_mut(width).zip(entries).enumerate() {
                let (size, first) = (set.ratio.sizes[j], j * width);
                let own = if set.ratio.is_free(j) { f64::MIN_POSITIVE } else { stiffness };
                let along = set.lambda * set.squares[first].max(least_square) + own;
                let (mut across, mut radial) = (along, 0.0);
                if size > 0.0 {
                    across += set.ratio.turning_stiffness(j);
                    radial = inner(x, violation) / size * (along.recip() - across.recip()) / size;
                }
                for (scaled, (&x, violation)) in scaled.iter_mut().zip(x.iter().zip(violation)) {
                    *scaled =
                        unblocked(violation / across + radial * x, x, set.lower[first], set.upper[first]);
                }
            }
        },
    );
}

fn move_scalars(set: &mut WorkingSet<'_>, (direction, length): (&[f64], f64), clipped: &mut [f64]) {
    let size = set.x.len();
    let (x, lower, upper) = (&set.x[..size], &set.lower[..size], &set.upper[..size]);
    let (direction, clipped, trial) = (&direction[..size], &mut clipped[..size], &mut set.trial[..size]);
    vectorised(
        #[inline(always)]
        || {
            for i in 0..size {
                let (low, high) = orthant(x[i], direction[i], lower[i], upper[i]);
                let free = x[i] + length * direction[i];
                trial[i] = free.max(low).min(high);
                clipped[i] = trial[i] - free;
            }
        },
    );
}

/// A penalised entry stops at 0 where it would turn by a right angle or more.
fn move_entries(set: &mut WorkingSet<'_>, (direction, length): (&[f64], f64), clipped: &mut [f64]) {
    by_width(
        set.ratio.width,
        #[inline(always)]
        |width| {
            let old = set.x.chunks_exact(width).zip(direction.chunks_exact(width));
            let new = set.trial.chunks_exact_mut(width).zip(clipped.chunks_exact_mut(width));
            for (j, ((x, d), (trial, clipped))) in old.zip(new).enumerate() {
                let (lower, upper) = (set.lower[j * width], set.upper[j * width]);
                (0..width).for_each(|i| trial[i] = (x[i] + length * d[i]).max(lower).min(upper));
                if set.ratio.sizes[j] > 0.0 && inner(trial, x) <= 0.0 {
                    trial.fill(0.0);
                }
                (0..width).for_each(|i| clipped[i] = trial[i] - (x[i] + length * d[i]));
            }
        },
    );
}
