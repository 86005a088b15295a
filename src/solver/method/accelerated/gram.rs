//! The Gram matrix of a Newton step's columns as the loss sees them, kept from one step to the next.

use std::collections::HashMap;

use super::set::WorkingSet;
use crate::linalg::Dense;
use crate::solver::monitor::Monitor;

/// With this many rows for each column, a sample's curvature is within about a quarter of the true one.
const ROWS_PER_COLUMN: usize = 64;
/// A sample takes runs of rows, which are whole cache lines, and at least this many of them.
const RUN: usize = 64;
const LEAST_RUNS: usize = 32;
/// A sample that misjudges the curvature by this factor has missed rows that matter.
const MISJUDGED: f64 = 1.5;
/// New columns are multiplied this many at a time, which skips most of the upper triangle.
const STRIP: usize = 48;
/// How much quicker a multiplication is within a matrix product than in a pass over the columns.
const PRODUCT_GAIN: f64 = 2.0;

pub(super) struct Gram {
    columns: Vec<usize>,
    /// The lower triangle, by rows.
    packed: Vec<f64>,
    /// Those of the loss when it was summed.
    weights: Vec<f64>,
    /// One run of rows in this many is summed.
    stride: usize,
}

fn at(p: usize, q: usize) -> usize {
    p.max(q) * (p.max(q) + 1) / 2 + p.min(q)
}

impl Gram {
    pub fn new() -> Self {
        Self { columns: Vec::new(), packed: Vec::new(), weights: Vec::new(), stride: usize::MAX }
    }

    /// A tall matrix is sampled, since the step needs only its gradient to be exact. A sample only ever grows.
    fn stride_for(&self, set: &WorkingSet<'_>, size: usize) -> usize {
        let enough = (ROWS_PER_COLUMN * size).max(RUN * LEAST_RUNS);
        let widest = set.data.design.dense().map_or(1, |_| (set.change.len() / enough).max(1));
        self.stride.min(1 << widest.ilog2())
    }

    pub fn can_sample(&self, set: &WorkingSet<'_>) -> bool {
        self.stride_for(set, set.ratio.nonzeros) > 1
    }

    /// In multiplications, for `size` columns of which at least `new` are not known yet.
    pub fn cost(&self, set: &WorkingSet<'_>, size: usize, new: usize) -> f64 {
        let (design, stride) = (&set.data.design, self.stride_for(set, size));
        let is_known = !self.columns.is_empty()
            && stride == self.stride
            && !set.loss.is_huber()
            && (design.dense().is_some() || self.weights == set.loss.weights());
        let new = if is_known { new.max(size.saturating_sub(self.columns.len())) } else { size };
        let others = design.cost(size - new / 2);
        let rows = design.rows() as f64;
        new as f64
            * match design.dense() {
                Some(_) => (others / PRODUCT_GAIN + 8.0 * rows) / stride as f64,
                None => design.cost(1) + others + 4.0 * rows,
            }
    }

    /// The whole square matrix of `columns`, times `factor`. `None` if it is interrupted.
    pub fn of(
        &mut self,
        set: &WorkingSet<'_>,
        columns: &[usize],
        factor: f64,
        monitor: &mut Monitor<'_>,
    ) -> Option<Vec<f64>> {
        let (design, size) = (&set.data.design, columns.len());
        let mut places: HashMap<usize, usize> = columns.iter().copied().zip(0..).collect();
        self.keep_only(|j| places.contains_key(&j));
        self.follow_weights(set, self.stride_for(set, size));
        let mut order: Vec<usize> = self.columns.iter().filter_map(|j| places.remove(j)).collect();
        order.extend((0..size).filter(|&place| places.contains_key(&columns[place])));
        let new: Vec<usize> = order[self.columns.len()..].iter().map(|&place| columns[place]).collect();
        match design.dense() {
            Some(dense) => self.extend_by_products(set, dense, &new, monitor)?,
            None => self.extend_by_columns(set, &new, monitor)?,
        }

        // A sample's curvature may be too high by the intercept's share, but must not be too low.
        let mut means = vec![0.0; size];
        if design.dense().is_some() && self.stride == 1 && set.loss.intercept().is_some() {
            design.dots(&self.columns, &self.weights, &mut means);
            means.iter_mut().for_each(|sum| *sum /= set.loss.total_weight().sqrt());
        }
        let mut square = vec![0.0; size * size];
        for (p, &row) in order.iter().enumerate() {
            for (q, &column) in order[..=p].iter().enumerate() {
                let value = factor * (self.packed[at(p, q)] - means[p] * means[q]);
                (square[row * size + column], square[column * size + row]) = (value, value);
            }
        }
        Some(square)
    }

