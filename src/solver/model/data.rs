//! A problem restated in units where its numbers are near 1, and the way back.
//!
//! The methods behave alike in any units. The rescaling only keeps squares from overflowing, and is by
//! powers of two, so it changes no digit.

use super::columns::{self, Interrupted};
use super::design::{Design, Treatment, power_of_two};
use super::entries::{by_width, is_zero, span, support};
use super::intercept::InterceptColumns;
use super::loss::Loss;
use super::order::{median, ranked};
use super::ratio::{Denominator, Ratio, entry_gain};
use super::weights::Weights;
use crate::linalg::kernels::{max_abs, norm, vectorised};
use crate::linalg::with_zero_imag;
use crate::solver::{Bound, InvalidProblem, Method, Options, Problem, Termination};

/// Outliers are capped here, which keeps them outliers and their squares finite.
const CEILING: f64 = 1e100;

#[derive(Clone)]
pub(crate) struct Data {
    pub design: Design,
    /// `row_width` consecutive reals for each measurement.
    pub b: Vec<f64>,
    pub row_width: usize,
    /// The consecutive reals of x that make one entry.
    pub entry_width: usize,
    /// The entries that the ratio leaves out, ascending.
    pub free_columns: Vec<usize>,
    /// For each coordinate.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// What 1 in `b` is to the caller.
    pub unit: f64,
    /// What was taken out of b and of each column, where the loss follows the intercept.
    pub offsets: Option<(f64, Vec<f64>)>,
    /// Where the intercept is fitted as the last of the free columns instead.
    pub intercept_columns: Option<InterceptColumns>,
    /// `None` where every row has weight 1.
    pub weights: Option<Weights>,
}

/// One instance of a model, in the units of its [`Data`].
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub denominator: Denominator,
    pub lambda: f64,
    pub mu: usize,
    /// Rows that the fit must not see.
    pub held_out: &'a [usize],
}

impl<'a> Setting<'a> {
    /// For work in which only the loss matters, such as least squares.
    pub fn of_loss(mu: usize, held_out: &'a [usize]) -> Self {
        Self { denominator: Denominator::One, lambda: 1.0, mu, held_out }
    }
}

#[derive(Clone)]
pub(crate) struct Point {
    pub x: Vec<f64>,
    /// `None` for a model without one, or where it is still to be found.
    pub intercept: Option<f64>,
}

/// Where a descent ended.
pub(crate) struct Outcome {
    pub point: Point,
    /// Ax + intercept − b
    pub residual: Vec<f64>,
    pub outliers: Vec<usize>,
    pub objective: f64,
    pub stationarity: f64,
    pub termination: Termination,
}

impl Data {
    /// `problem` has been validated.
    pub fn new(
        problem: &Problem,
        options: &Options,
        interrupted: Interrupted<'_>,
    ) -> Result<Self, InvalidProblem> {
        let (model, x_layout, row_layout) = (&problem.model, problem.x_layout(), problem.residual_layout());
        let (row_width, entry_width) = (row_layout.width(), x_layout.width());
        let (mut a, mut b) = (problem.a.clone(), measurements(problem));
        let weights = problem.weights.as_ref().and_then(Weights::new);
        if let Some(weights) = &weights {
            (a, b) = (weights.apply(&a), weights.select(&b, row_width));
        }
        let roots = weights.as_ref().filter(|weights| weights.rescale()).map(|weights| &weights.roots);

        let mut penalty = problem.penalty.as_ref().map_or_else(Vec::new, |penalty| penalty.to_vec());
        let (mut offsets, mut intercept_columns, mut kept_means) = (None, None, Vec::new());
        if model.intercept {
            let level = remove_medians(&mut b, row_width);
            if row_width == 1 && roots.is_none() {
                let (centred, means) = columns::centred(&a);
                (a, offsets) = (centred, Some((level[0], means)));
            } else {
                let constant = roots.cloned().unwrap_or_else(|| vec![1.0; a.rows()]);
                let (columns, extended) =
                    InterceptColumns::extend(&a, &constant, level, entry_width < row_width);
                penalty.resize(a.cols(), 1.0);
                penalty.resize(extended.a.cols(), 0.0);
                (a, kept_means, intercept_columns) = (extended.a, extended.kept_means, Some(columns));
            }
        }
        for (row, root) in b.chunks_exact_mut(row_width).zip(roots.into_iter().flatten()) {
            row.iter_mut().for_each(|b| *b = (*b * root).clamp(f64::MIN, f64::MAX));
        }
        let free_columns = (0..penalty.len()).filter(|&j| penalty[j] == 0.0).collect();
        let treatment = Treatment {
            x_layout,
            complex_rows: row_layout.complex,
            centred: offsets.is_some(),
            kept_means,
            standardize: problem.leaves_scaling_open() || model.standardize && !model.choose_standardize,
            penalty,
            screen: options.method == Method::Accelerated,
        };
        let design = Design::new(a, treatment, interrupted)?;

        let (mut lower, mut upper) = coordinate_bounds(problem, design.cols(), entry_width);
        let mut largest = inlier_size(&b, row_width, model.mu);
        for ((&lower, &upper), scale) in lower.iter().zip(&upper).zip(&design.scales) {
            if lower > 0.0 || upper < 0.0 {
                largest = largest.max(lower.max(-upper) / scale);
            }
        }
        let unit = power_of_two(largest);
        b.iter_mut().for_each(|b| *b = (*b / unit).clamp(-CEILING, CEILING));
        for bounds in [&mut lower, &mut upper] {
            bounds.iter_mut().zip(&design.scales).for_each(|(bound, scale)| *bound = *bound / scale / unit);
        }
        Ok(Self {
            design,
            b,
            row_width,
            entry_width,
            free_columns,
            lower,
            upper,
            unit,
            offsets,
            intercept_columns,
            weights,
        })
    }

