//! The trimmed loss dist²(Ax − b, S_mu), with an optional intercept, on the rows that are not held out.

use super::entries::{largest_size, size, sizes, span};
use super::order::{Largest, median};
use crate::linalg::kernels::{axpy, dot, sum_over, vectorised};

/// Each round lowers the loss, so a limit only guards against a cycle of ties.
const MAX_CENTRING_ROUNDS: usize = 100;

pub(crate) struct Loss<'a> {
    b: &'a [f64],
    /// The reals in one row. `mu`, `held_out` and `outliers` count whole rows.
    width: usize,
    mu: usize,
    held_out: &'a [usize],
    /// `None` for a model without one, as is every model whose rows are wide.
    intercept: Option<f64>,
    /// Ax + intercept − b
    residual: Vec<f64>,
    /// 1 on the rows that count; 0 on the outliers and the held-out rows. Under Huber's loss, those of the
    /// least squares that touches it from above.
    weights: Vec<f64>,
    total_weight: f64,
    /// The residual times the weights.
    kept: Vec<f64>,
    outliers: Largest,
    /// See [`Self::cap_like_huber`].
    cap: f64,
}

impl<'a> Loss<'a> {
    /// Means nothing until [`Self::reset`]. `mu` is lowered, if need be, to leave a row.
    pub fn new(b: &'a [f64], width: usize, mu: usize, held_out: &'a [usize], has_intercept: bool) -> Self {
        let mut weights = vec![1.0; b.len()];
        held_out.iter().for_each(|&i| weights[span(i, width)].fill(0.0));
        let mu = mu.min(b.len() / width - held_out.len() - 1);
        Self {
            b,
            width,
            mu,
            total_weight: (b.len() / width - held_out.len() - mu) as f64,
            held_out,
            intercept: has_intercept.then_some(0.0),
            residual: vec![0.0; b.len()],
            weights,
            kept: vec![0.0; b.len()],
            outliers: Largest::default(),
            cap: 0.0,
        }
    }

    /// Moves to the point with A·x = `product`. Without a guess, the intercept starts at the median.
    pub fn reset(&mut self, product: &[f64], intercept: Option<f64>) {
        self.residual.iter_mut().zip(product.iter().zip(self.b)).for_each(|(r, (ax, b))| *r = ax - b);
        if self.intercept.is_some() {
            let counted =
                || self.residual.iter().zip(&self.weights).filter(|(_, w)| **w > 0.0).map(|(r, _)| -r);
            let guess = intercept.unwrap_or_else(|| median(counted()));
            self.intercept = Some(0.0);
            self.shift(guess);
        }
        if self.is_huber() {
            return self.reweigh();
        }
        self.trim();
        self.centre();
    }

    /// Moves by a step that changes A·x by `change`.
    pub fn advance(&mut self, change: &[f64]) {
        axpy(1.0, change, &mut self.residual);
        if self.intercept.is_some() {
            self.shift(-self.mean(&self.residual));
        }
        if self.is_huber() {
            self.reweigh();
        } else if self.trim() {
            self.centre();
        }
    }

    /// Changes to Huber's loss: no row is set aside, and none pulls harder than a residual of `cap`.
    pub fn cap_like_huber(&mut self, cap: f64) {
        self.cap = cap;
        self.reweigh();
    }

    fn reweigh(&mut self) {
        let Self { residual, weights, width, cap, .. } = self;
        if *width == 1 {
            vectorised(
                #[inline(always)]
                || weights.iter_mut().zip(&*residual).for_each(|(w, r)| *w = (*cap / r.abs()).min(1.0)),
            );
        } else {
            let rows = weights.chunks_exact_mut(*width).zip(sizes(residual, *width));
            rows.for_each(|(weights, size)| weights.fill((*cap / size).min(1.0)));
        }
        self.held_out.iter().for_each(|&i| self.weights[span(i, self.width)].fill(0.0));
        if self.intercept.is_some() {
            self.total_weight = self.weights.iter().sum();
            self.shift(-self.mean(&self.residual));
        }
        self.weigh();
    }

