//! The sketch's products by AVX-512 VNNI, which multiplies 64 pairs of bytes at once.

use std::arch::x86_64::{
    __m256i, __m512i, _mm256_add_epi32, _mm256_setzero_si256, _mm512_add_epi32, _mm512_dpbusd_epi32,
    _mm512_set1_epi8, _mm512_setzero_si512, _mm512_slli_epi32, _mm512_xor_si512,
};

use pulp::cast;
use pulp::x86::V3;

use super::avx2::totals_of;
use super::{EXACT_RUN, GROUP, LINE, Lines};

/// The instruction takes one side unsigned, so this is added to every level of A.
const BIAS: i32 = 128;

/// r as 256·high + low, in signed bytes.
pub(super) struct Split {
    lines: Vec<[__m512i; 2]>,
    /// What the bias adds to each run.
    excess: Vec<i32>,
}

impl Split {
    /// `None` unless the processor has the instructions.
    pub fn new(r: &[[i16; LINE]]) -> Option<Self> {
        let is_available = is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vnni");
        // SAFETY: the instructions were just detected.
        is_available.then(|| unsafe { Self::of(r) })
    }

    #[target_feature(enable = "avx512bw")]
    fn of(r: &[[i16; LINE]]) -> Self {
        let mut split = Self { lines: Vec::with_capacity(r.len()), excess: Vec::new() };
        for run in r.chunks(EXACT_RUN) {
            let mut sum = 0;
            for line in run {
                let (mut high, mut low) = ([0_i8; LINE], [0_i8; LINE]);
                for i in 0..LINE {
                    (high[i], low[i]) = ((line[i].wrapping_add(128) >> 8) as i8, line[i] as i8);
                    sum += i32::from(line[i]);
                }
                split.lines.push([cast(high), cast(low)]);
            }
            split.excess.push(sum.wrapping_mul(BIAS));
        }
        split
    }

    /// As [`super::portable::dots`].
    pub fn dots<'a>(&self, simd: V3, column: impl Fn(usize) -> Lines<'a>, out: &mut [f64]) {
        // SAFETY: `new` makes one only where the instructions are available.
        unsafe { self.dots_by_vnni(simd, column, out) }
    }

    /// Sums wrap around, and are right again once the excess is taken off.
    #[target_feature(enable = "avx512bw,avx512vnni")]
    fn dots_by_vnni<'a>(&self, simd: V3, column: impl Fn(usize) -> Lines<'a>, out: &mut [f64]) {
        let bias = _mm512_set1_epi8(BIAS as i8);
        for (out, first) in out.chunks_mut(GROUP).zip((0..).step_by(GROUP)) {
            let columns = [column(first), column(first + 1), column(first + 2), column(first + 3)];
            let mut totals = [0; GROUP];
            for (run, excess) in self.excess.iter().enumerate() {
                let (mut highs, mut lows) =
                    ([_mm512_setzero_si512(); GROUP], [_mm512_setzero_si512(); GROUP]);
                for i in run * EXACT_RUN..self.lines.len().min((run + 1) * EXACT_RUN) {
                    let [high, low] = self.lines[i];
                    for (c, (tiles, k)) in columns.into_iter().enumerate() {
                        let biased = _mm512_xor_si512(cast(tiles[i][k % GROUP]), bias);
                        highs[c] = _mm512_dpbusd_epi32(highs[c], biased, high);
                        lows[c] = _mm512_dpbusd_epi32(lows[c], biased, low);
                    }
                }
                let mut sums = [_mm256_setzero_si256(); GROUP];
                for c in 0..GROUP {
                    let [first, second]: [__m256i; 2] =
                        cast(_mm512_add_epi32(_mm512_slli_epi32::<8>(highs[c]), lows[c]));
                    sums[c] = _mm256_add_epi32(first, second);
                }
                for (total, sum) in totals.iter_mut().zip(totals_of(simd, sums)) {
                    *total += i64::from(sum.wrapping_sub(*excess));
                }
            }
            out.iter_mut().zip(totals).for_each(|(out, total)| *out = total as f64);
        }
    }
}
