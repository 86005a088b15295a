//! The model restricted to a working set of columns, at its current point.

use std::mem::swap;

use crate::linalg::kernels::{dot, norm, pieces, sum_over, vectorised};
use crate::linalg::parallel::in_pieces;
use crate::solver::method::algorithm::Step;
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::design::Design;
use crate::solver::model::entries::{largest_size, span, support};
use crate::solver::model::loss::Loss;
use crate::solver::model::ratio::{Denominator, Ratio, entry_gain, violation};

/// The share of its first-order promise that a step must deliver.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// The share of F that a jump must gain, well above its rounding.
const LEAST_JUMP: f64 = 1e-12;
const BACKTRACKS: usize = 30;

/// Every vector here but the last has one value for each of `columns`. Outside them x is 0.
pub(crate) struct WorkingSet<'a> {
    pub data: &'a Data,
    /// The current stage's lambda.
    pub lambda: f64,
    pub loss: Loss<'a>,
    pub ratio: Ratio,
    /// Ascending, and including every free one.
    pub entries: Vec<usize>,
    /// Their coordinates.
    pub columns: Vec<usize>,
    pub x: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The columns' squared norms.
    pub squares: Vec<f64>,
    /// Each column's dot product with the kept residual.
    pub dots: Vec<f64>,
    /// Whether `dots` come from the copy that screening uses.
    pub is_rough: bool,
    pub violations: Vec<f64>,
    /// The point that a step proposes.
    pub trial: Vec<f64>,
    /// A·(trial − x)
    pub change: Vec<f64>,
}

impl<'a> WorkingSet<'a> {
    /// The set of the nonzeros of `point`. Its dot products and violations are still to be computed.
    pub fn new(data: &'a Data, setting: &Setting<'a>, point: &Point) -> Self {
        let mut set = Self {
            data,
            lambda: setting.lambda,
            loss: data.loss_at(setting, point),
            ratio: Ratio::new(setting.denominator, data.entry_width),
            entries: Vec::new(),
            columns: Vec::new(),
            x: Vec::new(),
            lower: Vec::new(),
            upper: Vec::new(),
            squares: Vec::new(),
            dots: Vec::new(),
            is_rough: false,
            violations: Vec::new(),
            trial: Vec::new(),
            change: vec![0.0; data.b.len()],
        };
        set.load(support(&point.x, data.entry_width), &point.x);
        set
    }

    /// Changes to the free entries and `entries`, which ascend and include every nonzero of the whole vector `x`.
    pub fn load(&mut self, entries: impl Iterator<Item = usize>, x: &[f64]) {
        let Data { lower, upper, design, free_columns, entry_width, .. } = self.data;
        self.entries.clear();
        self.entries.extend(entries);
        if !free_columns.is_empty() {
            self.entries.extend(free_columns);
            self.entries.sort();
            self.entries.dedup();
        }
        let place = |j: &usize| self.entries.partition_point(|entry| entry < j);
        self.ratio.set_free(self.entries.len(), free_columns.iter().map(place));
        self.columns.clear();
        if *entry_width == 1 {
            self.columns.extend(&self.entries);
        } else {
            self.entries.iter().for_each(|&j| self.columns.extend(span(j, *entry_width)));
        }
        for (part, whole) in [
            (&mut self.x, x),
            (&mut self.lower, lower),
            (&mut self.upper, upper),
            (&mut self.squares, &design.norms),
        ] {
            part.clear();
            part.extend(self.columns.iter().map(|&j| whole[j]));
        }
        self.squares.iter_mut().for_each(|norm| *norm *= *norm);
        for part in [&mut self.dots, &mut self.violations, &mut self.trial] {
            part.resize(self.columns.len(), 0.0);
        }
        self.ratio.update(&self.x);
    }

    /// Writes the set's coordinates into the whole vector `x`.
    pub fn store(&self, x: &mut [f64]) {
        self.columns.iter().zip(&self.x).for_each(|(&j, &value)| x[j] = value);
    }

    /// Recomputes the residual, which gathers rounding as steps are added to it.
    pub fn refresh(&mut self) {
        self.data.design.combine(&self.columns, &self.x, &mut self.change);
        self.loss.reset(&self.change, self.loss.intercept());
    }

    pub fn correlate(&mut self) {
        let dots = if self.is_rough { Design::rough_dots } else { Design::dots };
        dots(&self.data.design, &self.columns, self.loss.kept(), &mut self.dots);
    }

    /// (f/g)·y − g·(∇h1 − z) for one coordinate.
    #[inline]
    pub fn pull(&self, i: usize) -> f64 {
        self.ratio.value() * self.ratio.y[i] - self.ratio.g * self.lambda * self.dots[i]
    }

