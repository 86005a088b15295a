//! The same problem without what must not matter to a choice: empty rows, rows that dwarf the rest, frames' units.

use std::sync::Arc;

use ndarray::Array1;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::scaling::Scalings;
use super::validation::{Fit, Known};
use crate::linalg::Product;
use crate::linalg::kernels::axpy;
use crate::solver::method::start;
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::entries::{is_zero, span, squares};
use crate::solver::model::order::{ascending, median};
use crate::solver::monitor::Monitor;
use crate::solver::noise::{Ties, frame_levels};
use crate::solver::{Options, Problem};

/// Products with random vectors, which tell a row's norm to within a factor of a few.
const PROBES: usize = 3;
/// A row counts for at most this many typical ones, which leaves the others half the digits of a Gram matrix.
const HEAVIEST: f64 = 1e3;
/// Frames whose noise differs by more than this factor are in different units.
const UNEVEN: f64 = 3.0;
/// A larger copy than this many bytes is spared, by reweighting A as an operator.
pub(crate) const COPIED: usize = 1 << 24;

/// A problem, and what is known of its data before any fit.
pub(super) struct View {
    pub problem: Problem,
    pub scalings: Scalings,
    ties: Ties,
    copies: f64,
    /// What each frame of the caller's b has been divided by, or none.
    frame_units: Vec<f64>,
}

impl View {
    pub fn new(problem: Problem, data: Data) -> Self {
        let ties = Ties::of(&data);
        let copies = if ties.are_absent { 1.0 } else { copies(&data) };
        let scalings = Scalings::new(data, problem.leaves_scaling_open());
        Self { problem, scalings, ties, copies, frame_units: Vec::new() }
    }

    fn of(problem: Problem, frame_units: Vec<f64>, monitor: &mut Monitor<'_>) -> Option<Self> {
        let data = Data::new(&problem, &Options::default(), &mut || monitor.interruption().is_some()).ok()?;
        monitor.interrupted().is_none().then(|| Self { frame_units, ..Self::new(problem, data) })
    }

    /// Under the scaling that suits a search.
    pub fn data(&self) -> &Data {
        self.scalings.get(self.scalings.suits_standardized())
    }