    fn weigh(&mut self) {
        let Self { residual, weights, kept, .. } = self;
        vectorised(
            #[inline(always)]
            || kept.iter_mut().zip(residual.iter().zip(&*weights)).for_each(|(kept, (r, w))| *kept = r * w),
        );
    }

    fn shift(&mut self, by: f64) {
        self.intercept = self.intercept.map(|intercept| intercept + by);
        self.residual.iter_mut().for_each(|r| *r += by);
    }

    /// Alternates between the best intercept and the best outliers, until they agree.
    fn centre(&mut self) {
        for _ in 0..if self.intercept.is_some() { MAX_CENTRING_ROUNDS } else { 0 } {
            self.shift(-self.mean(&self.residual));
            if !self.trim() {
                break;
            }
        }
    }

    /// Sets aside the mu largest residuals. Returns whether they are others than before.
    fn trim(&mut self) -> bool {
        let (mu, width) = (self.mu, self.width);
        self.weigh();
        let Self { residual, weights, kept, outliers, .. } = self;
        let mut cutoff = 0.0;
        if outliers.indices().len() == mu {
            // The new outliers are at least as large as the smallest of the old ones.
            cutoff =
                outliers.indices().map(|i| size(&residual[span(i, width)])).fold(f64::INFINITY, f64::min);
            if mu == 0 || largest_size(kept, width) < cutoff {
                return false;
            }
        }
        let coordinates = |i: usize| span(i, width);
        outliers.indices().flat_map(coordinates).for_each(|i| (weights[i], kept[i]) = (1.0, residual[i]));
        let may_be_outlier = |&(r, i): &(f64, usize)| r >= cutoff && weights[i * width] > 0.0;
        if width == 1 {
            outliers.choose(mu, kept.iter().map(|r| r.abs()).zip(0..).filter(may_be_outlier));
        } else {
            outliers.choose(mu, sizes(kept, width).zip(0..).filter(may_be_outlier));
        }
        outliers.indices().flat_map(coordinates).for_each(|i| (weights[i], kept[i]) = (0.0, 0.0));
        true
    }

    /// How many rows count.
    pub fn rows(&self) -> usize {
        self.b.len() / self.width - self.held_out.len() - self.mu
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The sum of the weights, if there is an intercept.
    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    pub fn counts_every_row(&self) -> bool {
        self.mu == 0 && self.held_out.is_empty() && !self.is_huber()
    }

    /// What the intercept absorbs of `v`.
    fn mean(&self, v: &[f64]) -> f64 {
        if self.intercept.is_some() { dot(v, &self.weights) / self.total_weight } else { 0.0 }
    }

    /// Writes the part of `v` that the loss sees, while the outliers stay as they are.
    pub fn project(&self, v: &[f64], out: &mut [f64]) {
        let mean = self.mean(v);
        vectorised(
            #[inline(always)]
            || {
                out.iter_mut()
                    .zip(v.iter().zip(&self.weights))
                    .for_each(|(out, (v, w))| *out = (v - mean) * w)
            },
        );
    }

    /// An upper bound on the loss's second derivative along a step that changes A·x by `v`.
    pub fn curvature(&self, v: &[f64]) -> f64 {
        let mean = self.mean(v);
        sum_over([v, &self.weights], |[v, weight]| (v - mean) * weight * (v - mean))
    }

    /// dist²(Ax − b, S_mu), unless the loss is Huber's.
    pub fn squares(&self) -> f64 {
        dot(&self.kept, &self.kept)
    }

    pub fn is_huber(&self) -> bool {
        self.cap > 0.0
    }

    /// The residual with the outliers zeroed. Its product with Aᵀ is (∇h1 − z)/lambda.
    pub fn kept(&self) -> &[f64] {
        &self.kept
    }

    /// Ax + intercept − b on every row, held out or not.
    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub fn intercept(&self) -> Option<f64> {
        self.intercept
    }

    pub fn outliers(&self) -> Vec<usize> {
        let mut outliers: Vec<usize> = self.outliers.indices().collect();
        outliers.sort_unstable();
        outliers
    }
}
