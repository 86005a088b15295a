//! One level of a periodic two-channel filter bank.
//!
//! Coefficient k meets sample (2k + m − LEAD) mod n at tap m. Every pass is a weighted sum of whole
//! slices: rows of the image in the column direction, and shifted copies of a row along it.

use std::array::from_fn;

use pulp::{Arch, Simd, WithSimd};

/// Rows of an image, `stride` values apart.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub values: &'a [f64],
    pub stride: usize,
}

impl<'a> Rows<'a> {
    /// Row `i`, and whatever follows it.
    fn at(self, i: usize) -> &'a [f64] {
        &self.values[i * self.stride..]
    }
}

/// The scratch that one level needs for rows of `width` samples, with any filter.
pub(super) fn scratch_len(width: usize) -> usize {
    4 * width + 32
}

pub(super) struct Bank<const TAPS: usize> {
    arch: Arch,
    /// Weights of consecutive samples in an approximation, and in a detail.
    analysis: [[f64; TAPS]; 2],
    /// Weights of alternating approximations and details in each of two neighbouring samples.
    synthesis: [[f64; TAPS]; 2],
}

impl<const TAPS: usize> Bank<TAPS> {
    const HALF: usize = TAPS / 2;
    const LEAD: usize = Self::HALF - 1;

    pub fn new(low: &[f64]) -> Self {
        let high = from_fn(|m| if m % 2 == 0 { low[TAPS - 1 - m] } else { -low[TAPS - 1 - m] });
        let analysis: [[f64; TAPS]; 2] = [from_fn(|m| low[m]), high];
        let synthesis = from_fn(|phase| from_fn(|m| analysis[m % 2][2 * (Self::LEAD - m / 2) + phase]));
        Self { arch: Arch::new(), analysis, synthesis }
    }

    /// Splits `line` into `approximation` and `detail`, each half as long.
    pub fn analyse(&self, line: &[f64], approximation: &mut [f64], detail: &mut [f64], scratch: &mut [f64]) {
        let (n, half) = (line.len(), line.len() / 2);
        let (extended, phases) = scratch.split_at_mut(n + 2 * Self::LEAD);
        extend(line, Self::LEAD, extended);
        let (even, odd) = phases.split_at_mut(half + Self::LEAD);
        for ((pair, even), odd) in extended.as_chunks::<2>().0.iter().zip(&mut *even).zip(&mut *odd) {
            [*even, *odd] = *pair;
        }
        let sources = from_fn(|m| if m % 2 == 0 { &even[m / 2..] } else { &odd[m / 2..] });
        self.combine(&self.analysis, sources, &mut approximation[..half], &mut detail[..half]);
    }

    /// The inverse, and adjoint, of [`Self::analyse`].
    pub fn synthesise(&self, approximation: &[f64], detail: &[f64], line: &mut [f64], scratch: &mut [f64]) {
        let half = line.len() / 2;
        let (low, scratch) = scratch.split_at_mut(half + Self::HALF);
        let (high, scratch) = scratch.split_at_mut(half + Self::HALF);
        let (first, second) = scratch[..2 * half + 2].split_at_mut(half + 1);
        extend(&approximation[..half], Self::LEAD.div_ceil(2), low);
        extend(&detail[..half], Self::LEAD.div_ceil(2), high);
        let sources = from_fn(|m| if m % 2 == 0 { &low[m / 2..] } else { &high[m / 2..] });
        self.combine(&self.synthesis, sources, first, second);
        // With an odd lead, the first pair starts one sample before the line.
        let (even, odd) = if Self::LEAD % 2 == 0 { (&*first, &*second) } else { (&*second, &first[1..]) };
        for ((pair, &even), &odd) in line.as_chunks_mut::<2>().0.iter_mut().zip(even).zip(odd) {
            *pair = [even, odd];
        }
    }

    /// Writes the three detail quarters of a contiguous `image` into the corner of `out`, whose rows are
    /// `stride` apart, and the fourth quarter into `approximation`.
    pub fn analyse_image(
        &self,
        image: Rows<'_>,
        approximation: &mut [f64],
        (out, stride): (&mut [f64], usize),
        scratch: &mut [f64],
    ) {
        let (height, width) = (image.values.len() / image.stride, image.stride);
        let (low, scratch) = scratch.split_at_mut(width);
        let (high, scratch) = scratch.split_at_mut(width);
        for (k, approximation) in approximation.chunks_exact_mut(width / 2).enumerate() {
            let sources = from_fn(|m| image.at(back(2 * k + m, Self::LEAD, height)));
            self.combine(&self.analysis, sources, low, high);
            self.analyse(low, approximation, &mut out[k * stride + width / 2..], scratch);
            let (left, right) = out[(height / 2 + k) * stride..].split_at_mut(width / 2);
            self.analyse(high, left, right, scratch);
        }
    }

