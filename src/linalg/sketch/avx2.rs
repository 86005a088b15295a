//! The sketch's integer kernels for AVX2, where compilers use only half of each register.

use std::arch::x86_64::{__m128i, __m256i, _MM_HINT_T0};

use pulp::cast;
use pulp::x86::V3;

use super::{EXACT_RUN, GROUP, PADDING};

#[inline(always)]
fn total(lanes: __m256i) -> i64 {
    i64::from(cast::<_, [i32; 8]>(lanes).into_iter().fold(0, i32::wrapping_add))
}

/// Rounds `column` times `scale` into `levels`, and returns their sum of squares.
#[inline(always)]
pub(super) fn quantise(simd: V3, column: &[f64], scale: f64, levels: &mut [i8]) -> i64 {
    let (blocks, tail) = column.as_chunks::<PADDING>();
    let (levels, mut squares) = (levels.as_chunks_mut::<PADDING>().0, 0);
    for (blocks, levels) in blocks.chunks(EXACT_RUN).zip(levels.chunks_mut(EXACT_RUN)) {
        let mut sum = simd.avx._mm256_setzero_si256();
        for (block, levels) in blocks.iter().zip(levels) {
            // The next column is fetched from memory while this one keeps the arithmetic busy.
            let next = block.as_ptr().wrapping_add(column.len());
            simd.sse._mm_prefetch::<_MM_HINT_T0>(next.cast());
            simd.sse._mm_prefetch::<_MM_HINT_T0>(next.wrapping_add(PADDING / 2).cast());
            sum = simd.avx2._mm256_add_epi32(sum, quantise_block(simd, block, scale, levels));
        }
        squares += total(sum);
    }
    if let Some(levels) = levels.get_mut(blocks.len()) {
        let mut padded = [0.0; PADDING];
        padded[..tail.len()].copy_from_slice(tail);
        squares += total(quantise_block(simd, &padded, scale, levels));
    }
    squares
}

/// Returns the levels' squares, spread over the lanes.
#[inline(always)]
fn quantise_block(simd: V3, block: &[f64; PADDING], scale: f64, levels: &mut [i8; PADDING]) -> __m256i {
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
pub(super) fn dots(simd: V3, columns: [&[i8]; GROUP], r: &[i16]) -> [i64; GROUP] {
    let r = r.as_chunks::<PADDING>().0;
    let [a, b, c, d] = columns;
    let columns = [a.as_chunks::<PADDING>().0, b.as_chunks().0, c.as_chunks().0, d.as_chunks().0];
    let mut totals = [0; GROUP];
    for start in (0..r.len()).step_by(EXACT_RUN / PADDING) {
        let run = start..r.len().min(start + EXACT_RUN / PADDING);
        let (r, [a, b, c, d]) = (&r[run.clone()], columns);
        let runs = [&a[run.clone()], &b[run.clone()], &c[run.clone()], &d[run]];
        let mut sums = [simd.avx._mm256_setzero_si256(); GROUP];
        for (i, &r) in r.iter().enumerate() {
            for k in 0..GROUP {
                let widened = simd.avx2._mm256_cvtepi8_epi16(cast(runs[k][i]));
                sums[k] = simd.avx2._mm256_add_epi32(sums[k], simd.avx2._mm256_madd_epi16(widened, cast(r)));
            }
        }
        for k in 0..GROUP {
            totals[k] += total(sums[k]);
        }
    }
    totals
}
