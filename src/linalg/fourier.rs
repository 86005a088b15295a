//! The orthonormal discrete Fourier transform.

use std::sync::Arc;

use bytemuck::cast_slice_mut;
use ndarray::ArrayViewMut2;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::grid::rows_of;
use super::parallel::for_each;
use super::{Complex64, Operator, ShapeError};

/// Lines across the rows that are transformed together, so that each cache line is fetched once.
const PANEL: usize = 8;
/// The lines along an axis are cut into up to this many bands for threads to share.
const BANDS: usize = 4;

/// Synthesis from complex exponentials, equal to `scipy.fft.ifftn(norm="ortho")`.
pub struct Fourier {
    size: usize,
    /// The axes, outermost first.
    axes: Vec<Axis>,
}

struct Axis {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// The distance between neighbours along it.
    stride: usize,
}

impl Fourier {
    /// `shape` has one to three sides of any length, and the array is row-major.
    pub fn new(shape: &[usize]) -> Result<Self, ShapeError> {
        let size = Self::size(shape)?;
        let (mut planner, mut stride) = (FftPlanner::new(), size);
        let axis = |&side: &usize| {
            stride /= side;
            Axis { forward: planner.plan_fft_forward(side), inverse: planner.plan_fft_inverse(side), stride }
        };
        Ok(Self { size, axes: shape.iter().filter(|&&side| side > 1).map(axis).collect() })
    }

    /// The number of samples in `shape`, if it is valid.
    pub(crate) fn size(shape: &[usize]) -> Result<usize, ShapeError> {
        if !(1..=3).contains(&shape.len()) {
            return Err(ShapeError(format!("a Fourier transform has 1 to 3 sides, not {}", shape.len())));
        }
        (shape.iter().try_fold(1usize, |size, &side| size.checked_mul(side)))
            .filter(|&size| size > 0 && u32::try_from(size).is_ok())
            .ok_or_else(|| {
                ShapeError(format!("the shape {shape:?} must hold from 1 to {} samples", u32::MAX))
            })
    }

    /// Transforms `values` in place, without normalising them.
    pub(super) fn transform(&self, direction: FftDirection, values: &mut [Complex64], scratch: &mut [f64]) {
        for axis in &self.axes {
            let fft = if direction == FftDirection::Forward { &axis.forward } else { &axis.inverse };
            let (side, bands) = (fft.len(), self.bands(axis));
            let scratch = cast_slice_mut(&mut scratch[..2 * bands * axis.scratch_len()]);
            if axis.stride == 1 {
                let bytes = 4 * size_of_val(values);
                let lines = values.chunks_mut((self.size / side).div_ceil(bands) * side);
                for_each(bytes, lines.zip(scratch.chunks_mut(axis.scratch_len())), |(lines, scratch)| {
                    fft.process_with_scratch(lines, scratch);
                });
                continue;
            }
            for block in values.chunks_exact_mut(side * axis.stride) {
                let (bytes, width) =
                    (4 * size_of_val(block), axis.stride.div_ceil(bands).next_multiple_of(PANEL));
                let mut block =
                    ArrayViewMut2::from_shape((side, axis.stride), block).expect("it is that long");
                let bands = block.axis_chunks_iter_mut(ndarray::Axis(1), width);
                for_each(bytes, bands.zip(scratch.chunks_mut(axis.scratch_len())), |(mut band, scratch)| {
                    for panel in band.axis_chunks_iter_mut(ndarray::Axis(1), PANEL) {
                        transform_columns(&**fft, panel, scratch.split_at_mut(axis.panel_len()));
                    }
                });
            }
        }
    }

    fn bands(&self, axis: &Axis) -> usize {
        BANDS.min((self.size / axis.forward.len()).div_ceil(PANEL))
    }

    fn normalised(&self, direction: FftDirection, input: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let scale = (self.size as f64).sqrt().recip();
        out.iter_mut().zip(input).for_each(|(out, value)| *out = value * scale);
        self.transform(direction, cast_slice_mut(out), scratch);
    }
}

fn transform_columns(
    fft: &dyn Fft<f64>,
    mut panel: ArrayViewMut2<'_, Complex64>,
    (lines, scratch): (&mut [Complex64], &mut [Complex64]),
) {
    let (side, lines) = (panel.nrows(), &mut lines[..panel.len()]);
    for (i, row) in rows_of(&mut panel).enumerate() {
        row.iter().enumerate().for_each(|(j, &value)| lines[j * side + i] = value);
    }
    fft.process_with_scratch(lines, scratch);
    for (i, row) in rows_of(&mut panel).enumerate() {
        row.iter_mut().enumerate().for_each(|(j, value)| *value = lines[j * side + i]);
    }
}

impl Axis {
    fn panel_len(&self) -> usize {
        if self.stride == 1 { 0 } else { self.forward.len() * self.stride.min(PANEL) }
    }

    fn scratch_len(&self) -> usize {
        let for_fft = self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len());
        self.panel_len() + for_fft.max(1)
    }
}

impl Operator for Fourier {
    fn rows(&self) -> usize {
        self.size
    }

    fn cols(&self) -> usize {
        self.size
    }

    fn is_complex(&self) -> bool {
        true
    }

    fn scratch_len(&self) -> usize {
        2 * self.axes.iter().map(|axis| self.bands(axis) * axis.scratch_len()).max().unwrap_or(0)
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.normalised(FftDirection::Inverse, x, out, scratch);
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        self.normalised(FftDirection::Forward, r, out, scratch);
    }

    /// An estimate: a plan's tables are about as large as its scratch.
    fn bytes(&self) -> usize {
        let entries = |axis: &Axis| 2 * (axis.forward.len() + axis.forward.get_inplace_scratch_len());
        self.axes.iter().map(entries).sum::<usize>() * size_of::<Complex64>()
    }
}
