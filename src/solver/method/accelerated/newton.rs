//! The step (4.4) with the loss kept exact instead of linearised, solved by an active-set method.
//!
//! It costs a Gram matrix, and is not slowed by coherent columns or a large lambda.

use std::ops::Range;

use super::gram::Gram;
use super::set::WorkingSet;
use super::smooth_norms::SmoothNorms;
use crate::linalg::Cholesky;
use crate::linalg::kernels::axpy;
use crate::solver::method::algorithm::Step;
use crate::solver::model::entries::{size, span};
use crate::solver::model::order::Largest;
use crate::solver::model::ratio::{orthant, unblocked, violation};
use crate::solver::monitor::Monitor;

/// The proximal term, relative to the ratio's curvature and to each column's own.
const DAMPING: f64 = 1e-2;
const RIDGE: f64 = 1e-14;
/// The model is solved until its violations are this share of those that it started with.
const ACCURACY: f64 = 1e-6;

pub(super) const LEAST_NEWTON_LIMIT: usize = 640;

/// The most coordinates that one step takes. Its matrices then need under half of a dense A's memory.
pub(crate) fn newton_limit(rows: usize, cols: usize) -> usize {
    (rows.saturating_mul(cols) / 6).isqrt().clamp(LEAST_NEWTON_LIMIT, 2000)
}

/// How many zeros may enter in one step.
fn entrants(set: &WorkingSet<'_>) -> usize {
    (set.entries.len() - residents(set)).min(32_usize.div_ceil(set.ratio.width) + set.ratio.nonzeros / 4)
}

/// How many entries take part whatever their pull.
fn residents(set: &WorkingSet<'_>) -> usize {
    set.ratio.nonzeros + set.data.free_columns.len()
}

/// How many conjugate steps cost as much as one of these. Infinite where it cannot be taken.
pub(super) fn price(set: &WorkingSet<'_>, gram: &Gram) -> f64 {
    let (design, size) = (&set.data.design, (residents(set) + entrants(set)) * set.ratio.width);
    if size > newton_limit(design.rows(), design.cols()) {
        return f64::INFINITY;
    }
    let rows = design.rows() as f64;
    (gram.cost(set, size, entrants(set) * set.ratio.width) + (size as f64).powi(3))
        / (2.0 * design.cost(set.x.len()) + 12.0 * rows + 60.0 * set.x.len() as f64)
}

/// `None` where it finds no descent, or is interrupted.
pub(super) fn step(set: &mut WorkingSet<'_>, gram: &mut Gram, monitor: &mut Monitor<'_>) -> Option<Step> {
    let mut model = Model::new(set, gram, monitor)?;
    model.minimize(ACCURACY * set.worst(), monitor);

    let mut target = set.x.clone();
    model.members.iter().zip(&model.z).for_each(|(&i, &z)| target[i] = z);
    let direction: Vec<f64> = target.iter().zip(&set.x).map(|(z, x)| z - x).collect();
    set.data.design.combine(&set.columns, &direction, &mut set.change);
    gram.check(set, &target);
    set.step_towards(&target)
}

/// A convex model of g·F: ‖z‖₁ and a quadratic, in the box.
struct Model {
    /// Its coordinates' places in the working set.
    members: Vec<usize>,
    hessian: Vec<f64>,
    z: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// The quadratic's negative gradient at z.
    pull: Vec<f64>,
    /// The coordinates that may move, each with its sign, in the order of `factor`.
    free: Vec<(usize, f64)>,
    factor: Cholesky,
    /// `None` where the ratio is scalar, and the model keeps ‖z‖₁ exact.
    norms: Option<SmoothNorms>,
}

impl Model {
    fn new(set: &WorkingSet<'_>, gram: &mut Gram, monitor: &mut Monitor<'_>) -> Option<Self> {
        let width = set.ratio.width;
        let is_resident = |&j: &usize| set.ratio.is_free(j) || size(&set.x[span(j, width)]) > 0.0;
        let strength = |j: usize| span(j, width).map(|i| set.pull(i).powi(2)).sum::<f64>().sqrt();
        let (places, mut zeros) = (|| 0..set.entries.len(), Largest::default());
        zeros.choose(entrants(set), places().filter(|j| !is_resident(j)).map(|j| (strength(j), j)));
        let entries: Vec<usize> = places().filter(is_resident).chain(zeros.indices()).collect();
        let members: Vec<usize> = entries.iter().flat_map(|&j| span(j, width)).collect();
        let columns: Vec<usize> = members.iter().map(|&i| set.columns[i]).collect();

        let (size, damping) = (members.len(), DAMPING * set.ratio.g * set.ratio_stiffness());
        let mut hessian = gram.of(set, &columns, set.ratio.g * set.lambda, monitor)?;
        for diagonal in hessian.iter_mut().step_by(size + 1) {
            *diagonal = diagonal.max(0.0);
            *diagonal += (RIDGE * *diagonal).max(damping).max(f64::MIN_POSITIVE);
        }
        let mut pull: Vec<f64> = members.iter().map(|&i| set.pull(i)).collect();
        let norms =
            (!set.ratio.is_scalar()).then(|| SmoothNorms::new(set, &entries, &mut hessian, &mut pull));
        let gather = |values: &[f64]| members.iter().map(|&i| values[i]).collect();
        Some(Self {
            z: gather(&set.x),
            lower: gather(&set.lower),
            upper: gather(&set.upper),
            pull,
            norms,
            members,
            hessian,
            free: Vec::new(),
            factor: Cholesky::default(),
        })
    }