    /// The inverse, and adjoint, of [`Self::analyse_image`].
    pub fn synthesise_image(
        &self,
        approximation: Rows<'_>,
        details: Rows<'_>,
        (image, width): (&mut [f64], usize),
        scratch: &mut [f64],
    ) {
        let height = image.len() / width;
        let (half_height, half_width) = (height / 2, width / 2);
        let (first, scratch) = scratch.split_at_mut(width);
        let (second, scratch) = scratch.split_at_mut(width);
        let (first, second) = (first.split_at_mut(half_width), second.split_at_mut(half_width));
        for pair in 0..half_height {
            let row = |m: usize| back(pair + m / 2, Self::LEAD, half_height) + m % 2 * half_height;
            let left = from_fn(|m| if m % 2 == 0 { approximation.at(row(m)) } else { details.at(row(m)) });
            self.combine(&self.synthesis, left, first.0, second.0);
            self.combine(&self.synthesis, from_fn(|m| &details.at(row(m))[half_width..]), first.1, second.1);
            for (phase, (low, high)) in [&first, &second].into_iter().enumerate() {
                let line = &mut image[back(2 * pair + phase, Self::LEAD, height) * width..][..width];
                self.synthesise(low, high, line, scratch);
            }
        }
    }

    fn combine(
        &self,
        weights: &[[f64; TAPS]; 2],
        sources: [&[f64]; TAPS],
        first: &mut [f64],
        second: &mut [f64],
    ) {
        self.arch.dispatch(Combine { weights, sources, first, second });
    }
}

/// (`index` − `steps`) mod `period`.
fn back(index: usize, steps: usize, period: usize) -> usize {
    (index + steps * (period - 1)) % period
}

/// Fills `extended` with repetitions of `line`, starting `lead` samples before it.
fn extend(line: &[f64], lead: usize, mut extended: &mut [f64]) {
    let mut source = &line[back(0, lead, line.len())..];
    while !extended.is_empty() {
        let (head, rest) = extended.split_at_mut(source.len().min(extended.len()));
        head.copy_from_slice(&source[..head.len()]);
        (extended, source) = (rest, line);
    }
}

/// Two weighted sums of the same slices, each of which is loaded once.
struct Combine<'a, const TAPS: usize> {
    weights: &'a [[f64; TAPS]; 2],
    sources: [&'a [f64]; TAPS],
    first: &'a mut [f64],
    second: &'a mut [f64],
}

impl<const TAPS: usize> WithSimd for Combine<'_, TAPS> {
    type Output = ();

    // Indexed loops, because a closure would not inherit the target features.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { weights, sources, first, second } = self;
        let length = first.len();
        let (first, first_tail) = S::as_mut_simd_f64s(first);
        let (second, second_tail) = S::as_mut_simd_f64s(&mut second[..length]);
        let mut vectors: [&[S::f64s]; TAPS] = [&[]; TAPS];
        let mut splats = [[simd.splat_f64s(0.0); 2]; TAPS];
        for m in 0..TAPS {
            vectors[m] = &S::as_simd_f64s(sources[m]).0[..first.len()];
            splats[m] = [simd.splat_f64s(weights[0][m]), simd.splat_f64s(weights[1][m])];
        }
        for i in 0..first.len() {
            let mut sums = [simd.splat_f64s(0.0); 2];
            for m in 0..TAPS {
                sums[0] = simd.mul_add_e_f64s(splats[m][0], vectors[m][i], sums[0]);
                sums[1] = simd.mul_add_e_f64s(splats[m][1], vectors[m][i], sums[1]);
            }
            [first[i], second[i]] = sums;
        }
        let done = length - first_tail.len();
        for (tail, weights) in [first_tail, second_tail].into_iter().zip(weights) {
            for (i, sum) in tail.iter_mut().enumerate() {
                *sum = sources.iter().zip(weights).map(|(source, weight)| weight * source[done + i]).sum();
            }
        }
    }
}
