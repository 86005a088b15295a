//! Dense SIMD kernels. The instruction set is chosen at run time: AVX2 with FMA, NEON, or portable code.
//!
//! A column's result never depends on which columns it is grouped with, so neither does it on the
//! number of threads.

use pulp::{Arch, Simd, WithSimd};

use super::parallel::sum_of_pieces;

/// Columns are taken this many at a time, so that the vector they meet is loaded once for all of them.
pub(crate) const GROUP: usize = 4;

/// The instruction set that the kernels use on this processor.
pub fn instruction_set() -> &'static str {
    match Arch::new() {
        Arch::Scalar => "portable",
        _ if cfg!(target_arch = "aarch64") => "neon",
        _ if cfg!(target_arch = "x86_64") => "avx2+fma",
        _ => "simd",
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
            let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (a, b) in a_fours.iter().zip(b_fours) {
                for k in 0..4 {
                    sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
                }
            }
            for (a, b) in a_rest.iter().zip(b_rest) {
                sums[0] = simd.mul_add_e_f64s(*a, *b, sums[0]);
            }
            let sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
            simd.reduce_sum_f64s(sum) + tail_dot(a_tail, b_tail)
        }
    }
    debug_assert_eq!(a.len(), b.len());
    Arch::new().dispatch(Dot(a, b))
}

#[inline(always)]
fn tail_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// Runs `work`, compiled for the best instruction set. Its loops must be inlined into it.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

/// The same piece of each vector. Knowing their lengths, the compiler checks no index within it.
#[inline(always)]
pub(crate) fn pieces<const N: usize>(vectors: [&Vec<f64>; N], first: usize, length: usize) -> [&[f64]; N] {
    let mut pieces: [&[f64]; N] = [&[]; N];
    for (piece, vector) in pieces.iter_mut().zip(vectors) {
        *piece = &vector[first..][..length];
    }
    pieces
}

/// The sum of `term` over the entries that `vectors` have in each place of the first.
#[inline(always)]
pub(crate) fn sum_over<const N: usize>(vectors: [&[f64]; N], term: impl Fn([f64; N]) -> f64 + Sync) -> f64 {
    sum_of_pieces(vectors[0].len(), &|piece| {
        sum_by_lanes(vectors.map(|vector| &vector[piece.clone()]), &term)
    })
}

#[inline(always)]
fn sum_by_lanes<const N: usize>(vectors: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    const LANES: usize = 8;
    let length = vectors[0].len();
    vectorised(
        #[inline(always)]
        || {
            let mut blocks: [&[[f64; LANES]]; N] = [&[]; N];
            for v in 0..N {
                blocks[v] = &vectors[v].as_chunks().0[..length / LANES];
            }
            let (mut sums, mut entries) = ([0.0; LANES], [0.0; N]);
            for block in 0..length / LANES {
                for (lane, sum) in sums.iter_mut().enumerate() {
                    for (entry, blocks) in entries.iter_mut().zip(blocks) {
                        *entry = blocks[block][lane];
                    }
                    *sum += term(entries);
                }
            }
            // Shown the final sum, the compiler would keep only two lanes in a register.
            let mut total = std::hint::black_box(sums).iter().sum();
            for i in length - length % LANES..length {
                for (entry, vector) in entries.iter_mut().zip(vectors) {
                    *entry = vector[i];
                }
                total += term(entries);
            }
            total
        },
    )
}

/// out += weight·v
pub(crate) fn axpy(weight: f64, v: &[f64], out: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || out.iter_mut().zip(v).for_each(|(out, v)| *out += weight * v),
    );
}

/// The largest magnitude in `v`, or NaN if any entry is not finite.
pub(crate) fn max_abs(v: &[f64]) -> f64 {
    struct MaxAbs<'a>(&'a [f64]);
    impl WithSimd for MaxAbs<'_> {
        type Output = f64;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let (body, tail) = S::as_simd_f64s(self.0);
            let (fours, rest) = body.as_chunks::<4>();
            let zero = simd.splat_f64s(0.0);
            // A maximum forgets NaN, but a sum of multiples of zero does not.
            let (mut peaks, mut zeros) = ([zero; 4], [zero; 4]);
            for four in fours {
                for k in 0..4 {
                    peaks[k] = simd.max_f64s(peaks[k], simd.abs_f64s(four[k]));
                    zeros[k] = simd.mul_add_e_f64s(four[k], zero, zeros[k]);
                }
            }
            for v in rest {
                peaks[0] = simd.max_f64s(peaks[0], simd.abs_f64s(*v));
                zeros[0] = simd.mul_add_e_f64s(*v, zero, zeros[0]);
            }
            let zero = simd.add_f64s(simd.add_f64s(zeros[0], zeros[1]), simd.add_f64s(zeros[2], zeros[3]));
            let zero = tail.iter().fold(simd.reduce_sum_f64s(zero), |zero, v| zero + v * 0.0);
            let peak = simd.max_f64s(simd.max_f64s(peaks[0], peaks[1]), simd.max_f64s(peaks[2], peaks[3]));
            tail.iter().fold(simd.reduce_max_f64s(peak), |peak, v| peak.max(v.abs())) + zero
        }
    }
    Arch::new().dispatch(MaxAbs(v))
}

