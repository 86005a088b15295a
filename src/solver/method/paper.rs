//! The paper's method on the recovery models, iterate for iterate.

use std::mem::swap;

use super::accelerated::conclude;
use super::algorithm::{Iterate, LineSearch, Step, Trial, forward_point, ratio_merit};
use crate::linalg::Dense;
use crate::linalg::kernels::{axpy, dot, norm};
use crate::solver::model::data::{Data, Outcome, Point, Setting};
use crate::solver::model::loss::Loss;
use crate::solver::model::ratio::{Denominator, Ratio, shrink, shrink_entry};
use crate::solver::monitor::{Monitor, Report};
use crate::solver::{Options, Termination};

/// A pass is cut into this many parts however many threads share it, so that its sums are always the same.
const PARTS: usize = 8;
/// A matrix with fewer entries stays in the cache, where a whole pass is cheap.
const SCREEN_FROM: usize = 1 << 20;

pub(crate) fn descend(
    data: &Data,
    setting: &Setting<'_>,
    start: Point,
    options: &Options,
    monitor: &mut Monitor<'_>,
) -> Outcome {
    if let Some(interruption) = monitor.interruption() {
        return conclude(data, setting, &start, interruption, options.stationarity_bound());
    }
    let (objective_unit, x_unit) = (data.objective_unit(setting.denominator), data.x_unit());
    let step_unit = (objective_unit / x_unit / x_unit).clamp(1e-200, 1e200);
    let mut search = LineSearch::new(options, step_unit);
    let mut state = State::new(data, setting, start);
    let mut iterations = 0;
    let termination = loop {
        let Some(step) = search.step(&mut state, || monitor.interruption().is_some()) else {
            break monitor.interrupted().unwrap_or(Termination::Stalled);
        };
        iterations += 1;
        let (fit, outward) =
            ((state.objective(), state.ratio.nonzeros), Step { size: step.size / step_unit, ..step });
        monitor.record(Report::new(data, setting.denominator, setting.lambda, fit, outward));
        if step.relative < options.tol {
            break Termination::Stalled;
        }
        if let Some(limit) = monitor.limit(iterations, options.max_iter) {
            break limit;
        }
    };
    let point = Point { intercept: state.loss.intercept(), x: state.x };
    conclude(data, setting, &point, termination, options.stationarity_bound())
}

struct State<'a> {
    data: &'a Data,
    lambda: f64,
    columns: Vec<usize>,
    x: Vec<f64>,
    /// A·x
    product: Vec<f64>,
    ratio: Ratio,
    loss: Loss<'a>,
    /// Aᵀ times the kept residual, before the columns' scales. It is stale after a step.
    dots: Vec<f64>,
    dots_are_stale: bool,
    trial: Vec<f64>,
    trial_ratio: Ratio,
    trial_product: Vec<f64>,
    partial_sums: Vec<f64>,
    /// A·(x̂ − x)
    change: Vec<f64>,
    misfit: Vec<f64>,
}

impl<'a> State<'a> {
    fn new(data: &'a Data, setting: &Setting<'a>, start: Point) -> Self {
        let (rows, cols) = (data.design.rows(), data.design.cols());
        Self {
            data,
            lambda: setting.lambda,
            columns: (0..cols).collect(),
            product: data.design.product(&start.x),
            ratio: data.ratio_at(setting.denominator, &start.x),
            trial_ratio: data.ratio_at(setting.denominator, &start.x),
            loss: data.loss_at(setting, &start),
            x: start.x,
            dots: vec![0.0; cols],
            dots_are_stale: true,
            trial: vec![0.0; cols],
            trial_product: vec![0.0; rows],
            partial_sums: vec![0.0; if data.design.dense().is_some() { PARTS * rows } else { 0 }],
            change: vec![0.0; rows],
            misfit: vec![0.0; rows],
        }
    }

    /// Once x is sparse: all but the zeros that screening shows to stay 0, as they then do at any step size.
    fn columns_that_may_move(&self, dense: &Dense) -> Vec<usize> {
        if dense.values().len() < SCREEN_FROM || 2 * self.ratio.nonzeros > self.x.len() {
            return self.columns.clone();
        }
        let (sketch, mut dots) = (dense.sketch(), vec![0.0; self.x.len()]);
        let slack = sketch.adjoint(self.loss.kept(), &mut dots, &mut Vec::new());
        let (weight, scales) = (self.ratio.g * self.lambda, &self.data.design.scales);
        let stays = |j: usize| {
            self.x[j] == 0.0 && weight * ((dots[j].abs() + slack * sketch.step(j)) * scales[j]) < 1.0
        };
        (0..self.x.len()).filter(|&j| !stays(j)).collect()
    }

