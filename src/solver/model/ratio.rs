//! The sparsity term ‖x‖₁/g(x) of the three models, and its optimality condition.

use super::entries::{by_width, inner, is_zero, size, sizes, span};
use super::order::Largest;
use crate::linalg::kernels::{dot, norm, sum_over};
use crate::solver::ModelKind;

/// The denominator g.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Denominator {
    Euclidean,
    /// The sum of this many of the largest magnitudes.
    Largest(usize),
    One,
}

impl Denominator {
    pub fn new(kind: ModelKind, k: usize) -> Self {
        match kind {
            ModelKind::L1L2 | ModelKind::Auto => Self::Euclidean,
            ModelKind::L1Sk => Self::Largest(k),
            ModelKind::L1 => Self::One,
        }
    }

    pub fn kind(self) -> ModelKind {
        match self {
            Self::Euclidean => ModelKind::L1L2,
            Self::Largest(_) => ModelKind::L1Sk,
            Self::One => ModelKind::L1,
        }
    }

    pub fn k(self) -> Option<usize> {
        if let Self::Largest(k) = self { Some(k) } else { None }
    }

    /// How many more nonzeros the ratio takes without rising.
    pub fn spare(self, nonzeros: usize) -> usize {
        self.k().map_or(0, |k| k.saturating_sub(nonzeros))
    }
}

/// The ratio at one point.
///
/// Where the entries are single reals and all penalised, it is *scalar*, and takes quicker loops.
pub(crate) struct Ratio {
    pub denominator: Denominator,
    pub width: usize,
    pub f: f64,
    pub g: f64,
    /// A subgradient of g.
    pub y: Vec<f64>,
    /// Of the penalised entries.
    pub nonzeros: usize,
    /// Whether each entry is left out. Empty if none is.
    free: Vec<bool>,
    /// Unless it is scalar: the norm of each entry, and 0 for a free one.
    pub sizes: Vec<f64>,
    largest: Largest,
}

impl Ratio {
    pub fn new(denominator: Denominator, width: usize) -> Self {
        let (y, free, sizes) = Default::default();
        Self { denominator, width, f: 0.0, g: 0.0, y, nonzeros: 0, free, sizes, largest: Largest::default() }
    }

    /// Leaves these of `entries` out, from the next update on.
    pub fn set_free(&mut self, entries: usize, free: impl Iterator<Item = usize>) {
        self.free.clear();
        for j in free {
            self.free.resize(entries, false);
            self.free[j] = true;
        }
    }

    /// A ratio of the same entries, at another point.
    pub fn under(&self, denominator: Denominator, x: &[f64]) -> Self {
        let mut ratio = Self { free: self.free.clone(), ..Self::new(denominator, self.width) };
        ratio.update(x);
        ratio
    }

    pub fn is_scalar(&self) -> bool {
        self.width == 1 && self.free.is_empty()
    }

    #[inline(always)]
    pub fn is_free(&self, j: usize) -> bool {
        self.free.get(j) == Some(&true)
    }

    /// Whether entry `j` is one of the k that g sums, so that its norm is in both f and g.
    #[inline(always)]
    pub fn is_among_largest(&self, j: usize) -> bool {
        self.denominator.k().is_some() && !is_zero(&self.y[span(j, self.width)])
    }

    pub fn update(&mut self, x: &[f64]) {
        if self.denominator != Denominator::One {
            self.y.clear();
        }
        self.y.resize(x.len(), 0.0);
        if !self.is_scalar() {
            return self.update_entries(x);
        }
        self.f = sum_over([x], |[x]| x.abs());
        self.nonzeros = count_nonzeros(x);
        self.g = match self.denominator {
            Denominator::One => 1.0,
            Denominator::Euclidean => self.point_y_along(x, norm(x)),
            Denominator::Largest(k) => {
                self.largest.choose(k, x.iter().map(|x| x.abs()).zip(0..).filter(|&(x, _)| x > 0.0));
                self.largest.indices().for_each(|j| self.y[j] = 1.0_f64.copysign(x[j]));
                dot(x, &self.y)
            }
        };
    }

    /// Sets y to x/g, and returns g.
    fn point_y_along(&mut self, x: &[f64], g: f64) -> f64 {
        let inverse = g.recip();
        self.y.iter_mut().zip(x).for_each(|(y, x)| *y = x * inverse);
        g
    }

    fn update_entries(&mut self, x: &[f64]) {
        let width = self.width;
        self.sizes.clear();
        by_width(
            width,
            #[inline(always)]
            |width| self.sizes.extend(sizes(x, width)),
        );
        self.sizes.iter_mut().zip(&self.free).filter(|(_, free)| **free).for_each(|(size, _)| *size = 0.0);
        self.f = sum_over([&self.sizes], |[size]| size);
        self.nonzeros = count_nonzeros(&self.sizes);
        self.g = match self.denominator {
            Denominator::One => 1.0,
            Denominator::Euclidean => {
                let g = self.point_y_along(x, norm(&self.sizes));
                self.y
                    .chunks_mut(width)
                    .zip(&self.free)
                    .filter(|(_, free)| **free)
                    .for_each(|(y, _)| y.fill(0.0));
                g
            }
            Denominator::Largest(k) => {
                self.largest.choose(k, self.sizes.iter().copied().zip(0..).filter(|&(size, _)| size > 0.0));
                for j in self.largest.indices() {
                    span(j, width).for_each(|i| self.y[i] = x[i] / self.sizes[j]);
                }
                dot(x, &self.y)
            }
        };
    }

