//! The orthonormal discrete cosine transform, by Makhoul's reordering and one FFT of the same length.
//!
//! The transform is real, so two rows or columns go through it at once as the parts of one complex line.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{ArrayViewMut2, Axis};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::grid::{Grid, rows_of};
use super::kernels::vectorised;
use super::parallel::for_each;
use super::{Operator, ShapeError};

/// Pairs of columns transformed together, so that each cache line of the image is fetched once.
const PANEL: usize = 8;
/// Between a panel's lines, which at a power of two apart would all fall into one set of the cache.
const GAP: usize = 4;
/// An image is cut into up to this many bands for threads to share.
const BANDS: usize = 8;

/// Synthesis from cosines in one or two dimensions, equal to `scipy.fft.idctn(norm="ortho")`.
pub struct Dct {
    grid: Grid,
    row: Line,
    column: Line,
}

impl Dct {
    /// `shape` is `[length]`, or `[height, width]` of a row-major image.
    pub fn new(shape: &[usize]) -> Result<Self, ShapeError> {
        let grid = Grid::new(shape)?;
        let mut planner = FftPlanner::new();
        let mut line = |length| Line::new(planner.plan_fft_forward(length));
        Ok(Self { grid, row: line(grid.width), column: line(grid.height) })
    }

    fn lines_len(&self) -> usize {
        self.grid.width.max((self.grid.height + GAP) * PANEL.min(self.grid.width.div_ceil(2)))
    }

    fn bands(&self) -> usize {
        BANDS.min(self.grid.height.div_ceil(2 * PANEL)).min(self.grid.width.div_ceil(2 * PANEL))
    }

    /// In complex numbers.
    fn scratch_per_band(&self) -> usize {
        let for_fft = self.row.fft.get_inplace_scratch_len().max(self.column.fft.get_inplace_scratch_len());
        self.lines_len() + for_fft
    }

    fn transform<const SYNTHESIS: bool>(&self, input: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let scratch: &mut [Complex64] = bytemuck::cast_slice_mut(&mut scratch[..self.scratch_len()]);
        let (Grid { height, width }, bytes) = (self.grid, 8 * size_of_val(input));
        let band = height.div_ceil(self.bands()).next_multiple_of(2) * width;
        let bands = input.chunks(band).zip(out.chunks_mut(band));
        for_each(bytes, bands.zip(scratch.chunks_mut(self.scratch_per_band())), |((input, out), scratch)| {
            let (lines, scratch) = scratch.split_at_mut(self.lines_len());
            for (source, target) in input.chunks(2 * width).zip(out.chunks_mut(2 * width)) {
                self.transform_rows::<SYNTHESIS>(source, target, &mut lines[..width], scratch);
            }
        });
        if height == 1 {
            return;
        }
        let mut image = ArrayViewMut2::from_shape((height, width), out).expect("it has one entry a pixel");
        let bands =
            image.axis_chunks_iter_mut(Axis(1), width.div_ceil(self.bands()).next_multiple_of(2 * PANEL));
        for_each(bytes, bands.zip(scratch.chunks_mut(self.scratch_per_band())), |(mut band, scratch)| {
            let (lines, scratch) = scratch.split_at_mut(self.lines_len());
            for panel in band.axis_chunks_iter_mut(Axis(1), 2 * PANEL) {
                self.transform_columns::<SYNTHESIS>(panel, lines, scratch);
            }
        });
    }

    /// Transforms two rows, or a last one alone.
    fn transform_rows<const SYNTHESIS: bool>(
        &self,
        source: &[f64],
        target: &mut [f64],
        line: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let width = line.len();
        let (first, last) = (&source[..width], &source[source.len() - width..]);
        let values = first.iter().zip(last).map(|(&re, &im)| Complex64::new(re, im));
        if SYNTHESIS {
            line.iter_mut().zip(values).for_each(|(place, value)| *place = value);
        } else {
            let (evens, odds) = line.split_at_mut(width.div_ceil(2));
            evens.iter_mut().zip(values.clone().step_by(2)).for_each(|(place, value)| *place = value);
            odds.iter_mut().rev().zip(values.skip(1).step_by(2)).for_each(|(place, value)| *place = value);
        }
        self.row.transform::<SYNTHESIS>(line, scratch);
        let (first, second) = target.split_at_mut(width);
        copy_part::<SYNTHESIS>(line, first, |value| value.re);
        copy_part::<SYNTHESIS>(line, second, |value| value.im);
    }

