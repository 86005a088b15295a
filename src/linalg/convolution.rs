//! Convolution with a fixed kernel.

use std::sync::Arc;

use pulp::Arch;
use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::operator::summed;
use super::{Operator, ShapeError};

/// The longest kernel that is applied tap by tap. Longer ones go through the FFT.
const DIRECT_TAPS: usize = 32;
/// The longest kernel whose columns, for a sparse x, cost less than a product.
const COLUMN_TAPS: usize = 1024;
/// Samples filtered together, so that they stay in the first-level cache from tap to tap.
const BLOCK: usize = 1024;

/// Which outputs of a convolution are kept.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConvolutionMode {
    /// All `size + taps − 1`, as `numpy.convolve`.
    Full,
    /// The middle `max(size, taps)`, as `numpy.convolve`.
    Same,
    /// `size` of them: output i is the sum of `kernel[j] · x[(i − j) mod size]`.
    Circular,
}

/// Convolution of a signal with a kernel.
pub struct Convolution {
    size: usize,
    kernel: Vec<f64>,
    mode: ConvolutionMode,
    fourier: Option<Fourier>,
}

impl Convolution {
    pub fn new(size: usize, kernel: Vec<f64>, mode: ConvolutionMode) -> Result<Self, ShapeError> {
        if size == 0 || u32::try_from(size).is_err() {
            return Err(ShapeError(format!("a convolution needs a size from 1 to {}", u32::MAX)));
        }
        if kernel.is_empty() {
            return Err(ShapeError("a convolution needs a kernel of at least one value".into()));
        }
        if let Some(place) = kernel.iter().position(|tap| !tap.is_finite()) {
            return Err(ShapeError(format!("kernel[{place}] is {}, but must be finite", kernel[place])));
        }
        let fourier = (kernel.len() > DIRECT_TAPS).then(|| Fourier::new(&kernel, size + kernel.len() - 1));
        Ok(Self { size, kernel, mode, fourier })
    }

    fn full_len(&self) -> usize {
        self.size + self.kernel.len() - 1
    }

    /// The length of the padded signal that both products work in.
    fn padded_len(&self) -> usize {
        self.fourier.as_ref().map_or(self.full_len() + self.kernel.len() - 1, |fourier| fourier.forward.len())
    }

    /// Where the outputs that are kept start within the full convolution.
    fn offset(&self) -> usize {
        match self.mode {
            ConvolutionMode::Same => (self.size.min(self.kernel.len()) - 1) / 2,
            ConvolutionMode::Full | ConvolutionMode::Circular => 0,
        }
    }
}

impl Operator for Convolution {
    fn rows(&self) -> usize {
        match self.mode {
            ConvolutionMode::Full => self.full_len(),
            ConvolutionMode::Same => self.size.max(self.kernel.len()),
            ConvolutionMode::Circular => self.size,
        }
    }

    fn cols(&self) -> usize {
        self.size
    }

    fn scratch_len(&self) -> usize {
        self.padded_len() + self.fourier.as_ref().map_or(self.full_len(), Fourier::scratch_len)
    }

    fn apply(&self, x: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let (padded, scratch) = scratch.split_at_mut(self.padded_len());
        let full = if let Some(fourier) = &self.fourier {
            pad(x, 0, padded);
            fourier.filter(padded, scratch, |gain| gain);
            &padded[..self.full_len()]
        } else {
            pad(x, self.kernel.len() - 1, padded);
            let full = &mut scratch[..self.full_len()];
            correlate(padded, self.kernel.iter().rev(), full);
            full
        };
        out.copy_from_slice(&full[self.offset()..][..self.rows()]);
        if self.mode == ConvolutionMode::Circular {
            for lap in full.chunks(self.size).skip(1) {
                out.iter_mut().zip(lap).for_each(|(sum, value)| *sum += value);
            }
        }
    }

    fn adjoint(&self, r: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        let (padded, scratch) = scratch.split_at_mut(self.padded_len());
        pad(r, self.offset(), padded);
        if self.mode == ConvolutionMode::Circular {
            for lap in padded[..self.full_len()].chunks_mut(self.size).skip(1) {
                lap.copy_from_slice(&r[..lap.len()]);
            }
        }
        if let Some(fourier) = &self.fourier {
            fourier.filter(padded, scratch, |gain| gain.conj());
            out.copy_from_slice(&padded[..self.size]);
        } else {
            correlate(padded, self.kernel.iter(), out);
        }
    }

