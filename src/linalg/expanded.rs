//! A matrix that acts on complex entries, or on several frames, as one real matrix.
//!
//! Every real coordinate of an entry is a lane: a product with the same base matrix, whose result goes to
//! its own place in each row. So stored matrices keep their real SIMD kernels, and are read once for all lanes.

use super::operator::parts;
use super::{Layout, Matrix, Operator, Storage};

pub(crate) struct Expanded {
    base: Matrix,
    rows: usize,
    lanes: Vec<Lane>,
    row_width: usize,
    entry_width: usize,
    /// The reals that a lane takes from an entry, and those that it gives to a row.
    entry_span: usize,
    row_span: usize,
}

#[derive(Clone, Copy)]
struct Lane {
    /// Where its values start in an entry, and in a row.
    entry_slot: usize,
    row_slot: usize,
    /// Whether its products are multiplied by i.
    imaginary: bool,
}

impl Expanded {
    /// `a` from vectors laid out as `x` to ones that are complex if `complex_rows`, `x` or `a` is.
    pub fn new(a: &Matrix, x: Layout, complex_rows: bool) -> Self {
        Self::of(a.interleaved().unwrap_or(a).clone(), a.is_complex(), x, complex_rows)
    }

    /// `base` is a real matrix, a complex one, or the interleaved form of a complex one.
    pub(super) fn of(base: Matrix, is_complex: bool, x: Layout, complex_rows: bool) -> Self {
        let row_parts = parts(complex_rows || is_complex || x.complex);
        let entry_span = if base.is_complex() { x.parts() } else { 1 };
        let lane = |entry_slot: usize| {
            let (frame, part) = (entry_slot / x.parts(), entry_slot % x.parts());
            let row_slot = frame * row_parts + if is_complex { 0 } else { part };
            Lane { entry_slot, row_slot, imaginary: is_complex && part == 1 }
        };
        Self {
            rows: base.rows() / parts(is_complex && !base.is_complex()),
            base,
            lanes: (0..x.width()).step_by(entry_span).map(lane).collect(),
            row_width: row_parts * x.frame_count(),
            entry_width: x.width(),
            entry_span,
            row_span: parts(is_complex),
        }
    }

    /// The matrix that every lane multiplies by. If it is stored, it is real, and each coordinate is a lane.
    pub fn base(&self) -> &Matrix {
        &self.base
    }

    pub fn entry_width(&self) -> usize {
        self.entry_width
    }

    /// The lengths of the vectors that the base gives and takes.
    fn lane_lengths(&self) -> (usize, usize) {
        (self.rows * self.row_span, self.base.cols() * parts(self.base.is_complex()))
    }

    /// Whether the vectors are the base's own.
    fn is_direct(&self) -> bool {
        self.lanes.len() == 1 && (self.rows(), self.cols()) == self.lane_lengths()
    }

    /// Overwrites `out` with what a lane's columns meet of `r`.
    fn gather(&self, lane: Lane, r: &[f64], out: &mut [f64]) {
        let (rows, slot) = (r.chunks_exact(self.row_width), lane.row_slot);
        if self.row_span == 1 {
            return out.iter_mut().zip(rows).for_each(|(out, row)| *out = row[slot]);
        }
        for (out, row) in out.as_chunks_mut().0.iter_mut().zip(rows) {
            *out = if lane.imaginary { [row[slot + 1], -row[slot]] } else { [row[slot], row[slot + 1]] };
        }
    }

    /// The adjoint of [`Self::gather`], added to `out`.
    fn scatter(&self, lane: Lane, product: &[f64], out: &mut [f64]) {
        let (rows, slot) = (out.chunks_exact_mut(self.row_width), lane.row_slot);
        if self.row_span == 1 {
            return rows.zip(product).for_each(|(row, value)| row[slot] += value);
        }
        for (row, &[real, imag]) in rows.zip(product.as_chunks().0) {
            row[slot] += if lane.imaginary { -imag } else { real };
            row[slot + 1] += if lane.imaginary { real } else { imag };
        }
    }