    /// Transforms one panel of columns in place.
    fn transform_columns<const SYNTHESIS: bool>(
        &self,
        mut panel: ArrayViewMut2<'_, f64>,
        lines: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let (height, stride) = (self.grid.height, self.grid.height + GAP);
        let lines = &mut lines[..panel.ncols().div_ceil(2) * stride];
        for (i, row) in rows_of(&mut panel).enumerate() {
            let at = place(i, height, !SYNTHESIS);
            let (pairs, odd) = row.as_chunks::<2>();
            for (j, &[re, im]) in pairs.iter().enumerate() {
                lines[j * stride + at] = Complex64::new(re, im);
            }
            if let [value] = odd {
                lines[pairs.len() * stride + at] = value.into();
            }
        }
        for line in lines.chunks_exact_mut(stride) {
            self.column.transform::<SYNTHESIS>(&mut line[..height], scratch);
        }
        for (i, row) in rows_of(&mut panel).enumerate() {
            let at = place(i, height, SYNTHESIS);
            let (pairs, odd) = row.as_chunks_mut::<2>();
            for (j, pair) in pairs.iter_mut().enumerate() {
                let value = lines[j * stride + at];
                *pair = [value.re, value.im];
            }
            if let [value] = odd {
                *value = lines[pairs.len() * stride + at].re;
            }
        }
    }
}

/// Fills `row`, unless it is empty, with one `part` of a line of samples or of coefficients.
#[inline(always)]
fn copy_part<const SAMPLES: bool>(line: &[Complex64], row: &mut [f64], part: impl Fn(&Complex64) -> f64) {
    if !SAMPLES {
        return row.iter_mut().zip(line).for_each(|(value, from)| *value = part(from));
    }
    let (pairs, last) = row.as_chunks_mut::<2>();
    for (pair, (even, odd)) in pairs.iter_mut().zip(line.iter().zip(line.iter().rev())) {
        *pair = [part(even), part(odd)];
    }
    last.iter_mut().for_each(|value| *value = part(&line[line.len() / 2]));
}

/// Where a line holds entry `i`. Samples are reordered: the even ones, and then the odd ones backwards.
#[inline(always)]
fn place(i: usize, length: usize, is_sample: bool) -> usize {
    match (is_sample, i % 2) {
        (false, _) => i,
        (true, 0) => i / 2,
        (true, _) => length - 1 - i / 2,
    }
}

/// The transform between a line's reordered samples and its coefficients.
struct Line {
    fft: Arc<dyn Fft<f64>>,
    /// exp(−iπk/2n)/√(2n), for 0 < k < n/2.
    twiddles: Vec<Complex64>,
}

impl Line {
    fn new(fft: Arc<dyn Fft<f64>>) -> Self {
        let double = 2.0 * fft.len() as f64;
        let twiddle = |k| Complex64::from_polar(double.sqrt().recip(), -PI * k as f64 / double);
        Self { twiddles: (1..fft.len().div_ceil(2)).map(twiddle).collect(), fft }
    }

    fn transform<const SYNTHESIS: bool>(&self, line: &mut [Complex64], scratch: &mut [Complex64]) {
        let times_i = |z: Complex64| Complex64::new(-z.im, z.re);
        if SYNTHESIS {
            // The adjoint of the analysis, with k and n − k swapped so that the same FFT runs backwards.
            self.mix(line, |t, low, high| (t * (low + times_i(high)), t.conj() * (low - times_i(high))));
            self.fft.process_with_scratch(line, scratch);
        } else {
            self.fft.process_with_scratch(line, scratch);
            self.mix(line, |t, low, high| (t * low + t.conj() * high, times_i(t * low - t.conj() * high)));
        }
    }

    /// Replaces entries k and n − k, given their twiddle. Those without a partner are only normalised.
    fn mix(
        &self,
        line: &mut [Complex64],
        pair: impl Fn(Complex64, Complex64, Complex64) -> (Complex64, Complex64),
    ) {
        let scale = (line.len() as f64).sqrt().recip();
        line[0] *= scale;
        let (lows, rest) = line[1..].split_at_mut(self.twiddles.len());
        let (middle, highs) = rest.split_at_mut(rest.len() - lows.len());
        middle.iter_mut().for_each(|value| *value *= scale);
        vectorised(
            #[inline(always)]
            || {
                for ((low, high), &twiddle) in lows.iter_mut().zip(highs.iter_mut().rev()).zip(&self.twiddles)
                {
                    (*low, *high) = pair(twiddle, *low, *high);
                }
            },
        );
    }
}

impl Operator for Dct {
    fn rows(&self) -> usize {
        self.grid.size()
    }

    fn cols(&self) -> usize {
        self.grid.size()
    }

    fn scratch_len(&self) -> usize {
        2 * self.bands() * self.scratch_per_band()
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.transform::<true>(x, out, scratch);
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.transform::<false>(r, out, scratch);
    }

    /// An estimate: a plan's tables are about as large as its scratch.
    fn bytes(&self) -> usize {
        let entries = |line: &Line| line.twiddles.len() + line.fft.len() + line.fft.get_inplace_scratch_len();
        (entries(&self.row) + entries(&self.column)) * size_of::<Complex64>()
    }
}