    /// Below k nonzeros, y = 0 on the zeros would hide that they can enter for free. This takes a y of norm 1
    /// on those with the largest `gain`: for each coordinate, a signed rate at which entering lowers the loss.
    pub fn favour_zeros(&mut self, x: &[f64], gain: impl Fn(usize) -> f64) {
        let (width, free) = (self.width, &self.free);
        let size = |j: usize| {
            if width == 1 {
                gain(j).abs()
            } else {
                span(j, width).map(|i| gain(i).powi(2)).sum::<f64>().sqrt()
            }
        };
        let zeros =
            (0..x.len() / width).filter(|&j| is_zero(&x[span(j, width)]) && free.get(j) != Some(&true));
        let gains = zeros.map(|j| (size(j), j)).filter(|&(gain, _)| gain > 0.0);
        self.largest.choose(self.denominator.spare(self.nonzeros), gains);
        for (j, size) in self.largest.indices().map(|j| (j, size(j))) {
            span(j, width).for_each(|i| self.y[i] = gain(i) / size);
        }
    }

    /// ‖x‖₂², without the free entries.
    pub fn squares(&self, x: &[f64]) -> f64 {
        if self.is_scalar() { dot(x, x) } else { dot(&self.sizes, &self.sizes) }
    }

    pub fn value(&self) -> f64 {
        self.f / self.g
    }

    /// An upper bound on the ratio's change from `x` to `new`, free of the rounding in its two values.
    pub fn change(&self, x: &[f64], new: &[f64]) -> f64 {
        let (df, dg) =
            if self.is_scalar() { self.scalar_changes(x, new) } else { self.entry_changes(x, new) };
        // Nearer to 0 than this, the sum g + dg is mostly rounding.
        if self.g + dg > 1e-8 * self.g { (df - self.value() * dg) / (self.g + dg) } else { f64::INFINITY }
    }

    /// The change in f, and a lower bound on that in g.
    fn scalar_changes(&self, x: &[f64], new: &[f64]) -> (f64, f64) {
        let dg = match self.denominator {
            Denominator::One => 0.0,
            Denominator::Euclidean => {
                sum_over([x, new], |[x, new]| (new - x) * (new + x)) / (self.g + norm(new))
            }
            Denominator::Largest(_) => sum_over([x, new, &self.y], |[x, new, y]| (new - x) * y),
        };
        (sum_over([x, new], |[x, new]| new.abs() - x.abs()), dg)
    }

    fn entry_changes(&self, x: &[f64], new: &[f64]) -> (f64, f64) {
        let (mut df, mut of_largest, mut of_squares, mut new_squares) = (0.0, 0.0, 0.0, 0.0);
        by_width(
            self.width,
            #[inline(always)]
            |width| {
                for (j, (x, new)) in x.chunks_exact(width).zip(new.chunks_exact(width)).enumerate() {
                    let new_size = size(new);
                    if self.is_free(j) || self.sizes[j] + new_size == 0.0 {
                        continue;
                    }
                    let squares: f64 = x.iter().zip(new).map(|(x, new)| (new - x) * (new + x)).sum();
                    let growth = squares / (self.sizes[j] + new_size);
                    df += growth;
                    of_largest += if self.is_among_largest(j) { growth } else { 0.0 };
                    of_squares += squares;
                    new_squares += new_size * new_size;
                }
            },
        );
        let is_euclidean = self.denominator == Denominator::Euclidean;
        (df, if is_euclidean { of_squares / (self.g + new_squares.sqrt()) } else { of_largest })
    }

    /// The ratio's second derivative along `d`, within the orthant that `d` leads into.
    pub fn curvature(&self, x: &[f64], d: &[f64]) -> f64 {
        // `turning` is what the norms of wide entries add, by curving across their own directions.
        let (mut df, mut squares, mut turning) = (0.0, 0.0, 0.0);
        if self.is_scalar() {
            df = sum_over([x, d], |[x, d]| if x == 0.0 { d.abs() } else { d * 1.0_f64.copysign(x) });
            squares = dot(d, d);
        } else {
            by_width(
                self.width,
                #[inline(always)]
                |width| {
                    let entries = x.chunks_exact(width).zip(d.chunks_exact(width)).enumerate();
                    for (j, (x, d)) in entries.filter(|&(j, _)| !self.is_free(j)) {
                        let (length, size) = (inner(d, d), self.sizes[j]);
                        squares += length;
                        if size == 0.0 {
                            df += length.sqrt();
                        } else {
                            let along = inner(x, d) / size;
                            df += along;
                            turning += (length - along * along).max(0.0) * self.turning_stiffness(j);
                        }
                    }
                },
            );
        }
        let dg = dot(&self.y, d);
        let bend = if self.denominator == Denominator::Euclidean { squares - dg * dg } else { 0.0 };
        (2.0 * dg * (self.value() * dg - df) - self.value() * bend) / (self.g * self.g) + turning
    }

