//! The matrix as the methods see it: real, its columns scaled, and reached a few at a time.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use super::columns::{self, Interrupted};
use super::entries::sizes;
use crate::linalg::kernels::{dot, sum_over};
use crate::linalg::parallel::in_pieces;
use crate::linalg::{Dense, Expanded, Layout, Matrix, ShortColumns, Sketch, Storage};
use crate::solver::InvalidProblem;
use crate::solver::validate::invalid;

/// A matrix with fewer entries stays in a core's own cache, where a sketch gains nothing.
const SKETCH_FROM: usize = 1 << 16;
/// A transform's cost for each entry of its input and output, in dense multiplications.
const IMPLICIT_COST: f64 = 30.0;
const SPARSE_COST: f64 = 6.0;
/// A column is worth listing if it has under this share of the rows, and no more entries than this.
const NARROW: (usize, usize) = (4, 2048);
const WIDTH_SAMPLE: usize = 6;

#[derive(Clone)]
pub(crate) struct Design {
    /// With a row and a column for each real coordinate.
    a: Matrix,
    /// The same, where its rows are wider than one real.
    expanded: Option<Arc<Expanded>>,
    row_width: usize,
    /// What each column of `a` is multiplied by.
    pub scales: Vec<f64>,
    /// The part of `scales` that all columns share. It is a power of two, so it adds no rounding.
    pub gain: f64,
    /// Of the scaled columns. They steer the search, and need not be exact.
    pub norms: Vec<f64>,
    pub standardized: bool,
    /// For each entry: its column's norm in `a`, and its penalty if there are any.
    plain_norms: Rc<[f64]>,
    penalty: Rc<[f64]>,
    sketched: bool,
    narrowest: OnceCell<f64>,
    /// Shared between the scalings of one matrix.
    passes: Rc<Cell<usize>>,
    buffers: Rc<RefCell<Buffers>>,
}

#[derive(Default)]
struct Buffers {
    weights: Vec<f64>,
    scratch: Vec<f64>,
    rounded: Vec<i16>,
    entries: Vec<usize>,
}

/// How [`Design::new`] treats the columns.
pub(crate) struct Treatment {
    pub x_layout: Layout,
    pub complex_rows: bool,
    /// Whether the loss takes the mean out of every column.
    pub centred: bool,
    /// The norms of the means that an intercept's column takes out of the first few.
    pub kept_means: Vec<f64>,
    pub standardize: bool,
    /// For each entry, or empty.
    pub penalty: Vec<f64>,
    /// Whether screening may be approximate.
    pub screen: bool,
}

/// The largest power of two that is at most `value`, within a range whose inverses are finite; 1 for 0.
pub(crate) fn power_of_two(value: f64) -> f64 {
    if value == 0.0 { 1.0 } else { f64::from_bits(value.clamp(1e-300, 1e300).to_bits() & (0x7ff << 52)) }
}

/// The norms of the columns of a complex operator.
fn complex_norms(a: &Matrix, precise: bool, interrupted: Interrupted<'_>) -> Vec<f64> {
    // On a real x, its columns are the real and imaginary parts of the complex ones.
    columns::norms(&Expanded::new(a, Layout::REAL, true), false, precise, interrupted)
}

/// The gain, and the scale of each entry. The ratio is taken of x divided by the scales, so a penalty divides
/// them, and a free column may have whichever makes its norm about 1.
fn scales_for(norms: &[f64], penalty: &[f64], standardize: bool) -> (f64, Vec<f64>) {
    let penalty =
        |j: usize| penalty.get(j).map_or(1.0, |&p| if p > 0.0 { p.clamp(1e-150, 1e150) } else { 0.0 });
    let own = |j: usize| if standardize && norms[j] > 1e-300 { norms[j].recip() } else { 1.0 } / penalty(j);
    let penalised = (0..norms.len()).filter(|&j| penalty(j) > 0.0);
    let widest = penalised
        .map(|j| if standardize { penalty(j).recip() } else { norms[j] * own(j) })
        .fold(0.0, f64::max);
    let gain = power_of_two(widest).recip();
    let scale = |j: usize| if penalty(j) > 0.0 { gain * own(j) } else { power_of_two(norms[j]).recip() };
    (gain, (0..norms.len()).map(scale).collect())
}