    /// The same problem with its columns standardized, or not.
    pub fn rescaled(&self, standardize: bool) -> Self {
        let mut other = Self { design: self.design.rescaled(standardize), ..self.clone() };
        (other.lower, other.upper) = (other.converted(self, &self.lower), other.converted(self, &self.upper));
        other
    }

    /// A point of the same problem under another scaling.
    pub fn adopt(&self, source: &Self, point: &Point) -> Point {
        Point { x: self.converted(source, &point.x), intercept: point.intercept }
    }

    fn converted(&self, source: &Self, values: &[f64]) -> Vec<f64> {
        let scales = source.design.scales.iter().zip(&self.design.scales);
        values
            .iter()
            .zip(scales)
            .map(|(&value, (from, to))| if value == 0.0 { 0.0 } else { value * (from / to) })
            .collect()
    }

    /// How many whole rows there are.
    pub fn measurements(&self) -> usize {
        self.b.len() / self.row_width
    }

    /// The caller's number for a row, which also counts those of weight 0.
    pub fn given_row(&self, row: usize) -> usize {
        self.weights.as_ref().map_or(row, |weights| weights.rows[row])
    }

    /// How many whole entries x has.
    pub fn entries(&self) -> usize {
        self.design.cols() / self.entry_width
    }

    /// The same, without those of an intercept.
    pub fn given_entries(&self) -> usize {
        self.entries() - self.intercept_columns.as_ref().map_or(0, |_| self.row_width / self.entry_width)
    }

    /// The ratio at the whole vector `x`.
    pub fn ratio_at(&self, denominator: Denominator, x: &[f64]) -> Ratio {
        let mut ratio = Ratio::new(denominator, self.entry_width);
        ratio.set_free(self.entries(), self.free_columns.iter().copied());
        ratio.update(x);
        ratio
    }

    /// How many entries of the whole vector `x` are penalised and not 0.
    pub fn nonzeros(&self, x: &[f64]) -> usize {
        let free = self.free_columns.iter().filter(|&&j| !is_zero(&x[span(j, self.entry_width)]));
        support(x, self.entry_width).count() - free.count()
    }

    /// Whether the ratio leaves entry `j` out.
    pub fn is_free(&self, j: usize) -> bool {
        self.free_columns.binary_search(&j).is_ok()
    }

    /// How many coordinates of `x` are neither 0 nor on a bound.
    pub fn interior_nonzeros(&self, x: &[f64]) -> usize {
        (0..x.len()).filter(|&j| x[j] != 0.0 && self.lower[j] < x[j] && x[j] < self.upper[j]).count()
    }

    /// For each zero of `x` that may enter, how fast that would lower the loss, given Aᵀ times the kept residual.
    pub fn find_gains(&self, x: &[f64], correlations: &[f64], gains: &mut [f64]) {
        let size = x.len();
        let (lower, upper, norms) = (&self.lower[..size], &self.upper[..size], &self.design.norms[..size]);
        let correlations = &correlations[..size];
        if self.entry_width == 1 {
            let gains = &mut gains[..size];
            vectorised(
                #[inline(always)]
                || {
                    for j in 0..size {
                        let gain = entry_gain(correlations[j], lower[j], upper[j]).abs();
                        gains[j] = if (x[j] == 0.0) & (norms[j] > 0.0) { gain } else { 0.0 };
                    }
                },
            );
        } else {
            by_width(
                self.entry_width,
                #[inline(always)]
                |width| {
                    let entries = x.chunks_exact(width).zip(correlations.chunks_exact(width));
                    for (j, (gain, (x, correlations))) in gains.iter_mut().zip(entries).enumerate() {
                        let (lower, upper) = (lower[j * width], upper[j * width]);
                        let squares: f64 =
                            correlations.iter().map(|&c| entry_gain(c, lower, upper).powi(2)).sum();
                        *gain = if is_zero(x) & (norms[j * width] > 0.0) { squares.sqrt() } else { 0.0 };
                    }
                },
            );
        }
        self.free_columns.iter().for_each(|&j| gains[j] = 0.0);
    }

