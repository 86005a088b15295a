//! The sketch's products by AVX-512 VNNI, which multiplies 64 pairs of bytes at once.

use std::arch::x86_64::{
    __m128i, __m256i, __m512i, _MM_HINT_T0, _mm_add_epi32, _mm_prefetch, _mm256_add_epi32, _mm256_hadd_epi32,
    _mm512_add_epi32, _mm512_dpbusd_epi32, _mm512_set1_epi8, _mm512_setzero_si512, _mm512_slli_epi32,
    _mm512_xor_si512,
};

use pulp::cast;

use super::{EXACT_RUN, GROUP, Group, PADDING, Sketch};

/// The instruction takes one side unsigned, so this is added to every level of A.
const BIAS: i32 = 128;

/// r as 256·high + low, in signed bytes.
pub(super) struct Split {
    blocks: Vec<[__m512i; 2]>,
    /// What the bias adds to each run.
    excess: Vec<i32>,
}

impl Split {
    /// `None` unless the processor has the instructions.
    pub fn new(r: &[i16]) -> Option<Self> {
        let is_available = is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vnni");
        // SAFETY: the instructions were just detected.
        is_available.then(|| unsafe { Self::of(r) })
    }

    #[target_feature(enable = "avx512bw")]
    fn of(r: &[i16]) -> Self {
        let mut split = Self { blocks: Vec::with_capacity(r.len() / PADDING), excess: Vec::new() };
        for run in r.chunks(EXACT_RUN) {
            let mut sum = 0;
            for block in run.as_chunks::<PADDING>().0 {
                let (mut high, mut low) = ([0_i8; PADDING], [0_i8; PADDING]);
                for i in 0..PADDING {
                    (high[i], low[i]) = (((block[i] + 128) >> 8) as i8, block[i] as i8);
                    sum += i32::from(block[i]);
                }
                split.blocks.push([cast(high), cast(low)]);
            }
            split.excess.push(sum.wrapping_mul(BIAS));
        }
        split
    }

    /// Takes what [`Sketch::by_groups`] does.
    pub fn dots(&self, sketch: &Sketch, task: (impl Fn(usize) -> usize, f64, &mut [f64])) {
        // SAFETY: `new` makes one only where the instructions are available.
        unsafe { self.dots_by_vnni(sketch, task) }
    }

    #[target_feature(enable = "avx512bw,avx512vnni")]
    fn dots_by_vnni(&self, sketch: &Sketch, task: (impl Fn(usize) -> usize, f64, &mut [f64])) {
        sketch.by_groups(task, |group| self.dots_of_group(group));
    }

    /// Sums wrap around, and are right again once the excess is taken off.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vnni")]
    fn dots_of_group(&self, Group { columns, ahead }: Group<'_>) -> [i64; GROUP] {
        const BLOCKS: usize = EXACT_RUN / PADDING;
        let (bias, mut totals) = (_mm512_set1_epi8(BIAS as i8), [0; GROUP]);
        for (run, (r, excess)) in self.blocks.chunks(BLOCKS).zip(&self.excess).enumerate() {
            let mut levels: [&[[i8; PADDING]]; GROUP] = [&[]; GROUP];
            for k in 0..GROUP {
                levels[k] = &columns[k].as_chunks().0[run * BLOCKS..][..r.len()];
            }
            let (mut highs, mut lows) = ([_mm512_setzero_si512(); GROUP], [_mm512_setzero_si512(); GROUP]);
            for (i, &[high, low]) in r.iter().enumerate() {
                for k in 0..GROUP {
                    _mm_prefetch::<_MM_HINT_T0>(ahead[k].wrapping_add((run * BLOCKS + i) * PADDING));
                    let biased = _mm512_xor_si512(cast(levels[k][i]), bias);
                    highs[k] = _mm512_dpbusd_epi32(highs[k], biased, high);
                    lows[k] = _mm512_dpbusd_epi32(lows[k], biased, low);
                }
            }
            let mut sums: [__m256i; GROUP] = cast([0_i32; 8 * GROUP]);
            for k in 0..GROUP {
                let [first, second]: [__m256i; 2] =
                    cast(_mm512_add_epi32(_mm512_slli_epi32::<8>(highs[k]), lows[k]));
                sums[k] = _mm256_add_epi32(first, second);
            }
            let pairs = [_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3])];
            let [first, second]: [__m128i; 2] = cast(_mm256_hadd_epi32(pairs[0], pairs[1]));
            let sums: [i32; GROUP] = cast(_mm_add_epi32(first, second));
            for k in 0..GROUP {
                totals[k] += i64::from(sums[k].wrapping_sub(*excess));
            }
        }
        totals
    }
}