/// Lists the entries that `columns` belong to, and returns each column's place among their coordinates.
fn places_in_entries(columns: &[usize], width: usize, entries: &mut Vec<usize>) -> Vec<usize> {
    entries.clear();
    let mut start = usize::MAX;
    let place = |&j: &usize| {
        if j < start || j - start >= width {
            entries.push(j / width);
            start = j - j % width;
        }
        (entries.len() - 1) * width + j - start
    };
    columns.iter().map(place).collect()
}

impl Design {
    pub fn new(
        a: Matrix,
        treatment: Treatment,
        interrupted: Interrupted<'_>,
    ) -> Result<Self, InvalidProblem> {
        let Treatment { x_layout, complex_rows, centred, kept_means, standardize, penalty, screen } =
            treatment;
        let row_width = Layout { complex: complex_rows, ..x_layout }.width();
        let expanded = (row_width > 1).then(|| Arc::new(Expanded::new(&a, x_layout, complex_rows)));
        let base = expanded.as_ref().map_or(&a, |expanded| expanded.base());
        let sketch = match base.storage() {
            Storage::Dense(dense) if screen && base.rows() >= 64 && dense.values().len() >= SKETCH_FROM => {
                Some(dense.sketch())
            }
            _ => None,
        };
        let mut norms = match sketch {
            Some(sketch) if !standardize => sketch.norms().collect(),
            _ if base.is_complex() => complex_norms(base, standardize, interrupted),
            _ => columns::norms(&**base, centred, standardize, interrupted),
        };
        if let Some(j) = norms.iter().position(|norm| !norm.is_finite()) {
            return Err(invalid("/A", format!("column {j} is not finite, or is too large to compute with")));
        }
        for (norm, mean) in norms.iter_mut().zip(kept_means).filter(|(norm, _)| **norm > 0.0) {
            *norm *= (1.0 - (mean / *norm).powi(2)).max(0.0).sqrt();
        }
        let sketched = sketch.is_some();
        let a = expanded.clone().map_or(a, |expanded| expanded as Matrix);
        let buffers = RefCell::new(Buffers { scratch: vec![0.0; a.scratch_len()], ..Buffers::default() });
        let unscaled = Self {
            sketched,
            a,
            expanded,
            row_width,
            scales: Vec::new(),
            gain: 1.0,
            norms: Vec::new(),
            standardized: false,
            plain_norms: norms.into(),
            penalty: penalty.into(),
            narrowest: OnceCell::new(),
            passes: Rc::new(Cell::new(1)),
            buffers: Rc::new(buffers),
        };
        Ok(unscaled.rescaled(standardize))
    }

    /// The same matrix with its columns standardized, or not. Norms that were rough stay so.
    pub fn rescaled(&self, standardized: bool) -> Self {
        let (gain, mut scales) = scales_for(&self.plain_norms, &self.penalty, standardized);
        let mut norms: Vec<f64> =
            self.plain_norms.iter().zip(&scales).map(|(norm, scale)| norm * scale).collect();
        let width = self.entry_width();
        if width > 1 {
            let each_coordinate =
                |values: &[f64]| values.iter().flat_map(|&value| std::iter::repeat_n(value, width)).collect();
            (norms, scales) = (each_coordinate(&norms), each_coordinate(&scales));
        }
        Self { scales, gain, norms, standardized, ..self.clone() }
    }

    pub fn rows(&self) -> usize {
        self.a.rows()
    }

    pub fn cols(&self) -> usize {
        self.a.cols()
    }

    /// Products with the whole matrix so far, counting its preparation as one.
    pub fn passes(&self) -> usize {
        self.passes.get()
    }

    pub fn count_pass(&self) {
        self.passes.set(self.passes.get() + 1);
    }

    fn entry_width(&self) -> usize {
        self.expanded.as_ref().map_or(1, |expanded| expanded.entry_width())
    }

    /// The matrix whose products make up those of this one.
    fn base(&self) -> &Matrix {
        self.expanded.as_ref().map_or(&self.a, |expanded| expanded.base())
    }

    /// The unscaled matrix, if it is dense and both widths are 1.
    pub fn dense(&self) -> Option<&Dense> {
        if let Storage::Dense(dense) = self.a.storage() { Some(dense) } else { None }
    }