    /// The ratio's second derivative as the nonzero entry `j` turns, where that is positive.
    #[inline(always)]
    pub fn turning_stiffness(&self, j: usize) -> f64 {
        if self.width == 1 || self.is_among_largest(j) { 0.0 } else { (self.g * self.sizes[j]).recip() }
    }

    /// Turns the `pulls` of [`violation`] into violations of (3.17), unless the ratio is scalar.
    pub fn entry_violations(&self, x: &[f64], (lower, upper): (&[f64], &[f64]), pulls: &mut [f64]) {
        by_width(
            self.width,
            #[inline(always)]
            |width| {
                for (j, (pull, x)) in pulls.chunks_exact_mut(width).zip(x.chunks_exact(width)).enumerate() {
                    let inverse = if self.sizes[j] > 0.0 { self.sizes[j].recip() } else { 0.0 };
                    let (lower, upper) = (lower[j * width], upper[j * width]);
                    pull.iter_mut()
                        .zip(x)
                        .for_each(|(pull, &x)| *pull = unblocked(*pull - x * inverse, x, lower, upper));
                    if inverse == 0.0 && !self.is_free(j) {
                        let share = (1.0 - size(pull).recip()).max(0.0);
                        pull.iter_mut().for_each(|pull| *pull *= share);
                    }
                }
            },
        );
    }
}

pub(crate) fn count_nonzeros(x: &[f64]) -> usize {
    sum_over([x], |[x]| if x != 0.0 { 1.0 } else { 0.0 }) as usize
}

/// The prox of `threshold`·|x| on an interval.
#[inline(always)]
pub(crate) fn shrink(v: f64, threshold: f64, lower: f64, upper: f64) -> f64 {
    (v - v.max(-threshold).min(threshold)).max(lower).min(upper)
}

/// Replaces the entry `v` with the prox of `threshold`·‖x‖, where each coordinate lies in an interval.
pub(crate) fn shrink_entry(v: &mut [f64], threshold: f64, lower: f64, upper: f64) {
    // The prox is v times a share, clamped, where share·(its norm + threshold) = its norm.
    let mut share = if threshold > 0.0 { (1.0 - threshold / size(v)).max(0.0) } else { 1.0 };
    if threshold > 0.0 && v.iter().any(|v| !(lower..=upper).contains(&(v * share))) {
        let mut above = 1.0;
        share = 0.0;
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = (share + above) / 2.0;
            let size = v.iter().map(|v| (v * middle).clamp(lower, upper).powi(2)).sum::<f64>().sqrt();
            if middle * (size + threshold) < size { share = middle } else { above = middle }
        }
    }
    v.iter_mut().for_each(|v| *v = (*v * share).max(lower).min(upper));
}

/// `pull`, or 0 where a bound stops `x` from following it.
#[inline(always)]
pub(crate) fn unblocked(pull: f64, x: f64, lower: f64, upper: f64) -> f64 {
    if ((pull > 0.0) & (x >= upper)) | ((pull < 0.0) & (x <= lower)) { 0.0 } else { pull }
}

/// By how much one coordinate violates (3.17), signed as the direction in which it wants to move.
/// `pull` is (f/g)·y − g·(∇h1 − z), which the subdifferential of |x| and the bounds must balance.
#[inline(always)]
pub(crate) fn violation(pull: f64, x: f64, lower: f64, upper: f64) -> f64 {
    let up = pull - if x < 0.0 { -1.0 } else { 1.0 };
    let down = pull - if x > 0.0 { 1.0 } else { -1.0 };
    (if (up > 0.0) & (x < upper) { up } else { 0.0 }) + (if (down < 0.0) & (x > lower) { down } else { 0.0 })
}

/// The interval in which |x| stays linear, for a coordinate that is moving along `direction`.
#[inline(always)]
pub(crate) fn orthant(x: f64, direction: f64, lower: f64, upper: f64) -> (f64, f64) {
    if x > 0.0 || (x == 0.0 && direction > 0.0) { (lower.max(0.0), upper) } else { (lower, upper.min(0.0)) }
}

/// How fast the loss falls as a coordinate leaves 0, signed, and 0 where a bound blocks the way.
#[inline(always)]
pub(crate) fn entry_gain(correlation: f64, lower: f64, upper: f64) -> f64 {
    let open = ((correlation < 0.0) & (upper > 0.0)) | ((correlation > 0.0) & (lower < 0.0));
    if open { -correlation } else { 0.0 }
}