    /// Stops sampling if the sample is wrong about the step to `target`, whose product is `set.change`.
    pub fn check(&mut self, set: &WorkingSet<'_>, target: &[f64]) {
        if self.stride == 1 {
            return;
        }
        let along = |j: &usize| set.columns.binary_search(j).map_or(0.0, |i| target[i] - set.x[i]);
        let d: Vec<f64> = self.columns.iter().map(along).collect();
        let row = |p: usize| (0..d.len()).map(|q| self.packed[at(p, q)] * d[q]).sum::<f64>();
        let expected = set.lambda * (0..d.len()).map(|p| d[p] * row(p)).sum::<f64>();
        if !(expected / MISJUDGED..=expected * MISJUDGED).contains(&set.loss_curvature()) {
            *self = Self { stride: 1, ..Self::new() };
        }
    }

    fn keep_only(&mut self, is_wanted: impl Fn(usize) -> bool) {
        let kept: Vec<usize> = (0..self.columns.len()).filter(|&p| is_wanted(self.columns[p])).collect();
        for (p, &old) in kept.iter().enumerate() {
            self.columns[p] = self.columns[old];
            (0..=p).for_each(|q| self.packed[at(p, q)] = self.packed[at(old, kept[q])]);
        }
        self.truncate(kept.len());
    }

    fn truncate(&mut self, size: usize) {
        self.columns.truncate(size);
        self.packed.truncate(at(size, 0));
    }

    /// The sampled rows, each with its `weight`, unless that is 0.
    fn rows(&self, weight: impl Fn(usize) -> f64) -> Vec<(usize, f64)> {
        let count = self.weights.len();
        let rows = (0..count).step_by(RUN * self.stride).flat_map(|first| first..count.min(first + RUN));
        let share = count as f64 / rows.clone().count() as f64;
        rows.map(|i| (i, share * weight(i))).filter(|row| row.1 != 0.0).collect()
    }

    fn scaled(&self, set: &WorkingSet<'_>) -> Vec<(usize, f64)> {
        self.columns.iter().map(|&j| (j, set.data.design.scales[j])).collect()
    }

    /// Corrects for the rows whose weight has changed, or starts afresh if that is cheaper.
    fn follow_weights(&mut self, set: &WorkingSet<'_>, stride: usize) {
        let weights = set.loss.weights();
        if stride == self.stride && self.weights == weights {
            return;
        }
        if stride != self.stride || !self.correct_rows(set) {
            self.truncate(0);
        }
        self.stride = stride;
        weights.clone_into(&mut self.weights);
    }

    /// Returns whether the changed rows were few enough, and at hand.
    fn correct_rows(&mut self, set: &WorkingSet<'_>) -> bool {
        let Some(dense) = set.data.design.dense().filter(|_| !self.columns.is_empty()) else { return false };
        let changed = self.rows(|i| set.loss.weights()[i] - self.weights[i]);
        if 4 * changed.len() * self.stride >= self.weights.len() {
            return false;
        }
        let columns = self.scaled(set);
        for first in (0..columns.len()).step_by(STRIP) {
            let end = columns.len().min(first + STRIP);
            self.add_rows(first, &dense.gram_rows(&columns[..end], end - first, &changed));
        }
        true
    }

    fn add_rows(&mut self, first: usize, rows: &ndarray::Array2<f64>) {
        for (p, row) in (first..).zip(rows.rows()) {
            self.packed[at(p, 0)..=at(p, p)].iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
    }

    fn extend_by_products(
        &mut self,
        set: &WorkingSet<'_>,
        dense: &Dense,
        new: &[usize],
        monitor: &mut Monitor<'_>,
    ) -> Option<()> {
        let rows = if new.is_empty() { Vec::new() } else { self.rows(|i| self.weights[i]) };
        for strip in new.chunks(STRIP) {
            monitor.may_go_on().then_some(())?;
            let first = self.columns.len();
            self.columns.extend(strip);
            self.packed.resize(at(self.columns.len(), 0), 0.0);
            self.add_rows(first, &dense.gram_rows(&self.scaled(set), strip.len(), &rows));
        }
        Some(())
    }

    fn extend_by_columns(
        &mut self,
        set: &WorkingSet<'_>,
        new: &[usize],
        monitor: &mut Monitor<'_>,
    ) -> Option<()> {
        let design = &set.data.design;
        let (mut column, mut projected) = (vec![0.0; design.rows()], vec![0.0; design.rows()]);
        for &j in new {
            monitor.may_go_on().then_some(())?;
            design.combine(&[j], &[1.0], &mut column);
            set.loss.project(&column, &mut projected);
            let start = self.packed.len();
            self.columns.push(j);
            self.packed.resize(start + self.columns.len(), 0.0);
            design.dots(&self.columns, &projected, &mut self.packed[start..]);
        }
        Some(())
    }
}