    /// The column that carries the most of A·x.
    pub fn heaviest(&self, x: &[f64]) -> usize {
        let weight = |j: usize| x[j].abs() * self.norms[j];
        (0..x.len())
            .filter(|&j| x[j] != 0.0)
            .fold(0, |best, j| if weight(j) > weight(best) { j } else { best })
    }

    /// Over how many rows the narrowest of a few sampled columns spreads its energy.
    pub fn narrowest_column(&self) -> f64 {
        *self.narrowest.get_or_init(|| {
            let mut column = vec![0.0; self.rows()];
            let sample = (0..self.cols()).step_by(self.cols().div_ceil(WIDTH_SAMPLE));
            let widths = sample.map(|j| {
                self.combine(&[j], &[1.0], &mut column);
                let sizes: Vec<f64> = sizes(&column, self.row_width).collect();
                dot(&sizes, &sizes).powi(2) / sum_over([&sizes], |[size]| size.powi(4))
            });
            widths.fold(f64::INFINITY, f64::min)
        })
    }

    /// The (row, value) pairs of a column that is real and narrow, by ascending row.
    pub fn listed_column(&self, j: usize) -> Option<Vec<(usize, f64)>> {
        self.a.apply_listed(&[(j, self.scales[j])], (self.rows() / NARROW.0).min(NARROW.1))
    }