    /// Finds the violations of (3.17) for the subgradient that reveals the most descent.
    pub fn assess(&mut self) {
        let Self { x, lower, upper, dots, .. } = self;
        self.ratio.favour_zeros(x, |i| entry_gain(dots[i], lower[i], upper[i]));
        self.find_violations();
    }

    /// Finds the violations of (3.17) for the subgradient as it stands.
    pub fn find_violations(&mut self) {
        let (ratio, weight) = (self.ratio.value(), self.ratio.g * self.lambda);
        let (vectors, is_scalar) =
            ([&self.x, &self.lower, &self.upper, &self.ratio.y, &self.dots], self.ratio.is_scalar());
        in_pieces(&mut self.violations, &|first, out| {
            vectorised(
                #[inline(always)]
                || {
                    let [x, lower, upper, y, dots] = pieces(vectors, first, out.len());
                    for i in 0..out.len() {
                        let pull = ratio * y[i] - weight * dots[i];
                        let violation = violation(pull, x[i], lower[i], upper[i]);
                        out[i] = if is_scalar { violation } else { pull };
                    }
                },
            );
        });
        if !is_scalar {
            self.ratio.entry_violations(&self.x, (&self.lower, &self.upper), &mut self.violations);
        }
    }

    /// The largest violation within the set.
    pub fn worst(&self) -> f64 {
        largest_size(&self.violations, self.ratio.width)
    }

    pub fn objective(&self) -> f64 {
        self.ratio.value() + self.lambda / 2.0 * self.loss.squares()
    }

    /// The order of the ratio's second derivatives. ‖x‖₁ has none, and gets a trace to keep steps finite.
    pub fn ratio_stiffness(&self) -> f64 {
        let stiffness = self.ratio.value() / self.ratio.squares(&self.x).max(f64::MIN_POSITIVE);
        if self.ratio.denominator == Denominator::One { 1e-6 * stiffness } else { stiffness }
    }

    /// The loss's second derivative along a step that changes A·x by `self.change`.
    pub fn loss_curvature(&self) -> f64 {
        self.lambda * self.loss.curvature(&self.change)
    }

    /// Moves to `trial` if an upper bound on F falls enough there, and then returns the relative step.
    ///
    /// Like Q in (4.5), the bound keeps the outliers and the subgradient of g as they are. It is computed as
    /// a difference, so it still tells descent from ascent after F itself has stopped changing.
    pub fn try_trial(&mut self) -> Option<f64> {
        let rise = self.ratio.change(&self.x, &self.trial) + self.loss_change();
        let promise = self.along_trial(&self.violations).max(0.0) / self.ratio.g;
        (rise < -SUFFICIENT_DECREASE * promise).then(|| self.accept())
    }

    /// Goes to `target`, whose change to A·x is `self.change`, or as far towards it as F falls.
    pub fn step_towards(&mut self, target: &[f64]) -> Option<Step> {
        let mut length = 1.0;
        for _ in 0..BACKTRACKS {
            for (i, &z) in target.iter().enumerate() {
                // Measured from the far end, so that a full step lands exactly on 0 or a bound.
                self.trial[i] = (z - (1.0 - length) * (z - self.x[i])).max(self.lower[i]).min(self.upper[i]);
            }
            if let Some(relative) = self.try_trial() {
                return Some(Step { relative, size: length });
            }
            length /= 2.0;
            self.change.iter_mut().for_each(|change| *change /= 2.0);
        }
        None
    }

    /// Like [`Self::try_trial`], for a point too far away for the subgradient of g to describe.
    pub fn try_jump(&mut self) -> Option<f64> {
        let ratio = self.ratio.under(self.ratio.denominator, &self.trial).value();
        let rise = ratio - self.ratio.value() + self.loss_change();
        (rise < -LEAST_JUMP * self.objective()).then(|| self.accept())
    }

    /// ⟨trial − x, v⟩
    fn along_trial(&self, v: &[f64]) -> f64 {
        sum_over([&self.trial, &self.x, v], |[new, x, v]| (new - x) * v)
    }

    fn loss_change(&self) -> f64 {
        let slope =
            if self.is_rough { dot(&self.change, self.loss.kept()) } else { self.along_trial(&self.dots) };
        self.lambda * slope + self.loss_curvature() / 2.0
    }

    fn accept(&mut self) -> f64 {
        swap(&mut self.x, &mut self.trial);
        self.loss.advance(&self.change);
        self.ratio.update(&self.x);
        self.correlate();
        self.assess();
        let step = sum_over([&self.x, &self.trial], |[new, old]| (new - old) * (new - old)).sqrt();
        // The L1 model can step to x = 0.
        (step / norm(&self.x)).min(1e3)
    }
}