/// The Euclidean norm, safe from overflow and underflow in the squares.
pub(crate) fn norm(v: &[f64]) -> f64 {
    let squares = dot(v, v);
    if (1e-280..1e280).contains(&squares) {
        return squares.sqrt();
    }
    let peak = max_abs(v);
    if peak == 0.0 { 0.0 } else { peak * v.iter().map(|v| (v / peak).powi(2)).sum::<f64>().sqrt() }
}

/// The dot product of each of `columns` with `r`.
pub(crate) fn group_dots(arch: Arch, columns: [&[f64]; GROUP], r: &[f64]) -> [f64; GROUP] {
    struct Dots<'a>([&'a [f64]; GROUP], &'a [f64]);
    impl WithSimd for Dots<'_> {
        type Output = [f64; GROUP];
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> [f64; GROUP] {
            let (r, r_tail) = S::as_simd_f64s(self.1);
            let [a, b, c, d] = self.0;
            let (a, b, c, d) =
                (S::as_simd_f64s(a), S::as_simd_f64s(b), S::as_simd_f64s(c), S::as_simd_f64s(d));
            let mut sums = [simd.splat_f64s(0.0); GROUP];
            for ((((r, a), b), c), d) in r.iter().zip(a.0).zip(b.0).zip(c.0).zip(d.0) {
                sums[0] = simd.mul_add_e_f64s(*a, *r, sums[0]);
                sums[1] = simd.mul_add_e_f64s(*b, *r, sums[1]);
                sums[2] = simd.mul_add_e_f64s(*c, *r, sums[2]);
                sums[3] = simd.mul_add_e_f64s(*d, *r, sums[3]);
            }
            [
                simd.reduce_sum_f64s(sums[0]) + tail_dot(a.1, r_tail),
                simd.reduce_sum_f64s(sums[1]) + tail_dot(b.1, r_tail),
                simd.reduce_sum_f64s(sums[2]) + tail_dot(c.1, r_tail),
                simd.reduce_sum_f64s(sums[3]) + tail_dot(d.1, r_tail),
            ]
        }
    }
    arch.dispatch(Dots(columns, r))
}

/// out += Σ weight·column
fn group_add(arch: Arch, columns: [&[f64]; GROUP], weights: [f64; GROUP], out: &mut [f64]) {
    struct Add<'a>([&'a [f64]; GROUP], [f64; GROUP], &'a mut [f64]);
    impl WithSimd for Add<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let (out, out_tail) = S::as_mut_simd_f64s(self.2);
            let ([a, b, c, d], w) = (self.0, self.1);
            let (a, b, c, d) =
                (S::as_simd_f64s(a), S::as_simd_f64s(b), S::as_simd_f64s(c), S::as_simd_f64s(d));
            let (wa, wb) = (simd.splat_f64s(w[0]), simd.splat_f64s(w[1]));
            let (wc, wd) = (simd.splat_f64s(w[2]), simd.splat_f64s(w[3]));
            for ((((out, a), b), c), d) in out.iter_mut().zip(a.0).zip(b.0).zip(c.0).zip(d.0) {
                let half = simd.mul_add_e_f64s(*b, wb, simd.mul_add_e_f64s(*a, wa, *out));
                *out = simd.mul_add_e_f64s(*d, wd, simd.mul_add_e_f64s(*c, wc, half));
            }
            for ((((out, a), b), c), d) in out_tail.iter_mut().zip(a.1).zip(b.1).zip(c.1).zip(d.1) {
                *out = *out + a * w[0] + b * w[1] + c * w[2] + d * w[3];
            }
        }
    }
    arch.dispatch(Add(columns, weights, out));
}

/// Adds weighted columns to a vector, gathering them into groups.
pub(crate) struct ColumnSum<'a> {
    arch: Arch,
    columns: [&'a [f64]; GROUP],
    weights: [f64; GROUP],
    waiting: usize,
    out: &'a mut [f64],
}

impl<'a> ColumnSum<'a> {
    /// Starts from zero.
    pub fn new(arch: Arch, out: &'a mut [f64]) -> Self {
        out.fill(0.0);
        Self { arch, columns: [&[]; GROUP], weights: [0.0; GROUP], waiting: 0, out }
    }

    #[inline]
    pub fn add(&mut self, column: &'a [f64], weight: f64) {
        if weight == 0.0 {
            return;
        }
        self.columns[self.waiting] = column;
        self.weights[self.waiting] = weight;
        self.waiting += 1;
        if self.waiting == GROUP {
            group_add(self.arch, self.columns, self.weights, self.out);
            self.waiting = 0;
        }
    }

    pub fn finish(mut self) {
        if self.waiting > 0 {
            let filler = self.columns[0];
            self.columns[self.waiting..].fill(filler);
            self.weights[self.waiting..].fill(0.0);
            group_add(self.arch, self.columns, self.weights, self.out);
        }
    }
}