    /// The unscaled columns, if they touch few rows and both widths are 1.
    pub fn short_columns(&self) -> Option<ShortColumns<'_>> {
        ShortColumns::of(&*self.a)
    }

    pub fn has_cheap_columns(&self) -> bool {
        self.is_stored() || self.short_columns().is_some()
    }

    fn is_stored(&self) -> bool {
        !matches!(self.base().storage(), Storage::Implicit)
    }

    /// About what a product with this many columns costs, in multiplications.
    pub fn cost(&self, columns: usize) -> f64 {
        let (rows, cols) = (self.rows() as f64, self.cols() as f64);
        let base = self.base();
        match ShortColumns::of(&**base).filter(|_| self.has_cheap_columns()) {
            Some(short) => SPARSE_COST * short.typical_length() * columns as f64,
            None if self.is_stored() => base.rows() as f64 * columns as f64,
            None => IMPLICIT_COST * (rows + cols) + (self.a.bytes() / size_of::<f64>()) as f64,
        }
    }

    fn sketch(&self) -> Option<&Sketch> {
        match self.base().storage() {
            Storage::Dense(dense) if self.sketched => Some(dense.sketch()),
            _ => None,
        }
    }

    /// The expansion of a stored matrix, whose columns are reached by whole entries.
    fn stored_expansion(&self) -> Option<&Expanded> {
        self.expanded.as_deref().filter(|_| self.is_stored())
    }

    /// Overwrites `out` with the dot products of `r` and the listed columns.
    pub fn dots(&self, columns: &[usize], r: &[f64], out: &mut [f64]) {
        match (self.dense(), self.short_columns(), self.stored_expansion()) {
            (Some(dense), ..) => dense.dots(columns, r, out),
            (_, Some(short), _) => short.measure_each(out, |place| short.column(columns[place]).dot(r)),
            (.., Some(expanded)) => {
                let Buffers { weights: all, scratch, entries, .. } = &mut *self.buffers.borrow_mut();
                let places = places_in_entries(columns, expanded.entry_width(), entries);
                all.resize(entries.len() * expanded.entry_width(), 0.0);
                expanded.dots(entries, r, all, scratch);
                out.iter_mut().zip(places).for_each(|(out, place)| *out = all[place]);
            }
            _ => {
                let Buffers { weights: all, scratch, .. } = &mut *self.buffers.borrow_mut();
                all.resize(self.cols(), 0.0);
                self.a.adjoint(r, all, scratch);
                self.count_pass();
                let scales = &self.scales;
                return in_pieces(out, &|first, out| {
                    out.iter_mut().zip(&columns[first..]).for_each(|(out, &j)| *out = all[j] * scales[j]);
                });
            }
        }
        self.scale_listed(columns, out);
    }

    /// Like [`Self::dots`], as accurate as screening is.
    pub fn rough_dots(&self, columns: &[usize], r: &[f64], out: &mut [f64]) {
        let Some(sketch) = self.sketch().filter(|_| self.expanded.is_none()) else {
            return self.dots(columns, r, out);
        };
        sketch.dots(|place| columns[place], r, out, &mut self.buffers.borrow_mut().rounded);
        self.scale_listed(columns, out);
    }

    /// An error that [`Self::rough_dots`] seldom exceeds with these columns, for an r of norm 1.
    pub fn roughness(&self, columns: &[usize]) -> f64 {
        let error = self.error(1.0);
        columns.iter().map(|&j| error(j)).fold(0.0, f64::max)
    }

    fn scale_listed(&self, columns: &[usize], values: &mut [f64]) {
        values.iter_mut().zip(columns).for_each(|(value, &j)| *value *= self.scales[j]);
    }

    /// Overwrites `out` with the weighted sum of the listed columns.
    pub fn combine(&self, columns: &[usize], weights: &[f64], out: &mut [f64]) {
        let Buffers { weights: scaled, scratch, entries, .. } = &mut *self.buffers.borrow_mut();
        let terms = columns.iter().zip(weights).map(|(&j, weight)| (j, weight * self.scales[j]));
        scaled.clear();
        match (self.dense(), self.short_columns(), self.stored_expansion()) {
            (Some(dense), ..) => {
                scaled.extend(terms.map(|(_, weight)| weight));
                dense.combine(columns, scaled, out);
            }
            (_, Some(short), _) => {
                out.fill(0.0);
                terms.for_each(|(j, weight)| short.column(j).add(weight, out));
            }
            (.., Some(expanded)) => {
                let places = places_in_entries(columns, expanded.entry_width(), entries);
                scaled.resize(entries.len() * expanded.entry_width(), 0.0);
                terms.zip(places).for_each(|((_, weight), place)| scaled[place] = weight);
                expanded.combine(entries, scaled, out, scratch);
            }
            _ => {
                scaled.resize(self.cols(), 0.0);
                terms.for_each(|(j, weight)| scaled[j] = weight);
                self.a.apply(scaled, out, scratch);
                self.count_pass();
            }
        }
    }

    /// The scaled column of coordinate `j`.
    pub fn column(&self, j: usize) -> Vec<f64> {
        let mut column = vec![0.0; self.rows()];
        self.combine(&[j], &[1.0], &mut column);
        column
    }

    /// A·x
    pub fn product(&self, x: &[f64]) -> Vec<f64> {
        let (columns, weights): (Vec<usize>, Vec<f64>) =
            x.iter().copied().enumerate().filter(|&(_, x)| x != 0.0).unzip();
        let mut out = vec![0.0; self.rows()];
        if !columns.is_empty() {
            self.combine(&columns, &weights, &mut out);
        }
        out
    }

    /// Overwrites `out` with about Aᵀ·r. Returns the slack that [`Self::error`] takes, 0 if it is exact.
    pub fn screen(&self, r: &[f64], out: &mut [f64]) -> f64 {
        let Some(sketch) = self.sketch() else {
            self.adjoint(r, out);
            return 0.0;
        };
        self.count_pass();
        let Buffers { scratch, rounded, .. } = &mut *self.buffers.borrow_mut();
        let mut slack = 0.0_f64;
        let mut product = |r: &[f64], out: &mut [f64], _: &mut [f64]| {
            slack = slack.max(sketch.adjoint(r, out, rounded));
        };
        match &self.expanded {
            Some(expanded) => expanded.adjoint_by((r, out, scratch), product),
            None => product(r, out, scratch),
        }
        out.iter_mut().zip(&self.scales).for_each(|(out, scale)| *out *= scale);
        slack
    }

    /// Bounds on the error of each column in [`Self::screen`].
    pub fn error(&self, slack: f64) -> impl Fn(usize) -> f64 {
        let (sketch, width) = (self.sketch(), self.entry_width());
        move |j| sketch.map_or(0.0, |sketch| slack * (sketch.step(j / width) * self.scales[j]))
    }

    /// Overwrites `out` with Aᵀ·r.
    pub fn adjoint(&self, r: &[f64], out: &mut [f64]) {
        self.count_pass();
        self.a.adjoint(r, out, &mut self.buffers.borrow_mut().scratch);
        out.iter_mut().zip(&self.scales).for_each(|(out, scale)| *out *= scale);
    }
}