    /// Overwrites `out` with the dot products of `r` and all the columns of `entries`. The base must be stored.
    pub fn dots(&self, entries: &[usize], r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let length = self.lane_lengths().0;
        let vectors = &mut scratch[..length * self.lanes.len()];
        self.lanes
            .iter()
            .zip(vectors.chunks_exact_mut(length))
            .for_each(|(&lane, out)| self.gather(lane, r, out));
        match self.base.storage() {
            Storage::Dense(dense) => dense.dots_of_each(entries, vectors, out),
            Storage::Sparse(sparse) => {
                for (out, &j) in out.chunks_exact_mut(self.entry_width).zip(entries) {
                    out.iter_mut()
                        .zip(vectors.chunks_exact(length))
                        .for_each(|(out, r)| *out = sparse.dot(j, r));
                }
            }
            Storage::Implicit => unreachable!("an operator has no columns to pick from"),
        }
    }

    /// The adjoint of [`Self::dots`].
    pub fn combine(&self, entries: &[usize], weights: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let length = self.lane_lengths().0;
        let vectors = &mut scratch[..length * self.lanes.len()];
        match self.base.storage() {
            Storage::Dense(dense) => dense.combine_each(entries, weights, vectors),
            Storage::Sparse(sparse) => {
                vectors.fill(0.0);
                for (weights, &j) in weights.chunks_exact(self.entry_width).zip(entries) {
                    vectors.chunks_exact_mut(length).zip(weights).for_each(|(out, &w)| sparse.add(j, w, out));
                }
            }
            Storage::Implicit => unreachable!("an operator has no columns to pick from"),
        }
        out.fill(0.0);
        self.lanes
            .iter()
            .zip(vectors.chunks_exact(length))
            .for_each(|(&lane, sum)| self.scatter(lane, sum, out));
    }

    /// Overwrites `out` with Aᵀ·r, given the same product with the base, which also gets a scratch.
    pub fn adjoint_by(
        &self,
        (r, out, scratch): (&[f64], &mut [f64], &mut [f64]),
        mut product: impl FnMut(&[f64], &mut [f64], &mut [f64]),
    ) {
        let (rows, cols) = self.lane_lengths();
        let (input, scratch) = scratch.split_at_mut(rows);
        let (output, scratch) = scratch.split_at_mut(cols);
        for &lane in &self.lanes {
            self.gather(lane, r, input);
            product(input, output, &mut scratch[..self.base.scratch_len()]);
            for part in 0..self.entry_span {
                let values = output.chunks_exact(parts(self.base.is_complex()));
                let pairs = out.chunks_exact_mut(self.entry_width).zip(values);
                pairs.for_each(|(entry, value)| entry[lane.entry_slot + part] = value[part]);
            }
        }
    }

    fn every_entry_if_stored(&self) -> Option<Vec<usize>> {
        (!matches!(self.base.storage(), Storage::Implicit)).then(|| (0..self.base.cols()).collect())
    }
}

impl Operator for Expanded {
    fn rows(&self) -> usize {
        self.rows * self.row_width
    }

    fn cols(&self) -> usize {
        self.base.cols() * self.entry_width
    }

    fn scratch_len(&self) -> usize {
        let (rows, cols) = self.lane_lengths();
        let lanes_at_once =
            if matches!(self.base.storage(), Storage::Implicit) { 1 } else { self.lanes.len() };
        rows * lanes_at_once + cols + self.base.scratch_len()
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        if self.is_direct() {
            return self.base.apply(x, out, &mut scratch[..self.base.scratch_len()]);
        } else if let Some(entries) = self.every_entry_if_stored() {
            return self.combine(&entries, x, out, scratch);
        }
        let (rows, cols) = self.lane_lengths();
        let (output, scratch) = scratch.split_at_mut(rows);
        let (input, scratch) = scratch.split_at_mut(cols);
        out.fill(0.0);
        if self.base.is_complex() && self.entry_span == 1 {
            input.fill(0.0);
        }
        for &lane in &self.lanes {
            for part in 0..self.entry_span {
                let values = input.chunks_exact_mut(parts(self.base.is_complex()));
                let pairs = values.zip(x.chunks_exact(self.entry_width));
                pairs.for_each(|(value, entry)| value[part] = entry[lane.entry_slot + part]);
            }
            self.base.apply(input, output, &mut scratch[..self.base.scratch_len()]);
            self.scatter(lane, output, out);
        }
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        if self.is_direct() {
            self.base.adjoint(r, out, &mut scratch[..self.base.scratch_len()]);
        } else if let Some(entries) = self.every_entry_if_stored() {
            self.dots(&entries, r, out, scratch);
        } else {
            self.adjoint_by((r, out, scratch), |r, out, scratch| self.base.adjoint(r, out, scratch));
        }
    }

    fn bytes(&self) -> usize {
        self.base.bytes()
    }
}