    /// Computes the trial point (4.4) and its product with A. The first trial of an iteration takes a
    /// dense matrix's gradient, prox and product in one pass; later ones touch only the nonzero columns.
    fn move_trial(&mut self, alpha: f64) {
        let Data { design, lower, upper, .. } = self.data;
        let (x, scales, lambda, Ratio { f, g, y, .. }) = (&self.x, &design.scales, self.lambda, &self.ratio);
        let forward =
            |j: usize, dot: f64| forward_point(x[j], alpha, lambda * (dot * scales[j]), *f, *g, y[j]);
        let coordinate = |j: usize, dot: f64| shrink(forward(j, dot), alpha / g, lower[j], upper[j]);
        let fused = design.dense().filter(|_| self.dots_are_stale && self.ratio.is_scalar());
        if let Some(dense) = fused {
            let columns = self.columns_that_may_move(dense);
            let (mut dots, weigh) = (vec![0.0; columns.len()], |j, dot| coordinate(j, dot) * scales[j]);
            let backwards = design.passes() % 2 == 1;
            dense.sweep((&columns, self.loss.kept()), weigh, &mut dots, &mut self.partial_sums, backwards);
            self.dots.fill(0.0);
            columns.iter().zip(dots).for_each(|(&j, dot)| self.dots[j] = dot);
            design.count_pass();
        } else if self.dots_are_stale {
            design.adjoint(self.loss.kept(), &mut self.dots);
            self.dots.iter_mut().zip(scales).for_each(|(dot, scale)| *dot /= scale);
        }
        self.dots_are_stale = false;
        if self.ratio.is_scalar() {
            self.trial.iter_mut().enumerate().for_each(|(j, trial)| *trial = coordinate(j, self.dots[j]));
        } else {
            self.trial.iter_mut().enumerate().for_each(|(j, trial)| *trial = forward(j, self.dots[j]));
            let width = self.ratio.width;
            for (j, entry) in self.trial.chunks_exact_mut(width).enumerate() {
                let threshold = if self.ratio.is_free(j) { 0.0 } else { alpha / g };
                shrink_entry(entry, threshold, lower[j * width], upper[j * width]);
            }
        }
        if fused.is_some() {
            self.trial_product.fill(0.0);
            self.partial_sums.chunks(design.rows()).for_each(|part| axpy(1.0, part, &mut self.trial_product));
        } else {
            design.combine(&self.columns, &self.trial, &mut self.trial_product);
        }
    }
}

impl Iterate for State<'_> {
    fn objective(&self) -> f64 {
        self.ratio.value() + self.lambda / 2.0 * self.loss.squares()
    }

    fn propose(&mut self, alpha: f64) -> Option<Trial> {
        self.move_trial(alpha);
        self.trial_ratio.update(&self.trial);
        let Ratio { f, g, denominator, .. } = self.trial_ratio;
        self.change.copy_from_slice(&self.trial_product);
        axpy(-1.0, &self.product, &mut self.change);

        // The conjugates in Q cancel. What is left charges an old outlier for moving, not for being large.
        self.misfit.copy_from_slice(self.loss.kept());
        axpy(1.0, &self.change, &mut self.misfit);
        let tangent = if denominator == Denominator::One { 1.0 } else { dot(&self.trial, &self.ratio.y) };
        let merit = ratio_merit(f, g, tangent) + self.lambda / 2.0 * dot(&self.misfit, &self.misfit);
        let squared_step = self.trial.iter().zip(&self.x).map(|(new, old)| (new - old).powi(2)).sum();
        (g > 0.0).then_some(Trial { merit, squared_step })
    }

    fn accept(&mut self) -> f64 {
        swap(&mut self.x, &mut self.trial);
        swap(&mut self.ratio, &mut self.trial_ratio);
        swap(&mut self.product, &mut self.trial_product);
        self.loss.reset(&self.product, self.loss.intercept());
        self.dots_are_stale = true;
        self.lambda * dot(&self.change, &self.change)
    }

    fn norm(&self) -> f64 {
        norm(&self.x)
    }
}