    pub fn known(&self) -> Known<'_> {
        let (model, unit) = (&self.problem.model, self.scalings.plain.unit);
        let parts = self.problem.residual_layout().parts();
        Known {
            mu: model.mu,
            variance: model.noise.map(|noise| ((noise / unit).powi(2) / parts as f64).min(1e200)),
            max_nonzeros: model.max_nonzeros,
            is_complex: self.problem.x_layout().complex,
            copies: self.copies,
            ties: &self.ties,
        }
    }

    /// With the weight of each row multiplied by a factor. `None` if that changes nothing, or leaves too few rows.
    pub fn reweighted(&self, factors: &[f64], monitor: &mut Monitor<'_>) -> Option<Self> {
        let left = factors.iter().filter(|&&factor| factor > 0.0).count();
        if factors.iter().all(|&factor| factor == 1.0) || left <= self.problem.model.mu.unwrap_or(0) {
            return None;
        }
        let mut problem = self.problem.clone();
        let weights = problem.weights.get_or_insert_with(|| Array1::ones(problem.a.rows()));
        factors
            .iter()
            .enumerate()
            .for_each(|(i, factor)| weights[self.scalings.plain.given_row(i)] *= factor);
        if problem.a.bytes() / factors.len() * left > COPIED {
            problem.a = Arc::new(Product::new(vec![problem.a]).ok()?);
        }
        Self::of(problem, self.frame_units.clone(), monitor)
    }

    /// Without the rows in which A and b are both 0. They say nothing, but would pass for exact measurements.
    pub fn without_empty_rows(&self, monitor: &mut Monitor<'_>) -> Option<Self> {
        let (data, width) = (self.data(), self.scalings.plain.row_width);
        if self.problem.model.intercept || !data.b.chunks_exact(width).any(is_zero) {
            return None;
        }
        let says_something = |(i, square)| f64::from(square > 0.0 || !is_zero(&data.b[span(i, width)]));
        self.reweighted(
            &row_squares(data).into_iter().enumerate().map(says_something).collect::<Vec<_>>(),
            monitor,
        )
    }

    /// With the rows that dwarf the others made lighter, whether their weights or their own units made them so.
    pub fn tempered(&self, monitor: &mut Monitor<'_>) -> Option<Self> {
        monitor.may_go_on().then_some(())?;
        let squares = row_squares(self.data());
        let most = HEAVIEST * median(squares.iter().copied().filter(|&square| square > 0.0));
        self.reweighted(&squares.iter().map(|square| (most / square).min(1.0)).collect::<Vec<_>>(), monitor)
    }

    /// With each frame in units of its own noise, if `fit` shows that those differ. A bound other than 0, or a
    /// given noise, says that the frames share their units.
    pub fn with_even_frames(&self, standardized: bool, fit: &Fit, monitor: &mut Monitor<'_>) -> Option<Self> {
        let (data, layout) = (self.scalings.get(standardized), self.problem.residual_layout());
        let loss = (layout.frame_count() > 1).then(|| data.loss_at(&Setting::of_loss(0, &[]), &fit.point))?;
        let (frames, units) = (layout.frame_count(), frame_levels(data, layout, loss.residual()));
        let has_units = data.lower.iter().chain(&data.upper).any(|bound| bound.is_normal());
        if has_units
            || self.problem.model.noise.is_some()
            || units.iter().all(|u| (1.0 / UNEVEN..UNEVEN).contains(u))
        {
            return None;
        }
        let mut problem = self.problem.clone();
        let own_parts = problem.layout.parts();
        problem.b.iter_mut().enumerate().for_each(|(i, b)| *b /= units[i / own_parts % frames]);
        Self::of(problem, (0..frames).map(|frame| units[frame] * self.frame_unit(frame)).collect(), monitor)
    }

    fn frame_unit(&self, frame: usize) -> f64 {
        self.frame_units.get(frame).copied().unwrap_or(1.0)
    }

    /// Least squares on the subset that `fit` has found in another view of the same rows.
    pub fn adopt(&self, source: &Self, standardized: bool, fit: &Fit, monitor: &mut Monitor<'_>) -> Fit {
        let point = self.convert(source, standardized, &fit.point, &fit.outliers, monitor);
        Fit::least_squares(self.data(), &self.known(), (&point, &fit.outliers), 0.0, monitor)
    }

    /// A `point` of another view, with its intercept fitted anew without some `rows`.
    pub fn convert(
        &self,
        source: &Self,
        standardized: bool,
        point: &Point,
        rows: &[usize],
        monitor: &mut Monitor<'_>,
    ) -> Point {
        let (layout, from, to) = (self.problem.x_layout(), source.scalings.get(standardized), self.data());
        let (mut converted, setting) = (to.origin(), Setting::of_loss(0, rows));
        // By ratios, since x may not fit a double in the caller's units.
        for j in (0..self.problem.a.cols() * layout.width()).filter(|&j| point.x[j] != 0.0) {
            let frame = j / layout.parts() % layout.frame_count();
            let units = from.unit / to.unit * (source.frame_unit(frame) / self.frame_unit(frame));
            let value = point.x[j] * units * (from.design.scales[j] / to.design.scales[j]);
            converted.x[j] = value.max(to.lower[j]).min(to.upper[j]);
        }
        let point = start::with_free_columns_fitted(to, &setting, converted, monitor);
        Point { intercept: to.loss_at(&setting, &point).intercept(), ..point }
    }
}

/// [`Known::copies`]. Rows of A that recur with different measurements are replicates, whose noise is their own.
fn copies(data: &Data) -> f64 {
    let (rows, marks) = (data.measurements(), row_squares(data));
    let row = |i: usize| &data.b[span(i, data.row_width)];
    let mut order = ascending(&marks);
    order.retain(|&i| marks[i] > 0.0 && !is_zero(row(i)));
    let recurring =
        order.windows(2).filter(|pair| marks[pair[1]] <= marks[pair[0]] * (1.0 + 1e3 * f64::EPSILON));
    let (exact, replicates): (Vec<_>, Vec<_>) = recurring.partition(|pair| row(pair[0]) == row(pair[1]));
    // An outlier may spoil a copy, so it takes a majority to make them replicates.
    if 2 * replicates.len() < order.len() - exact.len() {
        rows as f64 / (rows - exact.len()) as f64
    } else {
        1.0
    }
}

/// Each row's squared norm among standardized columns, roughly, and times a constant.
fn row_squares(data: &Data) -> Vec<f64> {
    let (mut rng, mut sums) = (Xoshiro256PlusPlus::seed_from_u64(0), vec![0.0; data.measurements()]);
    for _ in 0..PROBES {
        let entry = |&norm: &f64| if norm > 0.0 { rng.random_range(-1.0..1.0) / norm } else { 0.0 };
        let product = data.design.product(&data.design.norms.iter().map(entry).collect::<Vec<_>>());
        axpy(1.0, &squares(&product, data.row_width), &mut sums);
    }
    sums
}