    /// The caller's value for coordinate `j`, in these units.
    pub fn inward(&self, j: usize, value: f64) -> f64 {
        value / self.design.scales[j] / self.unit
    }

    pub fn outward(&self, j: usize, value: f64) -> f64 {
        value * self.unit * self.design.scales[j]
    }

    /// What 1 in x is to the caller's model.
    pub fn x_unit(&self) -> f64 {
        (self.unit * self.design.gain).clamp(f64::MIN_POSITIVE, f64::MAX)
    }

    /// What 1 in F is to the caller: a ratio has no units, but ‖x‖₁ has those of x.
    pub fn objective_unit(&self, denominator: Denominator) -> f64 {
        if denominator == Denominator::One { self.x_unit() } else { 1.0 }
    }

    /// Beyond these limits, one term of F is lost in the other's rounding anyway.
    pub fn inward_lambda(&self, lambda: f64, denominator: Denominator) -> f64 {
        (lambda * self.unit * (self.unit / self.objective_unit(denominator))).clamp(1.0 / CEILING, CEILING)
    }

    pub fn outward_lambda(&self, lambda: f64, denominator: Denominator) -> f64 {
        (lambda / self.unit / (self.unit / self.objective_unit(denominator)))
            .clamp(f64::MIN_POSITIVE, f64::MAX)
    }

    /// The point of the box that is nearest to 0.
    pub fn origin(&self) -> Point {
        let x = self.lower.iter().zip(&self.upper).map(|(&lower, &upper)| 0.0_f64.max(lower).min(upper));
        Point { x: x.collect(), intercept: None }
    }

    pub fn loss_at<'a>(&'a self, setting: &Setting<'a>, point: &Point) -> Loss<'a> {
        let mut loss =
            Loss::new(&self.b, self.row_width, setting.mu, setting.held_out, self.offsets.is_some());
        loss.reset(&self.design.product(&point.x), point.intercept);
        loss
    }

    /// How much larger the terms of A·x are than the measurements that they add up to. Only a descent along a
    /// direction that A cannot see makes this large.
    pub fn growth(&self, setting: &Setting<'_>, x: &[f64]) -> f64 {
        let size = |x: &[f64]| -> f64 {
            x.iter()
                .zip(&self.design.norms)
                .map(|(x, &norm)| x.abs() * if norm > 0.0 { norm } else { 1.0 })
                .sum()
        };
        let origin = self.origin();
        size(x) / (size(&origin.x) + norm(self.loss_at(setting, &origin).kept()))
    }
}

/// b, laid out as the residual is.
pub(crate) fn measurements(problem: &Problem) -> Vec<f64> {
    let b = problem.b.to_vec();
    if problem.layout == problem.residual_layout() { b } else { with_zero_imag(&b) }
}

/// The lower and the upper bounds on this many coordinates, in the caller's units. An intercept has none.
pub(crate) fn coordinate_bounds(problem: &Problem, count: usize, width: usize) -> (Vec<f64>, Vec<f64>) {
    let (mut lower, mut upper) = (vec![f64::NEG_INFINITY; count], vec![f64::INFINITY; count]);
    for (bounds, given) in [(&mut lower, &problem.lower), (&mut upper, &problem.upper)] {
        match given {
            Bound::All(value) => bounds[..problem.a.cols() * width].fill(*value),
            Bound::Each(values) => bounds.chunks_mut(width).zip(values).for_each(|(entry, &v)| entry.fill(v)),
        }
    }
    (lower, upper)
}

/// Subtracts the median of each part of a row, and returns those medians.
fn remove_medians(b: &mut [f64], width: usize) -> Vec<f64> {
    let level: Vec<f64> = (0..width).map(|part| median(b[part..].iter().step_by(width).copied())).collect();
    b.iter_mut().zip(level.iter().cycle()).for_each(|(b, level)| *b = (*b - level).clamp(f64::MIN, f64::MAX));
    level
}

/// The largest magnitude in b that is no outlier, taking a quarter for outliers if `mu` is unknown.
fn inlier_size(b: &[f64], width: usize, mu: Option<usize>) -> f64 {
    // In the caller's units a row's squares may overflow, and its largest part serves as well as its norm.
    let magnitudes = b.chunks_exact(width).map(|row| row.iter().fold(0.0, |peak, b| b.abs().max(peak)));
    let rows = magnitudes.len();
    let size = match mu.unwrap_or(rows / 4) {
        0 => max_abs(b),
        outliers => ranked(magnitudes.clone(), rows - 1 - outliers),
    };
    if size > 0.0 { size } else { median(magnitudes.filter(|&b| b > 0.0)) }
}