    fn apply_listed(&self, x: &[(usize, f64)], limit: usize) -> Option<Vec<(usize, f64)>> {
        let row = |place: usize| match self.mode {
            ConvolutionMode::Circular => Some(place % self.size),
            _ => place.checked_sub(self.offset()).filter(|&row| row < self.rows()),
        };
        let terms = |&(j, weight): &(usize, f64)| {
            (j..).zip(&self.kernel).filter_map(move |(place, tap)| Some((row(place)?, weight * tap)))
        };
        summed(x.iter().flat_map(terms), limit)
    }

    fn column_run(&self, j: usize) -> Option<(usize, &[f64])> {
        (self.mode != ConvolutionMode::Circular && self.kernel.len() <= COLUMN_TAPS).then(|| {
            let (first, hidden) = (j.saturating_sub(self.offset()), self.offset().saturating_sub(j));
            let taps = &self.kernel[hidden..];
            (first, &taps[..taps.len().min(self.rows() - first)])
        })
    }

    fn bytes(&self) -> usize {
        // The kernel's spectrum, and two plans with tables of about twice that size each.
        let fourier = self.fourier.as_ref().map_or(0, |fourier| 5 * size_of_val(fourier.gains.as_slice()));
        size_of_val(self.kernel.as_slice()) + fourier
    }
}

/// Fills `padded` with zeros but for `values`, which start at `offset`.
fn pad(values: &[f64], offset: usize, padded: &mut [f64]) {
    padded[..offset].fill(0.0);
    padded[offset..][..values.len()].copy_from_slice(values);
    padded[offset + values.len()..].fill(0.0);
}

/// `out[i]` becomes the sum of `taps[j] · signal[i + j]`.
fn correlate<'a>(signal: &[f64], taps: impl Iterator<Item = &'a f64> + Clone, out: &mut [f64]) {
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (index, block) in out.chunks_mut(BLOCK).enumerate() {
                block.fill(0.0);
                for (j, &tap) in taps.clone().enumerate() {
                    for (sum, value) in block.iter_mut().zip(&signal[index * BLOCK + j..]) {
                        *sum += tap * value;
                    }
                }
            }
        },
    );
}

/// An even length of `at_least` or a little more, at which FFTs are quick.
pub(super) fn fast_length(at_least: usize) -> usize {
    let with_factor = |odd: usize| odd * at_least.div_ceil(odd).next_power_of_two().max(2);
    with_factor(1).min(with_factor(3)).min(with_factor(9))
}

/// Circular filtering at a length where nothing wraps around.
struct Fourier {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// The kernel's spectrum, divided by the length because the transforms are unnormalised.
    gains: Vec<Complex64>,
}

impl Fourier {
    fn new(kernel: &[f64], at_least: usize) -> Self {
        let length = fast_length(at_least);
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        let mut padded: Vec<f64> = kernel.iter().map(|tap| tap / length as f64).collect();
        padded.resize(length, 0.0);
        let mut gains = forward.make_output_vec();
        forward.process(&mut padded, &mut gains).expect("the buffers fit the plan");
        Self { forward, inverse, gains }
    }

    fn scratch_len(&self) -> usize {
        2 * (self.gains.len() + self.forward.get_scratch_len().max(self.inverse.get_scratch_len()))
    }

    fn filter(&self, signal: &mut [f64], scratch: &mut [f64], adjust: impl Fn(Complex64) -> Complex64) {
        let scratch: &mut [Complex64] = bytemuck::cast_slice_mut(&mut scratch[..self.scratch_len()]);
        let (spectrum, scratch) = scratch.split_at_mut(self.gains.len());
        self.forward.process_with_scratch(signal, spectrum, scratch).expect("the buffers fit the plan");
        spectrum.iter_mut().zip(&self.gains).for_each(|(value, &gain)| *value *= adjust(gain));
        // An overflow would leave NaN in these, which the inverse transform refuses.
        spectrum[0].im = 0.0;
        spectrum[self.gains.len() - 1].im = 0.0;
        self.inverse.process_with_scratch(spectrum, signal, scratch).expect("the buffers fit the plan");
    }
}
