//! The sketch's integer kernels for AVX2, where compilers use only half of each register.

use std::arch::x86_64::{__m128i, __m256i, _MM_HINT_T0};

use pulp::cast;
use pulp::x86::V3;

use super::portable::high_word;
use super::{EXACT_RUN, GROUP, Group, LOOKAHEAD};

/// The levels in one register, once they are widened.
const BLOCK: usize = 16;

#[inline(always)]
fn total(lanes: __m256i) -> i64 {
    i64::from(cast::<_, [i32; 8]>(lanes).into_iter().fold(0, i32::wrapping_add))
}

/// Rounds `column` times `scale` into `levels`. Returns their sum of squares, and the [`high_word`] of the
/// largest magnitude in `next`, whose fetching from memory hides behind the arithmetic.
#[inline(always)]
pub(super) fn quantise(simd: V3, [column, next]: [&[f64]; 2], scale: f64, levels: &mut [i8]) -> (i64, u32) {
    let ((blocks, tail), (next, next_tail)) = (column.as_chunks::<BLOCK>(), next.as_chunks::<BLOCK>());
    let (levels, mut squares) = (levels.as_chunks_mut::<BLOCK>().0, 0);
    let high_words = simd.avx._mm256_set1_epi64x(i64::from(i32::MAX) << 32);
    let mut peaks = simd.avx._mm256_setzero_si256();
    for ((blocks, next), levels) in
        blocks.chunks(EXACT_RUN).zip(next.chunks(EXACT_RUN)).zip(levels.chunks_mut(EXACT_RUN))
    {
        let mut sum = simd.avx._mm256_setzero_si256();
        for ((block, next), levels) in blocks.iter().zip(next).zip(levels) {
            let ahead = next.as_ptr().wrapping_byte_add(LOOKAHEAD);
            simd.sse._mm_prefetch::<_MM_HINT_T0>(ahead.cast());
            simd.sse._mm_prefetch::<_MM_HINT_T0>(ahead.wrapping_add(BLOCK / 2).cast());
            for &four in next.as_chunks::<4>().0 {
                peaks = simd.avx2._mm256_max_epi32(peaks, simd.avx2._mm256_and_si256(cast(four), high_words));
            }
            sum = simd.avx2._mm256_add_epi32(sum, quantise_block(simd, block, scale, levels));
        }
        squares += total(sum);
    }
    if let Some(levels) = levels.get_mut(blocks.len()) {
        let mut padded = [0.0; BLOCK];
        padded[..tail.len()].copy_from_slice(tail);
        squares += total(quantise_block(simd, &padded, scale, levels));
    }
    (squares, cast::<_, [u32; 8]>(peaks).into_iter().fold(high_word(next_tail), u32::max))
}

/// Returns the levels' squares, spread over the lanes.
#[inline(always)]
fn quantise_block(simd: V3, block: &[f64; BLOCK], scale: f64, levels: &mut [i8; BLOCK]) -> __m256i {
    let (scale, fours) = (simd.avx._mm256_set1_pd(scale), block.as_chunks::<4>().0);
    let mut words: [__m128i; 4] = [simd.sse2._mm_setzero_si128(); 4];
    for k in 0..4 {
        words[k] = simd.avx._mm256_cvtpd_epi32(simd.avx._mm256_mul_pd(cast(fours[k]), scale));
    }
    let halves =
        [simd.sse2._mm_packs_epi32(words[0], words[1]), simd.sse2._mm_packs_epi32(words[2], words[3])];
    *levels = cast(simd.sse2._mm_packs_epi16(halves[0], halves[1]));
    simd.avx2._mm256_madd_epi16(cast(halves), cast(halves))
}

#[inline(always)]
pub(super) fn dots(simd: V3, Group { columns, ahead }: Group<'_>, r: &[i16]) -> [i64; GROUP] {
    let r = r.as_chunks::<BLOCK>().0;
    let [a, b, c, d] = columns;
    let columns = [a.as_chunks::<BLOCK>().0, b.as_chunks().0, c.as_chunks().0, d.as_chunks().0];
    let mut totals = [0; GROUP];
    for start in (0..r.len()).step_by(EXACT_RUN / BLOCK) {
        let run = start..r.len().min(start + EXACT_RUN / BLOCK);
        let (r, [a, b, c, d]) = (&r[run.clone()], columns);
        let runs = [&a[run.clone()], &b[run.clone()], &c[run.clone()], &d[run]];
        let mut sums = [simd.avx._mm256_setzero_si256(); GROUP];
        for (i, &r) in r.iter().enumerate() {
            // A step takes a quarter of a cache line from each column.
            simd.sse._mm_prefetch::<_MM_HINT_T0>(ahead[i % GROUP].wrapping_add((start + i) * BLOCK));
            for k in 0..GROUP {
                let widened = simd.avx2._mm256_cvtepi8_epi16(cast(runs[k][i]));
                sums[k] = simd.avx2._mm256_add_epi32(sums[k], simd.avx2._mm256_madd_epi16(widened, cast(r)));
            }
        }
        let pairs =
            [simd.avx2._mm256_hadd_epi32(sums[0], sums[1]), simd.avx2._mm256_hadd_epi32(sums[2], sums[3])];
        let [low, high]: [__m128i; 2] = cast(simd.avx2._mm256_hadd_epi32(pairs[0], pairs[1]));
        let sums: [i32; GROUP] = cast(simd.sse2._mm_add_epi32(low, high));
        for k in 0..GROUP {
            totals[k] += i64::from(sums[k]);
        }
    }
    totals
}