    fn row(&self, p: usize) -> Range<usize> {
        p * self.z.len()..(p + 1) * self.z.len()
    }

    /// Lets coordinate `p` move, along `direction` if it stands at 0.
    fn release(&mut self, p: usize, direction: f64) {
        let row = &self.hessian[self.row(p)];
        self.factor.push(self.free.iter().map(|&(q, _)| row[q]), row[p], RIDGE * row[p]);
        let sign = if self.z[p] == 0.0 { direction } else { self.z[p] }.signum();
        self.free.push((p, if self.norms.is_some() { 0.0 } else { sign }));
    }

    /// Lets `p` move, with the rest of its entry if that stands at 0.
    fn release_with_entry(&mut self, p: usize, direction: f64) {
        match self.norms.as_mut().and_then(|norms| norms.wake(p)) {
            Some(entry) => {
                let can_move = |model: &Self, p: usize| {
                    model.is_inside(p) || model.norms.as_ref().is_some_and(|norms| norms.leads(p))
                };
                entry.for_each(|p| {
                    if can_move(self, p) {
                        self.release(p, 0.0)
                    }
                });
            }
            None => self.release(p, direction),
        }
    }

    fn is_inside(&self, p: usize) -> bool {
        self.lower[p] < self.z[p] && self.z[p] < self.upper[p]
    }

    /// Of a coordinate that may not move yet.
    fn violation(&self, p: usize) -> f64 {
        let (z, lower, upper) = (self.z[p], self.lower[p], self.upper[p]);
        match &self.norms {
            None => violation(self.pull[p], z, lower, upper),
            Some(norms) => norms
                .violation_at_zero(p, &self.pull)
                .unwrap_or_else(|| unblocked(self.pull[p], z, lower, upper)),
        }
    }

    /// Fixes the coordinates of an entry at 0.
    fn drop_entry(&mut self, entry: Range<usize>) {
        for p in entry {
            axpy(std::mem::take(&mut self.z[p]), &self.hessian[self.row(p)], &mut self.pull);
            if let Some(place) = self.free.iter().position(|&(q, _)| q == p) {
                self.free.remove(place);
                self.factor.remove(place);
            }
        }
    }

    fn minimize(&mut self, tolerance: f64, monitor: &mut Monitor<'_>) {
        let size = self.z.len();
        for p in (0..size).take_while(|_| monitor.may_go_on()) {
            if self.norms.as_ref().map_or(self.z[p] != 0.0, |norms| norms.is_moving(p)) && self.is_inside(p) {
                self.release(p, 0.0);
            }
        }
        let (mut step, mut is_free) = (Vec::new(), vec![false; size]);
        for _ in (0..4 * size + 8).take_while(|_| monitor.may_go_on()) {
            if !self.advance(&mut step) {
                continue;
            }
            is_free.fill(false);
            self.free.iter().for_each(|&(p, _)| is_free[p] = true);
            let violations = (0..size).filter(|&p| !is_free[p]).map(|p| (p, self.violation(p)));
            match violations.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
                Some((p, violation)) if violation.abs() > tolerance => self.release_with_entry(p, violation),
                _ => return,
            }
        }
    }

    /// Moves the free coordinates towards their minimum. Returns false if one of them meets 0 or a bound
    /// first, and fixes it there.
    fn advance(&mut self, step: &mut Vec<f64>) -> bool {
        step.clear();
        step.extend(self.free.iter().map(|&(p, sign)| self.pull[p] - sign));
        self.factor.solve(step);
        let (mut length, mut blocked) = (1.0, None);
        for (place, (&(p, sign), &d)) in self.free.iter().zip(&*step).enumerate() {
            let (lower, upper) = (self.lower[p], self.upper[p]);
            let (low, high) = if sign == 0.0 { (lower, upper) } else { orthant(sign, sign, lower, upper) };
            let edge = if d > 0.0 { high } else { low };
            if (edge - self.z[p]).abs() < length * d.abs() {
                (length, blocked) = ((edge - self.z[p]) / d, Some((place, edge)));
            }
        }
        let moves = self.free.iter().map(|&(p, _)| p).zip(step.iter().copied());
        let vanishing =
            self.norms.as_mut().and_then(|norms| norms.first_to_vanish(&self.z, moves, &mut length));
        for (&(p, _), d) in self.free.iter().zip(&*step) {
            self.z[p] += length * d;
            axpy(-length * d, &self.hessian[self.row(p)], &mut self.pull);
        }
        if let Some(entry) = vanishing {
            self.drop_entry(entry);
            return false;
        }
        let Some((place, edge)) = blocked else { return true };
        self.z[self.free.remove(place).0] = edge;
        self.factor.remove(place);
        false
    }
}
